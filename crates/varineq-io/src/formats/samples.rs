//! Samples in two classes, as every format gives them back.

use varineq_linalg::Matrix;

use crate::error::quote;
use crate::{Error, Result};

/// Samples for binary classification.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LabelledData {
    /// One row a sample: sparse from LIBSVM, dense from CSV.
    pub features: Matrix,
    /// -1 or +1 for each sample. The smaller of the file's two labels becomes -1, or of two words the earlier in the alphabet.
    pub labels: Vec<f64>,
    /// The words for -1 and +1, if the labels were words.
    pub class_names: Option<[String; 2]>,
}

/// The class of each sample, as a file has it.
pub(crate) enum Labels<'a> {
    Numbers(Vec<f64>),
    Words(Vec<&'a str>),
}

impl LabelledData {
    /// An error comes with the number of the sample at fault.
    pub(crate) fn new(features: Matrix, labels: Labels<'_>) -> Result<Self, (usize, Error)> {
        match labels {
            Labels::Numbers(mut labels) => {
                to_signs(&mut labels).map(|()| Self { features, labels, class_names: None })
            }
            Labels::Words(words) => {
                let classes = two_words(&words)?;
                let labels = words.iter().map(|&word| if word == classes[1] { 1.0 } else { -1.0 }).collect();
                Ok(Self { features, labels, class_names: Some(classes.map(String::from)) })
            }
        }
    }
}

fn two_words<'a>(words: &[&'a str]) -> Result<[&'a str; 2], (usize, Error)> {
    let first = words.first().copied().unwrap_or_default();
    let only_one = || (0, Error::ambiguous(format!("every label is {}; write -1 or +1", quote(first))));
    let second = words.iter().copied().find(|&word| word != first).ok_or_else(only_one)?;
    match words.iter().position(|&word| word != first && word != second) {
        Some(at) => Err((at, third_label([words[at], first, second].map(quote)))),
        None => Ok([first.min(second), first.max(second)]),
    }
}

fn third_label([third, first, second]: [String; 3]) -> Error {
    Error::unsupported(format!(
        "{third} is a third label, after {first} and {second}; relabel the samples into two classes"
    ))
}

fn to_signs(labels: &mut [f64]) -> Result<(), (usize, Error)> {
    let Some(&first) = labels.first() else { return Ok(()) };
    let positive = match labels.iter().find(|&&label| label != first) {
        Some(&second) => {
            if let Some(at) = labels.iter().position(|&label| label != first && label != second) {
                return Err((at, third_label([labels[at], first, second].map(|label| label.to_string()))));
            }
            first.max(second)
        }
        None if [-1.0, 0.0, 1.0, 2.0].contains(&first) => first.max(1.0),
        None => return Err((0, Error::ambiguous(format!("every label is {first}; write -1 or +1")))),
    };
    labels.iter_mut().for_each(|label| *label = if *label == positive { 1.0 } else { -1.0 });
    Ok(())
}
