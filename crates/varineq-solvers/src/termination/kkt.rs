//! The test for a point of Newton's method. Its multipliers stand in for a projection, which may cost a whole solve.

use varineq_kkt::Finality;
use varineq_linalg::vector;

use super::Examined;
use super::record::Measurement;
use crate::report::KktView;
use crate::scales::Within;
use crate::{Oracle, Point, Stop};

/// KKT residuals certify at once only this far below the tolerance.
const KKT_MARGIN: f64 = 1e-2;
/// Nearly parallel rows magnify any violation in the natural residual, so absolute KKT residuals certify only if the
/// rows hold to this share of x.
const ROUNDING: f64 = 1e-13;
/// A KKT residual this many times the tolerance is not worth a projection.
const HOPELESS: f64 = 1e3;

/// A point of Newton's method with its multipliers.
pub(crate) struct KktPoint<'a> {
    pub(crate) x: &'a [f64],
    pub(crate) kkt: KktView<'a>,
    pub(crate) finality: Finality,
    pub(crate) has_cheap_prox: bool,
}

impl Oracle<'_> {
    /// Notes a point of an affine problem, and ends the run if it is a solution and not just an interim one.
    pub(crate) fn check_affine(&mut self, point: &KktPoint<'_>) -> Result<(), Stop> {
        self.note_kkt(point, &[]);
        if point.finality == Finality::Interim {
            return Ok(());
        }
        // Relative KKT residuals are their own error.
        if point.kkt.candidate.is_relative {
            return self.judge_kkt(point, None, 0.0, 0.0);
        }
        match self.engine().backward_error(point.kkt.candidate, point.finality, &[], &[]) {
            Some(backward) => self.judge_kkt(point, None, backward.error, backward.terms),
            None => Ok(()),
        }
    }

    /// The same for the solution of a linearised problem. `excess` is what F has there beyond its linearisation.
    pub(crate) fn check_linearised(
        &mut self,
        point: &KktPoint<'_>,
        at: &Point,
        excess: &[f64],
        within: Within<'_>,
    ) -> Result<(), Stop> {
        let (residual, measured_at) = (point.kkt.candidate.residual(), self.scales.measured_at());
        let measure = |oracle: &Self| {
            let (engine, scales) = (&oracle.workspace.engine, &oracle.scales);
            let backward = engine.backward_error(point.kkt.candidate, point.finality, excess, &scales.f);
            // The backward error forgives the noise of the linear solves, which can be all of F where x has run off.
            backward.map_or((f64::INFINITY, 0.0), |it| {
                (scales.magnified(it.error).max(scales.error_if_run_off(residual / it.terms)), it.terms)
            })
        };
        let (estimate, terms) = if measured_at.is_some() { measure(self) } else { (0.0, 0.0) };
        let is_due = self.is_measurement_due(&at.x, &at.value, residual, measured_at.map(|at| (at, terms)));
        self.note_kkt(point, &at.value);
        if is_due || (self.needs_error(residual, terms) && estimate <= self.record.aim(residual)) {
            self.measure_scales(at, within)?;
            let (error, terms) = measure(self);
            return self.judge_kkt(point, Some(&at.value), error, terms);
        }
        Ok(())
    }

    fn note_kkt(&mut self, KktPoint { x, kkt, .. }: &KktPoint<'_>, value: &[f64]) {
        let measurement =
            Measurement { x, value, residual: kkt.candidate.residual(), error: None, kkt: Some(*kkt) };
        self.record.note(measurement, false, self.evaluations());
    }

    /// Judges a point by its KKT residuals where they may stand in for the natural one, and otherwise by that.
    fn judge_kkt(
        &mut self,
        point: &KktPoint<'_>,
        value: Option<&[f64]>,
        error: f64,
        terms: f64,
    ) -> Result<(), Stop> {
        let pool = &self.workspace.pool;
        let mut at =
            Point { x: pool.copy(point.x).keep(), value: pool.copy(value.unwrap_or_default()).keep() };
        let outcome = self.judge_kkt_at(point, &mut at, error, terms);
        [at.x, at.value].into_iter().for_each(|part| self.workspace.pool.put(part));
        outcome
    }

    /// `at` has the point's x, and its value if F is not affine.
    fn judge_kkt_at(
        &mut self,
        point: &KktPoint<'_>,
        at: &mut Point,
        error: f64,
        terms: f64,
    ) -> Result<(), Stop> {
        let KktPoint { x, kkt: view, finality, has_cheap_prox } = *point;
        let (kkt, is_affine) = (view.candidate, at.value.is_empty());
        let length = vector::norm(x).hypot(vector::norm(view.extra_variables()));
        let is_exact = error == 0.0 && !kkt.is_relative;
        let rows_hold = is_exact || kkt.primal.max(kkt.complementarity) <= ROUNDING * length;
        let is_extended = self.problem().extended_form().is_some();
        let has_no_other = kkt.is_relative || is_extended;
        let is_last = finality == Finality::LastResort;
        let margin = if (is_last && has_no_other) || (rows_hold && is_extended) || is_exact {
            1.0
        } else {
            KKT_MARGIN
        };
        let certifies = has_no_other || (rows_hold && !has_cheap_prox);
        let is_near = kkt.residual() <= HOPELESS * self.record.floor() || self.is_beyond_rounding(terms);

        if certifies && self.problem().has_relative_error() {
            self.complete(at)?;
        }
        let (residual, is_last) = (kkt.residual(), is_last || (is_exact && self.is_beyond_rounding(terms)));
        let by_kkt = Examined {
            point: x,
            value: &[],
            residual,
            margin,
            error,
            terms,
            noise: f64::EPSILON,
            is_last,
            kkt: Some(view),
        };
        if certifies {
            self.judge(Examined { value: &at.value, ..by_kkt })?;
        }
        if has_no_other || !is_near {
            return Ok(());
        }
        self.complete(at)?;
        let by_kkt = Examined { value: &at.value, ..by_kkt };
        let residual = match self.natural_residual(x, &at.value) {
            Err(stop @ (Stop::TimeLimit | Stop::Interrupted | Stop::Aborted(_))) => return Err(stop),
            // No backend can project onto this set.
            Err(_) => return self.judge(by_kkt),
            Ok(residual) => residual,
        };
        self.record.retire_kkt();
        let kkt = KktView { is_residual: false, ..view };
        self.judge(Examined { residual, margin: self.margin(), kkt: Some(kkt), ..by_kkt })?;
        if !is_affine
            && self.record.passes(residual, 1.0)
            && let error = self.error_by_new_scales(at)?
            && error.is_finite()
        {
            self.examine_rounded(at, residual, error, false, Some(kkt))?;
        }
        Ok(())
    }

    /// Evaluates F at the point, unless it has its value.
    fn complete(&mut self, at: &mut Point) -> Result<(), Stop> {
        if at.value.is_empty() {
            at.value.resize(at.x.len(), 0.0);
            self.evaluate(&at.x, &mut at.value)?;
        }
        Ok(())
    }
}
