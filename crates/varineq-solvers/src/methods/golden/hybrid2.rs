use varineq_linalg::fuse;

use super::{Golden, StepRule, small_momentum, step_rule_setters};
use crate::error::require;
use crate::{Iterate, Method, Oracle, SolveError, State, Stop};

/// Algorithm 2 of Rahimi Baghbadorani, Mohajerin Esfahani and Grammatico: aGRAAL with a large momentum parameter for
/// as long as the sums (5) and (6) of its convergence proof stay negative.
///
/// Each step costs one evaluation and one prox. A rejected step costs one more prox and no evaluation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hybrid2 {
    steps: StepRule,
    phi_large: f64,
}

impl Default for Hybrid2 {
    fn default() -> Self {
        Self { steps: StepRule::default(), phi_large: 2.0 }
    }
}

impl Hybrid2 {
    /// Sets the small momentum α, between 1 and the golden ratio; 1.5 by default.
    pub fn with_alpha(mut self, alpha: f64) -> Result<Self, SolveError> {
        self.steps.phi = small_momentum("alpha", alpha)?;
        Ok(self)
    }

    /// Sets the large momentum φ̄, 2 by default. Steps with a huge one are mostly rejected.
    pub fn with_phi_large(self, phi: f64) -> Result<Self, SolveError> {
        Ok(Self { phi_large: require("phi_large", phi, phi > 1.0, "finite and above 1")?, ..self })
    }

    step_rule_setters!();

    pub(super) fn state(&self, golden: Golden) -> Summing {
        Summing { golden, phi_large: self.phi_large, large: true, was_large: true, sums: [0.0; 2] }
    }
}

impl Method for Hybrid2 {
    fn name(&self) -> &str {
        "hybrid2"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        let point = oracle.first_point(start)?;
        Ok(Box::new(self.state(Golden::start(self.steps, oracle, point)?)))
    }
}

pub(super) struct Summing {
    pub(super) golden: Golden,
    phi_large: f64,
    /// The paper's flg: whether the next step tries the large momentum.
    large: bool,
    was_large: bool,
    sums: [f64; 2],
}

/// The terms (5) and (6) of one step, but for their summand `-|x_{k+1} - x̄_k|² / φ_{k+1}`.
#[derive(Default)]
struct Terms {
    five: f64,
    six: f64,
    /// |x_{k+1} - x̄_k|².
    from_anchor: f64,
}

impl Terms {
    /// With x_k - x̄_k = (x_k - x̄_{k-1})/φ_k and the squares expanded, nothing cancels for a huge φ_k.
    fn new(golden: &Golden, phi: f64, step: f64) -> Self {
        let [lag, cross, moved] =
            fuse([&golden.point.x, &golden.anchor, &golden.next.x], [], |[x, anchor, next], []| {
                let (lag, moved) = (x - anchor, next - x);
                ([], [lag * lag, lag * moved, moved * moved])
            });
        let ratio = step / golden.step;
        let theta = golden.rule.phi * ratio;
        let from_anchor = moved + (2.0 * cross + lag / phi) / phi;
        let six = 2.0 * ratio * cross - from_anchor + theta * moved;
        Self { five: six + (golden.theta * golden.moved.powi(2) - theta * moved) / 2.0, six, from_anchor }
    }
}

impl State for Summing {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let (alpha, phi_large) = (self.golden.rule.phi, self.phi_large);
        let mut terms = Terms::default();
        let sums_with = |[five, six]: [f64; 2], terms: &Terms, next_phi: f64| {
            let last = terms.from_anchor / next_phi;
            [five + terms.five - last, six + terms.six - last]
        };
        // Lines 2 to 6 with the large momentum, kept if the first sum stays negative (lines 7 and 8).
        if self.large {
            self.was_large = self.golden.try_step(oracle, phi_large, |golden, step| {
                terms = Terms::new(golden, phi_large, step);
                sums_with(self.sums, &terms, phi_large)[0] <= 0.0
            })?;
            if self.was_large {
                self.sums = sums_with(self.sums, &terms, phi_large);
                return Ok(());
            }
            // Lines 11 to 13: the refused step changed nothing, so only the sums are left to reset.
            self.sums = [0.0; 2];
        }
        self.was_large = false;
        self.golden.try_step(oracle, alpha, |golden, step| {
            terms = Terms::new(golden, alpha, step);
            true
        })?;
        // Lines 7 and 8 on the second sum, or else lines 15 to 17.
        let hopeful = sums_with(self.sums, &terms, phi_large);
        self.large = hopeful[1] <= 0.0;
        self.sums = if self.large { hopeful } else { [0.0, sums_with(self.sums, &terms, alpha)[1]] };
        Ok(())
    }

    fn iterate(&self) -> Iterate<'_> {
        self.golden.iterate().with_fast(self.was_large)
    }
}
