use varineq_core::{Backend, Monotonicity};

use super::Anderson;
use super::newton::{Plan, Structure};
use crate::{Iterate, Method, Oracle, SolveError, State, Stop};

/// Newton's method runs at once if it costs no more than this many steps of Anderson's.
const TYPICAL_STEPS: f64 = 1000.0;
/// Anderson's steps before a structure is analysed that is costly even to analyse.
const STEPS_BEFORE_ANALYSIS: u64 = 200;

/// [`Newton`](super::Newton) where the declared structure makes it cheap, and [`Anderson`] otherwise.
///
/// Where Newton's method is dear but fits in memory, Anderson's gets as much work first. If Newton's fails, Anderson's
/// carries on from the best point. A problem with a chosen backend always goes to Anderson's, which uses it. A
/// convex program with scaled KKT residuals stays with Newton's, if that fits.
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
        oracle.set_method("anderson");
        let structure =
            (oracle.problem().backend() == Backend::Auto).then(|| Structure::find(oracle)).transpose()?;
        let next = match structure.flatten() {
            None => Next::Nothing,
            Some(structure) if structure.is_costly_to_analyse() && !is_convex_program(oracle) => {
                Next::Analyse(structure, STEPS_BEFORE_ANALYSIS)
            }
            Some(structure) => Next::after_analysis(structure, oracle, start),
        };
        let (state, next) = match next {
            Next::Newton(plan, 0) => (plan.start(oracle, start, true)?, Next::Anderson),
            later => (self.anderson.start(oracle, start)?, later),
        };
        Ok(Box::new(Relay { anderson: self.anderson, state, next }))
    }
}

/// Such data has mixed units, in which a small natural residual says little about the objective.
fn is_convex_program(oracle: &Oracle<'_>) -> bool {
    let problem = oracle.problem();
    problem.has_scaled_kkt() && problem.operator().monotonicity() != Monotonicity::NotMonotone
}

/// What follows the running method, and after how many more of its steps.
enum Next {
    Nothing,
    Analyse(Structure, u64),
    Newton(Plan, u64),
    /// Once Newton's method has failed.
    Anderson,
}

impl Next {
    fn after_analysis(structure: Structure, oracle: &mut Oracle<'_>, x: &[f64]) -> Self {
        match structure.plan(oracle, x) {
            Ok(plan) if plan.cost <= TYPICAL_STEPS || is_convex_program(oracle) => Self::Newton(plan, 0),
            Ok(plan) => {
                let steps = plan.cost as u64;
                Self::Newton(plan, steps)
            }
            Err(_) => Self::Nothing,
        }
    }
}

struct Relay {
    anderson: Anderson,
    state: Box<dyn State>,
    next: Next,
}

impl Relay {
    fn hand_over(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let best = oracle.best.x.clone();
        match std::mem::replace(&mut self.next, Next::Nothing) {
            Next::Analyse(structure, _) => self.next = Next::after_analysis(structure, oracle, &best),
            Next::Newton(plan, _) => {
                (self.state, self.next) = (plan.start(oracle, &best, true)?, Next::Anderson)
            }
            Next::Anderson => {
                oracle.retire_kkt();
                oracle.set_method("anderson");
                self.state = self.anderson.start(oracle, &best)?;
            }
            Next::Nothing => {}
        }
        Ok(())
    }
}

impl State for Relay {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        match &mut self.next {
            Next::Analyse(_, 0) | Next::Newton(_, 0) => self.hand_over(oracle)?,
            Next::Analyse(_, steps) | Next::Newton(_, steps) => *steps -= 1,
            Next::Nothing | Next::Anderson => {}
        }
        match self.state.step(oracle) {
            Err(Stop::Stalled(_)) if matches!(self.next, Next::Anderson) && !is_convex_program(oracle) => {
                self.hand_over(oracle)
            }
            outcome => outcome,
        }
    }

    fn has_average(&self) -> bool {
        false
    }

    fn iterate(&self) -> Iterate<'_> {
        self.state.iterate()
    }
}
