mod verdict;

use std::time::{Duration, Instant};

use varineq_core::Problem;
use varineq_kkt::Engine;
use varineq_linalg::vector;
use varineq_prox::Separable;

pub(crate) use self::verdict::KktPoint;
use self::verdict::{AffineSizes, Standings};
use crate::point::Point;
use crate::report::Report;
use crate::settings::Settings;
use crate::stop::Stop;
use crate::workspace::Workspace;

/// The share of the tolerance that an inexact prox may use up.
const PROX_SHARE: f64 = 0.01;
/// A prox with this step moves a point into the domain of g, and no further.
const VANISHING_STEP: f64 = 1e-30;

/// A method's only access to F and the prox. It counts every call, enforces the limits and keeps the best point.
pub struct Oracle<'a> {
    problem: &'a Problem<'a>,
    settings: Settings,
    workspace: Workspace,
    began: Instant,
    evaluations: u64,
    proxes: u64,
    standings: Standings,
    /// The evaluations when a method last made progress that the best residual does not show.
    hidden_progress: u64,
    start_length: f64,
    affine_sizes: Option<AffineSizes>,
    method: String,
    warnings: Vec<String>,
    certificate: Option<Vec<f64>>,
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
            standings: Standings::new(problem, &settings, start),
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
        self.settings.checkpoint(self.began)
    }

    /// The KKT engine, which outlives the run.
    pub(crate) fn engine(&mut self) -> &mut Engine {
        &mut self.workspace.engine
    }

    /// The engine, and the question whether to stop it.
    pub(crate) fn engine_and_limits(&mut self) -> (&mut Engine, impl Fn() -> bool) {
        let (settings, began) = (&self.settings, self.began);
        (&mut self.workspace.engine, move || settings.checkpoint(began).is_err())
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
        if self.standings.best().relative_error.is_some() {
            0.0
        } else {
            PROX_SHARE * self.standings.target()
        }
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

    pub(crate) fn settings(&self) -> &Settings {
        &self.settings
    }

    pub(crate) fn standings(&self) -> &Standings {
        &self.standings
    }

    pub(crate) fn evaluations(&self) -> u64 {
        self.evaluations
    }

    pub(crate) fn proxes(&self) -> u64 {
        self.proxes
    }

    pub(crate) fn hidden_progress(&self) -> u64 {
        self.hidden_progress
    }

    pub(crate) fn elapsed(&self) -> Duration {
        self.began.elapsed()
    }

    pub(crate) fn set_certificate(&mut self, certificate: Option<Vec<f64>>) {
        self.certificate = certificate;
    }

    pub(crate) fn into_workspace(self) -> Workspace {
        self.workspace
    }

    /// The report of a run that ends here, without what only the driver knows.
    pub(crate) fn report(&self, stop: &Stop) -> Report {
        let (best, mut message) = (self.standings.best(), stop.advice(&self.method));
        if let Some((message, error)) = message.as_mut().zip(best.relative_error) {
            *message = format!(
                "the residual is small, but the relative error, in the problem's own terms, is still {error:.1e}; {message}"
            );
        }
        Report {
            status: stop.status(),
            message,
            warnings: self.warnings.clone(),
            method: self.method.clone(),
            backend: self.workspace.used_prox().map_or("none", |prox| prox.backend()).into(),
            x: best.x.clone(),
            residual: best.residual,
            kkt: best.kkt.clone(),
            certificate: self.certificate.clone(),
            average: None,
            iterations: 0,
            operator_evaluations: self.evaluations,
            prox_evaluations: self.proxes,
            elapsed: self.elapsed(),
        }
    }

    /// Names the method that does the work from here on.
    pub(crate) fn set_method(&mut self, name: &str) {
        if self.method != name {
            tracing::debug!(method = name, evaluations = self.evaluations, "running");
            name.clone_into(&mut self.method);
        }
    }
}
