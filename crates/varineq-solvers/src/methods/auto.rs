use varineq_core::{Backend, Monotonicity};

use super::anderson::Anderson;
use super::fallback::WithFallback;
use super::newton::{Plan, Structure};
use crate::{Iterate, Method, Oracle, SolveError, State, Stop};

/// Newton's method runs at once if it costs no more than this many steps of Anderson's.
const FEW_STEPS: f64 = 30.0;
/// The same for a small affine problem, where an exact answer with multipliers is worth more than a millisecond.
const STEPS_FOR_EXACTNESS: f64 = 1000.0;
const SMALL: usize = 2000;
/// Anderson's pace is first judged after this share of what Newton's method would cost.
const TRIAL_SHARE: f64 = 0.4;
/// Anderson's steps before finite differences are considered.
const STEPS_BEFORE_DIFFERENCES: u64 = 200;
/// The most unknowns for which a Jacobian is taken by differences without a sparsity pattern.
const MOST_DIFFERENCES: usize = 2000;

/// [`Newton`](super::Newton) where the declared structure makes it cheap, and [`Anderson`] otherwise.
///
/// Where Newton's method is dear but fits in memory, Anderson's goes first, for as long as it promises to finish sooner.
/// Without a Jacobian, Newton's takes finite differences. If Newton's fails, Anderson's
/// carries on. A problem with a chosen backend always goes to Anderson's, which uses it. A convex program with scaled
/// KKT residuals stays with Newton's, if that fits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Auto {
    anderson: Anderson,
}

impl Auto {
    /// Sets [`Anderson::with_memory`].
    pub fn with_memory(self, memory: usize) -> Result<Self, SolveError> {
        Ok(Self { anderson: self.anderson.with_memory(memory)? })
    }
}

impl Method for Auto {
    fn name(&self) -> &str {
        "auto"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        // Newton's method needs more still, and even weighing it takes long on a huge problem.
        self.anderson.memory_for(start.len())?;
        oracle.set_method("anderson");
        let (problem, operator) = (oracle.problem(), oracle.problem().operator());
        let is_declared = operator.affine().is_some()
            || operator.jacobian_plan().is_some()
            || operator.jacobian_sparsity().is_some()
            || problem.extended_form().is_some();
        let next = if problem.backend() != Backend::Auto {
            Next::never(oracle, "only first-order methods use the backend that was chosen")
        } else if is_declared {
            let structure = Structure::find(problem);
            match structure.as_ref().map_or(0, |structure| structure.cost_of_analysis(problem)) {
                steps if steps > 0 && !needs_newton(oracle) => Next::Analyse(steps),
                _ => Next::after_analysis(structure, oracle, start)?,
            }
        } else if start.len() <= MOST_DIFFERENCES {
            Next::Analyse(STEPS_BEFORE_DIFFERENCES)
        } else {
            Next::Nothing
        };
        match next {
            Next::Nothing => self.anderson.start(oracle, start),
            Next::Newton(plan, 0) if is_convex_program(oracle) => plan.start(oracle, start),
            Next::Newton(plan, 0) => {
                Ok(Box::new(WithFallback::new(plan.start(oracle, start)?, self.anderson, start)))
            }
            next => Ok(Box::new(Waiting {
                relay: WithFallback::alone(self.anderson.start(oracle, start)?),
                next,
            })),
        }
    }
}

fn needs_newton(oracle: &Oracle<'_>) -> bool {
    oracle.problem().has_newton_first() || is_convex_program(oracle)
}

/// Such data has mixed units, in which a small natural residual says little about the objective.
fn is_convex_program(oracle: &Oracle<'_>) -> bool {
    let problem = oracle.problem();
    problem.has_scaled_kkt() && problem.operator().monotonicity() != Monotonicity::NotMonotone
}

/// What follows Anderson's method, and after how many more of its steps.
enum Next {
    Nothing,
    Analyse(u64),
    Newton(Box<Plan>, u64),
}

impl Next {
    fn after_analysis(
        structure: Option<Structure>,
        oracle: &mut Oracle<'_>,
        x: &[f64],
    ) -> Result<Self, Stop> {
        let Some(structure) = structure else {
            return Ok(Self::never(oracle, "Newton's method cannot take the PSD cone or a custom prox"));
        };
        Ok(match structure.plan(oracle, x) {
            Ok(plan) => {
                let at_once =
                    if plan.is_exact() && x.len() <= SMALL { STEPS_FOR_EXACTNESS } else { FEW_STEPS };
                let is_due = plan.cost <= at_once || needs_newton(oracle);
                let trial = if is_due { 0 } else { (TRIAL_SHARE * plan.cost) as u64 };
                tracing::debug!(cost = plan.cost, trial, "newton, in steps of anderson");
                Self::Newton(plan.into(), trial.saturating_sub(oracle.evaluations()))
            }
            Err(SolveError::Unsuitable(_)) => Self::never(oracle, "its factors would not fit in memory"),
            Err(error) => return Err(error.into()),
        })
    }

    /// Whoever wrote a Jacobian should know that it goes unused. Built-in operators bring theirs unasked.
    fn never(oracle: &mut Oracle<'_>, reason: &str) -> Self {
        let (problem, operator) = (oracle.problem(), oracle.problem().operator());
        if operator.jacobian_plan().is_some() && !problem.has_relative_error() && operator.affine().is_none()
        {
            oracle.warn(format!("the Jacobian was ignored, since {reason}"));
        }
        Self::Nothing
    }
}

/// Whether Anderson's method, at its pace so far, will finish for less than `cost`, and has not yet spent as much.
fn is_on_course(oracle: &Oracle<'_>, cost: f64) -> bool {
    let (standings, spent) = (oracle.standings(), oracle.evaluations() as f64);
    let gained = (standings.first_residual() / standings.best().residual).ln();
    let left = (standings.best().residual / standings.target()).ln();
    spent < cost && left > 0.0 && spent * left < cost * gained
}

/// Anderson's method, until Newton's promises to be cheaper.
struct Waiting {
    relay: WithFallback,
    next: Next,
}

impl Waiting {
    /// Anderson's method has failed, as it may if F is not monotone, so Newton's waits no longer.
    fn rescue(&mut self, oracle: &mut Oracle<'_>, stop: Stop) -> Result<(), Stop> {
        let best = oracle.standings().best().x.clone();
        let next = match std::mem::replace(&mut self.next, Next::Nothing) {
            Next::Analyse(_) => Next::after_analysis(Structure::find(oracle.problem()), oracle, &best)?,
            next => next,
        };
        let Next::Newton(plan, _) = next else { return Err(stop) };
        self.relay = WithFallback::alone(plan.start(oracle, &best)?);
        Ok(())
    }
}

impl State for Waiting {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        self.next = match std::mem::replace(&mut self.next, Next::Nothing) {
            Next::Analyse(0) => {
                let best = oracle.standings().best().x.clone();
                Next::after_analysis(Structure::find(oracle.problem()), oracle, &best)?
            }
            Next::Newton(plan, 0) if is_on_course(oracle, plan.cost) => {
                let trial = (TRIAL_SHARE * plan.cost) as u64;
                Next::Newton(plan, trial)
            }
            Next::Newton(plan, 0) => {
                let best = oracle.standings().best().x.clone();
                self.relay.interrupt_with(plan.start(oracle, &best)?);
                Next::Nothing
            }
            Next::Analyse(steps) => Next::Analyse(steps - 1),
            Next::Newton(plan, steps) => Next::Newton(plan, steps - 1),
            Next::Nothing => Next::Nothing,
        };
        match self.relay.step(oracle) {
            Err(stop @ (Stop::Domain | Stop::Diverged | Stop::Stalled(_))) => self.rescue(oracle, stop),
            outcome => outcome,
        }
    }

    fn has_average(&self) -> bool {
        false
    }

    fn iterate(&self) -> Iterate<'_> {
        self.relay.iterate()
    }
}
