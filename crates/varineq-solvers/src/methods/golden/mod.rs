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
use crate::{Iterate, Oracle, Point, SolveError, Stop};

pub(crate) const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
/// After this many halvings, a step that still leaves the domain of F is given up.
const MAX_HALVINGS: usize = 60;

pub(crate) fn small_momentum(name: &str, phi: f64) -> Result<f64, SolveError> {
    require(name, phi, phi > 1.0 && phi <= GOLDEN_RATIO, "above 1 and at most the golden ratio, 1.618")
}

/// The parameters of the adaptive step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct StepRule {
    pub(crate) phi: f64,
    pub(crate) first_step: Option<f64>,
    pub(crate) max_step: f64,
}

impl Default for StepRule {
    fn default() -> Self {
        Self { phi: 1.5, first_step: None, max_step: 1e6 }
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

        /// Sets the largest step, 1e6 by default.
        pub fn with_max_step(mut self, step: f64) -> Result<Self, SolveError> {
            self.steps.max_step = crate::error::positive("max_step", step)?;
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
        let force = Some(vector::norm(&point.value))
            .filter(|&norm| norm > 0.0)
            .unwrap_or(oracle.standings().last_residual());
        let mut tiny = (1e-9 * vector::norm(&point.x)).max(1e-6) / force;
        let mut this = Self {
            rule,
            point,
            anchor,
            step: tiny,
            theta: 1.0,
            moved: 0.0,
            changed: 0.0,
            next,
            next_anchor,
            shifted,
        };
        // Rounding can hide so short a step from F, and a domain can be narrower than it.
        for tries_left in (0..4).rev() {
            oracle.descend(&this.point.x, tiny, &this.point.value, &mut this.next.x)?;
            match oracle.evaluate(&this.next.x, &mut this.next.value) {
                Err(Stop::Domain) if tries_left > 0 => tiny *= 1e-3,
                Err(stop) => return Err(stop),
                Ok(()) if this.next.value == this.point.value && tries_left > 1 => tiny *= 1e2,
                Ok(()) => break,
            }
        }
        this.move_to_next();
        let estimate = Some(rule.phi / 2.0 * this.moved / this.changed).filter(|step| step.is_normal());
        this.step = rule.first_step.or(estimate).unwrap_or(tiny);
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
        let StepRule { phi, max_step, .. } = self.rule;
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
            match oracle.evaluate(&self.next.x, &mut self.next.value) {
                Err(Stop::Domain) => step /= 2.0,
                outcome => {
                    outcome?;
                    self.move_to_next();
                    swap(&mut self.anchor, &mut self.next_anchor);
                    (self.theta, self.step) = (self.rule.phi * step / self.step, step);
                    return Ok(true);
                }
            }
        }
        Err(Stop::Domain)
    }

    /// Takes a step with the momentum `phi`.
    pub(crate) fn advance(&mut self, oracle: &mut Oracle<'_>, phi: f64) -> Result<(), Stop> {
        self.try_step(oracle, phi, |_, _| true).map(drop)
    }

    fn move_to_next(&mut self) {
        let (old, new) = (&self.point, &self.next);
        let squares = fuse([&old.x, &new.x, &old.value, &new.value], [], |[x, y, f, g], []| {
            ([], [(y - x) * (y - x), (g - f) * (g - f)])
        });
        [self.moved, self.changed] = match squares.iter().all(|square| square.is_normal()) {
            true => squares.map(f64::sqrt),
            false => [vector::distance(&old.x, &new.x), vector::distance(&old.value, &new.value)],
        };
        swap(&mut self.point, &mut self.next);
    }

    pub(crate) fn iterate(&self) -> Iterate<'_> {
        self.point.iterate(self.step)
    }
}

#[cfg(test)]
mod tests;
