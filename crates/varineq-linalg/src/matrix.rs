use std::borrow::Cow;

use crate::sparse::{gathered_dot, gathered_sum};
use crate::{DenseMatrix, LinalgError, SparseMatrix, fuse, vector};

/// A linear map, dense or sparse.
///
/// With serde, a dense matrix is a list of rows and a sparse one is
/// `{"rows": m, "columns": n, "entries": [[row, column, value], ...]}`, counting from 0.
#[derive(Clone, Debug, PartialEq)]
pub enum Matrix {
    /// Every entry is stored.
    Dense(DenseMatrix),
    /// Only some entries are stored.
    Sparse(SparseMatrix),
}

impl Matrix {
    /// A dense matrix from rows of equal length.
    pub fn from_rows<R: AsRef<[f64]>>(rows: &[R]) -> Result<Self, LinalgError> {
        DenseMatrix::from_rows(rows).map(Self::Dense)
    }

    /// A sparse matrix from `(row, column, value)` entries. Entries in the same place add up.
    pub fn from_triplets(
        rows: usize,
        columns: usize,
        entries: &[(usize, usize, f64)],
    ) -> Result<Self, LinalgError> {
        SparseMatrix::from_triplets(rows, columns, entries).map(Self::Sparse)
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        match self {
            Self::Dense(a) => a.rows(),
            Self::Sparse(a) => a.rows(),
        }
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        match self {
            Self::Dense(a) => a.columns(),
            Self::Sparse(a) => a.columns(),
        }
    }

    /// The stored values, row after row.
    pub fn values(&self) -> &[f64] {
        match self {
            Self::Dense(a) => a.values(),
            Self::Sparse(a) => a.parts().2,
        }
    }

    /// The number of entries that are not zero.
    pub fn nonzeros(&self) -> usize {
        self.values().iter().filter(|value| **value != 0.0).count()
    }

    /// Checks that every entry is finite, which only computed or changed matrices can fail.
    pub fn check_finite(&self) -> Result<(), LinalgError> {
        if vector::all_finite(self.values()) {
            return Ok(());
        }
        let (row, column, _) = self.entries().find(|entry| !entry.2.is_finite()).unwrap_or_default();
        Err(LinalgError::NotFinite { row, column })
    }

    /// One row. Panics out of range, as slices do.
    #[inline]
    pub fn row(&self, i: usize) -> Row<'_> {
        match self {
            Self::Dense(a) => Row { indices: None, values: a.row(i) },
            Self::Sparse(a) => {
                let (indices, values) = a.row(i);
                Row { indices: Some(indices), values }
            }
        }
    }

    /// The `(row, column, value)` of each entry that is not zero, row by row.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        (0..self.rows()).flat_map(|i| self.row(i).entries().map(move |(j, value)| (i, j, value)))
    }

    /// The entry in row and column `i`.
    #[doc(hidden)]
    pub fn diagonal_entry(&self, i: usize) -> f64 {
        match self {
            Self::Dense(dense) => dense[(i, i)],
            Self::Sparse(_) => self.row(i).entries().find(|entry| entry.0 == i).map_or(0.0, |entry| entry.1),
        }
    }

    /// Visits each entry of a square matrix that is off the diagonal and not 0, as `(row, column, entry, mirror image)`.
    #[doc(hidden)]
    pub fn for_each_with_mirror(&self, mut visit: impl FnMut(usize, usize, f64, f64)) {
        let (transpose, mut mirror) = (self.transpose(), vec![0.0; self.rows().max(self.columns())]);
        for i in 0..self.rows().min(self.columns()) {
            transpose.row(i).for_each(|j, value| mirror[j] = value);
            self.row(i)
                .entries()
                .filter(|&(j, _)| j != i)
                .for_each(|(j, value)| visit(i, j, value, mirror[j]));
            transpose.row(i).for_each(|j, _| mirror[j] = 0.0);
        }
    }

    /// `y = A x`.
    pub fn apply(&self, x: &[f64], y: &mut [f64]) {
        match self {
            Self::Dense(a) => a.apply(x, y),
            Self::Sparse(a) => a.apply(x, y),
        }
    }

    /// `y = Aᵀ x`.
    pub fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        match self {
            Self::Dense(a) => a.apply_transpose(x, y),
            Self::Sparse(a) => a.apply_transpose(x, y),
        }
    }

    /// The transpose.
    pub fn transpose(&self) -> Self {
        match self {
            Self::Dense(a) => a.transpose().into(),
            Self::Sparse(a) => a.transpose().into(),
        }
    }

    /// Multiplies the entry (i, j) by `rows[i] * columns[j]`. Factors beyond the end of a slice are NaN.
    pub fn scale(&mut self, rows: &[f64], columns: &[f64]) {
        let factor = |factors: &[f64], k: usize| factors.get(k).copied().unwrap_or(f64::NAN);
        match self {
            Self::Dense(a) => {
                for i in 0..a.rows() {
                    let row = factor(rows, i);
                    crate::fuse([columns], [a.row_mut(i)], move |[column], [v]| ([v * (row * column)], []));
                }
            }
            Self::Sparse(a) => {
                let (offsets, indices, values) = a.parts_mut();
                for (i, range) in offsets.windows(2).enumerate() {
                    for k in range[0]..range[1] {
                        values[k] *= factor(rows, i) * factor(columns, indices[k]);
                    }
                }
            }
        }
    }

    /// The same matrix with every entry stored, or an error if that cannot be allocated.
    pub fn to_dense(&self) -> Result<Cow<'_, DenseMatrix>, LinalgError> {
        if let Self::Dense(a) = self {
            return Ok(Cow::Borrowed(a));
        }
        let mut dense = DenseMatrix::try_zeros(self.rows(), self.columns())?;
        self.entries().for_each(|(i, j, value)| dense[(i, j)] = value);
        Ok(Cow::Owned(dense))
    }

    /// The same matrix in compressed rows, or an error if an entry is not finite.
    pub fn to_sparse(&self) -> Result<Cow<'_, SparseMatrix>, LinalgError> {
        if let Self::Sparse(a) = self {
            return Ok(Cow::Borrowed(a));
        }
        let (mut offsets, mut entries) = (vec![0], (Vec::new(), Vec::new()));
        for i in 0..self.rows() {
            entries.extend(self.row(i).entries());
            offsets.push(entries.0.len());
        }
        SparseMatrix::new(self.columns(), offsets, entries.0, entries.1).map(Cow::Owned)
    }

    /// Whether the matrix equals its transpose exactly.
    pub fn is_symmetric(&self) -> bool {
        match self {
            _ if self.rows() != self.columns() => false,
            Self::Dense(a) => (0..a.rows()).all(|i| (0..i).all(|j| a[(i, j)] == a[(j, i)])),
            Self::Sparse(_) => self.entries().eq(self.transpose().entries()),
        }
    }
}

impl From<DenseMatrix> for Matrix {
    fn from(matrix: DenseMatrix) -> Self {
        Self::Dense(matrix)
    }
}

impl From<SparseMatrix> for Matrix {
    fn from(matrix: SparseMatrix) -> Self {
        Self::Sparse(matrix)
    }
}

/// One row of a [`Matrix`]. Its methods panic on a slice shorter than the row.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    indices: Option<&'a [usize]>,
    values: &'a [f64],
}

impl<'a> Row<'a> {
    /// The stored values.
    pub fn values(self) -> &'a [f64] {
        self.values
    }

    /// The `(column, value)` of each entry that is not zero.
    #[inline]
    pub fn entries(self) -> impl Iterator<Item = (usize, f64)> + 'a {
        let stored = self.values.iter().enumerate().filter(|(_, value)| **value != 0.0);
        stored.map(move |(k, &value)| (self.indices.map_or(k, |indices| indices[k]), value))
    }

    /// Visits the column and the value of each stored entry. It is quicker than [`entries`](Self::entries).
    #[inline]
    pub fn for_each(self, mut visit: impl FnMut(usize, f64)) {
        match self.indices {
            None => self.values.iter().enumerate().for_each(|(j, &value)| visit(j, value)),
            Some(indices) => indices.iter().zip(self.values).for_each(|(&j, &value)| visit(j, value)),
        }
    }

    /// The inner product with `x`.
    #[inline]
    pub fn dot(self, x: &[f64]) -> f64 {
        match self.indices {
            None => vector::dot(self.values, x),
            Some(indices) => gathered_dot(indices, self.values, x),
        }
    }

    /// The inner product of the magnitudes of the entries with those of `x`.
    #[inline]
    #[doc(hidden)]
    pub fn absolute_dot(self, x: &[f64]) -> f64 {
        match self.indices {
            None => fuse([self.values, x], [], |[a, x], []| ([], [(a * x).abs()]))[0],
            Some(indices) => gathered_sum(indices, self.values, |j, a| (a * x[j]).abs()),
        }
    }

    /// The sum of the squares of the entries, each times the weight of its column.
    #[inline]
    #[doc(hidden)]
    pub fn weighted_square(self, weights: &[f64]) -> f64 {
        match self.indices {
            None => fuse([self.values, weights], [], |[a, weight], []| ([], [weight * a * a]))[0],
            Some(indices) => gathered_sum(indices, self.values, |j, a| weights[j] * a * a),
        }
    }

    /// `y += scale * row`.
    #[inline]
    pub fn add_to(self, scale: f64, y: &mut [f64]) {
        match self.indices {
            None => vector::add_scaled(y, scale, self.values),
            Some(indices) => indices.iter().zip(self.values).for_each(|(&j, value)| y[j] += scale * value),
        }
    }
}
