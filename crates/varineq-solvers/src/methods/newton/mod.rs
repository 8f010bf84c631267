//! Second-order methods for declared structure.

mod affine;
mod linearised;
mod memory;
mod metric;
mod separable;
mod steps;

use varineq_core::{Jacobian, JacobianForm, JacobianPlan};
use varineq_linalg::{Matrix, SparseFactor};
use varineq_prox::{Polyhedral, Separable};

pub(crate) use self::affine::Cache;
use self::separable::OnSeparable;
use self::steps::Steps;
use super::anderson::Anderson;
use super::fallback::WithFallback;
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
/// - An operator with a Jacobian, on a separable set or penalty, gets damped Newton steps. If they fail,
///   [`Anderson`] takes over.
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
        let is_affine = matches!(structure, Structure::Affine { .. });
        let state = structure.plan(oracle, start)?.start(oracle, start)?;
        Ok(if is_affine { state } else { Box::new(WithFallback::new(state, Anderson::default(), start)) })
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
            Self::Smooth { separable, jacobian, .. } => plan_steps(oracle, separable, jacobian, x),
        }
    }
}

type Starter = Box<dyn FnOnce(&mut Oracle<'_>, &[f64]) -> Result<Box<dyn State>, Stop> + Send>;

/// A run of Newton's method that is ready to start.
pub(crate) struct Plan {
    /// The estimated cost of the whole run, in first-order steps.
    pub(crate) cost: f64,
    starter: Starter,
}

impl Plan {
    pub(crate) fn start(self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        oracle.set_method("newton");
        (self.starter)(oracle, start)
    }
}

fn plan_steps(
    oracle: &Oracle<'_>,
    separable: Separable,
    jacobian: JacobianPlan,
    x: &[f64],
) -> Result<Plan, SolveError> {
    let n = x.len() as f64;
    let (entries, flops, bytes) = match jacobian.form {
        JacobianForm::LowRank => (3.0 * n, 100.0 * n, 0.0),
        JacobianForm::Sparse => match oracle.problem().operator().jacobian(x) {
            Some(Jacobian::Matrix(Matrix::Sparse(matrix))) if matrix.rows() == matrix.columns() => {
                let factor = SparseFactor::analyse(&matrix, false)
                    .map_err(|e| SolveError::Unsuitable(e.to_string()))?;
                (matrix.parts().2.len() as f64, factor.flops(), factor.bytes())
            }
            _ => (n, n, 0.0),
        },
        _ => (n * n, n.powi(3) * 2.0 / 3.0, 24.0 * n * n),
    };
    memory::reserve(bytes)?;
    let [evaluation, building] =
        [jacobian.evaluation_flops, jacobian.jacobian_flops].map(|flops| flops.unwrap_or(2.0 * entries));
    let cost = in_steps(30.0 * flops + 10.0 * FACTOR_SPEED * building, evaluation, x.len());
    Ok(Plan {
        cost,
        starter: Box::new(|oracle, start| {
            let point = oracle.first_point(start)?;
            Ok(Box::new(Steps::new(oracle, Box::new(OnSeparable::new(separable)), point)))
        }),
    })
}

/// Work in factorisations, as a number of first-order steps on the same problem.
fn in_steps(factor_flops: f64, evaluation_flops: f64, dimension: usize) -> f64 {
    factor_flops / FACTOR_SPEED / (evaluation_flops + FIRST_ORDER_FLOPS * dimension as f64)
}
