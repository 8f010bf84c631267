use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use nalgebra_sparse::CsrMatrix;

use crate::error::try_filled;
use crate::{LinalgError, parallel};

/// A matrix in compressed sparse rows. [`row`](Self::row) panics out of range, as slices do.
#[derive(Clone, Debug, PartialEq)]
pub struct SparseMatrix(pub(crate) CsrMatrix<f64>);

impl SparseMatrix {
    /// A matrix from compressed rows: row i owns the places `offsets[i]..offsets[i + 1]`, in increasing column order.
    pub fn new(
        columns: usize,
        offsets: Vec<usize>,
        indices: Vec<usize>,
        values: Vec<f64>,
    ) -> Result<Self, LinalgError> {
        let in_range = offsets.iter().all(|&offset| offset <= indices.len());
        let Some(rows) = offsets.len().checked_sub(1).filter(|_| in_range) else {
            return Err(LinalgError::Shape("the row offsets do not fit the entries".into()));
        };
        let matrix = CsrMatrix::try_from_csr_data(rows, columns, offsets, indices, values)
            .map_err(|error| LinalgError::Shape(error.to_string()))?;
        match matrix.values().iter().position(|v| !v.is_finite()) {
            Some(at) => Err(LinalgError::NotFinite {
                row: matrix.row_offsets().partition_point(|&offset| offset <= at) - 1,
                column: matrix.col_indices()[at],
            }),
            None => Ok(Self(matrix)),
        }
    }

    /// A matrix from `(row, column, value)` entries in any order. Entries in the same place add up.
    pub fn from_triplets(
        rows: usize,
        columns: usize,
        entries: &[(usize, usize, f64)],
    ) -> Result<Self, LinalgError> {
        let mut ends = try_filled(0, rows.checked_add(1))?;
        for &(i, j, _) in entries {
            if i >= rows || j >= columns {
                return Err(LinalgError::Shape(format!(
                    "the entry ({i}, {j}) lies outside {rows} x {columns}"
                )));
            }
            ends[i + 1] += 1;
        }
        for i in 0..rows {
            ends[i + 1] += ends[i];
        }
        let (mut indices, mut values) = (vec![0; entries.len()], vec![0.0; entries.len()]);
        for &(i, j, value) in entries {
            (indices[ends[i]], values[ends[i]]) = (j, value);
            ends[i] += 1;
        }
        let (mut begin, mut kept, mut row) = (0, 0, Vec::new());
        for slot in &mut ends[..rows] {
            let (first, end) = (kept, std::mem::replace(slot, kept));
            row.clear();
            row.extend((begin..end).map(|k| (indices[k], values[k])));
            row.sort_by_key(|entry| entry.0);
            for &(j, value) in &row {
                if kept > first && indices[kept - 1] == j {
                    values[kept - 1] += value;
                } else {
                    (indices[kept], values[kept]) = (j, value);
                    kept += 1;
                }
            }
            begin = end;
        }
        ends[rows] = kept;
        indices.truncate(kept);
        values.truncate(kept);
        Self::new(columns, ends, indices, values)
    }

    /// The identity.
    pub fn identity(size: usize) -> Self {
        Self(CsrMatrix::identity(size))
    }

    /// The zero matrix.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self(CsrMatrix::zeros(rows, columns))
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.0.nrows()
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.0.ncols()
    }

    /// The row offsets, column indices and values, as [`new`](Self::new) takes them.
    #[inline]
    pub fn parts(&self) -> (&[usize], &[usize], &[f64]) {
        self.0.csr_data()
    }

    /// The row offsets and column indices, and the values to change.
    #[inline]
    pub fn parts_mut(&mut self) -> (&[usize], &[usize], &mut [f64]) {
        self.0.csr_data_mut()
    }

    /// The columns and values stored in one row.
    #[inline]
    pub fn row(&self, i: usize) -> (&[usize], &[f64]) {
        let (offsets, indices, values) = self.parts();
        (&indices[offsets[i]..offsets[i + 1]], &values[offsets[i]..offsets[i + 1]])
    }

    /// The `(column, value)` of each entry of a row that is not zero.
    #[inline]
    #[doc(hidden)]
    pub fn row_entries(&self, i: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let (indices, values) = self.row(i);
        indices.iter().copied().zip(values.iter().copied()).filter(|entry| entry.1 != 0.0)
    }

    /// The `(row, column, value)` of each entry that is stored, zero or not, row by row.
    pub fn stored(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        self.0.triplet_iter().map(|(i, j, &value)| (i, j, value))
    }

    /// Whether both store the same places.
    pub fn has_pattern_of(&self, other: &Self) -> bool {
        self.0.pattern() == other.0.pattern()
    }

    /// The compressed rows, read as compressed columns.
    pub(crate) fn transposed_view(&self) -> SparseColMatRef<'_, usize, f64> {
        let (offsets, indices, values) = self.parts();
        let pattern =
            SymbolicSparseColMatRef::new_checked(self.columns(), self.rows(), offsets, None, indices);
        SparseColMatRef::new(pattern, values)
    }

    /// The transpose.
    pub fn transpose(&self) -> Self {
        Self(self.0.transpose())
    }

    /// `y = A x`.
    pub fn apply(&self, x: &[f64], y: &mut [f64]) {
        if (y.len(), x.len()) != (self.rows(), self.columns()) {
            return y.fill(f64::NAN);
        }
        let (offsets, indices, values) = self.parts();
        if values.is_empty() {
            return y.fill(0.0);
        }
        parallel::split(y, 2 + 3 * values.len() / self.rows().max(1), |first, y| {
            for (y, range) in y.iter_mut().zip(offsets[first..].windows(2)) {
                *y = gathered_dot(&indices[range[0]..range[1]], &values[range[0]..range[1]], x);
            }
        });
    }

    /// `y = Aᵀ x`.
    pub fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        if (x.len(), y.len()) != (self.rows(), self.columns()) {
            return y.fill(f64::NAN);
        }
        y.fill(0.0);
        for (i, &weight) in x.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            let (indices, values) = self.row(i);
            indices.iter().zip(values).for_each(|(&j, value)| y[j] += weight * value);
        }
    }
}

#[inline]
pub(crate) fn gathered_dot(indices: &[usize], values: &[f64], x: &[f64]) -> f64 {
    gathered_sum(indices, values, |j, value| value * x[j])
}

/// The sum of a term for each column and value of a row.
#[inline(always)]
pub(crate) fn gathered_sum(indices: &[usize], values: &[f64], term: impl Fn(usize, f64) -> f64) -> f64 {
    if indices.len() < 12 {
        return indices.iter().zip(values).fold(0.0, |sum, (&j, &value)| sum + term(j, value));
    }
    // Four sums, so that a long row does not wait for each addition.
    let ((index_groups, last_indices), (value_groups, last_values)) =
        (indices.as_chunks::<4>(), values.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (indices, values) in index_groups.iter().zip(value_groups) {
        (0..4).for_each(|k| sums[k] += term(indices[k], values[k]));
    }
    let sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    last_indices.iter().zip(last_values).fold(sum, |sum, (&j, &value)| sum + term(j, value))
}
