//! aGRAAL and the two hybrids, which share their step size rule and their start.

mod agraal;
mod hybrid1;
mod hybrid2;

use std::mem::swap;

pub use agraal::Agraal;
pub use hybrid1::{Hybrid1, Rule};
pub use hybrid2::Hybrid2;
use varineq_linalg::{fuse, vector};

use crate::error::require;
use crate::{Oracle, Point, SolveError, Stop};

pub(crate) const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
/// After this many halvings, a step that still leaves the domain of F is given up.
const MAX_HALVINGS: usize = 60;
/// The same goes for a step after which F is this many times as large, since no step size could recover from it.
const OVERFLOW: f64 = 1e30;
/// The largest step. For F in tiny units it rises to the first step times the square root of this.
const MAX_STEP: f64 = 1e6;
/// The first move, which finds the slope of F: its length, and the least share of x that it must be.
const FIRST_MOVE: f64 = 1e-6;
const LEAST_FIRST_MOVE: f64 = 1e-9;
/// It is repeated with another length until F changes by a share in this range, but never shortened to less than
/// `LOCAL` times x, where a start near the solution has a tiny F.
const FIRST_CHANGE: std::ops::Range<f64> = 1e-13..0.1;
const LOCAL: f64 = 1e-3;
const FIRST_MOVE_TRIES: usize = 6;
const FIRST_MOVE_FACTOR: f64 = 1e3;

/// The default limit on the steps of a run whose first one is about this long.
pub(crate) fn largest_step(first: f64) -> f64 {
    MAX_STEP.max(MAX_STEP.sqrt() * first).min(f64::MAX)
}

pub(crate) fn small_momentum(name: &str, phi: f64) -> Result<f64, SolveError> {
    require(name, phi, phi > 1.0 && phi <= GOLDEN_RATIO, "above 1 and at most the golden ratio, 1.618")
}

/// The parameters of the adaptive step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct StepRule {
    pub(crate) phi: f64,
    pub(crate) first_step: Option<f64>,
    pub(crate) max_step: Option<f64>,
    /// A step that multiplies F by more than this is halved.
    pub(crate) max_growth: f64,
}

impl Default for StepRule {
    fn default() -> Self {
        Self { phi: 1.5, first_step: None, max_step: None, max_growth: OVERFLOW }
    }
}

/// Gives a method with a `steps: StepRule` field its setters.
macro_rules! step_rule_setters {
    () => {
        /// Sets the first step, λ₀. By default it comes from a local estimate of the Lipschitz constant.
        pub fn with_step(mut self, step: f64) -> Result<Self, SolveError> {
            self.steps.first_step = Some(crate::error::positive("step", step)?);
            Ok(self)
        }

        /// Sets the largest step. The default is 1e6, or 1e3 times the first step if that is more.
        pub fn with_max_step(mut self, step: f64) -> Result<Self, SolveError> {
            self.steps.max_step = Some(crate::error::positive("max_step", step)?);
            Ok(self)
        }
    };
}
use step_rule_setters;

/// The state of a golden-ratio method between steps k - 1 and k. A step changes it only once it is accepted.
#[derive(Clone)]
pub(crate) struct Golden {
    pub(crate) rule: StepRule,
    /// x_k and F(x_k).
    pub(crate) point: Point,
    /// The averaged point x̄_{k-1}.
    anchor: Vec<f64>,
    /// λ_{k-1}.
    pub(crate) step: f64,
    /// λ̄.
    pub(crate) max_step: f64,
    /// |F| at the start.
    first_length: f64,
    /// θ_{k-1}.
    theta: f64,
    /// |x_k - x_{k-1}|.
    moved: f64,
    /// |F(x_k) - F(x_{k-1})|.
    changed: f64,
    /// The candidates for x_{k+1} and x̄_k.
    next: Point,
    next_anchor: Vec<f64>,
    shifted: Vec<f64>,
}

impl Golden {
    /// Makes the two starting points that the paper asks for out of one, by a tiny prox step.
    pub(crate) fn start(rule: StepRule, oracle: &mut Oracle<'_>, point: Point) -> Result<Self, Stop> {
        let zeros = || vec![0.0; point.x.len()];
        let (anchor, next_anchor, shifted, next) = (zeros(), zeros(), zeros(), point.clone());
        let (size, first_length) = (vector::norm(&point.x), vector::norm(&point.value));
        let length = if first_length > 0.0 { first_length } else { oracle.record.last_residual };
        let mut tiny = (LEAST_FIRST_MOVE * size).max(FIRST_MOVE) / length.max(f64::MIN_POSITIVE);
        let mut this = Self {
            rule,
            point,
            anchor,
            step: tiny,
            max_step: MAX_STEP,
            first_length,
            theta: 1.0,
            moved: 0.0,
            changed: 0.0,
            next,
            next_anchor,
            shifted,
        };
        for tries_left in (0..FIRST_MOVE_TRIES).rev() {
            oracle.descend(&this.point.x, tiny, &this.point.value, &mut this.next.x)?;
            let change = match oracle.evaluate(&this.next.x, &mut this.next.value) {
                Err(Stop::Domain) if tries_left > 0 => f64::INFINITY,
                outcome => {
                    outcome.map(|()| vector::distance(&this.next.value, &this.point.value) / length)?
                }
            };
            let is_local = vector::distance(&this.next.x, &this.point.x) <= LOCAL * size;
            if change < FIRST_CHANGE.start && tries_left > 2 {
                tiny *= FIRST_MOVE_FACTOR;
            } else if change > FIRST_CHANGE.end && tries_left > 0 && (change.is_infinite() || !is_local) {
                tiny /= FIRST_MOVE_FACTOR;
            } else {
                break;
            }
        }
        [this.moved, this.changed] = this.distances_to_next();
        swap(&mut this.point, &mut this.next);
        let estimate = Some(rule.phi / 2.0 * this.moved / this.changed).filter(|step| step.is_normal());
        this.step = rule.first_step.or(estimate).unwrap_or(tiny);
        this.max_step = rule.max_step.unwrap_or(largest_step(this.step));
        this.anchor.copy_from_slice(&this.point.x);
        Ok(this)
    }

    /// Starts afresh from another point, with a step size that is known to suit.
    pub(crate) fn restart(&mut self, point: &Point, step: f64) {
        self.point.copy_from(point);
        self.anchor.copy_from_slice(&point.x);
        (self.step, self.theta, self.moved, self.changed) = (step, 1.0, 0.0, 0.0);
    }

    /// Line 2 of both algorithms: λ_k.
    pub(crate) fn step_size(&self) -> f64 {
        let (phi, max_step) = (self.rule.phi, self.max_step);
        let rho = 1.0 / phi + 1.0 / (phi * phi);
        let inverse_slope = self.moved / self.changed;
        let local = phi * self.theta / 4.0 * inverse_slope * (inverse_slope / self.step);
        // Where nothing moved or F did not change, the middle term does not bind.
        (rho * self.step).min(if local > 0.0 { local } else { f64::INFINITY }).min(max_step)
    }

    /// Forms x̄_k with the momentum `phi`, which may be infinite, and x_{k+1} = prox(x̄_k - step F(x_k)).
    fn propose(&mut self, oracle: &mut Oracle<'_>, phi: f64, step: f64) -> Result<(), Stop> {
        let (Point { x, value }, weight) = (&self.point, 1.0 / phi);
        fuse(
            [x, value, &self.anchor],
            [&mut self.next_anchor, &mut self.shifted],
            move |[x, f, anchor], _| {
                let bar = x + weight * (anchor - x);
                // Where x stays at 0, the average would decay into subnormal numbers, which are slow.
                let bar = if bar.abs() < 1e-300 { 0.0 } else { bar };
                ([bar, bar - step * f], [])
            },
        );
        oracle.prox(&self.shifted, step, &mut self.next.x)
    }

    /// Takes a step with the momentum `phi`, shortened until it stays in the domain of F.
    ///
    /// `keep` sees the proposal and its step size before F is evaluated. If it refuses, nothing changes.
    fn try_step(
        &mut self,
        oracle: &mut Oracle<'_>,
        phi: f64,
        mut keep: impl FnMut(&Self, f64) -> bool,
    ) -> Result<bool, Stop> {
        let mut step = self.step_size();
        for _ in 0..MAX_HALVINGS {
            self.propose(oracle, phi, step)?;
            if !keep(self, step) {
                return Ok(false);
            }
            let [moved, changed] = match oracle.evaluate(&self.next.x, &mut self.next.value) {
                Err(Stop::Domain) => [f64::NAN; 2],
                outcome => outcome.map(|()| self.distances_to_next())?,
            };
            let is_moderate = |length: f64| changed <= self.rule.max_growth * length;
            if is_moderate(self.first_length)
                || is_moderate(vector::norm(&self.point.value))
                || changed == 0.0
            {
                (self.moved, self.changed) = (moved, changed);
                swap(&mut self.point, &mut self.next);
                swap(&mut self.anchor, &mut self.next_anchor);
                (self.theta, self.step) = (self.rule.phi * step / self.step, step);
                return Ok(true);
            }
            step /= 2.0;
        }
        Err(Stop::Domain)
    }

    /// Takes a step with the momentum `phi`.
    pub(crate) fn advance(&mut self, oracle: &mut Oracle<'_>, phi: f64) -> Result<(), Stop> {
        self.try_step(oracle, phi, |_, _| true).map(drop)
    }

    /// How far the candidate is from the point, and its F from the point's.
    fn distances_to_next(&self) -> [f64; 2] {
        let (old, new) = (&self.point, &self.next);
        let squares = fuse([&old.x, &new.x, &old.value, &new.value], [], |[x, y, f, g], []| {
            ([], [(y - x) * (y - x), (g - f) * (g - f)])
        });
        match squares.iter().all(|square| square.is_normal()) {
            true => squares.map(f64::sqrt),
            false => [vector::distance(&old.x, &new.x), vector::distance(&old.value, &new.value)],
        }
    }
}

#[cfg(test)]
mod tests;
