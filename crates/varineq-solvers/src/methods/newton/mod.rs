//! Newton's method: the KKT engine for an affine F, and a loop of linearisations around it for any other.

mod affine;
mod cones;
mod derivatives;
mod differences;
pub(crate) mod equations;
mod linearisation;
mod plan;
mod rounds;
mod sensitivity;
mod steps;
mod subproblem;

pub(crate) use self::plan::{Plan, Structure};
pub use self::sensitivity::Sensitivity;
use super::anderson::Anderson;
use crate::strategy::{ForEquations, Strategy};
use crate::{Method, Oracle, SolveError, State, Stop};

/// Newton's method, to full precision, on every built-in set and penalty but the PSD cone.
///
/// An affine operator is solved on its KKT system. The report has multipliers, or a certificate if there is no solution.
/// Any other operator is linearised again and again, by its Jacobian or by finite differences. If those steps fail,
/// it tries other starts, and then [`Anderson`] takes over.
///
/// A [root](crate::Problem::root), and a model with plain equations, get steps for equations: damped Newton steps, those
/// of Levenberg and Marquardt, and new starts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Newton;

impl Method for Newton {
    fn name(&self) -> &str {
        "newton"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        if oracle.problem().equations().is_some() {
            return Ok(Box::new(ForEquations::start(oracle, start)?));
        }
        let structure = Structure::find(oracle).ok_or_else(|| {
            SolveError::Unsuitable(
                "newton cannot take the PSD cone or a custom prox; use anderson or auto".into(),
            )
        })?;
        let plan = structure.plan(oracle, start)?;
        Ok(Box::new(Strategy::start(oracle, Anderson::default(), Some(plan), start)?))
    }
}
