//! Damped Newton steps or, with equations to spare, those of Gauss and Newton.
//!
//! A step is good if it lowers the residuals, or if it passes Deuflhard's natural monotonicity test: the same factors would
//! take a shorter step from its end. That test needs no weights for the rows, and does not mind an ill-conditioned Jacobian.
//! While the steps shrink fast, Broyden's update stands in for a new Jacobian.

use varineq_linalg::vector;

use super::scaled::Scaled;
use super::steps::{Accepted, Context};
use super::system::Slopes;
use crate::{Oracle, Stop};

/// Armijo's share of the merit that a full step must take off.
const SUFFICIENT_DECREASE: f64 = 0.1;
/// A step's share of Newton's grows at most by the first factor, and shrinks within the second in one trial.
const GROWTH: f64 = 10.0;
const SHRINKING: (f64, f64) = (0.1, 0.5);
/// Where a shorter step than this is needed, the Jacobian is nearly singular, and another rule does better.
const SHORTEST: f64 = 1e-3;
/// A step that would remove less than this share of the residuals shows a least-squares point that is no root.
const STATIONARY: f64 = 1e-3;
/// Broyden's steps go on while each is within this share of the last, and up to so many.
const FAST: f64 = 0.25;
const MOST_SECANTS: usize = 12;

pub(super) struct Damped {
    is_full: bool,
    length: f64,
    smoothing: f64,
    secants: Option<Secants>,
}

/// The scaled steps since the last Jacobian. The last of them is still to be taken.
struct Secants {
    scaled: Scaled,
    steps: Vec<Vec<f64>>,
}

impl Damped {
    pub(super) fn new(is_full: bool) -> Self {
        Self { is_full, length: 1.0, smoothing: f64::INFINITY, secants: None }
    }

    pub(super) fn step(
        &mut self,
        oracle: &mut Oracle<'_>,
        context: &mut Context,
        slopes: &Slopes,
        mut scaled: Scaled,
    ) -> Result<Option<Accepted>, Stop> {
        self.smoothing = scaled.smooth(&context.system, &context.base, self.smoothing);
        let (residuals, matrix) = scaled.linearise(&context.system, &context.base, &slopes.matrix)?;
        let step = context.newton_step(oracle, &matrix, &residuals)?;
        let mut removed = residuals.clone();
        matrix.apply(&step, &mut removed);
        if vector::norm(&removed) <= STATIONARY * vector::norm(&residuals) {
            return Ok(None);
        }
        let (norm, in_units) = (vector::norm(&step), scaled.in_units(&step));
        let mut length = (GROWTH * self.length).min(1.0);
        while length >= SHORTEST {
            let x = context.system.moved(&context.base.x, length, &in_units);
            if x == context.base.x {
                break;
            }
            let Some(point) = context.system.try_at(oracle, x)? else {
                length *= SHRINKING.1 * SHRINKING.1;
                continue;
            };
            let left = scaled.residuals(&context.system, &point);
            let mut simplified = context.solve(&left);
            let natural = vector::norm(&simplified) / norm;
            let contraction = natural.min(vector::norm(&left) / vector::norm(&residuals));
            if self.is_full || contraction <= 1.0 - SUFFICIENT_DECREASE * length {
                let correction = scaled.in_units(&simplified);
                if length == 1.0 && natural <= FAST && !context.system.has_pairs() {
                    let mut secants = Secants { scaled, steps: vec![step] };
                    secants.add(simplified);
                    self.secants = Some(secants).filter(|_| is_whole(&context.base.x, &in_units, &point.x));
                }
                self.length = length;
                return Ok(Some(Accepted { point, length, correction, contraction }));
            }
            // The departure from a linear F bounds the curvature, and with it the best length.
            vector::add_scaled(&mut simplified, length - 1.0, &step);
            let best = 0.5 * length * length * norm / vector::norm(&simplified);
            length = best.max(SHRINKING.0 * length).min(SHRINKING.1 * length);
        }
        Ok(None)
    }

    /// Broyden's step, if one is due and it gains.
    pub(super) fn secant_step(
        &mut self,
        oracle: &mut Oracle<'_>,
        context: &mut Context,
    ) -> Result<Option<Accepted>, Stop> {
        let Some(mut secants) = self.secants.take() else { return Ok(None) };
        let step = secants.scaled.in_units(secants.last());
        let x = context.system.moved(&context.base.x, 1.0, &step);
        if x == context.base.x || !is_whole(&context.base.x, &step, &x) {
            return Ok(None);
        }
        let Some(point) = context.system.try_at(oracle, x)? else { return Ok(None) };
        let simplified = context.solve(&secants.scaled.residuals(&context.system, &point));
        let contraction = secants.add(simplified);
        let correction = secants.scaled.in_units(secants.last());
        if contraction <= FAST && secants.steps.len() <= MOST_SECANTS {
            self.secants = Some(secants);
        }
        Ok((contraction <= SHRINKING.1).then_some(Accepted { point, length: 1.0, correction, contraction }))
    }
}

impl Secants {
    fn last(&self) -> &[f64] {
        self.steps.last().map_or(&[], Vec::as_slice)
    }

    /// Finds the next step from the one that the first factors would take, and returns the contraction. This is the
    /// recursion of Deuflhard's QNERR.
    fn add(&mut self, mut step: Vec<f64>) -> f64 {
        let along = |step: &[f64], other: &[f64]| vector::dot(step, other) / vector::dot(other, other);
        for pair in self.steps.windows(2) {
            let share = along(&step, &pair[0]);
            vector::add_scaled(&mut step, share, &pair[1]);
        }
        let (contraction, share) =
            (vector::norm(&step) / vector::norm(self.last()), along(&step, self.last()));
        vector::scale(&mut step, 1.0 / (1.0 - share));
        self.steps.push(step);
        contraction
    }
}

/// Whether no bound has held a step back.
fn is_whole(from: &[f64], step: &[f64], to: &[f64]) -> bool {
    from.iter().zip(step).zip(to).all(|((from, step), to)| from + step == *to)
}
