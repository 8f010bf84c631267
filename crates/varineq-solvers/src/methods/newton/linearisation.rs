//! The problem of one Newton step.

use std::sync::Arc;

use varineq_core::{Jacobian, Matrix};
use varineq_kkt::{KktError, Model};
use varineq_linalg::{Deadline, fuse, memory, vector};
use varineq_prox::Conic;

use super::derivatives::to_dense;
use crate::Point;

/// F replaced by `u -> F(x) + (J + diag(damping)) (u - x)`.
#[derive(Clone, Copy)]
pub(super) struct Linearisation<'a> {
    pub(super) base: &'a Point,
    pub(super) jacobian: &'a Jacobian,
    pub(super) weights: &'a [f64],
    pub(super) damping: &'a [f64],
}

impl Linearisation<'_> {
    pub(super) fn value_at(&self, u: &[f64]) -> Vec<f64> {
        let (mut step, mut value) = (u.to_vec(), u.to_vec());
        vector::add_scaled(&mut step, -1.0, &self.base.x);
        self.jacobian.apply(&step, &mut value);
        fuse([&self.base.value, self.damping, &step], [&mut value], |[f, damping, d], [change]| {
            ([f + change + damping * d], [])
        });
        value
    }

    /// What F has beyond this at a point.
    pub(super) fn error_at(&self, point: &Point) -> Vec<f64> {
        let mut error = self.value_at(&point.x);
        fuse([&point.value], [&mut error], |[f], [linear]| ([f - linear], []));
        error
    }

    /// The form that the KKT engine takes.
    pub(super) fn model(&self, set: Conic, deadline: &Deadline) -> Result<Model, KktError> {
        let n = self.weights.len();
        let offset = self.value_at(&vec![0.0; n]);
        let shifts = (0..n).map(|i| (i, i, self.damping[i]));
        let model = |matrix: Matrix| Model::new(Arc::new(matrix), &offset, set);
        match self.jacobian {
            Jacobian::Matrix(Matrix::Dense(dense)) => {
                let mut dense = dense.clone();
                shifts.for_each(|(i, _, shift)| dense[(i, i)] += shift);
                model(dense.into())
            }
            Jacobian::Matrix(Matrix::Sparse(sparse)) => {
                model(Matrix::from_triplets(n, n, &sparse.stored().chain(shifts).collect::<Vec<_>>())?)
            }
            Jacobian::LowRank { diagonal, left, right } => {
                let entries: Vec<_> = shifts.map(|(i, _, shift)| (i, i, diagonal[i] + shift)).collect();
                model(Matrix::from_triplets(n, n, &entries)?)?.plus_low_rank(left, right)
            }
            unformed => {
                memory::reserve(24.0 * (n as f64).powi(2))?;
                let mut dense = to_dense(unformed, n, deadline)?;
                shifts.for_each(|(i, _, shift)| dense[(i, i)] += shift);
                model(dense.into())
            }
        }
    }
}
