//! Matrices and vectors, from whichever format holds them.

use std::path::Path;

use varineq_linalg::Matrix;

use crate::formats::shape::{Array, Expected};
use crate::formats::{csv, libsvm, matrix_market, npy};
use crate::text::source;
use crate::warnings::Warnings;
use crate::{DataFile, Error, Result};

/// Reads a matrix of finite numbers from Matrix Market, NumPy's `.npy` or delimited text such as CSV.
///
/// The content tells the format. Matrix Market's coordinate form stays sparse, and all else is dense.
/// [`DataFile`] also tells what had to be guessed, and can settle it.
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
    DataFile::new(path).matrix()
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
    DataFile::new(path).vector()
}

pub(super) fn read(
    path: &Path,
    expected: Expected,
    margins: csv::Margins,
    warnings: &mut Warnings,
) -> Result<Array> {
    if let Some(array) = matrix_market::try_from_disk(path, expected) {
        return margins.check_none().map(|()| array);
    }
    let (bytes, extension) = (source::read_bytes(path)?, source::extension(path));
    if bytes.starts_with(npy::MAGIC) || extension == "npy" {
        margins.check_none()?;
        return npy::parse(&bytes, expected);
    }
    let text = source::decode(bytes)?;
    if matrix_market::find_banner(&text).is_some() || extension == "mtx" {
        margins.check_none()?;
        matrix_market::parse(&text, expected)
    } else if libsvm::is_libsvm(&text) {
        Err(Error::unsupported("this is LIBSVM data; a matrix or a vector needs Matrix Market, CSV or .npy"))
    } else {
        csv::parse(&text, expected, margins, warnings).map(csv::Table::into_array)
    }
}
