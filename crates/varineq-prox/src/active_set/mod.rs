//! Goldfarb and Idnani's dual active-set method, for the identity as Hessian and with a warm start.
//!
//! The point is always the projection onto the working set's equations, with multipliers of the right sign. Each
//! violated constraint that enters moves it further from the input, so no working set comes twice.

mod basis;
mod constraints;
mod cost;

use varineq_linalg::{Stopped, vector};

use self::basis::Basis;
use self::constraints::{Constraints, Side};
pub(crate) use self::cost::Cost;
use crate::meter::Meter;
use crate::room::Room;
use crate::rounding::{self, NOISE};
use crate::{Polyhedral, ProxError};

/// The most entries that the basis may have: 1 GiB.
const LARGEST_BASIS: usize = 1 << 27;
/// Rotations add up rounding, so the basis is built anew after this many removals for each row it can hold.
const REMOVALS_PER_REBUILD: usize = 16;
/// A point this many times shorter than the input has lost digits to cancellation.
const CANCELLATION: f64 = 4.0;
/// How far a combination of constraints may magnify their rounding before a violation it causes must be mended.
const MAGNIFICATION: f64 = 100.0;
/// A normal that is only guessed to be active must stand this far out of the span of the others.
const INDEPENDENT: f64 = 1e-9;

/// What became of a violated constraint.
#[derive(PartialEq)]
enum Outcome {
    Settled,
    /// Another constraint gave way, so the point and the multipliers are out of date.
    BoundsMoved,
}

#[derive(Clone)]
pub(crate) struct ActiveSet {
    constraints: Constraints,
    cost: Cost,
    /// It holds the first of the working set. A call begins by adding the rest.
    basis: Basis,
    working: Room<Side>,
    /// The multipliers of `working`.
    duals: Room<f64>,
    /// Violated only through the rounding of constraints that imply them.
    excused: Room<Side>,
    violated: Room<(f64, Side)>,
    weights: Room<f64>,
    normal: Vec<f64>,
    removals: usize,
    /// How many constraints entered or left in the last call.
    changes: usize,
    /// How many the last search found violated.
    found: usize,
}

/// Where the method stands after a call.
#[derive(Clone, Copy)]
pub(crate) struct Activity {
    pub(crate) active: usize,
    /// How many constraints entered or left the working set in the call.
    pub(crate) changes: usize,
    /// About how many are still violated, if it has paused.
    pub(crate) violated: usize,
}

impl ActiveSet {
    pub(crate) fn fits(set: &Polyhedral) -> bool {
        set.most_active().saturating_mul(set.lower.len()) <= LARGEST_BASIS
    }

    pub(crate) fn new(set: &Polyhedral) -> Result<Self, ProxError> {
        let (capacity, dimension, mut constraints) =
            (set.most_active(), set.lower.len(), Constraints::new(set));
        constraints.set_bounds(set)?;
        Ok(Self {
            cost: Cost::of(set),
            basis: Basis::new(capacity, dimension),
            working: Room::new(capacity),
            duals: Room::new(capacity),
            excused: Room::new(constraints.len()),
            violated: Room::new(constraints.len()),
            weights: Room::new(capacity),
            normal: vec![0.0; dimension],
            removals: 0,
            changes: 0,
            found: 0,
            constraints,
        })
    }

    /// Takes the numbers of a set with the same sizes that [fits](Self::fits), and keeps the working set.
    pub(crate) fn load(&mut self, set: &Polyhedral, has_new_matrix: bool) -> Result<(), ProxError> {
        if set.most_active() > self.basis.capacity() {
            let working = std::mem::replace(self, Self::new(set)?).working;
            self.working.extend_from_slice(&working);
        } else if has_new_matrix {
            self.constraints.set_matrix(set);
            self.cost = Cost::of(set);
            self.forget_basis();
        }
        self.constraints.set_bounds(set)?;
        for j in (0..self.working.len()).rev() {
            if self.constraints.bound(self.working[j]).is_finite() {
                self.constraints.hold(self.working[j]);
            } else {
                self.remove(j);
            }
        }
        let held = &self.working[..self.basis.len()];
        self.basis.set_bounds(held.iter().map(|&side| self.constraints.bound(side)));
        Ok(())
    }

    /// Makes the constraints that another solver's multipliers show to be active the working set.
    pub(crate) fn start_from(&mut self, multipliers: &[f64]) {
        self.clear();
        let sides = multipliers.iter().enumerate().filter(|(_, y)| **y != 0.0);
        for side in sides.map(|(index, y)| Side { index, sign: y.signum() }) {
            if self.working.len() < self.basis.capacity() && self.constraints.bound(side).is_finite() {
                self.working.push(side);
                self.constraints.hold(side);
            }
        }
    }

    pub(crate) fn activity(&self) -> Activity {
        Activity { active: self.working.len(), changes: self.changes, violated: self.found }
    }

    /// Writes the projection, and the multipliers of the rows and bounds as given. Returns `false` if it pauses at
    /// the meter's budget: both are then those of the constraints so far.
    pub(crate) fn project(
        &mut self,
        input: &[f64],
        x: &mut [f64],
        multipliers: &mut [f64],
        meter: &mut Meter,
    ) -> Result<bool, ProxError> {
        let is_resumed = meter.spent() > 0.0;
        self.changes = if is_resumed { self.changes } else { 0 };
        let outcome = self.solve(input, x, meter);
        // A call that ran out of time leaves a working set that the next can go on from.
        if !matches!(outcome, Ok(_) | Err(ProxError::Stopped(_))) {
            self.clear();
        }
        let is_finished = outcome?;
        self.constraints.clip(x, &self.working);
        multipliers.fill(0.0);
        for (side, dual) in self.working.iter().zip(self.duals.iter()) {
            multipliers[side.index] =
                side.sign * dual * self.constraints.scales.get(side.index).unwrap_or(&1.0);
        }
        Ok(is_finished)
    }

    /// The part of `direction` that keeps to all constraints which the last answer meets, in the working set or not.
    pub(crate) fn derivative(&mut self, direction: &[f64], change: &mut [f64]) {
        let tolerance = NOISE * self.constraints.size();
        for index in 0..self.constraints.len() {
            if !self.basis.is_full() && self.constraints.is_tight(index, tolerance) {
                self.try_to_span(Side { index, sign: 1.0 });
            }
        }
        let size = vector::norm(direction).max(f64::MIN_POSITIVE);
        change.iter_mut().zip(direction).for_each(|(unit, entry)| *unit = entry / size);
        self.basis.split(change);
        vector::scale(change, size);
        self.basis.truncate(self.working.len());
    }

    fn solve(&mut self, input: &[f64], x: &mut [f64], meter: &mut Meter) -> Result<bool, ProxError> {
        if self.removals > REMOVALS_PER_REBUILD * self.basis.capacity() {
            self.forget_basis();
        }
        self.complete_basis(meter)?;
        self.resume(input, x, meter)?;
        let input_size = vector::norm(input);
        // A search costs a product with the matrix, so each serves several entries.
        let batch = 4 + x.len() / 16;
        for round in 0..100 + 20 * self.constraints.len() {
            let size = vector::norm(x);
            if !(size + input_size).is_finite() {
                return Err(ProxError::failed("the numbers overflow"));
            }
            if round > 0 || input_size > CANCELLATION * size {
                self.basis.project(x);
            }
            let tolerance = NOISE * (size + NOISE * input_size);
            let share = self.constraints.find_violated(x, tolerance, &mut self.violated);
            self.found = self.violated.len();
            if self.violated.is_empty() {
                meter.count(self.cost.search(share));
                return Ok(true);
            }
            meter.charge(self.cost.search(share) + self.cost.projection(self.working.len()))?;
            let worst_first =
                |a: &(f64, Side), b: &(f64, Side)| b.0.total_cmp(&a.0).then(a.1.index.cmp(&b.1.index));
            if self.violated.len() > batch {
                self.violated.select_nth_unstable_by(batch, worst_first);
                self.violated.truncate(batch);
            }
            self.violated.sort_unstable_by(worst_first);
            for k in 0..self.violated.len() {
                if !meter.affords(0.0) {
                    return Ok(false);
                }
                let (listed, side) = self.violated[k];
                let violation = if k == 0 { listed } else { self.constraints.violation(side, x) };
                if violation > tolerance.max(0.7 * listed)
                    && self.enforce(side, violation, x, meter)? == Outcome::BoundsMoved
                {
                    self.resume(input, x, meter)?;
                    break;
                }
            }
        }
        Err(ProxError::failed("the active-set method did not settle on a working set"))
    }

    /// Projects onto the last working set, less the constraints whose multipliers now have the wrong sign.
    fn resume(&mut self, input: &[f64], x: &mut [f64], meter: &mut Meter) -> Result<(), Stopped> {
        self.release_excused();
        loop {
            x.copy_from_slice(input);
            self.basis.project(x);
            self.basis.weights(&mut self.duals);
            let len = self.working.len();
            meter.count(self.cost.projection(len));
            match (0..len).filter(|&j| self.pulls(j)).count() {
                0 => return Ok(()),
                // So little of the working set is right that starting afresh is faster.
                wrong if wrong > 8 + len / 3 => self.clear(),
                _ => {
                    for j in (0..len).rev() {
                        if self.pulls(j) {
                            self.remove(j);
                            meter.charge(self.cost.removal(len - j))?;
                        }
                    }
                }
            }
        }
    }

    fn pulls(&self, position: usize) -> bool {
        self.duals[position] < 0.0 && !self.constraints.is_equality(self.working[position])
    }

    /// Raises the multiplier of `side` until it holds, removing the constraints whose multipliers reach zero.
    fn enforce(
        &mut self,
        side: Side,
        mut violation: f64,
        x: &mut [f64],
        meter: &mut Meter,
    ) -> Result<Outcome, ProxError> {
        let (bound, mut dual) = (self.constraints.bound(side), 0.0);
        self.changes += 1;
        loop {
            meter.charge(self.cost.entry(self.working.len()))?;
            self.constraints.write_normal(side, &mut self.normal);
            let length = self.basis.split(&mut self.normal);
            self.basis.weights(&mut self.weights);
            let noise = 4.0 * NOISE * (1.0 + vector::norm(&self.weights));
            let blocker = self.first_to_vanish(noise);
            // The data decide on a dependent constraint, since x carries the rounding of a far input.
            let gap = self.basis.implied_value() - bound;
            let least_noise = noise.min(MAGNIFICATION * NOISE);
            let is_dependent =
                self.basis.is_full() || length <= if 2.0 * gap > violation { noise } else { least_noise };
            if is_dependent {
                let size = self.basis.offset() + bound.abs();
                if blocker.is_none() && rounding::is_gap(gap - noise * size, size) {
                    return Err(ProxError::Infeasible);
                }
                if dual == 0.0 && gap <= least_noise * size {
                    self.constraints.hold(side);
                    self.excused.push(side);
                    return Ok(Outcome::Settled);
                }
                if blocker.is_none() {
                    return Ok(self.absorb(side, gap));
                }
            }
            let full_step = if is_dependent { f64::INFINITY } else { violation.max(0.0) / (length * length) };
            let blocker = blocker.filter(|(_, step)| *step < full_step);
            let step = blocker.map_or(full_step, |(_, step)| step);
            if !step.is_finite() {
                return Err(ProxError::failed("the constraints are too close to dependent"));
            }
            if !is_dependent {
                vector::add_scaled(x, -step, &self.normal);
                violation -= step * length * length;
            }
            vector::add_scaled(&mut self.duals, -step, &self.weights);
            dual += step;
            let Some((position, _)) = blocker else {
                self.basis.push(&self.normal, length, bound);
                self.constraints.hold(side);
                self.working.push(side);
                self.duals.push(dual);
                return Ok(Outcome::Settled);
            };
            meter.count(self.cost.removal(self.working.len() - position));
            self.duals.remove(position);
            self.remove(position);
        }
    }

    /// Closes a gap that rounding left between `side` and the working set, by widening the constraint with the most
    /// leverage. That moves a bound least, and as bounds only widen, it cannot repeat for ever.
    fn absorb(&mut self, side: Side, gap: f64) -> Outcome {
        let levers = self.weights.iter().map(|weight| weight.abs()).zip(self.working.iter().copied());
        let (leverage, lever) =
            levers.fold((1.0, side), |best, next| if next.0 > best.0 { next } else { best });
        let least = NOISE * self.basis.offset();
        self.constraints.widen(lever, (gap / leverage).max(least));
        self.basis.set_bounds(self.working.iter().map(|&side| self.constraints.bound(side)));
        Outcome::BoundsMoved
    }

    /// The position of the inequality whose multiplier reaches zero first, and the step at which it does.
    fn first_to_vanish(&self, noise: f64) -> Option<(usize, f64)> {
        let mut first: Option<(usize, f64)> = None;
        for (j, (&weight, &dual)) in self.weights.iter().zip(self.duals.iter()).enumerate() {
            let sooner = first.is_none_or(|(_, step)| dual < step * weight);
            if sooner & (weight > noise) && !self.constraints.is_equality(self.working[j]) {
                first = Some((j, dual.max(0.0) / weight));
            }
        }
        first
    }

    fn remove(&mut self, position: usize) {
        self.constraints.release(self.working.remove(position));
        if position < self.basis.len() {
            self.basis.remove(position);
        }
        self.removals += 1;
        self.changes += 1;
        self.release_excused();
    }

    fn release_excused(&mut self) {
        self.excused.drain(..).for_each(|side| self.constraints.release(side));
    }

    fn clear(&mut self) {
        self.constraints.release_all();
        self.forget_basis();
        self.working.clear();
        self.excused.clear();
    }

    fn forget_basis(&mut self) {
        self.basis.truncate(0);
        self.removals = 0;
    }

    /// Factorises the rest of the working set from its rows, and drops those that depend on the others.
    fn complete_basis(&mut self, meter: &mut Meter) -> Result<(), Stopped> {
        while let Some(&side) = self.working.get(self.basis.len()) {
            meter.charge(self.cost.entry(self.basis.len()))?;
            if !self.try_to_span(side) {
                self.constraints.release(self.working.remove(self.basis.len()));
            }
        }
        Ok(())
    }

    /// Adds a constraint to the basis, unless it depends on those there.
    fn try_to_span(&mut self, side: Side) -> bool {
        self.constraints.write_normal(side, &mut self.normal);
        let length = self.basis.split(&mut self.normal);
        if length > INDEPENDENT {
            self.basis.push(&self.normal, length, self.constraints.bound(side));
        }
        length > INDEPENDENT
    }
}
