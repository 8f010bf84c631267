use std::fmt::Debug;

use crate::{Iterate, Oracle, Stop};

/// A method with its parameters. The driver does the counting and stopping, so a method is only its update rule.
///
/// ```
/// use varineq_solvers::{Iterate, Method, Oracle, Point, Problem, Set, Solver, State, Stop};
///
/// #[derive(Debug)]
/// struct HalfSteps;
/// struct Walk(Point, Vec<f64>);
///
/// impl Method for HalfSteps {
///     fn name(&self) -> &str {
///         "half-steps"
///     }
///     fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
///         Ok(Box::new(Walk(oracle.first_point(start)?, start.to_vec())))
///     }
/// }
///
/// impl State for Walk {
///     fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
///         let Self(point, next) = self;
///         oracle.descend(&point.x, 0.5, &point.value, next)?;
///         std::mem::swap(&mut point.x, next);
///         oracle.evaluate(&point.x, &mut point.value)
///     }
///     fn iterate(&self) -> Iterate<'_> {
///         self.0.iterate(0.5)
///     }
/// }
///
/// let problem = Problem::new(1, |x: &[f64], f: &mut [f64]| f[0] = x[0] - 2.0, Set::Free)?;
/// assert!(Solver::new(HalfSteps).solve(&problem, &[0.0])?.is_solved());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait Method: Debug + Send + Sync {
    /// The name in reports.
    fn name(&self) -> &str;

    /// Allocates the state and takes any start-up steps. `start` is finite, but need not be feasible.
    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop>;
}

impl Method for Box<dyn Method> {
    fn name(&self) -> &str {
        (**self).name()
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        (**self).start(oracle, start)
    }
}

/// A method under way.
pub trait State: Send {
    /// Takes one step. The driver checks the new iterate, unless the step called [`Oracle::check`] itself.
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop>;

    /// Where the method stands.
    fn iterate(&self) -> Iterate<'_>;

    /// Whether the step-weighted average of the iterates means anything, which it does not if they include trial points.
    fn has_average(&self) -> bool {
        true
    }
}
