use varineq_core::Backend;

use super::anderson::Anderson;
use crate::strategy::{ForEquations, Strategy};
use crate::{Method, Oracle, SolveError, State, Stop};

/// A list of attempts, each with a budget: [`Anderson`] while it is cheaper, then [`Newton`](super::Newton) with its
/// retries, and then Anderson's method again.
///
/// Newton's method goes first where the declared structure makes it cheap, and [`Sweep`](super::Sweep) where a nonlinear F
/// gives one block at a time. A problem with a chosen backend stays with first-order methods, which use it.
/// Plain equations go to Newton's method alone.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Auto {
    anderson: Anderson,
}

impl Auto {
    /// Sets [`Anderson::with_memory`], except for a problem with [columns](varineq_core::Columns).
    pub fn with_memory(self, memory: usize) -> Result<Self, SolveError> {
        Ok(Self { anderson: self.anderson.with_memory(memory)? })
    }
}

impl Method for Auto {
    fn name(&self) -> &str {
        "auto"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        if oracle.problem().equations().is_some() && oracle.problem().backend() == Backend::Auto {
            return Ok(Box::new(ForEquations::start(oracle, start)?));
        }
        // Newton's method needs more still, and even weighing it takes long on a huge problem.
        self.anderson.memory_for(start.len())?;
        Ok(Box::new(Strategy::start(oracle, self.anderson, None, start)?))
    }
}
