use super::{Golden, StepRule, small_momentum, step_rule_setters};
use crate::{Iterate, Method, Oracle, SolveError, State, Stop};

/// The adaptive golden ratio algorithm of Malitsky (2020), for monotone, locally Lipschitz F.
///
/// Each step costs one evaluation and one prox, and needs no Lipschitz constant.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Agraal {
    steps: StepRule,
}

impl Agraal {
    /// Sets the momentum φ, between 1 and the golden ratio; 1.5 by default.
    pub fn with_phi(mut self, phi: f64) -> Result<Self, SolveError> {
        self.steps.phi = small_momentum("phi", phi)?;
        Ok(self)
    }

    step_rule_setters!();
}

impl Method for Agraal {
    fn name(&self) -> &str {
        "agraal"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        let point = oracle.first_point(start)?;
        Ok(Box::new(Golden::start(self.steps, oracle, point)?))
    }
}

impl State for Golden {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        self.advance(oracle, self.rule.phi)
    }

    fn iterate(&self) -> Iterate<'_> {
        self.point.iterate(self.step)
    }
}
