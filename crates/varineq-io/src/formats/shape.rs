//! What a caller expects of an array, and the array that a format gives back.

use varineq_linalg::{DenseMatrix, Matrix, SparseMatrix};

use crate::{Error, Result};

/// What the caller knows of the shape. It settles ambiguous files; checking the shape is left to the caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Expected {
    Matrix {
        rows: Option<usize>,
        columns: Option<usize>,
    },
    /// A matrix that may hold infinities.
    Unbounded {
        rows: Option<usize>,
        columns: Option<usize>,
    },
    Square,
    /// One row or one column, which may hold infinities.
    Vector {
        length: Option<usize>,
    },
}

impl Expected {
    pub(crate) const ANY_MATRIX: Self = Self::Matrix { rows: None, columns: None };

    /// Whether the array may hold infinities, as a vector may.
    pub(crate) fn allows_infinities(self) -> bool {
        matches!(self, Self::Vector { .. } | Self::Unbounded { .. })
    }

    pub(crate) fn fits(self, (rows, columns): (usize, usize)) -> bool {
        let agrees = |wanted: Option<usize>, found| wanted.is_none_or(|wanted| wanted == found);
        match self {
            Self::Matrix { rows: m, columns: n } | Self::Unbounded { rows: m, columns: n } => {
                agrees(m, rows) && agrees(n, columns)
            }
            Self::Square => rows == columns,
            Self::Vector { length } => rows.min(columns) == 1 && agrees(length, rows.max(columns)),
        }
    }

    /// Whether the first of two shapes is the expected one, or `None` if both are or neither is.
    pub(crate) fn prefers(self, first: (usize, usize), second: (usize, usize)) -> Option<bool> {
        (self.fits(first) != self.fits(second)).then(|| self.fits(first))
    }
}

/// Like a [`Matrix`], but dense values may be infinite.
pub(crate) enum Array {
    Dense { rows: usize, columns: usize, values: Vec<f64> },
    Sparse(SparseMatrix),
}

impl Array {
    pub(crate) fn into_matrix(self) -> Result<Matrix> {
        match self {
            Self::Dense { rows, columns, values } => {
                DenseMatrix::new(rows, columns, values).map(Matrix::Dense).map_err(Error::linalg)
            }
            Self::Sparse(matrix) => Ok(matrix.into()),
        }
    }

    pub(crate) fn into_vector(self) -> Result<Vec<f64>> {
        match self {
            Self::Dense { rows, columns, values } if rows.min(columns) == 1 => Ok(values),
            Self::Dense { rows, columns, .. } => Err(not_a_vector(rows, columns)),
            // Formats give a vector densely, since a sparse matrix cannot hold infinities.
            Self::Sparse(matrix) => Err(not_a_vector(matrix.rows(), matrix.columns())),
        }
    }
}

fn not_a_vector(rows: usize, columns: usize) -> Error {
    Error::invalid(format!(
        "a vector is one row or one column, but the file holds {rows} x {columns} numbers"
    ))
}
