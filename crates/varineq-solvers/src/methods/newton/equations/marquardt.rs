//! The steps of Levenberg and Marquardt, which lower the sum of squares even where the Jacobian is singular.
//!
//! The damping is in proportion to that sum, after Fan and Yuan, so the convergence stays quadratic where roots are not
//! isolated. A second-order correction with the same factors bends a step along a curved valley.

use varineq_linalg::vector;

use super::scaled::Scaled;
use super::steps::{Accepted, Context};
use super::system::Slopes;
use crate::{Oracle, Point, Stop};

/// The first damping, as a multiple of the mean square of the residuals.
const FIRST_DAMPING: f64 = 0.1;
/// A step's gain as a share of what its model promised: enough to keep it, to keep the damping, and to relax that.
const ACCEPTABLE: f64 = 1e-3;
const FAIR: f64 = 0.25;
const GOOD: f64 = 0.75;
/// What the damping is divided by after a good step, and multiplied by after a poor one. That doubles with each failure.
const RELAXATION: f64 = 10.0;
const ESCALATION: f64 = 4.0;
const MAX_DAMPINGS: i32 = 8;
/// After a failure, the damping is at least this share of the curvature along the step. Any less would not change it.
const FELT: f64 = 1e-2;
/// A smaller gain than this share of the sum of squares is rounding error.
const LEAST_GAIN: f64 = 1e-14;
/// The longest second-order correction, as a share of its step.
const LONGEST_CORRECTION: f64 = 0.75;
/// The rows keep their sizes until the merit has fallen to this share. With new ones in each step, they could all grow
/// without end.
const NEW_SIZES_AT: f64 = 0.1;

pub(super) struct Marquardt {
    damping: f64,
    smoothing: f64,
    /// The sizes of the rows, and the share of the merit that is left since they were measured.
    rows: Vec<f64>,
    left: f64,
}

impl Default for Marquardt {
    fn default() -> Self {
        Self { damping: FIRST_DAMPING, smoothing: f64::INFINITY, rows: Vec::new(), left: 0.0 }
    }
}

/// A point with its scaled residuals.
struct Trial {
    point: Point,
    residuals: Vec<f64>,
    merit: f64,
}

impl Marquardt {
    pub(super) fn step(
        &mut self,
        oracle: &mut Oracle<'_>,
        context: &mut Context,
        slopes: &Slopes,
        mut scaled: Scaled,
    ) -> Result<Option<Accepted>, Stop> {
        if self.left <= NEW_SIZES_AT {
            (self.rows, self.left) = (scaled.sizes.rows.clone(), 1.0);
        }
        scaled.sizes.rows.clone_from(&self.rows);
        self.smoothing = scaled.smooth(&context.system, &context.base, self.smoothing);
        let (residuals, matrix) = scaled.linearise(&context.system, &context.base, &slopes.matrix)?;
        let merit = vector::norm(&residuals);
        let mean_square = merit * merit / residuals.len() as f64;
        let gain = |left: f64| 1.0 - (left / merit).powi(2);
        for failures in 0..MAX_DAMPINGS {
            context.factors.factorise(
                &matrix,
                (self.damping * mean_square).max(f64::MIN_POSITIVE),
                oracle.deadline(),
            )?;
            let (step, mut expected) = (context.solve(&residuals), residuals.clone());
            matrix.apply(&step, &mut expected);
            vector::add_scaled(&mut expected, 1.0, &residuals);
            let promised = gain(vector::norm(&expected));
            if promised <= LEAST_GAIN || promised.is_nan() {
                break;
            }
            let mut trial = try_step(oracle, context, &scaled, &step)?;
            if let Some(first) = trial.as_ref().filter(|first| gain(first.merit) < GOOD * promised) {
                let bent = try_correction(oracle, context, &scaled, &step, &expected, first)?;
                trial = bent.filter(|bent| bent.merit < first.merit).or(trial);
            }
            if let Some(trial) = trial.filter(|trial| gain(trial.merit) > ACCEPTABLE * promised) {
                self.damping *= match gain(trial.merit) / promised {
                    GOOD.. => 1.0 / RELAXATION,
                    FAIR.. => 1.0,
                    _ => ESCALATION,
                };
                let (correction, contraction) =
                    (scaled.in_units(&context.solve(&trial.residuals)), trial.merit / merit);
                self.left *= contraction;
                return Ok(Some(Accepted { point: trial.point, length: 1.0, correction, contraction }));
            }
            let curvature = promised * (merit / vector::norm(&step)).powi(2);
            self.damping =
                (self.damping * ESCALATION * 2f64.powi(failures)).max(FELT * curvature / mean_square);
        }
        Ok(None)
    }
}

fn try_step(
    oracle: &mut Oracle<'_>,
    context: &Context,
    scaled: &Scaled,
    step: &[f64],
) -> Result<Option<Trial>, Stop> {
    let x = context.system.moved(&context.base.x, 1.0, &scaled.in_units(step));
    Ok(context.system.try_at(oracle, x)?.map(|point| {
        let residuals = scaled.residuals(&context.system, &point);
        Trial { point, merit: vector::norm(&residuals), residuals }
    }))
}

/// Tries a step again, with a correction for the residuals that its model did not expect.
fn try_correction(
    oracle: &mut Oracle<'_>,
    context: &mut Context,
    scaled: &Scaled,
    step: &[f64],
    expected: &[f64],
    first: &Trial,
) -> Result<Option<Trial>, Stop> {
    let mut surprise = first.residuals.clone();
    vector::add_scaled(&mut surprise, -1.0, expected);
    let mut bent = context.solve(&surprise);
    if vector::norm(&bent) > LONGEST_CORRECTION * vector::norm(step) {
        return Ok(None);
    }
    vector::add_scaled(&mut bent, 1.0, step);
    try_step(oracle, context, scaled, &bent)
}
