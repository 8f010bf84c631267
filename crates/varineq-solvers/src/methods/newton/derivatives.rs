//! Where Jacobians come from.

use varineq_core::{Jacobian, Problem, ProblemError};

use super::differences::Differences;
use crate::{Oracle, Point, Stop};

#[derive(Clone)]
pub(super) enum Derivatives {
    Declared,
    Differences(Differences),
}

impl Derivatives {
    pub(super) fn new(
        problem: &Problem<'_>,
        bounds: impl Iterator<Item = (f64, f64)>,
    ) -> Result<Self, ProblemError> {
        let (operator, n) = (problem.operator(), problem.dimension());
        if operator.jacobian_plan().is_some() {
            return Ok(Self::Declared);
        }
        match operator.jacobian_sparsity() {
            Some(pattern) if [pattern.rows(), pattern.columns()] != [n; 2] => {
                let cause = format!("is {} x {}, but must be {n} x {n}", pattern.rows(), pattern.columns());
                Err(ProblemError::invalid("sparsity", cause))
            }
            pattern => Ok(Self::Differences(Differences::new(pattern, bounds.collect()))),
        }
    }

    /// The evaluations of F that one Jacobian takes.
    pub(super) fn evaluations(&self) -> usize {
        match self {
            Self::Declared => 0,
            Self::Differences(differences) => differences.evaluations(),
        }
    }

    /// The Jacobian at a point. One that was declared and cannot be used gets a warning.
    pub(super) fn at(&mut self, oracle: &mut Oracle<'_>, point: &Point) -> Result<Jacobian, Stop> {
        if let Self::Differences(differences) = self {
            return differences.jacobian(oracle, point);
        }
        let n = point.x.len();
        let fault = match oracle.problem().operator().jacobian(&point.x) {
            Some(jacobian) if jacobian.fits(n) => return Ok(jacobian),
            Some(jacobian) if !jacobian.has_size(n) => format!("has the wrong size, and should be {n} x {n}"),
            Some(_) => "is not finite at some point".into(),
            None => "is missing at some point".into(),
        };
        oracle.checkpoint()?;
        oracle.warn(format!("the Jacobian {fault}, so it was ignored"));
        Err(Stop::Stalled(format!("the Jacobian {fault}").into()))
    }
}
