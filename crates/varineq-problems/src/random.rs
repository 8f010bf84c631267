use rand::{RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq_linalg::DenseMatrix;
use varineq_linalg::elementary::ln;

/// Random numbers that are the same on every platform and in every version.
///
/// Only ChaCha's stream comes from outside: rand may change its distributions, and `f64::ln` differs between systems.
pub(crate) struct Random(ChaCha8Rng);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub(crate) fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * ((self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64)
    }

    pub(crate) fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.0.next_u64()) * bound as u128) >> 64) as usize
    }

    /// By Marsaglia's polar method.
    pub(crate) fn normal(&mut self) -> f64 {
        loop {
            let (u, v) = (self.uniform(-1.0, 1.0), self.uniform(-1.0, 1.0));
            let square = u * u + v * v;
            if square > 0.0 && square < 1.0 {
                return u * (-2.0 * ln(square) / square).sqrt();
            }
        }
    }

    pub(crate) fn uniforms(&mut self, len: usize, low: f64, high: f64) -> Vec<f64> {
        (0..len).map(|_| self.uniform(low, high)).collect()
    }

    pub(crate) fn normals(&mut self, rows: usize, columns: usize, deviation: f64) -> DenseMatrix {
        DenseMatrix::from_fn(rows, columns, |_, _| deviation * self.normal())
    }
}

/// `A Aᵀ`, by products whose order of addition is the same on every processor.
pub(crate) fn gram(a: &DenseMatrix) -> DenseMatrix {
    let mut product = DenseMatrix::zeros(a.rows(), a.rows());
    (0..a.rows()).for_each(|i| a.apply(a.row(i), product.row_mut(i)));
    product
}
