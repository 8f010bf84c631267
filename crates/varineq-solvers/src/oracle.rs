use std::sync::atomic::Ordering;
use std::time::Instant;

use varineq_core::{Problem, natural_residual};
use varineq_linalg::vector;
use varineq_prox::Separable;

use crate::solver::Settings;
use crate::workspace::Workspace;
use crate::{Kkt, Point, Stop};

/// The share of the tolerance that an inexact prox may use up.
const PROX_SHARE: f64 = 0.01;
/// A prox with this step moves a point into the domain of g, and no further.
const VANISHING_STEP: f64 = 1e-30;

/// A method's only access to F and the prox. It counts every call, enforces the limits and keeps the best point.
pub struct Oracle<'a> {
    problem: &'a Problem<'a>,
    pub(crate) settings: Settings,
    pub(crate) workspace: Workspace,
    pub(crate) began: Instant,
    pub(crate) evaluations: u64,
    pub(crate) proxes: u64,
    pub(crate) checks: u64,
    pub(crate) first_residual: f64,
    pub(crate) last_residual: f64,
    pub(crate) best: Best,
    pub(crate) method: String,
    pub(crate) warnings: Vec<String>,
    pub(crate) certificate: Option<Vec<f64>>,
    scratch: [Vec<f64>; 2],
}

pub(crate) struct Best {
    pub(crate) x: Vec<f64>,
    pub(crate) residual: f64,
    pub(crate) kkt: Option<Kkt>,
    pub(crate) solved: bool,
    /// Whether the next measured point replaces it, because their residuals cannot be compared.
    pub(crate) is_provisional: bool,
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
            settings,
            workspace,
            began: Instant::now(),
            evaluations: 0,
            proxes: 0,
            checks: 0,
            first_residual: f64::INFINITY,
            last_residual: f64::INFINITY,
            best: Best {
                x: start.to_vec(),
                residual: f64::INFINITY,
                kkt: None,
                solved: false,
                is_provisional: false,
            },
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
        let tolerance = PROX_SHARE * self.target() * step.clamp(1e-4, 1.0);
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
        let tolerance = PROX_SHARE * self.target();
        let prox = self.workspace.proxes(self.problem)?.checks();
        prox.set_tolerance(tolerance);
        let margin = if prox.is_expensive() { 1.0 - PROX_SHARE } else { 1.0 };
        self.proxes += 1;
        let residual = natural_residual(prox, x, value, &mut self.scratch)?;
        self.record(x, residual, Some(margin), || None)?;
        Ok(residual)
    }

    /// Moves `start` into the set, evaluates F there and checks the point.
    ///
    /// If F is undefined there and the problem has a start of its own, that one is used, with a warning.
    pub fn first_point(&mut self, start: &[f64]) -> Result<Point, Stop> {
        let mut point = Point { x: start.to_vec(), value: vec![0.0; start.len()] };
        self.project(start, &mut point.x)?;
        match (self.evaluate(&point.x, &mut point.value), self.problem.own_start()) {
            (Err(Stop::Domain), Some(own)) if own != start => {
                self.warnings
                    .push("F is undefined at the given start, so the problem's own start was used".into());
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

    /// The residual that counts as solved.
    pub(crate) fn target(&self) -> f64 {
        let scale = if self.first_residual.is_finite() { self.first_residual } else { 0.0 };
        self.settings.tolerance.max(self.settings.relative_tolerance * scale)
    }

    /// Notes a measured point. It solves the problem if its residual is within `margin` times the target.
    pub(crate) fn record(
        &mut self,
        x: &[f64],
        residual: f64,
        margin: Option<f64>,
        kkt: impl FnOnce() -> Option<Kkt>,
    ) -> Result<(), Stop> {
        let noise = self.problem.noise();
        let is_noise = residual <= noise && noise > self.target() && margin.is_some();
        let residual = if residual < noise { noise } else { residual };
        self.checks += 1;
        self.last_residual = residual;
        if !self.first_residual.is_finite() {
            self.first_residual = residual;
        }
        let solved = margin.is_some_and(|margin| residual <= margin * self.target());
        if (solved || self.best.is_provisional || residual < self.best.residual) && residual.is_finite() {
            self.best.is_provisional = false;
            self.best.x.clear();
            self.best.x.extend_from_slice(x);
            (self.best.residual, self.best.kkt, self.best.solved) = (residual, kkt(), solved);
        }
        match (self.best.solved, is_noise) {
            (true, _) => Err(Stop::Solved),
            (_, true) => Err(Stop::Stalled("the residual has reached the error in F".into())),
            _ => Ok(()),
        }
    }

    /// Makes way for natural residuals, after KKT residuals that certified nothing.
    pub(crate) fn retire_kkt(&mut self) {
        self.best.is_provisional = self.best.kkt.as_ref().is_some_and(|kkt| kkt.is_residual);
    }

    /// The prox entry by entry, if it has that form. Callers count their uses with [`count_prox`](Self::count_prox).
    pub(crate) fn separable(&mut self) -> Result<Option<Separable>, Stop> {
        Ok(self.workspace.proxes(self.problem)?.steps.separable().cloned())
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
