//! Matrices from those of other libraries, in any layout.

use faer::sparse::{SparseColMat, SparseRowMat, Triplet};
use nalgebra_sparse::na::{self, DMatrix};
use nalgebra_sparse::{CooMatrix, CscMatrix, CsrMatrix};
use varineq_linalg::Matrix;

const ROWS: [[f64; 3]; 2] = [[1.0, 0.0, 2.0], [0.0, 3.0, 0.0]];
/// The same entries out of order, and one of them in two parts.
const ENTRIES: [(usize, usize, f64); 4] = [(0, 2, 1.5), (1, 1, 3.0), (0, 0, 1.0), (0, 2, 0.5)];

#[track_caller]
fn check(matrix: impl Into<Matrix>, is_sparse: bool) {
    let matrix = matrix.into();
    assert_eq!((matrix.rows(), matches!(matrix, Matrix::Sparse(_))), (2, is_sparse));
    assert_eq!(matrix.to_dense().unwrap().values(), ROWS.as_flattened());
}

#[test]
fn from_nalgebra() {
    let padded = DMatrix::from_fn(4, 3, |i, j| ROWS[i % 2][j]);
    check(padded.rows(2, 2), false);
    check(na::Matrix2x3::from_fn(|i, j| ROWS[i][j]), false);
    let mut entries = CooMatrix::new(2, 3);
    ENTRIES.iter().for_each(|&(i, j, value)| entries.push(i, j, value));
    check(&entries, true);
    check(CsrMatrix::from(&entries), true);
    check(CscMatrix::from(&entries), true);
}

#[test]
fn from_faer() {
    check(faer::Mat::from_fn(2, 3, |i, j| ROWS[i][j]), false);
    check(faer::Mat::from_fn(3, 2, |j, i| ROWS[i][j]).transpose(), false);
    let entries = ENTRIES.map(|(i, j, value)| Triplet::new(i, j, value));
    check(SparseColMat::try_new_from_triplets(2, 3, &entries).unwrap(), true);
    check(SparseRowMat::try_new_from_triplets(2, 3, &entries).unwrap(), true);
}

#[cfg(feature = "ndarray")]
#[test]
fn from_ndarray() {
    check(ndarray::arr2(&ROWS), false);
    check(ndarray::Array2::from_shape_fn((3, 2), |(j, i)| ROWS[i][j]).t(), false);
}
