//! The best point so far, and what a point has to meet.

use varineq_core::Problem;

use crate::report::Kkt;
use crate::settings::Settings;
use crate::stop::Stop;

/// The relative error that is allowed, as a multiple of the tolerance. Data of ordinary size meets it on the way.
const RELATIVE_ALLOWANCE: f64 = 10.0;
/// A tiny tolerance is usually meant for tiny units, so no relative error below this is asked for.
const LEAST_ALLOWANCE: f64 = 1e-9;

/// What is known of a point.
pub(super) struct Measurement<'a> {
    pub(crate) x: &'a [f64],
    /// The natural residual, or the KKT residual if `kkt` says so.
    pub(crate) residual: f64,
    /// The error in the problem's own terms, if the residual was small enough to ask. Without it, the point only
    /// competes for the best.
    pub(crate) relative_error: Option<f64>,
    pub(crate) kkt: Option<&'a Kkt>,
}

/// The best point so far.
pub(crate) struct Best {
    pub(crate) x: Vec<f64>,
    pub(crate) residual: f64,
    pub(crate) relative_error: Option<f64>,
    pub(crate) kkt: Option<Kkt>,
}

/// Holds measured points against the tolerances, and keeps the best.
pub(crate) struct Standings {
    tolerance: f64,
    relative_tolerance: f64,
    noise: f64,
    measurements: u64,
    first_residual: f64,
    last_residual: f64,
    best: Best,
    /// Whether the next point replaces the best, because their residuals cannot be compared.
    is_provisional: bool,
    is_solved: bool,
}

impl Standings {
    pub(crate) fn new(problem: &Problem<'_>, settings: &Settings, start: &[f64]) -> Self {
        Self {
            tolerance: settings.tolerance,
            relative_tolerance: settings.relative_tolerance,
            noise: problem.noise(),
            measurements: 0,
            first_residual: f64::INFINITY,
            last_residual: f64::INFINITY,
            best: Best { x: start.to_vec(), residual: f64::INFINITY, relative_error: None, kkt: None },
            is_provisional: false,
            is_solved: false,
        }
    }

    /// The residual that is small enough.
    pub(crate) fn target(&self) -> f64 {
        let scale = if self.first_residual.is_finite() { self.first_residual } else { 0.0 };
        self.tolerance.max(self.relative_tolerance * scale)
    }

    /// The residual below which nothing more is to be gained.
    pub(crate) fn floor(&self) -> f64 {
        self.target().max(self.noise)
    }

    /// The relative error that is small enough.
    pub(crate) fn allowance(&self) -> f64 {
        (RELATIVE_ALLOWANCE * self.tolerance.max(self.relative_tolerance)).max(LEAST_ALLOWANCE)
    }

    /// Whether a residual is within `margin` times the target. The first one sets a relative target.
    pub(crate) fn passes(&self, residual: f64, margin: f64) -> bool {
        let residual = residual.max(self.noise);
        let own_target =
            if self.first_residual.is_finite() { 0.0 } else { self.relative_tolerance * residual };
        residual.is_finite() && residual <= margin * self.target().max(own_target)
    }

    pub(super) fn record(&mut self, point: &Measurement<'_>) {
        let residual = if point.residual < self.noise { self.noise } else { point.residual };
        self.measurements += 1;
        self.last_residual = residual;
        if !self.first_residual.is_finite() {
            self.first_residual = residual;
        }
        let is_better = match (point.relative_error, self.best.relative_error) {
            (Some(new), Some(old)) => new < old,
            (Some(_), None) => true,
            (None, Some(_)) => false,
            (None, None) => self.is_provisional || residual < self.best.residual,
        };
        if is_better && residual.is_finite() {
            self.is_provisional = false;
            self.is_solved = point.relative_error.is_some_and(|error| error <= self.allowance());
            self.best.x.clear();
            self.best.x.extend_from_slice(point.x);
            self.best.residual = residual;
            self.best.relative_error = point.relative_error;
            self.best.kkt = point.kkt.cloned();
        }
    }

    /// Fails if the residual is down to the error in F, and that is above the target.
    pub(super) fn check_noise(&self, residual: f64) -> Result<(), Stop> {
        if residual <= self.noise && self.noise > self.target() {
            return Err(Stop::Stalled("the residual has reached the error in F".into()));
        }
        Ok(())
    }

    /// Makes way for natural residuals, after KKT residuals that certified nothing.
    pub(super) fn retire_kkt(&mut self) {
        self.is_provisional = self.best.kkt.as_ref().is_some_and(|kkt| kkt.is_residual);
    }

    pub(crate) fn is_solved(&self) -> bool {
        self.is_solved
    }

    pub(crate) fn best(&self) -> &Best {
        &self.best
    }

    /// What the run has to bring down now: the best residual until that passes, and then the relative error.
    pub(crate) fn shortfall(&self) -> f64 {
        self.best.relative_error.unwrap_or(self.best.residual)
    }

    pub(crate) fn measurements(&self) -> u64 {
        self.measurements
    }

    pub(crate) fn first_residual(&self) -> f64 {
        self.first_residual
    }

    pub(crate) fn last_residual(&self) -> f64 {
        self.last_residual
    }
}
