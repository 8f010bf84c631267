//! Newton's method with Anderson's behind it, so that trying the first never loses a problem.

use varineq_core::Monotonicity;
use varineq_linalg::vector;

use super::anderson::Anderson;
use crate::{Iterate, Method, Oracle, State, Stop};

/// The evaluations that one of Newton's steps may take without a debt.
const FREE_EVALUATIONS: u64 = 2;

/// What takes over.
enum Reserve {
    /// A run that has not begun, and the start that the user gave.
    Fresh(Anderson, Vec<f64>),
    /// A run that was paused, and goes on as if nothing had happened.
    Paused(Box<dyn State>),
}

pub(super) struct WithFallback {
    state: Box<dyn State>,
    reserve: Option<Reserve>,
    /// The evaluations that a paused run is owed. It matches those spent on finite differences, so that its bound against
    /// aGRAAL still holds.
    owed: u64,
    is_repaying: bool,
}

impl WithFallback {
    /// `state`, and if that fails a new run of `anderson`.
    pub(super) fn new(state: Box<dyn State>, anderson: Anderson, start: &[f64]) -> Self {
        Self { state, reserve: Some(Reserve::Fresh(anderson, start.to_vec())), owed: 0, is_repaying: false }
    }

    pub(super) fn alone(state: Box<dyn State>) -> Self {
        Self { state, reserve: None, owed: 0, is_repaying: false }
    }

    /// Pauses the present run for as long as `state` does not fail.
    pub(super) fn interrupt_with(&mut self, state: Box<dyn State>) {
        self.reserve = Some(Reserve::Paused(std::mem::replace(&mut self.state, state)));
    }
}

impl Reserve {
    fn take_over(self, oracle: &mut Oracle<'_>) -> Result<Box<dyn State>, Stop> {
        oracle.retire_kkt();
        oracle.set_method("anderson");
        match self {
            Self::Paused(state) => Ok(state),
            Self::Fresh(anderson, start) => {
                // Unless F is affine and monotone, a small residual may lie far from any solution.
                let operator = oracle.problem().operator();
                let trusts_best = operator.affine().is_some()
                    && matches!(operator.monotonicity(), Monotonicity::Strong | Monotonicity::Monotone);
                let start = if trusts_best { oracle.standings().best().x.clone() } else { start };
                anderson.start(oracle, &start)
            }
        }
    }
}

impl State for WithFallback {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let before = oracle.evaluations();
        if let Some(Reserve::Paused(paused)) = &mut self.reserve {
            self.is_repaying = self.owed > 0;
            oracle.set_method(if self.is_repaying { "anderson" } else { "newton" });
            if self.is_repaying {
                paused.step(oracle)?;
                self.owed = self.owed.saturating_sub((oracle.evaluations() - before).max(1));
                return Ok(());
            }
        }
        let outcome = self.state.step(oracle);
        self.owed = (oracle.evaluations() - before).saturating_sub(FREE_EVALUATIONS);
        if let Err(Stop::Stalled(_) | Stop::Domain | Stop::Diverged) = outcome
            && let Some(reserve) = self.reserve.take()
            && !needs_extended_form(oracle)
        {
            self.state = reserve.take_over(oracle)?;
            return Ok(());
        }
        outcome
    }

    fn has_average(&self) -> bool {
        false
    }

    fn iterate(&self) -> Iterate<'_> {
        match &self.reserve {
            Some(Reserve::Paused(paused)) if self.is_repaying => paused.iterate(),
            _ => self.state.iterate(),
        }
    }
}

/// Whether F magnifies the rounding in x past the tolerance, so that only its extended form can be solved.
fn needs_extended_form(oracle: &Oracle<'_>) -> bool {
    let (problem, standings) = (oracle.problem(), oracle.standings());
    let rounding = f64::EPSILON * vector::norm(&standings.best().x).max(1.0);
    problem.extended_form().is_some()
        && problem.operator().lipschitz().is_none_or(|slope| slope * rounding > standings.target())
}
