//! Entries whose answer is 0. They have no size and no terms, so no point near them has a small relative error.

use std::mem::{replace, take};

use varineq_linalg::{fuse, vector};

use super::{AT_ROUNDING, Accuracy};
use crate::report::KktView;
use crate::scales::{PROBE, VISIBLE_SIZES, Within};
use crate::{Oracle, Point, Stop};

/// Methods are slow to near a flat root. So once the residual passes, entries below this share of the largest may be 0.
const SMALL: f64 = 0.05;
/// A relative error is falling if it is below this share of the one before.
const FALLING: f64 = 0.5;
/// The floor under the sizes at 0 that shows noise in double precision, as a share of the range of x. It is repeated,
/// since noise may cancel in one probe.
const SIZES_AT_REST: [f64; 3] = [1e-6; 3];
/// The largest error at that floor which rounding could explain.
const ERROR_AT_REST: f64 = 1e-7;
/// A start below this may be an earlier answer of 0 with its rounding error, and so tell nothing of the range.
const LEFTOVER: f64 = 1e-12;

impl Oracle<'_> {
    /// Tries the point with its small entries set to 0.
    pub(super) fn examine_rounded(
        &mut self,
        at: &Point,
        residual: f64,
        error: f64,
        is_last: bool,
        kkt: Option<KktView<'_>>,
    ) -> Result<(), Stop> {
        let largest = if is_last { self.scales.range(&at.x) } else { self.scales.largest(&at.x) };
        let (last_residual, mut tried) = (self.record.last_residual, 0.0);
        let negligible = self.record.allowance().min(SMALL);
        // Near a flat root the error stays as it is. While it falls, the method is nearing a root that 0 must not replace.
        let is_falling = error < FALLING * replace(&mut self.record.unrounded_error, error);
        let may_be_flat = self.record.passes(residual, 1.0) && (is_last || !is_falling);
        let shares = [negligible, if may_be_flat { SMALL } else { negligible }];
        for small in shares.map(|share| share * largest) {
            if at.x.iter().any(|x| x.abs() > tried && x.abs() <= small) {
                let mut rounded = take(&mut self.rounded);
                fuse([&at.x], [&mut rounded.value], move |[x], _| {
                    ([if x.abs() <= small { 0.0 } else { x }], [])
                });
                let outcome = self.examine_projection(&mut rounded, is_last, kkt);
                self.rounded = rounded;
                outcome.or_else(|stop| if stop == Stop::Domain { Ok(()) } else { Err(stop) })?;
            }
            tried = small;
        }
        // The method goes on from its own point.
        self.record.last_residual = last_residual;
        Ok(())
    }

    /// Examines the projection of what is waiting in the point's value.
    fn examine_projection(
        &mut self,
        point: &mut Point,
        is_last: bool,
        kkt: Option<KktView<'_>>,
    ) -> Result<(), Stop> {
        self.project(&point.value, &mut point.x)?;
        self.evaluate(&point.x, &mut point.value)?;
        let residual = self.natural_residual(&point.x, &point.value)?;
        // The terms before the rounding are larger, so most roots that are not 0 are ruled out without probes.
        if residual > 0.0 && self.estimated_error(&point.x, &point.value)? > self.record.allowance() {
            return Ok(());
        }
        let accuracy = if residual == 0.0 { Accuracy::EXACT } else { self.accuracy(point, is_last)? };
        // A guess that fails must not become the best point, from which the next attempt would start.
        if accuracy.error <= self.largest_error(accuracy.noise) {
            return self.judge_natural(point, residual, accuracy, is_last, kkt);
        }
        self.examine_above_floors(point, residual, is_last, kkt)
    }

    /// In a model of deviations from an operating point, large constants cancel inside F, and leave noise that only
    /// longer probes show. The point counts if that explains its error. Until a stall, only a point at 0 is tried so.
    pub(super) fn examine_above_floors(
        &mut self,
        at: &Point,
        residual: f64,
        is_last: bool,
        kkt: Option<KktView<'_>>,
    ) -> Result<(), Stop> {
        let is_leftover = self.scales.range(&at.x) < LEFTOVER;
        let range = if is_leftover { 1.0 } else { self.scales.range(&at.x) };
        let is_at_zero = vector::max_abs(&at.x) == 0.0 || (is_leftover && at.x == self.scales.start.x);
        let is_at_rest = is_at_zero && self.record.passes(residual, 1.0);
        if !(is_last || is_at_rest) {
            return Ok(());
        }
        for share in if is_last { &VISIBLE_SIZES[..] } else { &SIZES_AT_REST } {
            let least_size = share * range;
            if at.x.iter().all(|x| x.abs() >= least_size) {
                continue;
            }
            self.measure_above(least_size, at, Within::Set)?;
            let error = self.error_by_new_scales(at)?;
            // These terms hold for no other purpose.
            self.yardstick.made_at = None;
            if error > ERROR_AT_REST && !is_last {
                break;
            } else if error <= PROBE
                && let Some(noise) = self.noise_along_probe(at)?
                && noise > f64::EPSILON
                && error <= AT_ROUNDING * noise
            {
                return self.judge_natural(at, residual, Accuracy { error, noise }, true, kkt);
            }
        }
        Ok(())
    }
}
