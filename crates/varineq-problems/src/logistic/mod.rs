//! L1 logistic regression.

mod certificate;
mod generate;
mod loss;

use std::sync::{Arc, OnceLock};

use varineq_core::{DenseMatrix, Matrix, Penalty, Problem, ProblemError, SparseMatrix};
use varineq_linalg::{LinalgError, vector};

pub use self::certificate::Fit;
use self::loss::Derived;
use crate::check;

/// The default weight of the penalty, as a share of `|Aᵀb|_inf`.
const DEFAULT_SHARE: f64 = 0.005;

/// Minimise `sum w_i log(1 + exp(-b_i (a_i . x + c))) + l1 |x|_1`. By default each w is 1, and the intercept c is 0.
#[derive(Clone, Debug)]
pub struct Logistic {
    features: Arc<Matrix>,
    /// The features, followed by a column of ones if there is an intercept.
    design: Arc<Matrix>,
    labels: Vec<f64>,
    weights: Vec<f64>,
    class_names: Option<[String; 2]>,
    given_l1: Option<f64>,
    default_l1: OnceLock<f64>,
    derived: Derived,
}

impl Logistic {
    /// A model of one sample a row, with labels of -1 or 1. `l1` is `0.005 |Aᵀb|_inf` by default.
    pub fn new(features: impl Into<Matrix>, labels: Vec<f64>, l1: Option<f64>) -> Result<Self, ProblemError> {
        let features = Arc::new(features.into());
        check::matrix("data.features", &features, None, None)?;
        check::each("data.labels", &labels, features.rows(), |label| label.abs() == 1.0, "-1 or 1")?;
        l1.iter().try_for_each(|&l1| check::number("l1", l1, l1 >= 0.0, "at least 0"))?;
        Ok(Self {
            design: features.clone(),
            features,
            weights: vec![1.0; labels.len()],
            labels,
            class_names: None,
            given_l1: l1,
            default_l1: OnceLock::new(),
            derived: Derived::default(),
        })
    }

    /// Gives each sample a weight, at least 0. A weight of 2 is the same as having the sample twice.
    pub fn with_weights(self, weights: Vec<f64>) -> Result<Self, ProblemError> {
        check::each("weights", &weights, self.labels.len(), |weight| weight >= 0.0, "at least 0")?;
        Self { weights, ..self }.changed()
    }

    /// Adds an intercept without a penalty, as the last entry of x.
    pub fn with_intercept(self) -> Result<Self, ProblemError> {
        let design =
            beside_ones(&self.features).map_err(|error| ProblemError::invalid("intercept", error))?;
        Self { design: Arc::new(design), ..self }.changed()
    }

    /// Names the classes -1 and 1, for the result.
    pub fn with_class_names(self, names: [String; 2]) -> Self {
        Self { class_names: Some(names), ..self }
    }

    fn changed(self) -> Result<Self, ProblemError> {
        let [negative, positive] = self.by_class(&self.weights);
        if negative + positive == 0.0 {
            return Err(ProblemError::invalid("weights", "are all 0"));
        }
        if self.has_intercept() && negative.min(positive) == 0.0 {
            return Err(ProblemError::invalid(
                "intercept",
                "needs samples of both classes, or it would be infinite",
            ));
        }
        Ok(Self { default_l1: OnceLock::new(), derived: Derived::default(), ..self })
    }

    /// The sums over the classes -1 and 1.
    fn by_class(&self, values: &[f64]) -> [f64; 2] {
        let mut sums = [0.0; 2];
        self.labels.iter().zip(values).for_each(|(&label, value)| sums[usize::from(label > 0.0)] += value);
        sums
    }

    /// The same model on the features that some sample has, and the place of each of its unknowns among this one's. The
    /// others are 0 at the solution. It is `None` unless the features far outnumber the stored entries.
    pub fn without_empty_features(&self) -> Option<(Self, Vec<usize>)> {
        let Matrix::Sparse(features) = &*self.features else { return None };
        let (offsets, indices, values) = features.parts();
        let mut used = (features.columns() > 4 * indices.len()).then(|| indices.to_vec())?;
        used.sort_unstable();
        used.dedup();
        let places = indices.iter().map(|&j| used.partition_point(|&other| other < j)).collect();
        let features = SparseMatrix::new(used.len(), offsets.to_vec(), places, values.to_vec()).ok()?;
        let model = Self::new(features, self.labels.clone(), self.given_l1).ok()?;
        let model = Self { weights: self.weights.clone(), class_names: self.class_names.clone(), ..model };
        used.extend(self.has_intercept().then_some(self.features.columns()));
        Some((if self.has_intercept() { model.with_intercept().ok()? } else { model }, used))
    }

    /// The samples, one a row.
    pub fn features(&self) -> &Matrix {
        &self.features
    }

    /// Their labels.
    pub fn labels(&self) -> &[f64] {
        &self.labels
    }

    /// Their weights.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The names from [`with_class_names`](Self::with_class_names).
    pub fn class_names(&self) -> Option<&[String; 2]> {
        self.class_names.as_ref()
    }

    /// Whether the last entry of x is an intercept.
    pub fn has_intercept(&self) -> bool {
        self.design.columns() > self.features.columns()
    }

    /// The weight of the penalty. In its default, the labels are weighted and, with an intercept, centred.
    pub fn l1(&self) -> f64 {
        let default = || {
            let mean = vector::dot(&self.weights, &self.labels) / vector::sum(&self.weights);
            let centre = if self.has_intercept() { mean } else { 0.0 };
            let labels: Vec<f64> =
                self.labels.iter().zip(&self.weights).map(|(b, weight)| weight * (b - centre)).collect();
            let mut correlations = vec![0.0; self.features.columns()];
            self.features.apply_transpose(&labels, &mut correlations);
            DEFAULT_SHARE * vector::max_abs(&correlations)
        };
        self.given_l1.unwrap_or_else(|| *self.default_l1.get_or_init(default))
    }

    /// The problem to solve.
    pub fn problem(&self) -> Result<Problem<'_>, ProblemError> {
        let penalty = match self.has_intercept() {
            true => Penalty::l1([vec![self.l1(); self.features.columns()], vec![0.0]].concat()),
            false => Penalty::l1(self.l1()),
        };
        // The sizes are found here, so that no iteration allocates.
        let (problem, sizes) =
            (Problem::borrowing(self.design.columns(), self, penalty)?, self.column_sizes());
        Ok(problem.with_relative_error(move |x, gradient| self.relative_error(x, gradient, sizes)))
    }
}

fn beside_ones(features: &Matrix) -> Result<Matrix, LinalgError> {
    let (rows, columns) = (features.rows(), features.columns());
    if let Matrix::Dense(dense) = features {
        let mut design = DenseMatrix::try_zeros(rows, columns + 1)?;
        for i in 0..rows {
            design.row_mut(i)[..columns].copy_from_slice(dense.row(i));
            design[(i, columns)] = 1.0;
        }
        return Ok(design.into());
    }
    let entries: Vec<_> = features.entries().chain((0..rows).map(|i| (i, columns, 1.0))).collect();
    Matrix::from_triplets(rows, columns + 1, &entries)
}
