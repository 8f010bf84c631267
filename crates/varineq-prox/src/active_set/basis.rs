//! An orthogonal factorisation of the working set's normals, kept up to date as they come and go.

use varineq_linalg::{DenseMatrix, vector, with_simd};

use crate::room::Room;

/// `N = L Q` for the equations `N x = b`, where Q has orthonormal rows and L is lower triangular.
///
/// A Cholesky factor of `N Nᵀ` would be cheaper, but squares the condition number.
pub(super) struct Basis {
    q: DenseMatrix,
    l: DenseMatrix,
    /// `L⁻¹ b`, so that the equations read `Q x = levels`.
    levels: Room<f64>,
    /// The coordinates in Q of the vector that was last split or projected.
    coordinates: Vec<f64>,
    correction: Vec<f64>,
}

/// The rows not in use stay untouched, so that the system need not provide their memory.
impl Clone for Basis {
    fn clone(&self) -> Self {
        let mut clone = Self::new(self.capacity(), self.q.columns());
        for i in 0..self.len() {
            clone.q.row_mut(i).copy_from_slice(self.q.row(i));
            clone.l.row_mut(i).copy_from_slice(self.l.row(i));
        }
        clone.levels.extend_from_slice(&self.levels);
        clone.coordinates.clone_from(&self.coordinates);
        clone
    }
}

impl Basis {
    pub(super) fn new(capacity: usize, dimension: usize) -> Self {
        Self {
            q: DenseMatrix::zeros(capacity, dimension),
            // An odd stride spreads a column over the cache.
            l: DenseMatrix::zeros(capacity, capacity | 1),
            levels: Room::new(capacity),
            coordinates: vec![0.0; capacity],
            correction: vec![0.0; capacity],
        }
    }

    pub(super) fn capacity(&self) -> usize {
        self.q.rows()
    }

    pub(super) fn is_full(&self) -> bool {
        self.levels.len() == self.capacity()
    }

    pub(super) fn len(&self) -> usize {
        self.levels.len()
    }

    /// Keeps the first equations.
    pub(super) fn truncate(&mut self, len: usize) {
        self.levels.truncate(len);
    }

    /// The distance of the equations' solutions from the origin.
    pub(super) fn offset(&self) -> f64 {
        vector::norm(&self.levels)
    }

    /// Moves `x` to the nearest solution of the equations.
    pub(super) fn project(&mut self, x: &mut [f64]) {
        let len = self.levels.len();
        self.q.apply_block(x, &mut self.coordinates[..len]);
        for i in 0..len {
            self.coordinates[i] -= self.levels[i];
            self.correction[i] = -self.coordinates[i];
        }
        self.q.add_block_transpose(&self.correction[..len], x);
    }

    /// Takes from a vector of at most unit length its part in the span of the normals, and returns the length of the rest.
    pub(super) fn split(&mut self, normal: &mut [f64]) -> f64 {
        let len = self.levels.len();
        let (coordinates, correction) = (&mut self.coordinates[..len], &mut self.correction[..len]);
        coordinates.fill(0.0);
        let mut length = 1.0;
        // Gram-Schmidt loses orthogonality by cancellation, and a second pass restores it.
        for _ in 0..2 {
            self.q.apply_block(normal, correction);
            for (total, part) in coordinates.iter_mut().zip(correction.iter_mut()) {
                *total += *part;
                *part = -*part;
            }
            self.q.add_block_transpose(correction, normal);
            length = vector::norm(normal);
            if length > 0.7 {
                break;
            }
        }
        length
    }

    /// The value that the equations give the spanned part of the vector last split.
    pub(super) fn implied_value(&self) -> f64 {
        vector::dot(&self.coordinates[..self.levels.len()], &self.levels)
    }

    /// The weights of the normals in what the last split or projection took away.
    pub(super) fn weights(&self, weights: &mut Vec<f64>) {
        weights.clear();
        weights.extend_from_slice(&self.coordinates[..self.levels.len()]);
        with_simd(
            #[inline(always)]
            || {
                for j in (0..weights.len()).rev() {
                    let row = &self.l.row(j)[..=j];
                    let weight = weights[j] * row[j].recip();
                    weights[j] = weight;
                    weights[..j].iter_mut().zip(row).for_each(|(w, l)| *w = (-weight).mul_add(*l, *w));
                }
            },
        );
    }

    /// Appends the equation whose normal was just split into `rest` of this `length`.
    pub(super) fn push(&mut self, rest: &[f64], length: f64, bound: f64) {
        let len = self.levels.len();
        self.q.row_mut(len).copy_from_slice(rest);
        vector::scale(self.q.row_mut(len), 1.0 / length);
        self.l.row_mut(len)[..len].copy_from_slice(&self.coordinates[..len]);
        self.l[(len, len)] = length;
        let level = (bound - self.implied_value()) / length;
        self.levels.push(level);
    }

    /// Removes one equation, and makes L triangular again by rotations.
    pub(super) fn remove(&mut self, position: usize) {
        let (last, stride, dimension) = (self.levels.len() - 1, self.l.columns(), self.q.columns());
        let (l, q, levels) = (self.l.values_mut(), self.q.values_mut(), &mut self.levels);
        for i in position..last {
            l.copy_within((i + 1) * stride..(i + 1) * stride + i + 2, i * stride);
        }
        with_simd(
            #[inline(always)]
            || {
                for i in position..last {
                    let (a, b) = (l[i * stride + i], l[i * stride + i + 1]);
                    let length = (a * a + b * b).sqrt();
                    let (cos, sin) = (a / length, b / length);
                    let rotate = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
                    for row in l[i * stride..last * stride].chunks_exact_mut(stride) {
                        (row[i], row[i + 1]) = rotate(row[i], row[i + 1]);
                    }
                    (levels[i], levels[i + 1]) = rotate(levels[i], levels[i + 1]);
                    let (upper, lower) = q[i * dimension..][..2 * dimension].split_at_mut(dimension);
                    for (a, b) in upper.iter_mut().zip(lower) {
                        (*a, *b) = rotate(*a, *b);
                    }
                }
            },
        );
        self.levels.pop();
    }

    /// Replaces the right-hand sides of all equations.
    pub(super) fn set_bounds(&mut self, bounds: impl Iterator<Item = f64>) {
        for (j, bound) in bounds.enumerate() {
            let row = self.l.row(j);
            self.levels[j] = (bound - vector::dot(&row[..j], &self.levels[..j])) / row[j];
        }
    }
}
