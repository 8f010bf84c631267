//! Goldfarb and Idnani's dual active-set method, for the identity as Hessian and with a warm start.
//!
//! The point is always the projection onto the working set's equations, with multipliers of the right sign. Each
//! violated constraint that enters moves it further from the input, so no working set comes twice.

mod basis;
mod constraints;

use varineq_linalg::vector;

use self::basis::Basis;
use self::constraints::{Constraints, Side};
use crate::prox::{check_call, needs_set_up};
use crate::rounding::{self, NOISE};
use crate::{Backend, Polyhedral, Prox, ProxError, Term};

/// The most entries that the basis may have: 1 GiB.
const LARGEST_BASIS: usize = 1 << 27;
/// Rotations add up rounding, so the basis is built anew after this many removals for each row it can hold.
const REMOVALS_PER_REBUILD: usize = 16;
/// A point this many times shorter than the input has lost digits to cancellation.
const CANCELLATION: f64 = 4.0;
/// How far a combination of constraints may magnify their rounding before a violation it causes must be mended.
const MAGNIFICATION: f64 = 100.0;

/// What became of a violated constraint.
#[derive(PartialEq)]
enum Outcome {
    Settled,
    /// Another constraint gave way, so the point and the multipliers are out of date.
    BoundsMoved,
}

pub(crate) struct ActiveSet {
    constraints: Constraints,
    basis: Basis,
    working: Vec<Side>,
    /// The multipliers of `working`.
    duals: Vec<f64>,
    /// Violated only through the rounding of constraints that imply them.
    excused: Vec<Side>,
    violated: Vec<(f64, Side)>,
    weights: Vec<f64>,
    normal: Vec<f64>,
    removals: usize,
    /// The multipliers of the rows and bounds as given, or nothing if the last call failed.
    multipliers: Vec<f64>,
}

impl ActiveSet {
    pub(crate) fn fits(set: &Polyhedral) -> bool {
        set.most_active().saturating_mul(set.lower.len()) <= LARGEST_BASIS
    }

    pub(crate) fn new(set: Polyhedral) -> Result<Self, ProxError> {
        let (capacity, dimension) = (set.most_active(), set.lower.len());
        let constraints = Constraints::new(set)?;
        Ok(Self {
            basis: Basis::new(capacity, dimension),
            working: Vec::with_capacity(capacity),
            duals: Vec::with_capacity(capacity),
            excused: Vec::with_capacity(constraints.len()),
            violated: Vec::with_capacity(constraints.len()),
            weights: Vec::with_capacity(capacity),
            normal: vec![0.0; dimension],
            removals: 0,
            multipliers: Vec::with_capacity(constraints.len()),
            constraints,
        })
    }

    fn solve(&mut self, input: &[f64], x: &mut [f64]) -> Result<(), ProxError> {
        if self.removals > REMOVALS_PER_REBUILD * self.basis.capacity() {
            self.rebuild();
        }
        self.resume(input, x);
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
            self.constraints.find_violated(x, tolerance, &mut self.violated);
            if self.violated.is_empty() {
                return Ok(());
            }
            let worst_first =
                |a: &(f64, Side), b: &(f64, Side)| b.0.total_cmp(&a.0).then(a.1.index.cmp(&b.1.index));
            if self.violated.len() > batch {
                self.violated.select_nth_unstable_by(batch, worst_first);
                self.violated.truncate(batch);
            }
            self.violated.sort_unstable_by(worst_first);
            for k in 0..self.violated.len() {
                let (listed, side) = self.violated[k];
                let violation = if k == 0 { listed } else { self.constraints.violation(side, x) };
                if violation > tolerance.max(0.7 * listed)
                    && self.enforce(side, violation, x)? == Outcome::BoundsMoved
                {
                    self.resume(input, x);
                    break;
                }
            }
        }
        Err(ProxError::failed("the active-set method did not settle on a working set"))
    }

    /// Projects onto the last working set, less the constraints whose multipliers now have the wrong sign.
    fn resume(&mut self, input: &[f64], x: &mut [f64]) {
        self.release_excused();
        loop {
            x.copy_from_slice(input);
            self.basis.project(x);
            self.basis.weights(&mut self.duals);
            let len = self.working.len();
            match (0..len).filter(|&j| self.pulls(j)).count() {
                0 => return,
                // So little of the working set is right that starting afresh is faster.
                wrong if wrong > 8 + len / 3 => self.clear(),
                _ => {
                    for j in (0..len).rev() {
                        if self.pulls(j) {
                            self.remove(j);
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
    fn enforce(&mut self, side: Side, mut violation: f64, x: &mut [f64]) -> Result<Outcome, ProxError> {
        let (bound, mut dual) = (self.constraints.bound(side), 0.0);
        loop {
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
        for (j, (&weight, &dual)) in self.weights.iter().zip(&self.duals).enumerate() {
            let sooner = first.is_none_or(|(_, step)| dual < step * weight);
            if sooner & (weight > noise) && !self.constraints.is_equality(self.working[j]) {
                first = Some((j, dual.max(0.0) / weight));
            }
        }
        first
    }

    fn remove(&mut self, position: usize) {
        self.constraints.release(self.working.remove(position));
        self.duals.remove(position);
        self.basis.remove(position);
        self.removals += 1;
        self.release_excused();
    }

    fn release_excused(&mut self) {
        self.excused.drain(..).for_each(|side| self.constraints.release(side));
    }

    fn clear(&mut self) {
        self.constraints.release_all();
        self.basis.clear();
        self.working.clear();
        self.excused.clear();
        self.removals = 0;
    }

    /// Factorises the working set from its rows.
    fn rebuild(&mut self) {
        self.basis.clear();
        self.removals = 0;
        self.working.retain(|&side| {
            self.constraints.write_normal(side, &mut self.normal);
            let length = self.basis.split(&mut self.normal);
            if length > NOISE {
                self.basis.push(&self.normal, length, self.constraints.bound(side));
            } else {
                self.constraints.release(side);
            }
            length > NOISE
        });
    }
}

impl Prox for ActiveSet {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        check_call(self.normal.len(), input, step, output)?;
        self.multipliers.clear();
        self.solve(input, output).inspect_err(|_| self.clear())?;
        self.constraints.clip(output);
        self.multipliers.resize(self.constraints.len(), 0.0);
        for (side, dual) in self.working.iter().zip(&self.duals) {
            self.multipliers[side.index] =
                side.sign * dual * self.constraints.scales.get(side.index).unwrap_or(&1.0);
        }
        Ok(())
    }

    fn backend(&self) -> &str {
        Backend::ActiveSet.name()
    }

    fn is_expensive(&self) -> bool {
        true
    }

    fn multipliers(&self) -> Option<(&[f64], &[f64])> {
        self.multipliers.split_at_checked(self.constraints.scales.len()).filter(|found| !found.1.is_empty())
    }

    fn update(&mut self, term: &Term) -> Result<(), ProxError> {
        let dimension = self.normal.len();
        term.validate(dimension)?;
        let set = crate::parts::Parts::of(term, dimension)?.into_polyhedral();
        let set = set.filter(|set| set.has_matrix(&self.constraints.matrix) && Self::fits(set));
        let set = set.ok_or_else(needs_set_up)?;
        if set.most_active() > self.basis.capacity() {
            return Self::new(set).map(|larger| *self = larger);
        }
        self.constraints.set_bounds(&set)?;
        self.multipliers.clear();
        for j in (0..self.working.len()).rev() {
            if self.constraints.bound(self.working[j]).is_finite() {
                self.constraints.hold(self.working[j]);
            } else {
                self.remove(j);
            }
        }
        self.basis.set_bounds(self.working.iter().map(|&side| self.constraints.bound(side)));
        Ok(())
    }
}
