//! The loss with its gradient and its Hessian.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use varineq_core::{
    DenseMatrix, DomainError, Jacobian, JacobianForm, JacobianPlan, Matrix, Monotonicity, Operator,
    SparseMatrix,
};
use varineq_linalg::elementary::{exp, ln_1p};
use varineq_linalg::{fuse_heavy, parallel, vector};

use super::Logistic;
use crate::scratch::Scratch;

/// A Newton step without the Hessian costs about this many passes over the data.
const PASSES_A_STEP: f64 = 100.0;

/// What is worked out from the data on first need.
#[derive(Clone, Debug, Default)]
pub(super) struct Derived {
    norm: OnceLock<f64>,
    column_sizes: OnceLock<Vec<f64>>,
    /// The transpose of the design, if it is wide.
    columns: OnceLock<Option<Arc<Matrix>>>,
    /// The last x and its scores. A new buffer is all 0, which is such a pair.
    last_scores: Scratch,
    pub(super) scratch: Scratch,
}

impl Logistic {
    /// The weighted sum of the magnitudes of each column.
    pub(super) fn column_sizes(&self) -> &[f64] {
        self.derived.column_sizes.get_or_init(|| {
            let mut sizes = vec![0.0; self.design.columns()];
            for (i, weight) in self.weights.iter().enumerate() {
                self.design.row(i).for_each(|j, value| sizes[j] += weight * value.abs());
            }
            sizes
        })
    }

    fn hessian_flops(&self) -> f64 {
        // Dense products run about ten times faster than scattered ones.
        let speed = if matches!(*self.design, Matrix::Dense(_)) { 10.0 } else { 1.0 };
        (self.design.values().len() as f64).powi(2) / self.labels.len() as f64 / speed
    }

    /// Whether forming and factorising the Hessian costs more than doing without it.
    fn is_wide(&self) -> bool {
        let n = self.design.columns() as f64;
        n > 100.0
            && self.hessian_flops() + n.powi(3) / 15.0 > PASSES_A_STEP * self.design.values().len() as f64
    }

    /// By columns, a product skips the weights that are 0, which in a wide model are most.
    fn columns(&self) -> Option<&Arc<Matrix>> {
        self.derived
            .columns
            .get_or_init(|| self.is_wide().then(|| Arc::new(self.design.transpose())))
            .as_ref()
    }

    pub(super) fn with_scores<R>(&self, x: &[f64], work: impl FnOnce(&mut [f64]) -> R) -> R {
        self.derived.scratch.with(self.labels.len(), |scores| {
            match self.columns() {
                Some(columns) if x.len() == columns.rows() => self.write_wide_scores(columns, x, scores),
                _ => self.design.apply(x, scores),
            }
            work(scores)
        })
    }

    /// Newton's method asks for the gradient, the loss and the Hessian at each point, and they share one product.
    fn write_wide_scores(&self, columns: &Matrix, x: &[f64], scores: &mut [f64]) {
        self.derived.last_scores.with(x.len() + scores.len(), |last| {
            let (last_x, last_scores) = last.split_at_mut(x.len());
            if last_x != x {
                columns.apply_transpose(x, last_scores);
                last_x.copy_from_slice(x);
            }
            scores.copy_from_slice(last_scores);
        });
    }

    pub(super) fn loss(&self, x: &[f64]) -> f64 {
        self.with_scores(x, |scores| {
            fuse_heavy(
                [scores, &self.labels, &self.weights],
                [],
                #[inline(always)]
                |[score, label, weight], []| {
                    ([], [weight * ((-label * score).max(0.0) + ln_1p(exp(-score.abs())))])
                },
            )[0]
        })
    }

    fn hessian(&self, curvatures: &[f64]) -> DenseMatrix {
        match &*self.design {
            Matrix::Dense(design) => {
                let (mut scaled, mut hessian) = (design.clone(), DenseMatrix::default());
                (0..curvatures.len()).for_each(|i| vector::scale(scaled.row_mut(i), curvatures[i].sqrt()));
                hessian.set_symmetric_product(&scaled, &scaled);
                hessian
            }
            Matrix::Sparse(design) => {
                let (all, n) = (curvatures.len(), design.columns());
                let half = |rows| outer_products(design, curvatures, rows);
                let (a, b) = match self.design.values().len() > 50_000 {
                    true => parallel::join(|| half(0..all / 2), || half(all / 2..all)),
                    false => (half(0..all), half(0..0)),
                };
                DenseMatrix::from_fn(n, n, |i, j| a[(i.max(j), i.min(j))] + b[(i.max(j), i.min(j))])
            }
        }
    }
}

/// The lower triangle of `sum weight_i a_i a_iᵀ` over some rows.
fn outer_products(features: &SparseMatrix, weights: &[f64], rows: Range<usize>) -> DenseMatrix {
    let mut sum = DenseMatrix::zeros(features.columns(), features.columns());
    for i in rows {
        let (indices, values) = features.row(i);
        for (k, (&j, value)) in indices.iter().zip(values).enumerate() {
            let (target, scale) = (sum.row_mut(j), weights[i] * value);
            indices[..=k].iter().zip(values).for_each(|(&j, value)| target[j] += scale * value);
        }
    }
    sum
}

impl Operator for Logistic {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        self.with_scores(x, |scores| {
            fuse_heavy(
                [&self.labels, &self.weights],
                [scores],
                #[inline(always)]
                |[label, weight], [score]| ([-weight * label / (1.0 + exp(label * score))], []),
            );
            match self.columns() {
                Some(columns) => columns.apply(scores, value),
                None => self.design.apply_transpose(scores, value),
            }
        });
        Ok(())
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.design.columns())
    }

    fn lipschitz(&self) -> Option<f64> {
        let norm = self.derived.norm.get_or_init(|| self.design.norm_estimate());
        Some(vector::max_abs(&self.weights) * (1.02 * norm).powi(2) / 4.0)
    }

    fn monotonicity(&self) -> Monotonicity {
        Monotonicity::Monotone
    }

    fn jacobian_plan(&self) -> Option<JacobianPlan> {
        let evaluation = 4.0 * self.design.values().len() as f64 + 20.0 * self.labels.len() as f64;
        Some(match self.is_wide() {
            true => JacobianPlan::new(JacobianForm::Gram).with_flops(evaluation, evaluation),
            false => JacobianPlan::new(JacobianForm::Dense).with_flops(evaluation, self.hessian_flops()),
        })
    }

    fn jacobian(&self, x: &[f64]) -> Option<Jacobian> {
        self.with_scores(x, |curvatures| {
            fuse_heavy(
                [&self.weights],
                [curvatures],
                #[inline(always)]
                |[weight], [score]| {
                    let odds = exp(-score.abs());
                    ([weight * odds / ((1.0 + odds) * (1.0 + odds))], [])
                },
            );
            Some(match self.columns() {
                Some(columns) => Jacobian::Gram { columns: columns.clone(), weights: curvatures.to_vec() },
                None => Jacobian::Matrix(self.hessian(curvatures).into()),
            })
        })
    }

    fn potential(&self, x: &[f64]) -> Option<f64> {
        Some(self.loss(x))
    }
}
