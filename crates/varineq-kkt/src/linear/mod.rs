//! The linear system behind interior-point, active-set and smoothing steps.

mod cones;
mod dense;
mod factors;
mod refined;
mod sparse;

use varineq_linalg::{Deadline, LinalgError};

pub(crate) use self::cones::ConeWeights;
use self::cones::Expansion;
use self::dense::DenseKkt;
pub(crate) use self::factors::Effort;
use self::factors::Factors;
pub(crate) use self::refined::{Direction, REGULARISATION, System};
use self::sparse::SparseKkt;
use crate::cone::Along;
use crate::model::Model;

/// Dense factors are faster once this share of the KKT matrix is not 0.
const DENSE_SHARE: f64 = 0.2;
/// A solve waits for memory, so it counts for more flops than it has: these for the factors, and for each unknown.
const SOLVE_FLOPS_A_BYTE: f64 = 0.5;
const SOLVE_FLOPS_AN_UNKNOWN: f64 = 60.0;

/// Whether the model's KKT matrix is better stored in full.
pub(crate) fn is_dense(model: &Model) -> bool {
    let (m, n) = model.shape();
    let full = n as f64 * (m + n) as f64;
    let fills = |matrix: usize, rows: usize| (matrix + rows) as f64 >= DENSE_SHARE * full;
    fills(model.matrix.values().len(), model.rows.values().len())
        && fills(model.matrix.nonzeros(), model.rows.nonzeros())
}

impl System {
    /// Analyses the pattern, unless `old` has the same. Nothing large is allocated before the first factorisation.
    pub(crate) fn new(
        model: &Model,
        dense: bool,
        may_pivot: bool,
        old: Option<Self>,
        deadline: &Deadline,
    ) -> Result<Self, LinalgError> {
        let expansion = (!model.cones.is_empty()).then(|| Expansion::new(model)).transpose()?;
        let model = expansion.as_ref().map_or(model, |expansion| &expansion.model);
        let mut kept = old.filter(|_| !dense).map(|old| old.factors);
        kept.take_if(|factors| !factors.reload(model));
        let factors: Box<dyn Factors> = match kept {
            Some(factors) => factors,
            None if dense => Box::new(DenseKkt::new(model)),
            None => Box::new(SparseKkt::new(model, deadline)?),
        };
        varineq_linalg::memory::reserve(factors.bytes())?;
        Ok(Self::with_factors(factors, expansion, may_pivot, deadline))
    }

    /// A factorisation that the deadline stops counts as one that failed.
    pub(crate) fn set_deadline(&mut self, deadline: &Deadline) {
        self.deadline.clone_from(deadline);
    }

    pub(crate) fn has_time(&self) -> bool {
        self.deadline.check().is_ok()
    }

    pub(crate) fn flops(&self) -> f64 {
        self.factors.flops()
    }

    /// The flops of a factorisation that take as long as one solve, with the passes over its vectors.
    pub(crate) fn flops_of_solve(&self, unknowns: usize) -> f64 {
        SOLVE_FLOPS_A_BYTE * self.factors.bytes() + SOLVE_FLOPS_AN_UNKNOWN * unknowns as f64
    }

    pub(crate) fn effort(&self) -> Effort {
        self.factors.effort()
    }

    /// Does work after which the factors go back to their fixed order, if it made them pivot. That is several times
    /// faster, and one wrong guess of the active set says nothing against it.
    pub(crate) fn with_passing_pivoting<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let was_pivoting = self.factors.is_pivoting();
        let outcome = work(self);
        if !was_pivoting && self.factors.stop_pivoting() {
            self.reset_regularisation();
        }
        outcome
    }

    /// One solve with the regularised factors of a model without cones. The unknowns are the rows' dy, then dx.
    pub(crate) fn solve_roughly(&mut self, rhs: &mut [f64]) {
        self.factors.solve(rhs);
    }

    pub(crate) fn factorise_with_cones<'a>(
        &mut self,
        model: &Model,
        weights: Vec<f64>,
        cones: impl Iterator<Item = ConeWeights<'a>>,
    ) -> bool {
        let Some(mut expansion) = self.expansion.take() else { return self.factorise(model, &weights) };
        let weights = expansion.align(model, weights, cones);
        self.factors.reload_rows(&expansion.model);
        let has_worked = self.factorise(&expansion.model, &weights);
        self.expansion = Some(expansion);
        has_worked
    }

    /// `along_axes` has each cone's targets along its normal and its ray, and `targets` those across them.
    pub(crate) fn solve_with_cones(
        &mut self,
        model: &Model,
        residual: &[f64],
        targets: Vec<f64>,
        along_axes: &[Along],
        accuracy: f64,
    ) -> Direction {
        let Some(expansion) = self.expansion.take() else {
            return self.solve(model, residual, &targets, accuracy);
        };
        let (targets, mut residual) = (expansion.targets(model, targets, along_axes), residual.to_vec());
        residual.resize(expansion.model.shape().1, 0.0);
        let direction = self.solve(&expansion.model, &residual, &targets, accuracy);
        self.expansion.insert(expansion).contract(model, direction)
    }
}
