use std::mem::swap;

use crate::{Iterate, Method, Oracle, Point, SolveError, State, Stop};

/// Projected gradient: `x+ = P(x - s F(x))`.
///
/// It needs a strongly monotone F and `s < 2 mu/L²`, or the gradient of a convex function and `s < 2/L`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ProjectedGradient {
    step: Option<f64>,
}

super::step_setter!(ProjectedGradient);

fn derived_step(oracle: &Oracle<'_>, start: &[f64]) -> Result<f64, SolveError> {
    let operator = oracle.problem().operator();
    let is_gradient = || {
        operator.potential(start).is_some() || operator.affine().is_some_and(|f| f.matrix().is_symmetric())
    };
    let step = super::lipschitz(oracle).and_then(|lipschitz| match is_gradient() {
        true => Some(1.0 / lipschitz),
        false => operator.strong_monotonicity().map(|modulus| modulus / lipschitz / lipschitz),
    });
    step.filter(|step| *step > 0.0 && step.is_finite()).ok_or_else(|| {
        SolveError::Unsuitable("pg needs a step, and the operator is not known to be Lipschitz and strongly monotone: set `step` \
         below 2 mu/L^2, or use an adaptive method such as hybrid1".into())
    })
}

impl Method for ProjectedGradient {
    fn name(&self) -> &str {
        "pg"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        let step = self.step.map_or_else(|| derived_step(oracle, start), Ok)?;
        let point = oracle.first_point(start)?;
        Ok(Box::new(Iterates { step, next: point.x.clone(), point }))
    }
}

struct Iterates {
    step: f64,
    point: Point,
    next: Vec<f64>,
}

impl State for Iterates {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        oracle.descend(&self.point.x, self.step, &self.point.value, &mut self.next)?;
        swap(&mut self.point.x, &mut self.next);
        oracle.evaluate(&self.point.x, &mut self.point.value)
    }

    fn iterate(&self) -> Iterate<'_> {
        self.point.iterate(self.step)
    }
}
