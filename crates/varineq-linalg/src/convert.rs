//! Matrices from those of nalgebra, nalgebra-sparse, faer and ndarray. Whoever takes a matrix checks that it is finite.

use faer::sparse::{SparseColMat, SparseColMatRef, SparseRowMat, SparseRowMatRef};
use faer::{Mat, MatRef};
use nalgebra_sparse::na::{self, Dim, RawStorage};
use nalgebra_sparse::{CooMatrix, CscMatrix, CsrMatrix};

use crate::{DenseMatrix, Matrix, SparseMatrix};

/// Given the conversion of `&$source` to `$target`, adds that of a value, and those of both to a [`Matrix`].
macro_rules! complete {
    ($target:ty, $source:ty $(, $($generics:tt)*)?) => {
        impl<$($($generics)*)?> From<$source> for $target {
            fn from(matrix: $source) -> Self {
                Self::from(&matrix)
            }
        }

        impl<$($($generics)*)?> From<$source> for Matrix {
            fn from(matrix: $source) -> Self {
                <$target>::from(&matrix).into()
            }
        }

        impl<$($($generics)*)?> From<&$source> for Matrix {
            fn from(matrix: &$source) -> Self {
                <$target>::from(matrix).into()
            }
        }
    };
}

impl<R: Dim, C: Dim, S: RawStorage<f64, R, C>> From<&na::Matrix<f64, R, C, S>> for DenseMatrix {
    fn from(matrix: &na::Matrix<f64, R, C, S>) -> Self {
        Self::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
    }
}
complete!(DenseMatrix, na::Matrix<f64, R, C, S>, R: Dim, C: Dim, S: RawStorage<f64, R, C>);

impl From<&MatRef<'_, f64>> for DenseMatrix {
    fn from(matrix: &MatRef<'_, f64>) -> Self {
        Self::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
    }
}
complete!(DenseMatrix, MatRef<'_, f64>);

impl From<&Mat<f64>> for DenseMatrix {
    fn from(matrix: &Mat<f64>) -> Self {
        matrix.as_ref().into()
    }
}
complete!(DenseMatrix, Mat<f64>);

#[cfg(feature = "ndarray")]
impl<S: ndarray::Data<Elem = f64>> From<&ndarray::ArrayBase<S, ndarray::Ix2>> for DenseMatrix {
    fn from(matrix: &ndarray::ArrayBase<S, ndarray::Ix2>) -> Self {
        Self::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
    }
}
#[cfg(feature = "ndarray")]
complete!(DenseMatrix, ndarray::ArrayBase<S, ndarray::Ix2>, S: ndarray::Data<Elem = f64>);

impl From<&CsrMatrix<f64>> for SparseMatrix {
    fn from(matrix: &CsrMatrix<f64>) -> Self {
        Self(matrix.clone())
    }
}
complete!(SparseMatrix, CsrMatrix<f64>);

impl From<&CscMatrix<f64>> for SparseMatrix {
    fn from(matrix: &CscMatrix<f64>) -> Self {
        Self(matrix.into())
    }
}
complete!(SparseMatrix, CscMatrix<f64>);

impl From<&CooMatrix<f64>> for SparseMatrix {
    fn from(matrix: &CooMatrix<f64>) -> Self {
        Self(matrix.into())
    }
}
complete!(SparseMatrix, CooMatrix<f64>);

/// faer's lines may be unsorted and have gaps between them, so they go entry by entry.
impl From<&SparseColMatRef<'_, usize, f64>> for SparseMatrix {
    fn from(matrix: &SparseColMatRef<'_, usize, f64>) -> Self {
        let mut entries = CooMatrix::new(matrix.nrows(), matrix.ncols());
        matrix.triplet_iter().for_each(|entry| entries.push(entry.row, entry.col, *entry.val));
        entries.into()
    }
}
complete!(SparseMatrix, SparseColMatRef<'_, usize, f64>);

impl From<&SparseRowMatRef<'_, usize, f64>> for SparseMatrix {
    fn from(matrix: &SparseRowMatRef<'_, usize, f64>) -> Self {
        Self::from(matrix.transpose()).transpose()
    }
}
complete!(SparseMatrix, SparseRowMatRef<'_, usize, f64>);

impl From<&SparseColMat<usize, f64>> for SparseMatrix {
    fn from(matrix: &SparseColMat<usize, f64>) -> Self {
        matrix.as_ref().into()
    }
}
complete!(SparseMatrix, SparseColMat<usize, f64>);

impl From<&SparseRowMat<usize, f64>> for SparseMatrix {
    fn from(matrix: &SparseRowMat<usize, f64>) -> Self {
        matrix.as_ref().into()
    }
}
complete!(SparseMatrix, SparseRowMat<usize, f64>);
