//! How good given weights are.

use varineq_core::{Operator, ProblemError};
use varineq_linalg::elementary::{exp, ln, ln_1p};
use varineq_linalg::{fuse_heavy, vector};

use super::Logistic;

/// The error of a slope, relative to the size of its feature.
const ROUNDING: f64 = 1e-14;

/// A [`Logistic`] model at given weights.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// The loss plus the penalty.
    pub objective: f64,
    /// A bound on how far the objective is above its least value. It needs `l1 > 0` to be of use.
    pub duality_gap: f64,
    /// The weights of features that are not zero.
    pub nonzeros: usize,
    /// The share of the samples, by weight, that are classified correctly.
    pub accuracy: f64,
    /// The intercept, if the model has one.
    pub intercept: Option<f64>,
}

impl Logistic {
    /// The model at the weights `x`.
    pub fn fit(&self, x: &[f64]) -> Result<Fit, ProblemError> {
        ProblemError::check_vector("x", x, self.design.columns())?;
        let mut gradient = vec![0.0; x.len()];
        self.evaluate(x, &mut gradient)?;
        let (objective, dual) = (self.objective(x), self.dual_objective(x, &gradient, self.column_sizes()));
        let correct: f64 = self.with_scores(x, |scores| {
            (0..scores.len()).filter(|&i| scores[i] * self.labels[i] > 0.0).map(|i| self.weights[i]).sum()
        });
        let (penalised, intercept) = x.split_at(self.features.columns());
        Ok(Fit {
            objective,
            duality_gap: (objective - dual).max(0.0),
            nonzeros: penalised.iter().filter(|x| **x != 0.0).count(),
            accuracy: correct.abs() / vector::sum(&self.weights),
            intercept: intercept.first().copied(),
        })
    }

    /// The duality gap as a share of the objective. Without a penalty there is no such bound, and each slope is held
    /// against the largest that it can be.
    pub(super) fn relative_error(&self, x: &[f64], gradient: &[f64], sizes: &[f64]) -> f64 {
        if self.l1() == 0.0 {
            return gradient.iter().zip(sizes).map(|(slope, size)| slope.abs() / size).fold(0.0, f64::max);
        }
        1.0 - self.dual_objective(x, gradient, sizes) / self.objective(x)
    }

    fn objective(&self, x: &[f64]) -> f64 {
        self.loss(x) + self.l1() * x[..self.features.columns()].iter().map(|x| x.abs()).sum::<f64>()
    }

    /// The misclassification probabilities, shrunk into the dual's feasible set, have the entropy as their value.
    fn dual_objective(&self, x: &[f64], gradient: &[f64], sizes: &[f64]) -> f64 {
        let steepest = |slopes: &[f64]| {
            slopes.iter().zip(sizes).map(|(slope, size)| slope.abs() - ROUNDING * size).fold(0.0, f64::max)
        };
        self.with_scores(x, |misses| {
            fuse_heavy(
                [&self.labels],
                [misses],
                #[inline(always)]
                |[label], [score]| ([1.0 / (1.0 + exp(label * score))], []),
            );
            let steepest =
                if self.has_intercept() { self.balance(misses, steepest) } else { steepest(gradient) };
            let shrink = (self.l1() / steepest).min(1.0);
            fuse_heavy(
                [misses, &self.weights],
                [],
                #[inline(always)]
                move |[miss, weight], []| {
                    let p = shrink * miss;
                    (
                        [],
                        [if p > 0.0 && p < 1.0 {
                            -weight * (p * ln(p) + (1.0 - p) * ln_1p(-p))
                        } else {
                            0.0
                        }],
                    )
                },
            )[0]
        })
    }

    /// An intercept asks for equal misses in both classes. Shrinks the larger, and shows `measure` the slopes that result.
    fn balance(&self, misses: &mut [f64], measure: impl Fn(&[f64]) -> f64) -> f64 {
        self.derived.scratch.with(misses.len() + self.features.columns(), |buffer| {
            let (forces, slopes) = buffer.split_at_mut(misses.len());
            (0..misses.len()).for_each(|i| forces[i] = self.weights[i] * misses[i]);
            let [negative, positive] = self.by_class(forces);
            for (i, &label) in self.labels.iter().enumerate() {
                let share = (if label > 0.0 { negative / positive } else { positive / negative }).min(1.0);
                (misses[i], forces[i]) = (share * misses[i], share * label * forces[i]);
            }
            self.features.apply_transpose(forces, slopes);
            measure(slopes)
        })
    }
}
