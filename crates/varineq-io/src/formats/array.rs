//! Matrices and vectors, from whichever format holds them.

use std::path::Path;

use varineq_linalg::Matrix;

use crate::formats::shape::{Array, Expected};
use crate::formats::{csv, libsvm, matrix_market, npy};
use crate::text::source;
use crate::{Error, Result};

/// Reads a matrix of finite numbers from Matrix Market, NumPy's `.npy` or delimited text such as CSV.
///
/// The content tells the format. Matrix Market's coordinate form stays sparse, and all else is dense.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("a.mtx");
/// std::fs::write(&path, "%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 0.5\n")?;
/// let matrix = varineq_io::read_matrix(&path)?;
/// assert!(matrix.entries().eq([(0, 1, 0.5), (1, 0, 0.5)]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_matrix(path: impl AsRef<Path>) -> Result<Matrix> {
    read_matrix_expecting(path.as_ref(), Expected::ANY_MATRIX)
}

/// Reads one row or one column from any format of [`read_matrix`]. Infinities are allowed, and NaN is not.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("upper.csv");
/// std::fs::write(&path, "upper\n1.5\nInf\n")?;
/// assert_eq!(varineq_io::read_vector(&path)?, [1.5, f64::INFINITY]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_vector(path: impl AsRef<Path>) -> Result<Vec<f64>> {
    read_vector_expecting(path.as_ref(), None)
}

pub(crate) fn read_matrix_expecting(path: &Path, expected: Expected) -> Result<Matrix> {
    read_array(path, expected).and_then(Array::into_matrix).map_err(|error| error.in_file(path))
}

pub(crate) fn read_vector_expecting(path: &Path, length: Option<usize>) -> Result<Vec<f64>> {
    read_array(path, Expected::Vector { length })
        .and_then(Array::into_vector)
        .map_err(|error| error.in_file(path))
}

fn read_array(path: &Path, expected: Expected) -> Result<Array> {
    if let Some(array) = matrix_market::try_from_disk(path, expected) {
        return Ok(array);
    }
    let (bytes, extension) = (source::read_bytes(path)?, source::extension(path));
    if bytes.starts_with(npy::MAGIC) || extension == "npy" {
        return npy::parse(&bytes, expected);
    }
    let text = source::decode(bytes)?;
    if matrix_market::find_banner(&text).is_some() || extension == "mtx" {
        matrix_market::parse(&text, expected)
    } else if libsvm::is_libsvm(&text) {
        Err(Error::unsupported("this is LIBSVM data; a matrix or a vector needs Matrix Market, CSV or .npy"))
    } else {
        csv::parse(&text, expected).map(csv::Table::into_array)
    }
}
