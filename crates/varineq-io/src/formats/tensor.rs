//! Arrays with any number of axes, whose entries need not be finite. The caller checks those that it uses.

use std::path::Path;

use varineq_linalg::SparseMatrix;

use crate::Result;
use crate::formats::shape::{Array, Expected};
use crate::formats::{csv, matrix_market, npy};
use crate::text::source;

pub(crate) enum Tensor {
    /// The last axis varies fastest.
    Dense {
        shape: Vec<usize>,
        values: Vec<f64>,
    },
    Sparse(SparseMatrix),
}

/// Reads an array in which an infinity has a meaning, so that NaN in text is refused.
pub(crate) fn read_with_infinities(path: &Path) -> Result<Tensor> {
    read(path, Expected::Unbounded { rows: None, columns: None }, false).map_err(|error| error.in_file(path))
}

/// Reads an array of which parts will be ignored. The sizes only help to read an ambiguous table.
pub(crate) fn read_with_gaps(path: &Path, rows: usize, columns: usize) -> Result<Tensor> {
    let expected = Expected::Unbounded { rows: Some(rows), columns: Some(columns) };
    read(path, expected, true).map_err(|error| error.in_file(path))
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

fn read(path: &Path, expected: Expected, has_gaps: bool) -> Result<Tensor> {
    let (bytes, extension) = (source::read_bytes(path)?, source::extension(path));
    if bytes.starts_with(npy::MAGIC) || extension == "npy" {
        return npy::parse_axes(&bytes).map(|(shape, values)| Tensor::Dense { shape, values });
    }
    let text = source::decode(bytes)?;
    let text = if has_gaps { without_nan(&text) } else { text };
    let array = if matrix_market::find_banner(&text).is_some() || extension == "mtx" {
        matrix_market::parse(&text, expected)?
    } else {
        csv::parse(&text, expected)?.into_array()
    };
    Ok(match array {
        Array::Dense { rows, columns, values } => Tensor::Dense { shape: vec![rows, columns], values },
        Array::Sparse(matrix) => Tensor::Sparse(matrix),
    })
}
