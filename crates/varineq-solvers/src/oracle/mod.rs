mod summary;

use std::time::{Duration, Instant};

use varineq_core::{Equations, Monotonicity, Operator, Problem, natural_residual};
use varineq_kkt::Engine;
use varineq_linalg::{Deadline, vector};
use varineq_prox::{Prox, Separable};

use crate::generation::Restricted;
use crate::methods::newton::equations::System;
use crate::point::Point;
use crate::scales::{Frame, Scales};
use crate::settings::Settings;
use crate::stop::Stop;
use crate::termination::{Record, Yardstick};
use crate::workspace::Workspace;

/// The share of the tolerance that an inexact prox may use up.
pub(crate) const PROX_SHARE: f64 = 0.01;
/// A prox with this step moves a point into the domain of g, and no further.
const VANISHING_STEP: f64 = 1e-30;
/// A shorter step than this asks no more of an inexact prox, which could not deliver it.
const SHORT_STEP: f64 = 1e-4;
const OWN_START: &str = "F is undefined at the given start, so the problem's own start was used";

/// A method's only access to F and the prox. It counts every call, enforces the limits and keeps the best point.
pub struct Oracle<'a> {
    problem: &'a Problem<'a>,
    settings: Settings,
    pub(crate) workspace: Workspace,
    began: Instant,
    monotonicity: Monotonicity,
    /// A user's own error. It ends the run even if a method does not pass it up.
    pub(crate) aborted: Option<Stop>,
    evaluations: u64,
    proxes: u64,
    pub(crate) record: Record,
    pub(crate) scales: Scales<'a>,
    pub(crate) yardstick: Yardstick,
    /// The units in which the method sees F and the prox, if they are not the problem's.
    pub(crate) frame: Option<Frame>,
    /// The columns at hand, if the problem is that of their weights.
    pub(crate) restricted: Option<&'a Restricted<'a>>,
    /// Whether F is known not to be monotone, or two of its values have shown that.
    pub(crate) has_shown_no_monotonicity: bool,
    /// Whether the points are those of the problem's equations, and not of its operator.
    pub(crate) is_solving_equations: bool,
    /// The steps that a method has taken before it had a state.
    pub(crate) steps_at_start_up: u64,
    warnings: Vec<String>,
    certificate: Option<Vec<f64>>,
    /// Work space, so that no check allocates: the point under test, the same with zeros, and one for probes.
    pub(crate) examined: Point,
    pub(crate) rounded: Point,
    pub(crate) spare: Point,
    scratch: [Vec<f64>; 2],
    has_room: bool,
}

impl<'a> Oracle<'a> {
    pub(crate) fn new(
        problem: &'a Problem<'a>,
        settings: Settings,
        mut workspace: Workspace,
        start: &[f64],
    ) -> Self {
        let began = Instant::now();
        workspace.begin_run(settings.start_clock(), start.len());
        let record = Record::new(problem, &settings, start, &mut workspace);
        let scratch = [(); 2].map(|()| workspace.pool.empty().keep());
        Self {
            problem,
            scales: Scales::new(problem, start, record.allowance()),
            record,
            yardstick: Yardstick::new(0),
            frame: None,
            restricted: None,
            has_shown_no_monotonicity: false,
            is_solving_equations: false,
            monotonicity: Monotonicity::Unknown,
            aborted: None,
            settings,
            workspace,
            began,
            evaluations: 0,
            proxes: 0,
            steps_at_start_up: 0,
            warnings: Vec::new(),
            certificate: None,
            examined: Point::default(),
            rounded: Point::default(),
            spare: Point::default(),
            scratch,
            has_room: false,
        }
    }

    /// Allocates the work space of the checks on first need. Newton's method on an affine F has none.
    pub(crate) fn make_room(&mut self) {
        if !std::mem::replace(&mut self.has_room, true) {
            let n = self.problem.dimension();
            self.scales.make_room(n);
            self.yardstick = Yardstick::new(n);
            [self.examined, self.rounded, self.spare] = [(); 3].map(|()| Point::zeros(n));
        }
    }

    /// Does work that needs both the oracle and the best point so far.
    pub(crate) fn with_best<T>(&mut self, work: impl FnOnce(&mut Self, &[f64]) -> T) -> T {
        let best = self.workspace.pool.copy(&self.record.best.x).keep();
        let outcome = work(self, &best);
        self.workspace.pool.put(best);
        outcome
    }

    /// The best point so far with F there, if that was kept.
    pub(crate) fn best_point(&self) -> Option<(&[f64], &[f64])> {
        let best = &self.record.best;
        (!best.value.is_empty()).then_some((&best.x, &best.value))
    }

    /// Finds out what is known of F's monotonicity, which may take a factorisation.
    pub(crate) fn learn_monotonicity(&mut self) -> Result<(), Stop> {
        self.monotonicity = self.problem.operator().monotonicity_until(self.deadline())?;
        self.has_shown_no_monotonicity = self.monotonicity == Monotonicity::NotMonotone;
        Ok(())
    }

    /// The problem, for its size and declared structure. Calls of its operator from here are not counted.
    pub fn problem(&self) -> &'a Problem<'a> {
        self.problem
    }

    /// Writes F(x). A value that is not finite is [`Stop::Domain`].
    pub fn evaluate(&mut self, x: &[f64], value: &mut [f64]) -> Result<(), Stop> {
        self.evaluate_with(self.problem.operator(), x, value)
    }

    /// The same for another form of F.
    #[inline]
    pub(crate) fn evaluate_with(
        &mut self,
        operator: &dyn Operator,
        x: &[f64],
        value: &mut [f64],
    ) -> Result<(), Stop> {
        self.charge_evaluation()?;
        let outcome = match &mut self.frame {
            Some(frame) => frame.evaluate(operator, x, value),
            None => operator.try_evaluate(x, value),
        };
        outcome.map_err(|error| self.note_abort(error))?;
        if vector::all_finite(value) { Ok(()) } else { Err(Stop::Domain) }
    }

    /// Writes the prox of `step * g` at `input`.
    pub fn prox(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), Stop> {
        // The residual sees an error in a short step magnified by the inverse of its length.
        let tolerance = self.prox_tolerance() * step.clamp(SHORT_STEP, 1.0);
        let prox: &mut dyn Prox = match &mut self.frame {
            Some(frame) => &mut frame.prox,
            None => &mut *self.workspace.proxes(self.problem)?.steps,
        };
        prox.set_tolerance(tolerance);
        self.proxes += 1;
        prox.apply(input, step, output).map_err(|error| self.note_abort(error))
    }

    #[cold]
    fn note_abort(&mut self, error: impl Into<Stop>) -> Stop {
        let stop = error.into();
        if let Stop::Aborted(_) = stop {
            self.aborted.get_or_insert_with(|| stop.clone());
        }
        stop
    }

    /// `|x - prox(x - value)|`.
    pub(crate) fn natural_residual(&mut self, x: &[f64], value: &[f64]) -> Result<f64, Stop> {
        let tolerance = self.prox_tolerance();
        let prox = self.workspace.proxes(self.problem)?.checks();
        prox.set_tolerance(tolerance);
        self.proxes += 1;
        natural_residual(prox, x, value, &mut self.scratch).map_err(|error| self.note_abort(error))
    }

    /// Writes the nearest point at which g is finite.
    pub(crate) fn project(&mut self, input: &[f64], output: &mut [f64]) -> Result<(), Stop> {
        self.prox(input, VANISHING_STEP, output)
    }

    /// Writes the prox of `step * g` at `from - step * direction`.
    pub fn descend(
        &mut self,
        from: &[f64],
        step: f64,
        direction: &[f64],
        output: &mut [f64],
    ) -> Result<(), Stop> {
        let mut shifted = std::mem::take(&mut self.scratch[0]);
        shifted.resize(from.len(), 0.0);
        vector::combine(&mut shifted, 1.0, from, -step, direction);
        let outcome = self.prox(&shifted, step, output);
        self.scratch[0] = shifted;
        outcome
    }

    /// Adds a warning to the report, once.
    pub(crate) fn warn(&mut self, text: impl Into<String>) {
        let text = text.into();
        if !self.warnings.contains(&text) {
            self.warnings.push(text);
        }
    }

    /// Moves `start` into the set, evaluates F there and checks the point.
    ///
    /// If F is undefined there and the problem has a start of its own, that one is used, with a warning.
    pub fn first_point(&mut self, start: &[f64]) -> Result<Point, Stop> {
        self.make_room();
        let mut point = Point { x: start.to_vec(), value: vec![0.0; start.len()] };
        self.project(start, &mut point.x)?;
        match (self.evaluate(&point.x, &mut point.value), self.problem.own_start()) {
            (Err(Stop::Domain), Some(own)) if own != start => {
                self.warn(OWN_START);
                return self.first_point(own);
            }
            (outcome, _) => outcome?,
        }
        if !self.scales.has_start() {
            self.scales.set_start(&point);
        }
        self.screen(&point.x, &point.value, true)?;
        Ok(point)
    }

    /// F with a value for each of the problem's equations, if it has any.
    pub(crate) fn operator_of_rows(&self) -> &'a dyn Operator {
        self.problem.equations().map_or(self.problem.operator(), Equations::operator)
    }

    /// [`first_point`](Self::first_point) for the problem's equations.
    pub(crate) fn first_root_point(&mut self, system: &System, start: &[f64]) -> Result<Point, Stop> {
        self.is_solving_equations = true;
        let mut x = start.to_vec();
        self.project(start, &mut x)?;
        let inside = system.off_bounds(&x);
        let is_on_bound = inside != x;
        let point = match (system.at(self, x), self.problem.own_start()) {
            (Err(Stop::Domain), Some(own)) if own != start => {
                self.warn(OWN_START);
                return self.first_root_point(system, own);
            }
            (Err(Stop::Domain), None) if is_on_bound => {
                self.warn("F is undefined at the given start, so that was moved off its bounds");
                system.at(self, inside)?
            }
            (outcome, _) => outcome?,
        };
        self.note_root(&point);
        Ok(point)
    }

    /// Fails once the time is up or the interrupt flag is set. [`evaluate`](Self::evaluate) does this too.
    pub fn checkpoint(&self) -> Result<(), Stop> {
        self.aborted.clone().map_or_else(|| Ok(self.deadline().check()?), Err)
    }

    pub(crate) fn deadline(&self) -> &Deadline {
        &self.workspace.deadline
    }

    /// The KKT engine, which outlives the run.
    pub(crate) fn engine(&mut self) -> &mut Engine {
        &mut self.workspace.engine
    }

    /// Counts an evaluation, which a method that holds F's matrix may compute itself.
    pub(crate) fn charge_evaluation(&mut self) -> Result<(), Stop> {
        // The start is always measured, so that every report has a residual.
        if (1..self.settings.max_evaluations).contains(&self.evaluations) {
            self.checkpoint()?;
        }
        self.count_evaluation()
    }

    /// The same without a look at the deadline.
    pub(crate) fn count_evaluation(&mut self) -> Result<(), Stop> {
        if self.evaluations >= self.settings.max_evaluations {
            return Err(Stop::EvaluationLimit);
        }
        self.evaluations += 1;
        Ok(())
    }

    /// How far off an inexact prox may be. Once the relative error has a say, only exact answers help.
    fn prox_tolerance(&self) -> f64 {
        if self.scales.measured_at().is_some() { 0.0 } else { PROX_SHARE * self.record.target() }
    }

    /// The prox entry by entry, if it has that form. Callers count their uses with [`count_prox`](Self::count_prox).
    pub(crate) fn separable(&mut self) -> Result<Option<Separable>, Stop> {
        match &self.frame {
            Some(frame) => Ok(Some(frame.prox.clone())),
            None => Ok(self.workspace.proxes(self.problem)?.steps.separable().cloned()),
        }
    }

    /// Tells the driver of progress that the best point does not show.
    pub(crate) fn note_progress(&mut self) {
        if !self.record.is_fading() {
            self.record.last_hidden_progress = self.evaluations;
        }
    }

    /// Lowers the evaluations that the run may go without progress, counted from now.
    pub(crate) fn limit_patience(&mut self, evaluations: u64) {
        self.settings.patience = self.settings.patience.min(evaluations);
        self.record.last_hidden_progress = self.evaluations;
    }

    pub(crate) fn count_prox(&mut self) {
        self.proxes += 1;
    }

    pub(crate) fn has_expensive_prox(&self) -> bool {
        self.workspace.used_prox().is_some_and(|prox| prox.is_expensive())
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.settings
    }

    pub(crate) fn evaluations(&self) -> u64 {
        self.evaluations
    }

    pub(crate) fn proxes(&self) -> u64 {
        self.proxes
    }

    pub(crate) fn elapsed(&self) -> Duration {
        self.began.elapsed()
    }

    pub(crate) fn set_certificate(&mut self, certificate: Option<Vec<f64>>) {
        self.certificate = certificate;
    }

    pub(crate) fn into_workspace(mut self) -> Workspace {
        self.record.dismantle(&mut self.workspace);
        self.scratch.into_iter().for_each(|scratch| self.workspace.pool.put(scratch));
        self.workspace
    }

    /// Names the method that does the work from here on.
    pub(crate) fn set_method(&mut self, name: &str) {
        tracing::debug!(method = name, evaluations = self.evaluations, "running");
        self.workspace.methods.extend([name, "\n"]);
    }

    /// The name of the method that does the work now.
    pub(crate) fn method(&self) -> &str {
        self.workspace.methods.lines().next_back().unwrap_or_default()
    }

    /// Takes on the counts of a run within this one.
    pub(crate) fn absorb(&mut self, inner: &Oracle<'_>) {
        self.evaluations += inner.evaluations;
        self.proxes += inner.proxes;
        self.aborted = self.aborted.take().or_else(|| inner.aborted.clone());
    }

    pub(crate) fn has_tried(&self, name: &str) -> bool {
        self.workspace.methods.lines().any(|method| method == name)
    }
}
