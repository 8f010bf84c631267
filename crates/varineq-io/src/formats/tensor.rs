//! Arrays with any number of axes, whose entries need not be finite. The caller checks those that it uses.

use std::path::Path;

use varineq_linalg::SparseMatrix;

use crate::formats::shape::{Array, Expected};
use crate::formats::{csv, matrix_market, npy};
use crate::text::source;
use crate::warnings::Warnings;
use crate::{DataFile, Result};

pub(crate) enum Tensor {
    /// The last axis varies fastest.
    Dense {
        shape: Vec<usize>,
        values: Vec<f64>,
    },
    Sparse(SparseMatrix),
}

impl DataFile {
    /// Reads an array in which an infinity has a meaning, so that NaN in text is refused.
    pub(crate) fn with_infinities(&mut self) -> Result<Tensor> {
        let expected = Expected::Unbounded { rows: None, columns: None };
        self.read(|path, margins, warnings| read(path, expected, false, margins, warnings))
    }

    /// Reads an array of which parts will be ignored. The sizes only help to read an ambiguous table.
    pub(crate) fn with_gaps(&mut self, rows: usize, columns: usize) -> Result<Tensor> {
        let expected = Expected::Unbounded { rows: Some(rows), columns: Some(columns) };
        self.read(|path, margins, warnings| read(path, expected, true, margins, warnings))
    }
}

/// The text readers take infinities but no NaN, so that is spelt as one.
fn without_nan(text: &str) -> String {
    let mut result = String::with_capacity(text.len());
    for piece in text.split_inclusive(|c: char| !c.is_alphanumeric()) {
        let word = piece.trim_end_matches(|c: char| !c.is_alphanumeric());
        let is_nan = word.eq_ignore_ascii_case("nan") || word == "NA";
        result.extend([if is_nan { "inf" } else { word }, &piece[word.len()..]]);
    }
    result
}

fn read(
    path: &Path,
    expected: Expected,
    has_gaps: bool,
    margins: csv::Margins,
    warnings: &mut Warnings,
) -> Result<Tensor> {
    let (bytes, extension) = (source::read_bytes(path)?, source::extension(path));
    if bytes.starts_with(npy::MAGIC) || extension == "npy" {
        warn_of_margins(margins, warnings);
        return npy::parse_axes(&bytes).map(|(shape, values)| Tensor::Dense { shape, values });
    }
    let text = source::decode(bytes)?;
    let text = if has_gaps { without_nan(&text) } else { text };
    let array = if matrix_market::find_banner(&text).is_some() || extension == "mtx" {
        warn_of_margins(margins, warnings);
        matrix_market::parse(&text, expected)?
    } else {
        csv::parse(&text, expected, margins, warnings)?.into_array()
    };
    Ok(match array {
        Array::Dense { rows, columns, values } => Tensor::Dense { shape: vec![rows, columns], values },
        Array::Sparse(matrix) => Tensor::Sparse(matrix),
    })
}

/// A matrix in these formats refuses margins. A tensor cannot, since released versions open such problem files.
fn warn_of_margins(margins: csv::Margins, warnings: &mut Warnings) {
    if let Err(error) = margins.check_none() {
        warnings.add_to_file(&format!("{}, so this file is read whole", error.message()));
    }
}
