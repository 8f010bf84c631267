//! Second-order methods for declared structure.

mod affine;
mod memory;
mod smooth;

use varineq_core::{JacobianForm, JacobianPlan};
use varineq_prox::{Polyhedral, Separable};

pub(crate) use self::affine::Cache;
use crate::{Method, Oracle, SolveError, State, Stop};

/// Factorisations do this many flops in the time that a pass over memory does one.
const FACTOR_SPEED: f64 = 10.0;
/// The flops that a step of Anderson's method spends on each entry, beside F.
const FIRST_ORDER_FLOPS: f64 = 200.0;
/// Ordering a sparse matrix with more entries than this can take longer than an easy first-order solve.
const QUICK_ANALYSIS: f64 = 1e6;

/// Newton's method, to full precision.
///
/// - An affine operator on a polyhedral set is solved on its KKT system: by pivoting if it is small, dense and
///   strongly monotone, and otherwise by an interior-point method with an active-set finish. The report has
///   multipliers, or a certificate if there is no solution.
/// - An operator with a Jacobian, on a separable set or penalty, gets semismooth Newton steps under the safeguard of
///   [`Anderson`](super::Anderson).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Newton;

impl Method for Newton {
    fn name(&self) -> &str {
        "newton"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        let structure = Structure::find(oracle)?.ok_or_else(|| {
            SolveError::Unsuitable(
                "newton needs an affine operator on a polyhedral set, or a Jacobian with a separable set or penalty; \
                 use anderson or auto"
                    .into(),
            )
        })?;
        structure.plan(oracle, start)?.start(oracle, start, false)
    }
}

/// What a problem declares that Newton's method can use.
pub(crate) enum Structure {
    Affine { set: Polyhedral, sparse_entries: f64 },
    Smooth { separable: Separable, jacobian: JacobianPlan, dimension: usize },
}

impl Structure {
    pub(crate) fn find(oracle: &mut Oracle<'_>) -> Result<Option<Self>, Stop> {
        let problem = oracle.problem();
        let (operator, dimension) = (problem.operator(), problem.dimension());
        if let Some(affine) = operator.affine()
            && let Some(set) = problem.term().polyhedral(dimension)
        {
            // With rows to project onto, first-order steps are no cheap alternative.
            let quick = matches!(**affine.matrix(), varineq_core::Matrix::Dense(_))
                || !affine::has_cheap_prox(oracle, &set);
            let sparse_entries = if quick { 0.0 } else { affine.matrix().values().len() as f64 };
            return Ok(Some(Self::Affine { set, sparse_entries }));
        }
        let Some(jacobian) = operator.jacobian_plan() else { return Ok(None) };
        Ok(oracle.separable()?.map(|separable| Self::Smooth { separable, jacobian, dimension }))
    }

    pub(crate) fn is_costly_to_analyse(&self) -> bool {
        match self {
            Self::Affine { sparse_entries, .. } => *sparse_entries > QUICK_ANALYSIS,
            Self::Smooth { jacobian, dimension, .. } => {
                jacobian.form == JacobianForm::Sparse && *dimension > 1000
            }
        }
    }

    /// Works out the cost without factorising anything, and fails if the factors would not fit in memory.
    pub(crate) fn plan(self, oracle: &mut Oracle<'_>, x: &[f64]) -> Result<Plan, SolveError> {
        match self {
            Self::Affine { set, .. } => affine::plan(oracle, set),
            Self::Smooth { separable, jacobian, .. } => smooth::plan(oracle, separable, jacobian, x),
        }
    }
}

type Starter = Box<dyn FnOnce(&mut Oracle<'_>, &[f64], bool) -> Result<Box<dyn State>, Stop> + Send>;

/// A run of Newton's method that is ready to start.
pub(crate) struct Plan {
    /// The estimated cost of the whole run, in first-order steps.
    pub(crate) cost: f64,
    starter: Starter,
}

impl Plan {
    /// With a successor, the run stalls where it would otherwise go on at the pace of its safeguard.
    pub(crate) fn start(
        self,
        oracle: &mut Oracle<'_>,
        start: &[f64],
        has_successor: bool,
    ) -> Result<Box<dyn State>, Stop> {
        oracle.set_method("newton");
        (self.starter)(oracle, start, has_successor)
    }
}

/// Work in factorisations, as a number of first-order steps on the same problem.
fn in_steps(factor_flops: f64, evaluation_flops: f64, dimension: usize) -> f64 {
    factor_flops / FACTOR_SPEED / (evaluation_flops + FIRST_ORDER_FLOPS * dimension as f64)
}
