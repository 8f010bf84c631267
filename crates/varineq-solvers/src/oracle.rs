use std::sync::atomic::Ordering;
use std::time::Instant;

use varineq_core::{Problem, natural_residual};
use varineq_linalg::vector;
use varineq_prox::Separable;

use crate::solver::Settings;
use crate::verdict::{AffineSizes, Measurement, Verdict};
use crate::workspace::Workspace;
use crate::{Kkt, Point, Stop};

/// The share of the tolerance that an inexact prox may use up.
const PROX_SHARE: f64 = 0.01;
/// A prox with this step moves a point into the domain of g, and no further.
const VANISHING_STEP: f64 = 1e-30;
/// A tolerance says nothing if it does not settle x to this share of its length.
const VAGUE: f64 = 1e-2;

/// A method's only access to F and the prox. It counts every call, enforces the limits and keeps the best point.
pub struct Oracle<'a> {
    problem: &'a Problem<'a>,
    pub(crate) settings: Settings,
    pub(crate) workspace: Workspace,
    pub(crate) began: Instant,
    pub(crate) evaluations: u64,
    pub(crate) proxes: u64,
    pub(crate) verdict: Verdict,
    /// The evaluations when a method last made progress that the best residual does not show.
    pub(crate) hidden_progress: u64,
    start_length: f64,
    affine_sizes: Option<AffineSizes>,
    pub(crate) method: String,
    pub(crate) warnings: Vec<String>,
    pub(crate) certificate: Option<Vec<f64>>,
    scratch: [Vec<f64>; 2],
}

impl<'a> Oracle<'a> {
    pub(crate) fn new(
        problem: &'a Problem<'a>,
        settings: Settings,
        workspace: Workspace,
        start: &[f64],
    ) -> Self {
        Self {
            problem,
            verdict: Verdict::new(problem, &settings, start),
            start_length: vector::norm(start),
            affine_sizes: None,
            hidden_progress: 0,
            settings,
            workspace,
            began: Instant::now(),
            evaluations: 0,
            proxes: 0,
            method: String::new(),
            warnings: Vec::new(),
            certificate: None,
            scratch: [vec![0.0; start.len()], vec![0.0; start.len()]],
        }
    }

    /// The problem, for its size and declared structure. Calls of its operator from here are not counted.
    pub fn problem(&self) -> &'a Problem<'a> {
        self.problem
    }

    /// Writes F(x). A value that is not finite is [`Stop::Domain`].
    pub fn evaluate(&mut self, x: &[f64], value: &mut [f64]) -> Result<(), Stop> {
        self.charge_evaluation()?;
        self.problem.operator().evaluate(x, value)?;
        if vector::all_finite(value) { Ok(()) } else { Err(Stop::Domain) }
    }

    /// Writes the prox of `step * g` at `input`.
    pub fn prox(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), Stop> {
        // The residual sees an error in a short step magnified by the inverse of its length.
        let tolerance = self.prox_tolerance() * step.clamp(1e-4, 1.0);
        let prox = &mut self.workspace.proxes(self.problem)?.steps;
        prox.set_tolerance(tolerance);
        self.proxes += 1;
        Ok(prox.apply(input, step, output)?)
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

    /// The natural residual at a feasible `x`, given `value = F(x)`. It costs one prox.
    ///
    /// The point is kept if it is the best so far, and ends the run with [`Stop::Solved`] if it meets the tolerance.
    pub fn check(&mut self, x: &[f64], value: &[f64]) -> Result<f64, Stop> {
        self.check_with(x, value, None)
    }

    /// [`check`](Self::check) for a point with multipliers.
    pub(crate) fn check_with(&mut self, x: &[f64], value: &[f64], kkt: Option<&Kkt>) -> Result<f64, Stop> {
        let tolerance = self.prox_tolerance();
        let prox = self.workspace.proxes(self.problem)?.checks();
        prox.set_tolerance(tolerance);
        let margin = if prox.is_expensive() { 1.0 - PROX_SHARE } else { 1.0 };
        self.proxes += 1;
        let residual = natural_residual(prox, x, value, &mut self.scratch)?;
        let mut relative_error = None;
        if self.verdict.passes(residual, margin) {
            relative_error = Some(self.relative_error(x, value, residual)?);
        }
        let outcome = self.verdict.record(Measurement { x, residual, relative_error, kkt });
        if self.verdict.is_solved() && !self.knows_relative_error() {
            self.warn_if_vague(x, value, residual);
        }
        outcome.and(self.verdict.check_noise(residual)).map(|()| residual)
    }

    fn knows_relative_error(&self) -> bool {
        self.problem.has_relative_error() || self.problem.operator().affine().is_some()
    }

    /// The error in the problem's own terms, or 0 if it has none. For an affine F it is the natural residual at a step
    /// that suits the units, relative to the length of x.
    pub(crate) fn relative_error(&mut self, x: &[f64], value: &[f64], residual: f64) -> Result<f64, Stop> {
        if let Some(error) = self.problem.relative_error(x, value) {
            return Ok(if error.is_nan() { f64::INFINITY } else { error });
        }
        let Some(affine) = self.problem.operator().affine() else { return Ok(0.0) };
        let sizes = *self.affine_sizes.get_or_insert_with(|| AffineSizes::new(affine, self.start_length));
        let (length, step) = sizes.length_and_step(x);
        let bound = step.max(1.0) * residual / length;
        if bound <= self.verdict.allowance() {
            return Ok(bound);
        }
        let mut image = std::mem::take(&mut self.scratch[1]);
        let outcome = self.descend(x, step, value, &mut image);
        let error = vector::distance(x, &image) / length;
        self.scratch[1] = image;
        outcome.map(|()| error)
    }

    /// Warns if a solved point passes only because x or F is tiny.
    fn warn_if_vague(&mut self, x: &[f64], value: &[f64], residual: f64) {
        if residual == 0.0 || self.settings.relative_tolerance > 0.0 {
            return;
        }
        let (length, force) = (vector::norm(x), vector::norm(value));
        let has_gained_little = residual > VAGUE * self.verdict.first_residual();
        let tiny = if residual > VAGUE * length && (has_gained_little || VAGUE * force > residual) {
            format!("x has a length of only {length:.0e}")
        } else if has_gained_little
            && VAGUE * force <= self.verdict.target()
            && self.is_flat(x, value, residual)
        {
            format!("F has a length of only {force:.0e}, and hardly changes with x")
        } else {
            return;
        };
        self.warn(format!(
            "{tiny}, so the tolerance says little about this answer; choose units in which x and F are near 1, or \
             use a relative tolerance"
        ));
    }

    /// Whether F changes by less than the residual over a sizeable move. That tells a tiny F from a good start.
    fn is_flat(&mut self, x: &[f64], value: &[f64], residual: f64) -> bool {
        let mut probe = Point { x: x.to_vec(), value: value.to_vec() };
        let step = VAGUE * vector::norm(x) / residual;
        self.descend(x, step, value, &mut probe.x).is_ok()
            && vector::distance(x, &probe.x) > 0.1 * step * residual
            && self.evaluate(&probe.x, &mut probe.value).is_ok()
            && vector::distance(value, &probe.value) < residual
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
        let mut point = Point { x: start.to_vec(), value: vec![0.0; start.len()] };
        self.project(start, &mut point.x)?;
        match (self.evaluate(&point.x, &mut point.value), self.problem.own_start()) {
            (Err(Stop::Domain), Some(own)) if own != start => {
                self.warn("F is undefined at the given start, so the problem's own start was used");
                return self.first_point(own);
            }
            (outcome, _) => outcome?,
        }
        self.check(&point.x, &point.value)?;
        Ok(point)
    }

    /// Fails once the time is up or the interrupt flag is set. [`evaluate`](Self::evaluate) does this too.
    pub fn checkpoint(&self) -> Result<(), Stop> {
        if self.settings.interrupt.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Err(Stop::Interrupted);
        }
        if self.settings.time_limit.is_some_and(|limit| self.began.elapsed() >= limit) {
            return Err(Stop::TimeLimit);
        }
        Ok(())
    }

    /// Counts an evaluation, which a method that holds F's matrix may compute itself.
    pub(crate) fn charge_evaluation(&mut self) -> Result<(), Stop> {
        if self.evaluations >= self.settings.max_evaluations {
            return Err(Stop::EvaluationLimit);
        }
        // The start is always measured, so that every report has a residual.
        if self.evaluations > 0 {
            self.checkpoint()?;
        }
        self.evaluations += 1;
        Ok(())
    }

    /// How far off an inexact prox may be. Once the residual passes and the run goes on, only exact answers help.
    fn prox_tolerance(&self) -> f64 {
        if self.verdict.best().relative_error.is_some() { 0.0 } else { PROX_SHARE * self.verdict.target() }
    }

    /// The prox entry by entry, if it has that form. Callers count their uses with [`count_prox`](Self::count_prox).
    pub(crate) fn separable(&mut self) -> Result<Option<Separable>, Stop> {
        Ok(self.workspace.proxes(self.problem)?.steps.separable().cloned())
    }

    pub(crate) fn note_progress(&mut self) {
        self.hidden_progress = self.evaluations;
    }

    pub(crate) fn count_prox(&mut self) {
        self.proxes += 1;
    }

    pub(crate) fn has_expensive_prox(&self) -> bool {
        self.workspace.used_prox().is_some_and(|prox| prox.is_expensive())
    }

    /// Names the method that does the work from here on.
    pub(crate) fn set_method(&mut self, name: &str) {
        tracing::debug!(method = name, evaluations = self.evaluations, "running");
        name.clone_into(&mut self.method);
    }
}
