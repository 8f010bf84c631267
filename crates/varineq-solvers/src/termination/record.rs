//! The tolerances, and the best point so far.

use std::mem::take;

use varineq_core::{Columns, Problem};

use crate::report::{Kkt, KktView};
use crate::settings::Settings;
use crate::workspace::Workspace;

/// The relative error that is allowed, as a multiple of the tolerance. Data of ordinary size meets it on the way.
const ALLOWANCE: f64 = 10.0;
/// A tiny tolerance is usually meant for tiny units, so no relative error below this is asked for.
const LEAST_ALLOWANCE: f64 = 1e-9;
/// Where the residual says nothing, a run aims at this share of the allowance. Ordinary data ends at about that.
const AIM: f64 = 1e-2;
/// The residual says nothing once it is this many times smaller than the relative error.
const TINY_UNITS: f64 = 1e3;
/// A larger relative error than this ranks points no better than their residual does.
const MEANINGFUL_ERROR: f64 = 1e-2;
/// F is fading if the residual has fallen to the first share, while the relative error is still above the second.
const FADING: f64 = 1e-12;
const FADING_ERROR: f64 = 1e-4;
/// A residual below this share of the best one outweighs a relative error.
const FAR_LESS: f64 = 1e-2;
/// What the best point must improve by to count as progress.
const PROGRESS: f64 = 0.999;

/// What is known of a point.
#[derive(Clone, Copy)]
pub(super) struct Measurement<'a> {
    pub(super) x: &'a [f64],
    /// F there, or nothing for a KKT point of an affine problem.
    pub(super) value: &'a [f64],
    /// The natural residual, or the KKT residual if `kkt` says so.
    pub(super) residual: f64,
    /// The relative error, if the residual alone could not rule the point out.
    pub(super) error: Option<f64>,
    pub(super) kkt: Option<KktView<'a>>,
}

/// The best point so far.
pub(crate) struct Best {
    pub(crate) x: Vec<f64>,
    /// F there, if it is at hand and the report wants it or the problem is a root.
    pub(crate) value: Vec<f64>,
    pub(crate) residual: f64,
    pub(crate) error: Option<f64>,
    pub(crate) kkt: Option<Kkt>,
    pub(crate) columns: Columns,
}

pub(crate) struct Record {
    tolerance: f64,
    relative_tolerance: f64,
    declared_noise: f64,
    keeps_value: bool,
    pub(crate) measurements: u64,
    pub(crate) first_residual: f64,
    pub(crate) last_residual: f64,
    pub(crate) best: Best,
    /// Storage for the best point's multipliers, while it has none.
    spare_kkt: Kkt,
    /// Whether the next point replaces the best, because their residuals cannot be compared.
    is_provisional: bool,
    pub(crate) is_solved: bool,
    /// Whether the last point that was examined had an error within the allowance.
    pub(super) was_close: bool,
    /// The relative error of the last point whose small entries were tried at 0.
    pub(super) unrounded_error: f64,
    /// The evaluations (with columns, the rounds) when there was last progress, and the best point's error or residual then.
    pub(crate) last_progress: u64,
    mark: f64,
    /// The same for progress that a method has made away from the best point.
    pub(crate) last_hidden_progress: u64,
}

impl Record {
    pub(crate) fn new(
        problem: &Problem<'_>,
        settings: &Settings,
        start: &[f64],
        workspace: &mut Workspace,
    ) -> Self {
        Self {
            tolerance: settings.tolerance(),
            relative_tolerance: settings.relative_tolerance,
            declared_noise: problem.noise(),
            keeps_value: settings.value_and_multipliers || problem.is_root(),
            measurements: 0,
            first_residual: f64::INFINITY,
            last_residual: f64::INFINITY,
            best: Best {
                x: workspace.pool.copy(start).keep(),
                value: Vec::new(),
                residual: f64::INFINITY,
                error: None,
                kkt: None,
                columns: Columns::default(),
            },
            spare_kkt: take(&mut workspace.kkt),
            is_provisional: false,
            is_solved: false,
            was_close: false,
            unrounded_error: f64::INFINITY,
            last_progress: 0,
            mark: f64::INFINITY,
            last_hidden_progress: 0,
        }
    }

    /// Leaves its storage to the next run.
    pub(crate) fn dismantle(self, workspace: &mut Workspace) {
        workspace.pool.put(self.best.x);
        if self.best.residual.is_finite() {
            workspace.columns = self.best.columns;
        }
        workspace.kkt = self.best.kkt.unwrap_or(self.spare_kkt);
    }

    /// The residual that is small enough.
    pub(crate) fn target(&self) -> f64 {
        let scale = if self.first_residual.is_finite() { self.first_residual } else { 0.0 };
        self.tolerance.max(self.relative_tolerance * scale)
    }

    /// The residual below which nothing more is to be gained.
    pub(crate) fn floor(&self) -> f64 {
        self.target().max(self.declared_noise)
    }

    /// Whether a residual is within `margin` times the target. The first one sets a relative target.
    pub(crate) fn passes(&self, residual: f64, margin: f64) -> bool {
        let residual = residual.max(self.declared_noise);
        let own_target =
            if self.first_residual.is_finite() { 0.0 } else { self.relative_tolerance * residual };
        residual.is_finite() && residual <= margin * self.target().max(own_target)
    }

    /// The largest relative error of a solved point.
    pub(crate) fn allowance(&self) -> f64 {
        (ALLOWANCE * self.tolerance.max(self.relative_tolerance)).max(LEAST_ALLOWANCE)
    }

    /// The relative error at which a run stops, so that the answer is about as exact in any units.
    pub(super) fn aim(&self, residual: f64) -> f64 {
        let of_residual = if residual <= self.target() { TINY_UNITS * residual } else { 0.0 };
        of_residual.max(AIM * self.allowance()).max(LEAST_ALLOWANCE).min(self.allowance())
    }

    /// Keeps the point if it is the best so far, as a solved one is.
    pub(super) fn note(&mut self, point: Measurement<'_>, is_solved: bool, evaluations: u64) {
        let residual =
            if point.residual < self.declared_noise { self.declared_noise } else { point.residual };
        let error = point.error.filter(|&error| error < MEANINGFUL_ERROR);
        self.measurements += 1;
        self.last_residual = residual;
        if !self.first_residual.is_finite() {
            self.first_residual = residual;
        }
        let is_better = match (error, self.best.error) {
            (Some(new), old) => old.is_none_or(|old| new < old),
            // Where F is steep, an error by the last measurement soon looks smaller than it is.
            (None, Some(_)) => {
                !self.passes(self.best.residual, 1.0) && residual < FAR_LESS * self.best.residual
            }
            (None, None) => self.is_provisional || residual < self.best.residual,
        };
        if self.is_solved || !residual.is_finite() || !(is_better || is_solved) {
            return;
        }
        (self.is_provisional, self.is_solved) = (false, is_solved);
        self.best.x.clear();
        self.best.x.extend_from_slice(point.x);
        if self.keeps_value {
            point.value.clone_into(&mut self.best.value);
        }
        (self.best.residual, self.best.error) = (residual, error);
        match point.kkt {
            Some(kkt) => kkt.write(self.best.kkt.get_or_insert_with(|| take(&mut self.spare_kkt))),
            None => self.best.kkt = None,
        }
        // It rises only when one kind of measure gives way to another.
        let shortfall = error.unwrap_or(residual);
        if !((PROGRESS * self.mark..=self.mark).contains(&shortfall) || self.is_fading()) {
            (self.last_progress, self.mark) = (evaluations, shortfall);
        }
    }

    /// Whether the residual has all but vanished while the relative error has not fallen. That is no progress.
    pub(crate) fn is_fading(&self) -> bool {
        self.best.error.is_none_or(|error| error > FADING_ERROR)
            && self.best.residual < self.target().min(FADING * self.first_residual)
    }

    /// Makes way for natural residuals, after KKT residuals that certified nothing.
    pub(crate) fn retire_kkt(&mut self) {
        self.is_provisional = self.best.kkt.as_ref().is_some_and(|kkt| kkt.is_residual);
    }

    /// The share of the way from the start to a solved point that the best one has come, on a logarithmic scale.
    pub(crate) fn share_done(&self) -> f64 {
        match self.best.error {
            Some(error) => error.ln() / self.aim(self.best.residual).ln(),
            None if self.best.residual <= self.target() => 0.0,
            None => {
                (self.best.residual / self.first_residual).ln() / (self.target() / self.first_residual).ln()
            }
        }
    }
}
