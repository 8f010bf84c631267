//! The one place that decides `solved`.
//!
//! A point is solved if a residual meets the tolerance, and its error in the problem's own terms is small too. The
//! residual is the natural one or, where a projection would cost as much as the solve, that of the KKT system.

mod standings;
mod units;

use varineq_core::natural_residual;
use varineq_kkt::Ripeness;
use varineq_linalg::vector;

use self::standings::Measurement;
pub(crate) use self::standings::Standings;
pub(super) use self::units::AffineSizes;
use super::{Oracle, PROX_SHARE};
use crate::report::Kkt;
use crate::stop::Stop;

/// KKT residuals certify at once only this far below the tolerance.
const KKT_MARGIN: f64 = 1e-2;
/// Nearly parallel rows magnify any violation in the natural residual, so absolute KKT residuals certify at once only
/// if the rows hold to this share of x.
const ROUNDING: f64 = 1e-13;
/// A KKT residual this many times the tolerance is not worth a projection.
const HOPELESS: f64 = 1e3;

/// A point of Newton's method with its multipliers.
pub(crate) struct KktPoint<'a> {
    pub(crate) x: &'a [f64],
    /// F(x), if the method has it.
    pub(crate) value: Option<&'a [f64]>,
    pub(crate) kkt: Kkt,
    pub(crate) ripeness: Ripeness,
    pub(crate) has_cheap_prox: bool,
}

impl Oracle<'_> {
    /// The natural residual at a feasible `x`, given `value = F(x)`. It costs one prox.
    ///
    /// The point is kept if it is the best so far, and ends the run with [`Stop::Solved`] if it meets the tolerance.
    pub fn check(&mut self, x: &[f64], value: &[f64]) -> Result<f64, Stop> {
        self.check_natural(x, value, None)
    }

    fn check_natural(&mut self, x: &[f64], value: &[f64], kkt: Option<&Kkt>) -> Result<f64, Stop> {
        let tolerance = self.prox_tolerance();
        let prox = self.workspace.proxes(self.problem)?.checks();
        prox.set_tolerance(tolerance);
        let margin = if prox.is_expensive() { 1.0 - PROX_SHARE } else { 1.0 };
        self.proxes += 1;
        let residual = natural_residual(prox, x, value, &mut self.scratch)?;
        let mut relative_error = None;
        if self.standings.passes(residual, margin) {
            relative_error = Some(self.relative_error(x, value, residual)?);
        }
        self.record(Measurement { x, residual, relative_error, kkt }, Some(value))?;
        self.standings.check_noise(residual).map(|()| residual)
    }

    /// Notes a point with multipliers, and ends the run if it is ripe and a solution.
    pub(crate) fn check_kkt(&mut self, point: KktPoint<'_>) -> Result<(), Stop> {
        let KktPoint { x, ref kkt, .. } = point;
        self.record(Measurement { x, residual: kkt.residual(), relative_error: None, kkt: Some(kkt) }, None)?;
        let length = vector::norm(x).hypot(vector::norm(&kkt.extra_variables));
        let rows_hold = kkt.primal.max(kkt.complementarity) <= ROUNDING * length;
        let is_extended = self.problem.extended_form().is_some();
        match point.ripeness {
            Ripeness::Interim => return Ok(()),
            Ripeness::LastResort if kkt.scaled || is_extended => return self.certify(&point, 1.0),
            _ if is_extended && rows_hold => return self.certify(&point, 1.0),
            _ if kkt.scaled || is_extended => return self.certify(&point, KKT_MARGIN),
            _ if rows_hold && !point.has_cheap_prox => self.certify(&point, KKT_MARGIN)?,
            _ => {}
        }
        if kkt.residual() > HOPELESS * self.standings.floor() {
            return Ok(());
        }
        let mut value = point.value.map_or_else(|| vec![0.0; x.len()], <[f64]>::to_vec);
        if point.value.is_none() {
            self.evaluate(x, &mut value)?;
        }
        self.standings.retire_kkt();
        match self.check_natural(x, &value, Some(&Kkt { is_residual: false, ..kkt.clone() })) {
            Ok(_) => Ok(()),
            Err(stop @ (Stop::Solved | Stop::Stalled(_))) => Err(stop),
            // No backend can project onto this set.
            Err(_) => self.certify(&point, KKT_MARGIN),
        }
    }

    /// Ends the run if the KKT residuals are within `margin` times the tolerance, and mean something in these units.
    fn certify(
        &mut self,
        &KktPoint { x, value, ref kkt, .. }: &KktPoint<'_>,
        margin: f64,
    ) -> Result<(), Stop> {
        let residual = kkt.residual();
        if !self.standings.passes(residual, margin) {
            return self.standings.check_noise(residual);
        }
        let relative_error = match value {
            _ if kkt.scaled => Some(0.0),
            Some(value) => self.relative_error(x, value, residual).ok(),
            None => self.bound_on_relative_error(&[x, &kkt.extra_variables].concat(), residual),
        };
        self.record(Measurement { x, residual, relative_error, kkt: Some(kkt) }, value)
    }

    fn record(&mut self, point: Measurement<'_>, value: Option<&[f64]>) -> Result<(), Stop> {
        self.standings.record(&point);
        if !self.standings.is_solved() {
            return Ok(());
        }
        if let Some(value) = value {
            self.warn_if_vague(point.x, value, point.residual);
        }
        Err(Stop::Solved)
    }

    /// Makes way for natural residuals, after KKT residuals that certified nothing.
    pub(crate) fn retire_kkt(&mut self) {
        self.standings.retire_kkt();
    }
}
