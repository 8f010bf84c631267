//! Estimates and tests of a matrix's extreme singular values and eigenvalues.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};

use crate::{DenseMatrix, LinalgError, Matrix, SparseFactor, SparseMatrix, parallel, vector};

/// The sign of `<F(x) - F(y), x - y>` over all pairs of points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Monotonicity {
    /// Bounded below by a positive multiple of `|x - y|^2`.
    Strong,
    /// Never negative.
    Monotone,
    /// Negative somewhere, so the methods' guarantees lapse.
    NotMonotone,
    /// Not declared, or too costly to find out.
    Unknown,
}

/// Diagonal entries this far apart show unknowns in different units.
const MIXED_UNITS: f64 = 1e8;
/// A diagonal entry this small beside the largest in its row is what rounding has left of 0.
const ROUNDING: f64 = 1e-15;

impl Matrix {
    /// For a square matrix whose diagonal shows mixed units, the factors for its rows and columns that bring that
    /// diagonal to 1. A row without a diagonal entry gets the factor that does so for its largest entry among the others.
    #[doc(hidden)]
    pub fn balancing_factors(&self) -> Option<Vec<f64>> {
        let size = Some(self.rows()).filter(|&rows| rows == self.columns())?;
        let diagonal: Vec<f64> = (0..size).map(|i| self.diagonal_entry(i).abs()).collect();
        let largest = vector::max_abs(&diagonal);
        let is_significant = |i: usize| diagonal[i] > ROUNDING * vector::max_abs(self.row(i).values());
        if !(0..size).any(|i| MIXED_UNITS * diagonal[i] < largest && diagonal[i] > 0.0 && is_significant(i)) {
            return None;
        }
        let own: Vec<f64> =
            (0..size).map(|i| if is_significant(i) { 1.0 / diagonal[i].sqrt() } else { 0.0 }).collect();
        let by_others =
            |i: usize| 1.0 / self.row(i).entries().map(|(j, value)| value.abs() * own[j]).fold(0.0, f64::max);
        let factor = |i: usize| if own[i] > 0.0 { own[i] } else { by_others(i) };
        Some(
            (0..size)
                .map(factor)
                .map(|factor| if factor.is_normal() { factor } else { 1.0 / largest.sqrt() })
                .collect(),
        )
    }

    /// The spectral norm by power iteration. It approaches from below, and is usually within 1%.
    pub fn norm_estimate(&self) -> f64 {
        // A hashed start is repeatable, and not orthogonal to the vectors of structured matrices.
        let hash = |j: u64| ((j + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32).pow(2) as u32;
        let mut x: Vec<f64> = (0..self.columns() as u64).map(|j| f64::from(hash(j)) - 2.1e9).collect();
        let (mut y, mut estimate) = (vec![0.0; self.rows()], 0.0);
        let normalise = |v: &mut [f64]| {
            let norm = vector::norm(v);
            vector::scale(v, if norm > 0.0 { 1.0 / norm } else { 0.0 });
            norm
        };
        normalise(&mut x);
        for round in 0..200 {
            self.apply(&x, &mut y);
            normalise(&mut y);
            self.apply_transpose(&y, &mut x);
            let previous = std::mem::replace(&mut estimate, normalise(&mut x));
            if round >= 20 && estimate - previous <= 1e-5 * estimate {
                break;
            }
        }
        estimate
    }

    /// Whether every eigenvalue of the symmetric part (A + Aᵀ)/2 exceeds `bound`, by a Cholesky factorisation.
    ///
    /// The answer is [`LinalgError::TooLarge`] if that would take more than `max_flops`.
    pub fn symmetric_part_exceeds(&self, bound: f64, max_flops: f64) -> Result<bool, LinalgError> {
        let size = self.rows();
        if size != self.columns() {
            return Err(LinalgError::Shape(format!("a {size} x {} matrix is not square", self.columns())));
        }
        if let Self::Dense(a) = self {
            let flops = (size as f64).powi(3) / 3.0;
            if flops > max_flops {
                return Err(LinalgError::TooLarge);
            }
            crate::memory::reserve(8.0 * a.values().len() as f64)?;
            let mut half = a.transpose();
            crate::fuse([a.values()], [half.values_mut()], |[a], [b]| ([0.5 * a + 0.5 * b], []));
            (0..size).for_each(|i| half[(i, i)] -= bound);
            return Ok(has_cholesky_factor(half, flops));
        }
        // The diagonal alone, or Gershgorin's discs, often settle it.
        let (mut diagonal, mut radii) = (vec![-bound; size], vec![0.0; size]);
        self.entries().for_each(|(i, j, value)| match i == j {
            true => diagonal[i] += value,
            false => [i, j].into_iter().for_each(|k| radii[k] += value.abs() / 2.0),
        });
        if diagonal.iter().any(|&entry| entry <= 0.0) {
            return Ok(false);
        }
        if diagonal.iter().zip(&radii).all(|(entry, radius)| entry > radius) {
            return Ok(true);
        }
        crate::memory::reserve(200.0 * (self.values().len() + size) as f64)?;
        let halves = self.entries().flat_map(|(i, j, value)| [(i, j, value / 2.0), (j, i, value / 2.0)]);
        let entries: Vec<_> = halves.chain((0..size).map(|i| (i, i, -bound))).collect();
        let half = SparseMatrix::from_triplets(size, size, &entries)?;
        let mut factor = SparseFactor::analyse(&half, true)?;
        if factor.flops() > max_flops {
            return Err(LinalgError::TooLarge);
        }
        crate::memory::reserve(factor.bytes())?;
        factor.is_positive_definite(&half)
    }
}

fn has_cholesky_factor(mut symmetric: DenseMatrix, flops: f64) -> bool {
    let par = parallel::for_flops(flops);
    let mut buffer =
        MemBuffer::new(cholesky_in_place_scratch::<f64>(symmetric.rows(), par, Default::default()));
    let view = symmetric.view_mut().transpose_mut();
    cholesky_in_place(view, Default::default(), par, MemStack::new(&mut buffer), Default::default()).is_ok()
}
