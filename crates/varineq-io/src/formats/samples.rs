//! Samples in two classes, as every format gives them back.

use varineq_linalg::Matrix;

use crate::{Error, Result};

/// Samples for binary classification.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LabelledData {
    /// One row a sample: sparse from LIBSVM, dense from CSV.
    pub features: Matrix,
    /// -1 or +1 for each sample. The smaller of the file's two labels becomes -1.
    pub labels: Vec<f64>,
}

/// Maps two classes to -1 and +1. An error comes with the number of the sample at fault.
pub(crate) fn to_signs(labels: &mut [f64]) -> Result<(), (usize, Error)> {
    let Some(&first) = labels.first() else { return Ok(()) };
    let positive = match labels.iter().find(|&&label| label != first) {
        Some(&second) => {
            if let Some(at) = labels.iter().position(|&label| label != first && label != second) {
                let cause = format!(
                    "{} is a third label, after {first} and {second}; relabel the samples into two classes",
                    labels[at]
                );
                return Err((at, Error::unsupported(cause)));
            }
            first.max(second)
        }
        None if [-1.0, 0.0, 1.0, 2.0].contains(&first) => first.max(1.0),
        None => return Err((0, Error::ambiguous(format!("every label is {first}; write -1 or +1")))),
    };
    labels.iter_mut().for_each(|label| *label = if *label == positive { 1.0 } else { -1.0 });
    Ok(())
}
