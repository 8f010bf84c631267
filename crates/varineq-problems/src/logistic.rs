use std::ops::Range;
use std::sync::OnceLock;

use varineq_core::{
    DenseMatrix, DomainError, Jacobian, JacobianForm, JacobianPlan, Matrix, Monotonicity, Operator, Penalty,
    Problem, ProblemError, SparseMatrix,
};
use varineq_linalg::elementary::{exp, ln, ln_1p};
use varineq_linalg::{fuse_heavy, parallel, vector};

use crate::check;
use crate::random::Random;
use crate::scratch::Scratch;

/// The default weight, as a share of `|Aᵀb|_inf`.
const DEFAULT_SHARE: f64 = 0.005;
/// The error of a slope, relative to the size of its feature.
const ROUNDING: f64 = 1e-14;

/// Minimise `sum log(1 + exp(-b_i a_i . x)) + l1 |x|_1`, without an intercept.
#[derive(Clone, Debug)]
pub struct Logistic {
    features: Matrix,
    labels: Vec<f64>,
    l1: f64,
    norm: OnceLock<f64>,
    /// The sum of the magnitudes of each feature.
    column_sizes: OnceLock<Vec<f64>>,
    scratch: Scratch,
}

/// A [`Logistic`] model at given weights.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// The loss plus the penalty.
    pub objective: f64,
    /// A bound on how far the objective is above its least value. It needs `l1 > 0` to be of use.
    pub duality_gap: f64,
    /// The weights that are not zero.
    pub nonzeros: usize,
    /// The share of the samples that are classified correctly.
    pub accuracy: f64,
}

impl Logistic {
    /// A model of one sample a row, with labels of -1 or 1. `l1` is `0.005 |Aᵀb|_inf` by default.
    pub fn new(features: impl Into<Matrix>, labels: Vec<f64>, l1: Option<f64>) -> Result<Self, ProblemError> {
        let features = features.into();
        check::matrix("data.features", &features, None, None)?;
        check::each("data.labels", &labels, features.rows(), |label| label.abs() == 1.0, "-1 or 1")?;
        let l1 = l1.unwrap_or_else(|| {
            let mut correlations = vec![0.0; features.columns()];
            features.apply_transpose(&labels, &mut correlations);
            DEFAULT_SHARE * vector::max_abs(&correlations)
        });
        check::number("l1", l1, l1 >= 0.0, "at least 0")?;
        Ok(Self {
            features,
            labels,
            l1,
            norm: OnceLock::new(),
            column_sizes: OnceLock::new(),
            scratch: Scratch::default(),
        })
    }

    /// Standard normal features with random labels.
    pub fn random(samples: usize, features: usize, seed: u64) -> Result<Self, ProblemError> {
        check::size(samples.max(features), 20_000)?;
        let random = &mut Random::new(seed);
        let matrix = random.normals(samples, features, 1.0);
        Self::new(matrix, (0..samples).map(|_| [-1.0, 1.0][random.below(2)]).collect(), None)
    }

    /// One-hot features for `groups` categorical variables with `levels` unevenly common levels each, and labels drawn
    /// from a logistic model. Such features are sparse and collinear, as in census data.
    pub fn categorical(
        samples: usize,
        groups: usize,
        levels: usize,
        seed: u64,
    ) -> Result<Self, ProblemError> {
        check::size(samples.saturating_mul(groups), 200_000_000)?;
        check::size(groups.saturating_mul(levels), 10_000_000)?;
        let random = &mut Random::new(seed);
        let truth = random.normals(1, groups * levels, 0.5);
        let (mut indices, mut labels) = (Vec::new(), Vec::new());
        for _ in 0..samples {
            let mut margin = 0.0;
            for group in 0..groups {
                let common = random.below(levels) + 1;
                indices.push(group * levels + random.below(common));
                margin += truth[(0, indices[indices.len() - 1])];
            }
            labels.push(if random.uniform(0.0, 1.0) * (1.0 + exp(-margin)) < 1.0 { 1.0 } else { -1.0 });
        }
        let (offsets, ones) = ((0..=samples).map(|i| i * groups).collect(), vec![1.0; indices.len()]);
        let features = SparseMatrix::new(groups * levels, offsets, indices, ones);
        Self::new(features.map_err(|error| ProblemError::invalid("size", error))?, labels, None)
    }

    /// The samples, one a row.
    pub fn features(&self) -> &Matrix {
        &self.features
    }

    /// Their labels.
    pub fn labels(&self) -> &[f64] {
        &self.labels
    }

    /// The weight of the penalty.
    pub fn l1(&self) -> f64 {
        self.l1
    }

    /// The problem to solve.
    pub fn problem(&self) -> Result<Problem<'_>, ProblemError> {
        let problem = Problem::borrowing(self.features.columns(), self, Penalty::l1(self.l1))?;
        // The sizes are found here, so that no iteration allocates.
        let sizes = self.column_sizes.get_or_init(|| {
            let mut sizes = vec![0.0; self.features.columns()];
            self.features.entries().for_each(|(_, j, value)| sizes[j] += value.abs());
            sizes
        });
        Ok(problem.with_relative_error(move |x, gradient| self.relative_error(x, gradient, sizes)))
    }

    /// The duality gap as a share of the objective. Without a penalty there is no such bound, and each slope is held
    /// against the largest that it can be.
    fn relative_error(&self, x: &[f64], gradient: &[f64], sizes: &[f64]) -> f64 {
        let slopes = gradient.iter().zip(sizes);
        if self.l1 == 0.0 {
            return slopes.map(|(slope, size)| slope.abs() / size).fold(0.0, f64::max);
        }
        let steepest = slopes.map(|(slope, size)| slope.abs() - ROUNDING * size).fold(0.0, f64::max);
        let objective = self.objective(x);
        1.0 - self.dual_objective(x, steepest) / objective
    }

    fn objective(&self, x: &[f64]) -> f64 {
        self.loss(x) + self.l1 * x.iter().map(|x| x.abs()).sum::<f64>()
    }

    /// The misclassification probabilities, shrunk into the dual's feasible set, have the entropy as their value.
    fn dual_objective(&self, x: &[f64], steepest_slope: f64) -> f64 {
        let shrink = (self.l1 / steepest_slope).min(1.0);
        self.with_scores(x, |scores| {
            fuse_heavy(
                [scores, &self.labels],
                [],
                #[inline(always)]
                move |[score, label], []| {
                    let p = shrink / (1.0 + exp(label * score));
                    ([], [if p > 0.0 && p < 1.0 { -p * ln(p) - (1.0 - p) * ln_1p(-p) } else { 0.0 }])
                },
            )[0]
        })
    }

    /// The model at the weights `x`.
    pub fn fit(&self, x: &[f64]) -> Result<Fit, ProblemError> {
        ProblemError::check_vector("x", x, self.features.columns())?;
        let mut gradient = vec![0.0; x.len()];
        self.evaluate(x, &mut gradient)?;
        let (objective, dual) = (self.objective(x), self.dual_objective(x, vector::max_abs(&gradient)));
        let correct = self.with_scores(x, |scores| {
            scores.iter().zip(&self.labels).filter(|(score, label)| **score * **label > 0.0).count()
        });
        let (nonzeros, accuracy) =
            (x.iter().filter(|x| **x != 0.0).count(), correct as f64 / self.labels.len() as f64);
        Ok(Fit { objective, duality_gap: (objective - dual).max(0.0), nonzeros, accuracy })
    }

    fn with_scores<R>(&self, x: &[f64], work: impl FnOnce(&mut [f64]) -> R) -> R {
        self.scratch.with(self.labels.len(), |scores| {
            self.features.apply(x, scores);
            work(scores)
        })
    }

    fn loss(&self, x: &[f64]) -> f64 {
        self.with_scores(x, |scores| {
            fuse_heavy(
                [scores, &self.labels],
                [],
                #[inline(always)]
                |[score, label], []| ([], [(-label * score).max(0.0) + ln_1p(exp(-score.abs()))]),
            )[0]
        })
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
                [&self.labels],
                [scores],
                #[inline(always)]
                |[label], [score]| ([-label / (1.0 + exp(label * score))], []),
            );
            self.features.apply_transpose(scores, value);
        });
        Ok(())
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.features.columns())
    }

    fn lipschitz(&self) -> Option<f64> {
        Some((1.02 * self.norm.get_or_init(|| self.features.norm_estimate())).powi(2) / 4.0)
    }

    fn monotonicity(&self) -> Monotonicity {
        Monotonicity::Monotone
    }

    fn jacobian_plan(&self) -> Option<JacobianPlan> {
        let (stored, samples) = (self.features.values().len() as f64, self.labels.len() as f64);
        // Dense products run about ten times faster than scattered ones.
        let speed = if matches!(self.features, Matrix::Dense(_)) { 10.0 } else { 1.0 };
        Some(
            JacobianPlan::new(JacobianForm::Dense)
                .with_flops(4.0 * stored + 20.0 * samples, stored * stored / samples / speed),
        )
    }

    fn jacobian(&self, x: &[f64]) -> Option<Jacobian> {
        let hessian = self.with_scores(x, |weights| {
            fuse_heavy(
                [],
                [weights],
                #[inline(always)]
                |[], [score]| {
                    let odds = exp(-score.abs());
                    ([odds / ((1.0 + odds) * (1.0 + odds))], [])
                },
            );
            match &self.features {
                Matrix::Dense(features) => {
                    let (mut scaled, mut hessian) = (features.clone(), DenseMatrix::default());
                    weights
                        .iter()
                        .enumerate()
                        .for_each(|(i, weight)| vector::scale(scaled.row_mut(i), weight.sqrt()));
                    hessian.set_symmetric_product(&scaled, &scaled);
                    hessian
                }
                Matrix::Sparse(features) => {
                    let (all, n) = (weights.len(), features.columns());
                    let half = |rows| outer_products(features, weights, rows);
                    let (a, b) = match self.features.values().len() > 50_000 {
                        true => parallel::join(|| half(0..all / 2), || half(all / 2..all)),
                        false => (half(0..all), half(0..0)),
                    };
                    DenseMatrix::from_fn(n, n, |i, j| a[(i.max(j), i.min(j))] + b[(i.max(j), i.min(j))])
                }
            }
        });
        Some(Jacobian::Matrix(hessian.into()))
    }

    fn potential(&self, x: &[f64]) -> Option<f64> {
        Some(self.loss(x))
    }
}
