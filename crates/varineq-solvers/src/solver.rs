use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use varineq_core::{Columns, Problem, ProblemError};
use varineq_linalg::{Deadline, memory};

use crate::error::require;
use crate::methods::Auto;
use crate::settings::Settings;
use crate::workspace::Workspace;
use crate::{Method, Progress, Report, Run, SolveError};

/// The copies of x that the driver, a prox, a plain method and the report hold together.
const VECTORS: f64 = 32.0;

/// A method with its stopping rules. The default method is [`Auto`].
#[derive(Clone, Debug)]
pub struct Solver {
    method: Arc<dyn Method>,
    settings: Settings,
}

impl Default for Solver {
    fn default() -> Self {
        Self::new(Auto::default())
    }
}

impl Solver {
    /// A solver with the default stopping rules.
    pub fn new(method: impl Method + 'static) -> Self {
        Self { method: Arc::new(method), settings: Settings::default() }
    }

    /// The same stopping rules with another method.
    pub fn method(self, method: impl Method + 'static) -> Self {
        Self { method: Arc::new(method), ..self }
    }

    /// The residual that counts as solved, 1e-6 by default. The relative error must be within ten times that.
    ///
    /// Only the default gives way where rounding puts it out of reach. One that is set here ends such a run as stalled.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.settings.tolerance = Some(tolerance);
        self
    }

    /// Also counts this share of the residual at the start as solved, 0 by default.
    pub fn relative_tolerance(mut self, share: f64) -> Self {
        self.settings.relative_tolerance = share;
        self
    }

    /// The most evaluations of F, a million by default.
    pub fn max_evaluations(mut self, limit: u64) -> Self {
        self.settings.max_evaluations = limit;
        self
    }

    /// The most steps, unlimited by default. Reaching it gives [`Status::EvaluationLimit`](crate::Status::EvaluationLimit).
    pub fn max_iterations(mut self, limit: u64) -> Self {
        self.settings.max_iterations = limit;
        self
    }

    /// The most time, unlimited by default. It is tested between evaluations, and reaches into projections and long
    /// factorisations.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.settings.time_limit = Some(limit);
        self
    }

    /// A run is stalled after this many evaluations without progress, 100,000 by default, or after twice as many as
    /// its progress took, if that is more. A run that has reached the rounding error of F ends much sooner.
    pub fn patience(mut self, evaluations: u64) -> Self {
        self.settings.patience = evaluations;
        self
    }

    /// Stops the run once the flag is set, from a signal handler or another thread.
    pub fn interrupt(mut self, flag: Arc<AtomicBool>) -> Self {
        self.settings.deadline = self.settings.deadline.or_flag(flag);
        self
    }

    /// Stops the run once `should_stop` says so. It is asked wherever the time limit is tested, from any thread.
    pub fn interrupt_when(mut self, should_stop: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        self.settings.deadline = self.settings.deadline.or_when(should_stop);
        self
    }

    /// Keeps the step-weighted average of the iterates, whose gap falls like 1/k for the golden-ratio methods.
    pub fn ergodic_average(mut self) -> Self {
        self.settings.average = true;
        self
    }

    /// Fills in [`Report::value`] and [`Report::multipliers`], whichever method runs.
    ///
    /// That costs a copy of F at each better point and, unless Newton's method has multipliers, a built-in prox after
    /// the run, which is not counted.
    pub fn value_and_multipliers(mut self) -> Self {
        self.settings.value_and_multipliers = true;
        self
    }

    /// The name of the method.
    #[doc(hidden)]
    pub fn method_name(&self) -> &str {
        self.method.name()
    }

    /// The time limit from now, with the interrupt, for work between runs.
    #[doc(hidden)]
    pub fn deadline(&self) -> Deadline {
        self.settings.start_clock()
    }

    /// The same with what is left of its limits after the counts of a report and some time, unless the counts are used up.
    #[doc(hidden)]
    pub fn after(&self, spent: &Report, elapsed: Duration) -> Option<Self> {
        let mut rest = self.clone();
        let Settings { max_evaluations, max_iterations, time_limit, .. } = &mut rest.settings;
        *max_evaluations =
            max_evaluations.checked_sub(spent.operator_evaluations).filter(|&left| left > 0)?;
        *max_iterations = max_iterations.checked_sub(spent.iterations)?;
        *time_limit = time_limit.map(|limit| limit.saturating_sub(elapsed));
        Some(rest)
    }

    /// Runs from `start`, which need not be feasible.
    pub fn solve(&self, problem: &Problem<'_>, start: &[f64]) -> Result<Report, SolveError> {
        unless_aborted(self.start(problem, start)?.finish())
    }

    /// Runs from `start`, and shows the observer the start-up and each step. `Break` stops the run.
    pub fn solve_with(
        &self,
        problem: &Problem<'_>,
        start: &[f64],
        observer: impl FnMut(&Progress<'_>) -> ControlFlow<()>,
    ) -> Result<Report, SolveError> {
        unless_aborted(self.start(problem, start)?.observed(observer).stop())
    }

    /// Takes the start-up steps, and leaves the rest to the caller.
    pub fn start<'a>(&self, problem: &'a Problem<'a>, start: &[f64]) -> Result<Run<'a>, SolveError> {
        self.start_in(&mut Workspace::default(), problem, start)
    }

    fn start_in<'a>(
        &self,
        space: &mut Workspace,
        problem: &'a Problem<'a>,
        start: &[f64],
    ) -> Result<Run<'a>, SolveError> {
        let Settings { relative_tolerance, max_evaluations, .. } = self.settings;
        let tolerance = self.settings.tolerance();
        require("tolerance", tolerance, tolerance >= 0.0, "finite and at least 0")?;
        require(
            "relative tolerance",
            relative_tolerance,
            relative_tolerance >= 0.0,
            "finite and at least 0",
        )?;
        require("evaluation limit", max_evaluations as f64, max_evaluations > 0, "at least 1")?;
        memory::reserve(VECTORS * 8.0 * problem.dimension() as f64)?;
        ProblemError::check_vector("start", start, problem.dimension())?;
        Run::new(&self.method, self.settings.clone(), std::mem::take(space), problem, start)
    }
}

fn unless_aborted(report: Report) -> Result<Report, SolveError> {
    match report.error.clone() {
        Some(error) => Err(SolveError::Aborted { error, report: report.into() }),
        None => Ok(report),
    }
}

/// Solves a series of related problems, and keeps the set-up and the solution of each for the next.
///
/// Factorisations, working sets and projection backends survive a new offset and new bounds. Any other change is
/// allowed too, and costs a new set-up. A clone keeps the warm start, so each thread can have its own.
///
/// ```
/// use varineq_core::{Affine, Matrix};
/// use varineq_solvers::{Problem, Set, Solver, WarmSolver};
///
/// let operator = Affine::new(Matrix::from_rows(&[[2.0, 1.0], [-1.0, 2.0]])?, vec![-2.0, 1.0])?;
/// let mut problem = Problem::new(2, operator, Set::Nonnegative)?;
/// let mut solver = WarmSolver::new(Solver::default());
/// solver.solve(&problem)?;
///
/// problem.set_offset(vec![-4.0, 3.0])?;
/// problem.set_term(Set::bounds(0.0, 1.5))?;
/// assert_eq!(solver.solve(&problem)?.x, [1.5, 0.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct WarmSolver {
    solver: Solver,
    workspace: Workspace,
    last: Vec<f64>,
}

impl WarmSolver {
    /// A solver with nothing to reuse yet.
    pub fn new(solver: Solver) -> Self {
        Self { solver, workspace: Workspace::default(), last: Vec::new() }
    }

    /// Solves from the last result, or from the problem's default start if there is none of its size.
    pub fn solve(&mut self, problem: &Problem<'_>) -> Result<Report, SolveError> {
        let last = self.last.clone();
        self.solve_from(
            problem,
            &if last.len() == problem.dimension() { last } else { problem.default_start() },
        )
    }

    /// Solves from a better guess than the last result, and still reuses the set-up.
    pub fn solve_from(&mut self, problem: &Problem<'_>, start: &[f64]) -> Result<Report, SolveError> {
        self.solve_with(problem, start, |_| ControlFlow::Continue(()))
    }

    /// Does the set-up for a problem now, so that no later time limit has to cover it. It takes no step.
    pub fn prepare(&mut self, problem: &Problem<'_>) -> Result<(), SolveError> {
        let mut solver = self.solver.clone().max_iterations(0);
        solver.settings.time_limit = None;
        self.workspace =
            solver.start_in(&mut self.workspace, problem, &problem.default_start())?.into_workspace();
        Ok(())
    }

    /// [`Engine::move_warm_start`](varineq_kkt::Engine::move_warm_start), for the next solve by Newton's method.
    #[doc(hidden)]
    pub fn move_warm_start(&mut self, change: impl FnOnce(&mut [f64], &mut [f64], &mut [f64])) {
        self.workspace.engine.move_warm_start(change);
    }

    /// Changes the method or the stopping rules, and keeps the set-up.
    pub fn set_solver(&mut self, solver: Solver) {
        self.solver = solver;
    }

    /// [`solve_from`](Self::solve_from) with an observer, as in [`Solver::solve_with`].
    pub fn solve_with(
        &mut self,
        problem: &Problem<'_>,
        start: &[f64],
        observer: impl FnMut(&Progress<'_>) -> ControlFlow<()>,
    ) -> Result<Report, SolveError> {
        if start != self.last {
            self.workspace.columns = Columns::default();
        }
        let run = self.solver.start_in(&mut self.workspace, problem, start)?.observed(observer);
        let report;
        (report, self.workspace) = run.into_parts();
        self.last.clone_from(&report.x);
        unless_aborted(report)
    }
}
