//! The polyhedra and the series of inputs that the projections are timed on.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq::linalg::DenseMatrix;
use varineq::{Matrix, Set};

use crate::Outcome;

const INFINITY: f64 = f64::INFINITY;

/// `lower <= matrix x <= upper`.
#[derive(Clone)]
pub(super) struct Polyhedron {
    pub(super) name: &'static str,
    pub(super) matrix: Matrix,
    pub(super) lower: f64,
    pub(super) upper: f64,
    pub(super) is_nonnegative: bool,
}

impl Polyhedron {
    fn new(name: &'static str, matrix: Matrix, lower: f64, upper: f64) -> Self {
        Self { name, matrix, lower, upper, is_nonnegative: false }
    }

    pub(super) fn ordered(size: usize) -> Outcome<Self> {
        Ok(Self::new("ordered entries", differences(size, (1..size).map(|i| (i - 1, i)))?, 0.0, INFINITY))
    }

    /// Neighbours differ by at most 0.5.
    pub(super) fn chain(size: usize) -> Outcome<Self> {
        Ok(Self::new("sparse chain", differences(size, (1..size).map(|i| (i - 1, i)))?, -0.5, 0.5))
    }

    /// The same on a square grid.
    pub(super) fn grid(side: usize) -> Outcome<Self> {
        let size = side * side;
        let across = (1..size).filter(|i| i % side != 0).map(|i| (i - 1, i));
        Ok(Self::new(
            "grid",
            differences(size, across.chain((side..size).map(|i| (i - side, i))))?,
            -0.5,
            0.5,
        ))
    }

    pub(super) fn doubly_stochastic(side: usize) -> Outcome<Self> {
        let entries: Vec<_> =
            (0..side * side).flat_map(|k| [(k / side, k, 1.0), (side + k % side, k, 1.0)]).collect();
        let sums =
            Self::new("doubly stochastic", Matrix::from_triplets(2 * side, side * side, &entries)?, 1.0, 1.0);
        Ok(Self { is_nonnegative: true, ..sums })
    }

    /// As many rows as unknowns, each with three entries in random places.
    pub(super) fn scattered(size: usize) -> Outcome<Self> {
        let rng = &mut ChaCha8Rng::seed_from_u64(1);
        let entries: Vec<_> = (0..3 * size).map(|k| (k / 3, rng.random_range(0..size), noise(rng))).collect();
        Ok(Self::new("scattered rows", Matrix::from_triplets(size, size, &entries)?, -INFINITY, 0.3))
    }

    pub(super) fn dense(size: usize) -> Self {
        let rng = &mut ChaCha8Rng::seed_from_u64(2);
        Self::new(
            "dense, 2n rows",
            DenseMatrix::from_fn(2 * size, size, |_, _| noise(rng)).into(),
            -INFINITY,
            1.0,
        )
    }

    pub(super) fn size(&self) -> usize {
        self.matrix.columns()
    }

    pub(super) fn set(&self) -> Set {
        let rows = Set::polyhedron(self.matrix.clone(), self.lower, self.upper);
        if self.is_nonnegative { Set::intersection([rows, Set::Nonnegative]) } else { rows }
    }

    /// The same with each entry of the matrix changed by about this share.
    pub(super) fn perturbed(&self, share: f64, seed: u64) -> Self {
        let (rng, mut matrix) = (&mut ChaCha8Rng::seed_from_u64(seed), self.matrix.clone());
        let values = match &mut matrix {
            Matrix::Dense(dense) => dense.values_mut(),
            Matrix::Sparse(sparse) => sparse.parts_mut().2,
        };
        values.iter_mut().for_each(|value| *value *= 1.0 + share * noise(rng));
        Self { matrix, ..*self }
    }
}

fn differences(size: usize, pairs: impl Iterator<Item = (usize, usize)>) -> Outcome<Matrix> {
    let entries: Vec<_> = pairs.enumerate().flat_map(|(k, (i, j))| [(k, i, -1.0), (k, j, 1.0)]).collect();
    Ok(Matrix::from_triplets(entries.len() / 2, size, &entries)?)
}

/// Uniform, with a variance of 1.
fn noise(rng: &mut ChaCha8Rng) -> f64 {
    3.0_f64.sqrt() * rng.random_range(-1.0..1.0)
}

/// Random inputs, each of which is the last plus noise of this size, or unrelated to it for a `drift` of 1.
pub(super) fn inputs(size: usize, count: usize, drift: f64) -> Vec<Vec<f64>> {
    let (rng, memory) = (&mut ChaCha8Rng::seed_from_u64(3), (1.0 - drift * drift).sqrt());
    let first = (0..size).map(|_| noise(rng)).collect();
    let next = |last: &Vec<f64>| Some(last.iter().map(|v| memory * v + drift * noise(rng)).collect());
    std::iter::successors(Some(first), next).take(count).collect()
}
