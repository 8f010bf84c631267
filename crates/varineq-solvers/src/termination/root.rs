//! The test of `solved` for a system of equations. It is the same test, with the terms read from the Jacobian, and with
//! bounds that excuse only the rows that are paired with them.

use varineq_linalg::vector;

use super::error::UNDERFLOW;
use super::fading::{FADED, SUSPECTS, jumps_to_zero};
use super::record::Measurement;
use super::rows::Fit;
use super::{AT_ROUNDING, FEW_DIGITS, NEAR_ROUNDING};
use crate::methods::newton::equations::{Slopes, System};
use crate::scales::{FAR, PROBE, Within};
use crate::{Oracle, Point, Stop};

/// An entry may be on its way to 0 while its correction is above this share of it.
const UNSETTLED: f64 = 1e-2;
/// What a residual must fall to where x may have run off.
const FALLEN: f64 = 1e-4;

/// A point of an attempt on a system.
#[derive(Clone, Copy)]
pub(crate) struct RootPoint<'a> {
    pub(crate) at: &'a Point,
    pub(crate) start: &'a Point,
    /// The last Jacobian, and the largest size that each unknown has had.
    pub(crate) slopes: &'a Slopes,
    pub(crate) peaks: &'a [f64],
    /// The step that would follow, which estimates the distance to the root. There is none if no more can be gained.
    pub(crate) correction: Option<&'a [f64]>,
    /// Whether the steps have tried to give the small entries digits of their own.
    pub(crate) has_sought_traces: bool,
}

/// How near a point is to being solved.
#[derive(Clone, Copy)]
pub(crate) struct Standing {
    pub(crate) residual: f64,
    /// Whether the residual passes, and whether the relative error does.
    pub(crate) is_small: bool,
    pub(crate) is_accurate: bool,
    /// Whether the residual passes, or is small beside the terms of all rows together.
    pub(crate) is_near: bool,
}

impl Oracle<'_> {
    /// Keeps the first point of a system, without judging it.
    pub(crate) fn note_root(&mut self, at: &Point) {
        if let Some(equations) = self.problem().equations() {
            self.keep(at, equations.residual_given(&at.x, &at.value), None, false);
        }
    }

    /// Keeps a point of a system if it is the best so far, and ends the run if it is solved.
    pub(crate) fn check_root(&mut self, system: &mut System, point: RootPoint<'_>) -> Result<Standing, Stop> {
        let RootPoint { at, slopes, peaks, correction, .. } = point;
        let fit = self.fit(system, at, slopes, &[]);
        let is_small = self.is_small(&fit, NEAR_ROUNDING * f64::EPSILON);
        let is_accurate = fit.error <= self.record.allowance();
        let is_near = is_small || fit.residual <= self.record.allowance() * fit.length;
        let standing = Standing { residual: fit.residual, is_small, is_accurate, is_near };
        // Pairs alone keep the test that their other methods meet.
        if self.problem().equations().is_none() {
            return self.screen(&at.x, &at.value, true).map(|_| standing);
        }
        self.keep(at, fit.residual, self.record.passes(fit.residual, 1.0).then_some(fit.error), false);
        if is_small {
            // An ill-conditioned system magnifies its relative error, which the next step shows and cheaply removes.
            let is_settled = correction.is_none_or(|correction| {
                let allowed =
                    |j: usize| (self.record.allowance() * at.x[j].abs()).max(f64::EPSILON * peaks[j]);
                (0..at.x.len()).all(|j| correction[j].abs() <= allowed(j))
            });
            let aim =
                if correction.is_some() { self.record.aim(fit.residual) } else { self.record.allowance() };
            if fit.error <= NEAR_ROUNDING * f64::EPSILON || (is_settled && fit.error <= aim) {
                self.judge_root(system, point, &[], f64::EPSILON)?;
            }
            self.try_with_zeros(system, point, &fit)?;
        }
        if correction.is_none() && is_near {
            self.judge_at_noise(system, point)?;
        }
        self.check_declared_noise(fit.residual).map(|()| standing)
    }

    /// The relative error of the problem's equations, if they rule out a point that its operator and bounds allow.
    pub(super) fn error_of_equations(&mut self, x: &[f64]) -> Result<Option<f64>, Stop> {
        let mut system = System::new(self)?;
        let Some(at) = system.try_at(self, x.to_vec())? else { return Ok(Some(f64::INFINITY)) };
        let slopes = system.slopes(self, &at)?;
        let floors = self.scales.x.clone();
        let has_floors = self.fails_only_at_zeros(&mut system, &at, &slopes, &floors)?;
        let fit = self.fit(&system, &at, &slopes, if has_floors { &floors } else { &[] });
        Ok(if self.is_small(&fit, AT_ROUNDING * f64::EPSILON) {
            Some(fit.error).filter(|&error| error > self.record.allowance())
        } else {
            Some(f64::INFINITY)
        })
    }

    fn keep(&mut self, at: &Point, residual: f64, error: Option<f64>, is_solved: bool) {
        // A model's rows are not in the order of its unknowns.
        let value = if self.problem().is_root() { &at.value[..] } else { &[] };
        self.record.note(
            Measurement { x: &at.x, value, residual, error, kkt: None },
            is_solved,
            self.evaluations(),
        );
    }

    /// Whether the residual meets the tolerance, or a default one is out of reach of this share of the terms.
    fn is_small(&self, fit: &Fit, rounding: f64) -> bool {
        self.record.passes(fit.residual, 1.0)
            || (self.has_default_tolerance() && fit.residual <= rounding * fit.length)
    }

    /// The test itself, by the slopes at the point. `noise` is the error in F as a share of its terms.
    fn judge_root(
        &mut self,
        system: &mut System,
        point: RootPoint<'_>,
        floors: &[f64],
        noise: f64,
    ) -> Result<(), Stop> {
        let RootPoint { at, slopes, correction, .. } = point;
        let fit = self.measure_fit(system, at, slopes, floors)?;
        tracing::debug!(fit.residual, fit.error, noise, "examined");
        let rounding = noise * if correction.is_some() { NEAR_ROUNDING } else { AT_ROUNDING };
        // Floors that noise calls for may be far above x, so then the noise itself must explain the error.
        let allowed = if noise > f64::EPSILON { rounding } else { self.record.allowance() };
        if fit.error > allowed
            || self.has_faded_row(system, &point, &fit)?
            || self.has_run_off(system, &point, &fit)?
        {
            return Ok(());
        }
        if !self.is_small(&fit, rounding) {
            let is_out_of_reach = correction.is_none() && fit.residual <= rounding * fit.length;
            return if is_out_of_reach { Err(Stop::Precision { residual: fit.residual }) } else { Ok(()) };
        }
        let own_error = self.class_error(&at.x, &at.value[..at.x.len()]);
        self.keep(at, fit.residual, Some(fit.error), own_error.is_none());
        match own_error {
            None => Err(Stop::Solved),
            Some(_) => {
                Err(Stop::Stalled("the equations hold at this point, but another condition does not".into()))
            }
        }
    }

    /// Far enough along a null direction of the Jacobian, any residual is lost in the rounding of the terms. So far from the
    /// start, that rounding must also be small beside the first residual, and beside the change of F from x to half of x.
    fn has_run_off(&mut self, system: &System, point: &RootPoint<'_>, fit: &Fit) -> Result<bool, Stop> {
        let (RootPoint { at, start, .. }, doubt) = (*point, fit.residual.max(f64::EPSILON * fit.length));
        let is_far = vector::max_abs(&at.x) > FAR * vector::max_abs(&start.x);
        if !is_far || self.record.passes(doubt, 1.0) {
            return Ok(false);
        }
        let half = system.try_at(self, system.moved(&at.x, -0.5, &at.x))?;
        let change = half.map_or(f64::INFINITY, |half| vector::distance(&half.value, &at.value));
        Ok(doubt > FALLEN * self.record.first_residual.min(change))
    }

    /// An entry whose answer is 0 has no relative error until it gets there, and neither has one that belongs on a bound.
    /// So the point is tried with those that are near and still moving in their places. A trace that has settled is spared,
    /// unless its own row pushes it there.
    fn try_with_zeros(&mut self, system: &mut System, point: RootPoint<'_>, fit: &Fit) -> Result<(), Stop> {
        let RootPoint { at, slopes, peaks, correction, .. } = point;
        let (mut x, mut pushed_to) = (at.x.clone(), vec![None; at.x.len()]);
        for (i, partner) in system.partners.iter().enumerate() {
            if let Some(partner) = partner.filter(|_| fit.errors[i] > self.record.aim(fit.residual)) {
                pushed_to[partner.unknown] =
                    Some(if at.value[i] > 0.0 { partner.lower } else { partner.upper });
            }
        }
        for (j, &(lower, upper)) in system.bounds.iter().enumerate() {
            let is_headed_for = |place: &f64| {
                let distance = (at.x[j] - place).abs();
                (lower..=upper).contains(place)
                    && distance <= self.record.allowance().min(UNSETTLED) * peaks[j]
                    && (pushed_to[j] == Some(*place)
                        || correction.is_none_or(|correction| correction[j].abs() >= UNSETTLED * distance))
            };
            x[j] = [lower, upper, 0.0].into_iter().find(is_headed_for).unwrap_or(x[j]);
        }
        if x == at.x {
            return Ok(());
        }
        let Some(rounded) = system.try_at(self, x)? else { return Ok(()) };
        let fit = self.fit(system, &rounded, slopes, &[]);
        let is_settled = correction.is_none_or(|correction| {
            (0..at.x.len())
                .all(|j| rounded.x[j] != at.x[j] || correction[j].abs() <= self.record.allowance() * peaks[j])
        });
        if is_settled && fit.error <= self.record.aim(fit.residual) {
            self.judge_root(system, RootPoint { at: &rounded, ..point }, &[], f64::EPSILON)?;
        }
        Ok(())
    }

    /// Once no more can be gained, the sizes may get their floors, and the noise in F is allowed for.
    fn judge_at_noise(&mut self, system: &mut System, point: RootPoint<'_>) -> Result<(), Stop> {
        self.make_room();
        let [start, at] = [point.start, point.at].map(|point| {
            let mut square = Point { x: point.x.clone(), value: vec![0.0; point.x.len()] };
            self.evaluate(&square.x, &mut square.value).map(|()| square)
        });
        self.scales.set_start(&start?);
        let at = at?;
        self.measure_scales(&at, Within::Set)?;
        let floors = self.scales.x.clone();
        let has_floors =
            point.has_sought_traces && self.fails_only_at_zeros(system, point.at, point.slopes, &floors)?;
        self.judge_root(system, point, if has_floors { &floors } else { &[] }, f64::EPSILON)?;
        let noise = self.measure_noise(&at, Within::Set)?;
        if noise <= f64::EPSILON {
            return Ok(());
        }
        let outcome = self.judge_root(system, point, &floors, noise);
        if matches!(outcome, Err(Stop::Solved | Stop::Precision { .. })) {
            self.warn(FEW_DIGITS);
        }
        outcome
    }

    /// Whether every row that fails by its own terms would hold exactly if the entries under their floors were 0. Its
    /// constants then cancel, as in `exp(x) - 1`, and their rounding hides such entries. Any other row asks for them.
    fn fails_only_at_zeros(
        &mut self,
        system: &mut System,
        at: &Point,
        slopes: &Slopes,
        floors: &[f64],
    ) -> Result<bool, Stop> {
        let entry = |((&x, floor), &(lower, upper)): ((&f64, &f64), &(f64, f64))| {
            if x.abs() < *floor { 0f64.max(lower).min(upper) } else { x }
        };
        let x = at.x.iter().zip(floors).zip(&system.bounds).map(entry).collect();
        let Some(zeroed) = system.try_at(self, x)? else { return Ok(false) };
        let own = self.measure_fit(system, at, slopes, &[])?.errors;
        let at_zeros = self.fit(system, &zeroed, slopes, &[]).errors;
        Ok(own.iter().zip(at_zeros).all(|(&own, at_zeros)| own <= self.record.allowance() || at_zeros == 0.0))
    }

    /// Whether a row is 0 only because it has underflowed or been rounded away.
    fn has_faded_row(&mut self, system: &System, point: &RootPoint<'_>, fit: &Fit) -> Result<bool, Stop> {
        let RootPoint { at, start, .. } = *point;
        let tiny = |i: usize| FADED * start.value[i].abs();
        let is_flat_zero = |&i: &usize| at.value[i].abs() < UNDERFLOW && PROBE * fit.terms[i] < tiny(i);
        let mut suspects: Vec<usize> = (0..at.value.len()).filter(is_flat_zero).collect();
        suspects.sort_by(|&a, &b| (fit.terms[a] / tiny(a)).total_cmp(&(fit.terms[b] / tiny(b))));
        for i in suspects.into_iter().take(SUSPECTS) {
            let on_the_way = |share: f64| {
                let mut x = at.x.clone();
                vector::combine(&mut x, 1.0 - share, &start.x, share, &at.x);
                Ok(system.at(self, x)?.value[i])
            };
            if jumps_to_zero(tiny(i), on_the_way)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
