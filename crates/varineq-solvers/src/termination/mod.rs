//! The one place that decides `solved`, and that no more can be gained.
//!
//! A point is solved if its residual meets the tolerance and its relative error is small in every entry. The one
//! exception is a default tolerance that rounding puts out of reach: there the relative error decides alone.

mod error;
mod fading;
mod gap;
mod kkt;
mod record;
mod referee;
mod root;
mod rows;
mod zero;

use std::mem::take;

use varineq_linalg::vector;

pub(crate) use self::error::Yardstick;
pub(crate) use self::kkt::KktPoint;
use self::record::Measurement;
pub(crate) use self::record::Record;
pub(crate) use self::root::{RootPoint, Standing};
use crate::oracle::PROX_SHARE;
use crate::report::KktView;
use crate::scales::Within;
use crate::{Oracle, Point, Stop};

/// Residuals in multiples of the rounding error of F. Methods readily reach the first; the second counts after a stall.
const NEAR_ROUNDING: f64 = 16.0;
const AT_ROUNDING: f64 = 200.0;
/// The terms of F may be this many times as large as its values are, so such values call for a look at the rounding.
const LARGE_TERMS: f64 = 1e3;
/// F is said to be imprecise if its noise is above this share of its terms.
const IMPRECISE: f64 = 1e-9;
const FEW_DIGITS: &str = "F has few digits, as in single precision or where large terms cancel, so x is only as exact as that allows";
/// The evaluations between two measurements of the scales, unless a point promises to be solved. The second is for
/// an x that has outgrown them, as it does after a start at 0.
const USUAL_GAP: u64 = 25;
const LEAST_GAP: u64 = 8;

/// The relative error of a point, and the noise in F there as a share of its terms.
#[derive(Clone, Copy)]
struct Accuracy {
    error: f64,
    noise: f64,
}

impl Accuracy {
    const EXACT: Self = Self { error: 0.0, noise: f64::EPSILON };
    const UNKNOWN: Self = Self { error: f64::INFINITY, noise: f64::EPSILON };
}

/// A point whose relative error has been measured there.
struct Examined<'a> {
    point: &'a [f64],
    /// F there, unless the problem is affine and has no error of its own.
    value: &'a [f64],
    residual: f64,
    /// The share of the tolerance that the residual has to meet.
    margin: f64,
    error: f64,
    /// The length of the residual's terms.
    terms: f64,
    /// The error in F, as a share of its terms.
    noise: f64,
    /// Whether the method can do no better.
    is_last: bool,
    kkt: Option<KktView<'a>>,
}

impl Oracle<'_> {
    /// The natural residual at a feasible `x`, given `value = F(x)`. It costs one prox.
    ///
    /// The point is kept if it is the best so far. If it looks solved, F is evaluated there again and at three points
    /// nearby, and if it is solved, the run ends with [`Stop::Solved`].
    pub fn check(&mut self, x: &[f64], value: &[f64]) -> Result<f64, Stop> {
        self.screen(x, value, false)
    }

    /// [`check`](Self::check), which takes the value on trust if the oracle has just computed it.
    pub(crate) fn screen(&mut self, x: &[f64], value: &[f64], is_own_value: bool) -> Result<f64, Stop> {
        self.make_room();
        let residual = self.natural_residual(x, value)?;
        let (mut error, measured_at) = (None, self.yardstick.made_at);
        let is_due =
            self.is_measurement_due(x, value, residual, measured_at.map(|at| (at, self.yardstick.length)));
        if is_due || self.needs_error(residual, self.yardstick.length) {
            let mut estimate = if measured_at.is_some() { self.estimated_error(x, value)? } else { 0.0 };
            if estimate <= self.record.aim(residual) {
                estimate = self.class_error(x, value).unwrap_or(estimate);
            }
            if estimate <= self.record.aim(residual) || is_due {
                self.examine(Some(x), is_own_value.then_some((value, residual)), false)?;
                return Ok(residual);
            }
            error = (measured_at.is_none() || self.scales.hold_at(x)).then_some(estimate);
        }
        self.record.note(Measurement { x, value, residual, error, kkt: None }, false, self.evaluations());
        self.check_declared_noise(residual).map(|()| residual)
    }

    /// Ends the run if its best point is as good as the precision of F allows. It is for when progress has stopped.
    pub(crate) fn review(&mut self) -> Result<(), Stop> {
        // The KKT engine has had the last word on its points of an affine problem.
        let is_affine =
            || self.problem().extended_form().unwrap_or(self.problem()).operator().affine().is_some();
        if (self.record.best.kkt.is_some() && is_affine()) || !self.record.best.residual.is_finite() {
            return Ok(());
        }
        let outcome = self.examine(None, None, true);
        // The point was good once, so a failure of F or of the prox beside it is no reason to end.
        if let Err(Stop::Domain | Stop::Backend(_) | Stop::Diverged) = outcome { Ok(()) } else { outcome }
    }

    /// Measures the relative error at `x` or else at the best point, and judges it. `known` is the oracle's own F and
    /// residual there.
    fn examine(
        &mut self,
        x: Option<&[f64]>,
        known: Option<(&[f64], f64)>,
        is_last: bool,
    ) -> Result<(), Stop> {
        self.make_room();
        let mut point = take(&mut self.examined);
        point.x.copy_from_slice(x.unwrap_or(&self.record.best.x));
        let x = &point.x[..];
        let residual = match known {
            Some((value, residual)) => {
                point.value.copy_from_slice(value);
                Ok(residual)
            }
            None => self.evaluate(x, &mut point.value).and_then(|()| self.natural_residual(x, &point.value)),
        };
        let outcome = residual.and_then(|residual| {
            let is_exact_start = residual == 0.0 && point.x == self.scales.start.x;
            let measured = if is_exact_start { Ok(Accuracy::EXACT) } else { self.accuracy(&point, is_last) };
            let accuracy = *measured.as_ref().unwrap_or(&Accuracy::UNKNOWN);
            self.judge_natural(&point, residual, accuracy, is_last, None)?;
            measured?;
            if accuracy.error.is_finite() && accuracy.error > self.record.aim(residual) {
                self.examine_rounded(&point, residual, accuracy.error, is_last, None)?;
                self.examine_above_floors(&point, residual, is_last, None)?;
            }
            Ok(())
        });
        self.examined = point;
        outcome
    }

    /// Measures the relative error at a point, and the noise too if the method can do no better.
    fn accuracy(&mut self, point: &Point, is_last: bool) -> Result<Accuracy, Stop> {
        self.measure_scales(point, Within::Set)?;
        let noise = if is_last { self.noise_along_probe(point)? } else { None };
        Ok(Accuracy { error: self.error_by_new_scales(point)?, noise: noise.unwrap_or(f64::EPSILON) })
    }

    /// Judges a point by its natural residual, where the scales have just been measured.
    fn judge_natural(
        &mut self,
        Point { x, value }: &Point,
        residual: f64,
        Accuracy { error, noise }: Accuracy,
        is_last: bool,
        kkt: Option<KktView<'_>>,
    ) -> Result<(), Stop> {
        let (margin, terms) = (self.margin(), self.yardstick.length);
        self.judge(Examined { point: x, value, residual, margin, error, terms, noise, is_last, kkt })
    }

    /// The largest relative error of a solved point, given the noise in F.
    fn largest_error(&self, noise: f64) -> f64 {
        self.record.allowance().max(NEAR_ROUNDING * noise * self.scales.condition)
    }

    /// The test of `solved`, and then that of "no more can be gained".
    fn judge(&mut self, examined: Examined<'_>) -> Result<(), Stop> {
        let Examined { point: x, value, residual, margin, error, terms, noise, is_last, kkt } = examined;
        let rounding = noise * terms;
        tracing::debug!(residual, error, rounding, condition = self.scales.condition, "examined");
        // A method that is slow to reach the aim may stop once two measurements in a row are within the allowance.
        let was_close = self.record.was_close;
        self.record.was_close = error <= self.record.allowance();
        let allowed =
            if is_last || was_close { self.largest_error(noise) } else { self.record.aim(residual) };
        let own_error = if error <= allowed { self.own_error(x, value)? } else { None };
        let is_accurate = error <= allowed && own_error.is_none();
        let is_at_rounding = is_last && residual <= AT_ROUNDING * rounding;
        let is_waived = self.has_default_tolerance() && (self.is_beyond_rounding(terms) || is_at_rounding);
        let is_solved = is_accurate && (self.record.passes(residual, margin) || is_waived);
        if is_solved && !kkt.is_some_and(|kkt| kkt.is_residual) {
            self.ask_referee(x, value, residual, error)?;
        }

        let is_ranked_by_error = self.record.passes(residual, margin) || self.is_beyond_rounding(terms);
        if !is_ranked_by_error && !self.record.passes(self.record.best.residual, 1.0) {
            self.record.best.error = None;
        }
        let error = is_ranked_by_error.then_some(own_error.unwrap_or(error));
        self.record.note(Measurement { x, value, residual, error, kkt }, is_solved, self.evaluations());
        if is_solved || (is_accurate && is_at_rounding) {
            self.warn_if_imprecise(noise * self.scales.share_of_sizes(x));
            return Err(if is_solved { Stop::Solved } else { Stop::Precision { residual } });
        }
        self.check_declared_noise(residual)
    }

    /// Whether a residual with terms of this length leaves the decision to the relative error.
    fn needs_error(&self, residual: f64, terms: f64) -> bool {
        self.record.passes(residual, self.margin()) || self.is_beyond_rounding(terms)
    }

    /// Whether rounding in terms of this length keeps the residual above the tolerance. One of 0 asks only for progress.
    pub(crate) fn is_beyond_rounding(&self, terms: f64) -> bool {
        self.record.target() > 0.0 && NEAR_ROUNDING * f64::EPSILON * terms > self.record.target()
    }

    fn has_default_tolerance(&self) -> bool {
        self.settings().tolerance.is_none() && self.problem().noise() <= self.record.target()
    }

    /// Whether to measure the scales, given the evaluations and the length of the terms when that was last done.
    ///
    /// They drift along the way, so while they are in use they are measured whenever the run has grown by half.
    /// Otherwise large values call for them, which are looked for ever more seldom.
    fn is_measurement_due(&self, x: &[f64], value: &[f64], residual: f64, last: Option<(u64, f64)>) -> bool {
        match last {
            Some((then, terms)) if self.needs_error(residual, terms) => {
                let gap = if self.scales.are_outgrown_by(x) { LEAST_GAP } else { USUAL_GAP.max(then / 2) };
                self.evaluations() >= then + gap
            }
            _ => {
                (self.record.measurements + 1).is_power_of_two()
                    && self.is_beyond_rounding(LARGE_TERMS * vector::max_abs(value) + vector::norm(x))
                    && !(last.is_some() && self.scales.hold_at(x))
            }
        }
    }

    /// The share of the tolerance that a natural residual has to meet, which leaves room for an inexact prox.
    fn margin(&self) -> f64 {
        if self.has_expensive_prox() { 1.0 - PROX_SHARE } else { 1.0 }
    }

    /// An error that the natural residual does not show, if there is one that is too large.
    fn own_error(&mut self, x: &[f64], value: &[f64]) -> Result<Option<f64>, Stop> {
        match self.class_error(x, value) {
            None if self.problem().equations().is_some() => self.error_of_equations(x),
            error => Ok(error),
        }
    }

    /// The problem's own relative error, if it has one that is too large.
    fn class_error(&self, x: &[f64], value: &[f64]) -> Option<f64> {
        let error = self.problem().relative_error(x, value)?;
        let error = if error.is_nan() { f64::INFINITY } else { error };
        (error > self.record.allowance()).then_some(error)
    }

    fn check_declared_noise(&self, residual: f64) -> Result<(), Stop> {
        let noise = self.problem().noise();
        if residual <= noise && noise > self.record.target() {
            return Err(Stop::Precision { residual: noise });
        }
        Ok(())
    }

    fn warn_if_imprecise(&mut self, noise: f64) {
        if noise > IMPRECISE || self.scales.look_single_precision() {
            self.warn(FEW_DIGITS);
        }
    }
}
