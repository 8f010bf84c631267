//! The driver: when to check the residual, when to give up, and what to report.

use std::borrow::Cow;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use varineq_core::Problem;
use varineq_linalg::{fuse, vector};

use crate::generation::Generation;
use crate::settings::Settings;
use crate::workspace::Workspace;
use crate::{Iterate, Method, Oracle, Report, SolveError, State, Status, Stop};

/// Far from the start, a residual this many times the first one is divergence, whatever else happens.
const RUNAWAY: f64 = 1e30;
/// The same for a run that ends badly.
const GROWTH: f64 = 1e4;
/// After this many evaluations without progress, or a quarter of the run, the precision of F may be the reason.
const REVIEW_AFTER: u64 = 30;
/// Noise keeps the iterates within this share of the best point's length. Any further, they are still on their way.
const NEAR_BEST: f64 = 1e-5;
/// Where a check is dear, its spacing grows with the run. That keeps the checks and the overshoot to a few percent of it.
const CHECKS_A_RUN: u64 = 32;
const LEAST_SPACING: u64 = 5;
const MOST_SPACING: u64 = 64;

/// A solve under way, from [`Solver::start`](crate::Solver::start).
pub struct Run<'a> {
    oracle: Oracle<'a>,
    state: Result<Box<dyn State>, Stop>,
    iterations: u64,
    checked: bool,
    next_check: u64,
    /// F at the iterate, for methods that do not have it.
    value: Vec<f64>,
    /// The evaluations when the precision of F was last reviewed.
    last_review: u64,
    has_run_away: bool,
    average: Option<Average>,
    /// The step size and mode of the step that ended the run.
    last_step: (f64, bool),
}

impl<'a> Run<'a> {
    pub(crate) fn new(
        method: &Arc<dyn Method>,
        settings: Settings,
        workspace: Workspace,
        problem: &'a Problem<'a>,
        start: &[f64],
    ) -> Result<Self, SolveError> {
        let mut oracle = Oracle::new(problem, settings, workspace, start);
        oracle.set_method(method.name());
        // Equations have no monotonicity, since each may have any sign.
        let is_ready = if problem.equations().is_some() { Ok(()) } else { oracle.learn_monotonicity() };
        if oracle.has_shown_no_monotonicity {
            oracle.warn("F is not monotone, so the guarantees of convergence lapse");
        }
        if problem.noise() > oracle.settings().tolerance() && oracle.settings().relative_tolerance == 0.0 {
            oracle.warn(format!(
                "F carries an error of about {:.0e}, which is above the tolerance",
                problem.noise()
            ));
        }
        let state = is_ready.and_then(|()| match problem.generator() {
            Some(generator) => Generation::start(&mut oracle, generator, method, start),
            None => method.start(&mut oracle, start),
        });
        Self::of(oracle, state)
    }

    /// A run within a step of another, which judges its points. So it checks none, unless the method does.
    pub(crate) fn inner(
        mut oracle: Oracle<'a>,
        method: &dyn Method,
        start: &[f64],
    ) -> Result<Self, SolveError> {
        let state = method.start(&mut oracle, start);
        Ok(Self { next_check: u64::MAX, ..Self::of(oracle, state)? })
    }

    fn of(mut oracle: Oracle<'a>, state: Result<Box<dyn State>, Stop>) -> Result<Self, SolveError> {
        let dimension = oracle.problem().dimension();
        let has_average = state.as_ref().ok().is_none_or(|state| state.has_average());
        if oracle.settings().average && !has_average {
            oracle.warn("this method's iterates have no meaningful average; use agraal or hybrid2");
        }
        let average = (oracle.settings().average && has_average).then(|| Average::new(dimension));
        if let Err(Stop::Invalid(error)) = state {
            return Err(error);
        }
        let mut value = Vec::new();
        if state.is_ok() && !oracle.is_solving_equations && !oracle.is_judged_by_gap() {
            oracle.make_room();
            value.resize(dimension, 0.0);
        }
        Ok(Self {
            iterations: oracle.steps_at_start_up,
            oracle,
            state,
            checked: true,
            next_check: 0,
            value,
            last_review: 0,
            has_run_away: false,
            average,
            last_step: (0.0, false),
        })
    }

    /// Takes one step, unless the run has ended. Returns [`status`](Self::status).
    pub fn step(&mut self) -> Option<Status> {
        if let Err(stop) = self.advance() {
            self.end(stop);
        }
        self.status()
    }

    /// How the run ended, or `None` while it goes on.
    pub fn status(&self) -> Option<Status> {
        self.state.as_ref().err().map(|stop| self.judge(stop).status())
    }

    /// The counts and the present iterate. Once the run has ended, the iterate is the best point.
    pub fn progress(&self) -> Progress<'_> {
        let oracle = &self.oracle;
        Progress {
            run: self,
            iteration: self.iterations,
            operator_evaluations: oracle.evaluations(),
            prox_evaluations: oracle.proxes(),
            residual: Some(oracle.record.last_residual)
                .filter(|residual| self.checked && residual.is_finite()),
            best_residual: oracle.record.best.residual,
            elapsed: oracle.elapsed(),
            iterate: match &self.state {
                Ok(state) => state.iterate(),
                Err(_) => Iterate::new(&oracle.record.best.x, self.last_step.0).with_fast(self.last_step.1),
            },
        }
    }

    /// Steps until the run ends.
    pub fn finish(mut self) -> Report {
        while self.step().is_none() {}
        self.stop()
    }

    /// Shows the observer the start-up and each step, until the run ends or it says `Break`.
    pub(crate) fn observed(mut self, mut observer: impl FnMut(&Progress<'_>) -> ControlFlow<()>) -> Self {
        while observer(&self.progress()).is_continue() && self.status().is_none() {
            self.step();
        }
        self
    }

    /// Reports the run as it stands. If it had not ended, the status is [`Status::Interrupted`].
    pub fn stop(self) -> Report {
        self.into_parts().0
    }

    fn advance(&mut self) -> Result<(), Stop> {
        let (Ok(state), oracle) = (&mut self.state, &mut self.oracle) else { return Ok(()) };
        oracle.checkpoint()?;
        if self.iterations >= oracle.settings().max_iterations {
            return Err(Stop::IterationLimit);
        }
        let checks = oracle.record.measurements;
        self.average.iter_mut().for_each(|average| average.remember(state.iterate().x));
        let mut outcome = state.step(oracle);
        if matches!(outcome, Ok(()) | Err(Stop::Solved)) {
            self.iterations += 1;
            self.average.iter_mut().for_each(|average| average.add(state.iterate().step));
        }
        if outcome.is_ok() && oracle.record.measurements == checks && self.iterations >= self.next_check {
            let iterate = state.iterate();
            if iterate.value.is_none() || oracle.has_expensive_prox() {
                self.next_check =
                    self.iterations + (self.iterations / CHECKS_A_RUN).clamp(LEAST_SPACING, MOST_SPACING);
            }
            outcome = match iterate.value {
                Some(value) => oracle.check(iterate.x, value),
                None => oracle
                    .evaluate(iterate.x, &mut self.value)
                    .and_then(|()| oracle.check(iterate.x, &self.value)),
            }
            .map(drop);
        }
        self.checked = oracle.record.measurements > checks;
        outcome?;
        tracing::trace!(iteration = self.iterations, residual = oracle.record.last_residual, "step");
        self.watch_progress()
    }

    fn watch_progress(&mut self) -> Result<(), Stop> {
        let (Ok(state), oracle) = (&self.state, &mut self.oracle) else { return Ok(()) };
        // Each attempt on equations is short, and has a last look at its own point. Rounds watch their own gap.
        if oracle.is_solving_equations || oracle.is_judged_by_gap() {
            self.has_run_away = false;
            return Ok(());
        }
        let (Iterate { x, fast, .. }, record) = (state.iterate(), &oracle.record);
        let growth = record.last_residual / record.first_residual;
        self.has_run_away = growth > GROWTH && oracle.scales.is_far(x);
        // A switching method may come back from any height, so it is judged only when it ends.
        if self.has_run_away && growth > RUNAWAY && !fast {
            return Err(Stop::Diverged);
        }
        let now = oracle.evaluations().max(self.iterations);
        let last_progress = record.last_progress.max(record.last_hidden_progress);
        let is_stalled = now - last_progress > oracle.settings().patience.max(2 * record.last_progress);
        let quiet_since = record.last_progress.max(self.last_review);
        let is_near_best = || vector::distance(x, &record.best.x) <= NEAR_BEST * oracle.scales.range(x);
        if is_stalled || (now - quiet_since >= REVIEW_AFTER.max(quiet_since / 4) && is_near_best()) {
            oracle.review()?;
            self.last_review = oracle.evaluations().max(self.iterations);
        }
        if is_stalled { Err(Stop::Stalled("the residual has stopped improving".into())) } else { Ok(()) }
    }

    fn end(&mut self, stop: Stop) {
        if let Ok(state) = &self.state {
            self.last_step = (state.iterate().step, state.iterate().fast);
        }
        self.state = Err(stop);
    }

    /// The real reason behind a stop.
    fn judge<'s>(&'s self, stop: &'s Stop) -> &'s Stop {
        if let Some(aborted) = &self.oracle.aborted {
            return aborted;
        }
        match stop {
            _ if self.oracle.record.is_solved => &Stop::Solved,
            Stop::Solved => &Stop::Stalled(Cow::Borrowed(
                "the method stopped at a point that does not meet the tolerance",
            )),
            Stop::Domain | Stop::Stalled(_) | Stop::Backend(_) if self.has_run_away => &Stop::Diverged,
            other => other,
        }
    }

    /// The report as it would be if the run stopped now.
    pub(crate) fn report(&self) -> Report {
        let stop = self.judge(self.state.as_ref().err().unwrap_or(&Stop::Interrupted));
        let average = self.average.as_ref().filter(|average| average.weight > 0.0);
        Report {
            average: average.map(|average| average.mean.clone()),
            iterations: self.iterations,
            ..self.oracle.report(stop)
        }
    }

    pub(crate) fn into_parts(mut self) -> (Report, Workspace) {
        let (mut value, mut multipliers) = (None, None);
        if self.oracle.settings().value_and_multipliers {
            value = self.oracle.best_value();
            multipliers = self.oracle.best_multipliers(value.as_deref());
        }
        let report = Report { value, multipliers, ..self.report() };
        tracing::info!(status = %report.status, method = report.method, residual = report.residual, "finished");
        (report, self.into_workspace())
    }

    /// The iterate with F there, or the best point once the run has ended. F is evaluated if the method does not have it.
    pub(crate) fn look(&mut self) -> Option<(&[f64], &[f64])> {
        let Iterate { x, value, .. } = match &self.state {
            Ok(state) => state.iterate(),
            Err(_) => return self.oracle.best_point(),
        };
        if value.is_none() {
            self.value.resize(x.len(), 0.0);
            self.oracle.evaluate(x, &mut self.value).ok()?;
        }
        Some((x, value.unwrap_or(&self.value)))
    }

    /// Ends an [`inner`](Self::inner) run. Its counts go to the outer one, as does a stop that binds that one too.
    pub(crate) fn hand_back(self, outer: &mut Oracle<'_>) -> Result<(), Stop> {
        outer.absorb(&self.oracle);
        match self.state {
            Err(stop @ (Stop::EvaluationLimit | Stop::Invalid(_))) => Err(stop),
            _ => outer.checkpoint(),
        }
    }

    pub(crate) fn into_workspace(self) -> Workspace {
        self.oracle.into_workspace()
    }
}

impl std::fmt::Debug for Run<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Run").field("iterations", &self.iterations).finish_non_exhaustive()
    }
}

/// A run as it stands after a step.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The steps taken; 0 after start-up.
    pub iteration: u64,
    /// The calls of F so far.
    pub operator_evaluations: u64,
    /// The calls of the prox so far.
    pub prox_evaluations: u64,
    /// The residual, if this step checked one.
    pub residual: Option<f64>,
    /// The residual of the best point so far.
    pub best_residual: f64,
    /// The time so far.
    pub elapsed: Duration,
    /// Where the method stands.
    pub iterate: Iterate<'a>,
    run: &'a Run<'a>,
}

impl Progress<'_> {
    /// The report as it would be if the run stopped now, for a checkpoint.
    pub fn report(&self) -> Report {
        self.run.report()
    }
}

/// The average of Theorem III.1, in which x_k has the weight of the step taken from it.
struct Average {
    mean: Vec<f64>,
    weight: f64,
    pending: Vec<f64>,
}

impl Average {
    fn new(dimension: usize) -> Self {
        Self { mean: vec![0.0; dimension], weight: 0.0, pending: vec![0.0; dimension] }
    }

    fn remember(&mut self, x: &[f64]) {
        fuse([x], [&mut self.pending], |[x], _| ([x], []));
    }

    fn add(&mut self, step: f64) {
        if step > 0.0 && step.is_finite() {
            self.weight += step;
            let share = step / self.weight;
            vector::scale(&mut self.mean, 1.0 - share);
            vector::add_scaled(&mut self.mean, share, &self.pending);
        }
    }
}
