use std::ops::{Index, IndexMut};

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef};

use crate::error::try_filled;
use crate::fuse::fold_lanes;
use crate::{LinalgError, parallel, with_simd};

/// Up to this many multiplications a plain loop serves, and spares a process faer's first look at the caches.
const SMALL_PRODUCT: usize = 4096;

/// A matrix stored row by row. Indexing and [`row`](Self::row) panic out of range, as slices do.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DenseMatrix {
    rows: usize,
    columns: usize,
    values: Vec<f64>,
}

impl DenseMatrix {
    /// A matrix from its finite entries, row after row.
    pub fn new(rows: usize, columns: usize, values: Vec<f64>) -> Result<Self, LinalgError> {
        if rows.checked_mul(columns) != Some(values.len()) {
            return Err(LinalgError::Shape(format!(
                "{} values do not fill {rows} x {columns}",
                values.len()
            )));
        }
        match values.iter().position(|v| !v.is_finite()) {
            Some(at) => Err(LinalgError::NotFinite { row: at / columns, column: at % columns }),
            None => Ok(Self { rows, columns, values }),
        }
    }

    /// A matrix from rows of equal length.
    pub fn from_rows<R: AsRef<[f64]>>(rows: &[R]) -> Result<Self, LinalgError> {
        let columns = rows.first().map_or(0, |row| row.as_ref().len());
        if let Some(at) = rows.iter().position(|row| row.as_ref().len() != columns) {
            let found = rows[at].as_ref().len();
            return Err(LinalgError::Shape(format!("row {at} has {found} entries, but row 0 has {columns}")));
        }
        Self::new(rows.len(), columns, rows.iter().flat_map(|row| row.as_ref()).copied().collect())
    }

    /// The matrix with `entry(row, column)` in each place, called row by row.
    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut values = Vec::with_capacity(rows * columns);
        for i in 0..rows {
            values.extend((0..columns).map(|j| entry(i, j)));
        }
        Self { rows, columns, values }
    }

    /// The zero matrix.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, values: vec![0.0; rows * columns] }
    }

    /// The zero matrix, or an error if it cannot be allocated.
    pub fn try_zeros(rows: usize, columns: usize) -> Result<Self, LinalgError> {
        Ok(Self { rows, columns, values: try_filled(0.0, rows.checked_mul(columns))? })
    }

    /// The identity.
    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |i, j| f64::from(i == j))
    }

    /// Makes this a zero matrix of another shape, in the same storage where it fits.
    pub fn reset(&mut self, rows: usize, columns: usize) {
        self.values.clear();
        self.values.resize(rows * columns, 0.0);
        (self.rows, self.columns) = (rows, columns);
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// All entries, row after row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// All entries, to change.
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// One row.
    #[inline]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.columns..][..self.columns]
    }

    /// One row, to change.
    #[inline]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.values[i * self.columns..][..self.columns]
    }

    /// The transpose.
    pub fn transpose(&self) -> Self {
        const TILE: usize = 16;
        let mut result = Self::zeros(self.columns, self.rows);
        for first in (0..self.rows).step_by(TILE) {
            for j in 0..self.columns {
                for i in first..self.rows.min(first + TILE) {
                    result[(j, i)] = self[(i, j)];
                }
            }
        }
        result
    }

    /// `y = A x`.
    pub fn apply(&self, x: &[f64], y: &mut [f64]) {
        if (y.len(), x.len()) != (self.rows, self.columns) {
            return y.fill(f64::NAN);
        }
        self.apply_block(x, y);
    }

    /// `y = Aᵀ x`.
    pub fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        if (x.len(), y.len()) != (self.rows, self.columns) {
            return y.fill(f64::NAN);
        }
        y.fill(0.0);
        self.add_block_transpose(x, y);
    }

    /// `y = B x`, where B is the top left block of the size that the slices give.
    pub fn apply_block(&self, x: &[f64], y: &mut [f64]) {
        if y.len() > self.rows || x.len() > self.columns {
            return y.fill(f64::NAN);
        }
        parallel::split(y, x.len(), |first, y| {
            with_simd(
                #[inline(always)]
                || {
                    let (groups, rest) = y.as_chunks_mut::<4>();
                    let mut i = first;
                    for group in groups {
                        *group = dots([self.row(i), self.row(i + 1), self.row(i + 2), self.row(i + 3)], x);
                        i += 4;
                    }
                    for (k, y) in rest.iter_mut().enumerate() {
                        [*y] = dots([self.row(i + k)], x);
                    }
                },
            );
        });
    }

    /// `y += Bᵀ x`, where B is the top left block of the size that the slices give. Rows where x is 0 are not read.
    pub fn add_block_transpose(&self, x: &[f64], y: &mut [f64]) {
        if x.len() > self.rows || y.len() > self.columns {
            return y.fill(f64::NAN);
        }
        // Narrow strips of columns would waste cache lines, so the cost of one is capped.
        parallel::split(y, x.len().min(512), |first, y| {
            with_simd(
                #[inline(always)]
                || {
                    let len = y.len();
                    let (mut waiting, mut count) = ([(0.0, &[][..]); 4], 0);
                    for (i, &weight) in x.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
                        waiting[count] = (weight, &self.row(i)[first..][..len]);
                        count = (count + 1) % 4;
                        if count == 0 {
                            let [(a, p), (b, q), (c, r), (d, s)] = waiting;
                            let (p, q, r, s) = (&p[..len], &q[..len], &r[..len], &s[..len]);
                            for j in 0..len {
                                y[j] =
                                    d.mul_add(s[j], c.mul_add(r[j], b.mul_add(q[j], a.mul_add(p[j], y[j]))));
                            }
                        }
                    }
                    for &(a, row) in &waiting[..count] {
                        y.iter_mut().zip(row).for_each(|(y, v)| *y = a.mul_add(*v, *y));
                    }
                },
            );
        });
    }

    /// The product `A B`, all NaN if the shapes do not fit.
    pub fn times(&self, other: &Self) -> Self {
        let mut result = Self::zeros(self.rows, other.columns);
        result.accumulate(1.0, self.view(), other.view());
        result
    }

    /// `self += scale Aᵀ B`, all NaN if the shapes do not fit.
    pub fn add_transpose_product(&mut self, scale: f64, a: &Self, b: &Self) {
        self.accumulate(scale, a.view().transpose(), b.view());
    }

    /// `self = Aᵀ B` for a product known to be symmetric, at half the cost.
    pub fn set_symmetric_product(&mut self, a: &Self, b: &Self) {
        let size = a.columns;
        self.reset(size, size);
        if (a.rows, a.columns) != (b.rows, b.columns) {
            return self.values.fill(f64::NAN);
        }
        if size * size * a.rows <= SMALL_PRODUCT {
            for k in 0..a.rows {
                for (i, scale) in a.row(k).iter().enumerate() {
                    self.row_mut(i)[i..]
                        .iter_mut()
                        .zip(&b.row(k)[i..])
                        .for_each(|(sum, b)| *sum += scale * b);
                }
            }
        } else {
            let par = parallel::for_flops((size * size) as f64 * a.rows as f64);
            let (full, half) = (BlockStructure::Rectangular, BlockStructure::TriangularLower);
            let (target, left) = (self.view_mut().transpose_mut(), b.view().transpose());
            triangular::matmul(target, half, Accum::Replace, left, full, a.view(), full, 1.0, par);
        }
        for first in (0..size).step_by(16) {
            for i in first..size {
                for j in first..i.min(first + 16) {
                    self[(i, j)] = self[(j, i)];
                }
            }
        }
    }

    fn accumulate(&mut self, scale: f64, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
        if (a.nrows(), a.ncols(), b.ncols()) != (self.rows, b.nrows(), self.columns) {
            return self.values.fill(f64::NAN);
        }
        let par = parallel::for_flops(2.0 * self.values.len() as f64 * a.ncols() as f64);
        matmul(self.view_mut(), Accum::Add, a, b, scale, par);
    }

    pub(crate) fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.values, self.rows, self.columns)
    }

    pub(crate) fn view_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_row_major_slice_mut(&mut self.values, self.rows, self.columns)
    }
}

/// Several rows against one vector, which is then loaded once.
#[inline(always)]
pub(crate) fn dots<const R: usize>(rows: [&[f64]; R], x: &[f64]) -> [f64; R] {
    let (groups, rest) = x.as_chunks::<8>();
    let mut grouped = [groups; R];
    for r in 0..R {
        grouped[r] = &rows[r].as_chunks::<8>().0[..groups.len()];
    }
    let mut lanes = [[0.0; 8]; R];
    for (g, x) in groups.iter().enumerate() {
        for r in 0..R {
            for k in 0..8 {
                lanes[r][k] = grouped[r][g][k].mul_add(x[k], lanes[r][k]);
            }
        }
    }
    let mut sums = [0.0; R];
    if let Some(last) = x.last_chunk::<8>().filter(|_| !rest.is_empty()) {
        // The last group overlaps the one before, so the entries that are done count as 0.
        let mut weights = [0.0; 8];
        for k in 0..8 {
            weights[k] = if k + rest.len() >= 8 { last[k] } else { 0.0 };
        }
        for r in 0..R {
            let row = &rows[r][x.len() - 8..][..8];
            for k in 0..8 {
                lanes[r][k] = row[k].mul_add(weights[k], lanes[r][k]);
            }
        }
    } else if groups.is_empty() {
        for r in 0..R {
            sums[r] = rows[r].iter().zip(x).fold(0.0, |sum, (a, x)| a.mul_add(*x, sum));
        }
        return sums;
    }
    // Without this barrier the optimiser vectorises across the rows, by gathers.
    let lanes = std::hint::black_box(lanes);
    for r in 0..R {
        sums[r] = fold_lanes(&lanes[r]);
    }
    sums
}

impl Index<(usize, usize)> for DenseMatrix {
    type Output = f64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.row(i)[j]
    }
}

impl IndexMut<(usize, usize)> for DenseMatrix {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.row_mut(i)[j]
    }
}
