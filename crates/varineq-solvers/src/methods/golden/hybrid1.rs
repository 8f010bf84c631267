use std::str::FromStr;

use super::{Golden, StepRule, small_momentum, step_rule_setters};
use crate::{Iterate, Method, Oracle, SolveError, State, Stop};

/// Algorithm 1 of Rahimi Baghbadorani, Mohajerin Esfahani and Grammatico: aGRAAL, without its momentum for as long
/// as the residual falls.
///
/// Each step costs one evaluation and two proxes, one of them for the residual.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Hybrid1 {
    steps: StepRule,
    rule: Rule,
}

/// When [`Hybrid1`] switches, in terms of the residual J, its least earlier value Jmin and a counter k̄.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// The paper's prose: momentum goes on when J rises, and off when `J < Jmin + 1/k̄`.
    #[default]
    Described,
    /// Line 3 to the letter, which nearly always keeps the momentum on.
    Printed,
    /// Ours, without a proof: `Described` with the slack `Jmin/k̄`, which has no units.
    Relative,
}

impl FromStr for Rule {
    type Err = SolveError;

    fn from_str(name: &str) -> Result<Self, SolveError> {
        match name {
            "described" => Ok(Self::Described),
            "printed" => Ok(Self::Printed),
            "relative" => Ok(Self::Relative),
            _ => Err(SolveError::parameter(
                "rule",
                format!("must be described, printed or relative, not `{name}`"),
            )),
        }
    }
}

impl Hybrid1 {
    /// Sets the switching rule.
    pub fn with_rule(self, rule: Rule) -> Self {
        Self { rule, ..self }
    }

    /// Sets the momentum φ, between 1 and the golden ratio; 1.5 by default.
    pub fn with_phi(mut self, phi: f64) -> Result<Self, SolveError> {
        self.steps.phi = small_momentum("phi", phi)?;
        Ok(self)
    }

    step_rule_setters!();
}

impl Method for Hybrid1 {
    fn name(&self) -> &str {
        "hybrid1"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        let point = oracle.first_point(start)?;
        let previous = oracle.record.last_residual;
        let golden = Golden::start(self.steps, oracle, point)?;
        let residual = oracle.check(&golden.point.x, &golden.point.value)?;
        let (rule, fast) = (self.rule, self.rule != Rule::Printed);
        Ok(Box::new(Switching { golden, rule, fast, switches: 1.0, residual, previous, least: previous }))
    }
}

struct Switching {
    golden: Golden,
    rule: Rule,
    /// The paper's flg: whether the last step had no momentum.
    fast: bool,
    /// k̄.
    switches: f64,
    /// J_k, J_{k-1} and the least of J_0 to J_{k-1}.
    residual: f64,
    previous: f64,
    least: f64,
}

impl State for Switching {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        // Lines 3 to 7.
        let (rose, slack) = (self.residual > self.previous, 1.0 / self.switches);
        let fast = match self.rule {
            Rule::Printed => !((rose && self.fast) || self.least < self.residual + slack),
            _ if self.fast => !rose,
            Rule::Described => self.residual < self.least + slack,
            Rule::Relative => self.residual < self.least * (1.0 + slack),
        };
        if fast && (!self.fast || self.rule == Rule::Printed) {
            self.switches += 1.0;
        }
        self.fast = fast;
        // Lines 2, 8 and 9.
        self.golden.advance(oracle, if fast { f64::INFINITY } else { self.golden.rule.phi })?;
        // Line 10, at the new point.
        (self.previous, self.least) = (self.residual, self.least.min(self.residual));
        self.residual = oracle.check(&self.golden.point.x, &self.golden.point.value)?;
        Ok(())
    }

    fn iterate(&self) -> Iterate<'_> {
        self.golden.iterate().with_fast(self.fast)
    }
}
