//! The primal-dual active-set method, which is the quickest way to the projection onto a polyhedron when it works.
//!
//! Each step holds the constraints that seem active as equations, and takes their solution and multipliers in full. It may
//! cycle, so it is given up as soon as it stops gaining.

use varineq_linalg::{LinalgError, fuse, vector};

use super::composite::Composite;
use super::newton::{Newton, Task, write_gradient};
use super::steps::overhead;
use super::stiffness;
use super::system::Refine;
use crate::meter::Meter;
use crate::rounding::NOISE;

const MOST_STEPS: usize = 40;
/// A step gains if it lowers the number of changes, or without changes the miss, to this share. So many steps may fail to.
const GAIN: f64 = 0.8;
const MOST_IDLE: usize = 2;
/// A step is a better start than the given one if it changes this share of the rows at most, and misses by this share.
const FEW: f64 = 0.01;
const CONSISTENT: f64 = 1e-7;
/// A step on the same equations that leaves more than this share of their miss calls for a greater stiffness.
const SLOW: f64 = 1e-3;

#[derive(Clone)]
pub(super) struct FullSteps {
    /// For each row, 1 if it is held at its upper bound, -1 at its lower, and otherwise 0.
    sides: Vec<f64>,
    /// By how much each held row misses that bound.
    misses: Vec<f64>,
    stiffness: f64,
    /// The point and the multipliers to go back to.
    start: (Vec<f64>, Vec<f64>),
}

impl FullSteps {
    pub(super) fn new(model: &Composite) -> Self {
        let rows = || vec![0.0; model.rows.rows()];
        Self {
            sides: rows(),
            misses: rows(),
            stiffness: stiffness::FAR,
            start: (vec![0.0; model.rows.columns()], rows()),
        }
    }

    fn remember(&mut self, x: &[f64], y: &[f64]) {
        self.start.0.copy_from_slice(x);
        self.start.1.copy_from_slice(y);
    }

    /// Holds the equations, and the rows whose multiplier is larger than their slack.
    fn guess_sides(&mut self, model: &Composite, values: &[f64], y: &[f64]) {
        fuse([values, y, &model.lower, &model.upper], [&mut self.sides], |[value, y, lower, upper], _| {
            let is_at_upper = (lower == upper) | ((y > 0.0) & (value + y > upper));
            ([f64::from(is_at_upper) - f64::from(!is_at_upper & (y < 0.0) & (value + y < lower))], [])
        });
    }

    /// Writes the misses, and returns their length.
    fn measure_misses(&mut self, model: &Composite, values: &[f64]) -> f64 {
        fuse(
            [values, &self.sides, &model.lower, &model.upper],
            [&mut self.misses],
            |[value, side, lower, upper], _| {
                ([if side == 0.0 { 0.0 } else { value - if side > 0.0 { upper } else { lower } }], [])
            },
        );
        vector::norm(&self.misses)
    }

    /// Frees the rows that pull, and holds those that are violated by more than `margin`. Returns how many have changed.
    fn change_sides(&mut self, model: &Composite, values: &[f64], y: &[f64], margin: f64) -> f64 {
        let inputs = [values, y, &model.lower, &model.upper];
        let [changes] = fuse(inputs, [&mut self.sides], move |[value, y, lower, upper], [side]| {
            let violated = f64::from(value - upper > margin) - f64::from(lower - value > margin);
            let kept = if (side * y >= 0.0) | (lower == upper) { side } else { 0.0 };
            let new = if side == 0.0 { violated } else { kept };
            ([new], [(new - side).abs()])
        });
        changes
    }
}

impl Newton {
    /// Returns whether `x` and the multipliers now pass the optimality conditions. Otherwise they are the best start for safer steps.
    pub(super) fn try_full_steps(
        &mut self,
        task: Task,
        x: &mut [f64],
        meter: &mut Meter,
    ) -> Result<bool, LinalgError> {
        self.full.remember(x, &self.y);
        let outcome = self.take_full_steps(task, x, meter);
        if outcome != Ok(true) {
            x.copy_from_slice(&self.full.start.0);
            self.y.copy_from_slice(&self.full.start.1);
            task.model.rows.apply(x, &mut self.values);
            self.full.stiffness = stiffness::FAR;
        }
        if outcome == Err(LinalgError::Singular) { Ok(false) } else { outcome }
    }

    fn take_full_steps(&mut self, task: Task, x: &mut [f64], meter: &mut Meter) -> Result<bool, LinalgError> {
        let model = task.model;
        self.full.guess_sides(model, &self.values, &self.y);
        let (mut fewest_changes, mut idle, mut last_miss) = (f64::INFINITY, 0, f64::INFINITY);
        for _ in 0..MOST_STEPS {
            self.full.measure_misses(model, &self.values);
            self.full_step(task, x, meter)?;
            let miss = self.full.measure_misses(model, &self.values);
            // A row that the held ones imply is violated by their error. Holding it too would leave its multiplier to rounding.
            let size = vector::norm(&self.values);
            let rounding = NOISE * size;
            let margin = miss.max(rounding / (self.values.len() as f64).sqrt());
            let changes = self.full.change_sides(model, &self.values, &self.y, margin);
            let is_near = changes <= fewest_changes.min(FEW * self.values.len() as f64);
            if is_near && miss <= CONSISTENT * size && !task.is_dwarfed_by(x, &self.y) {
                self.full.remember(x, &self.y);
            }
            if changes > 0.0 {
                idle += usize::from(changes > GAIN * fewest_changes);
                (fewest_changes, last_miss) = (fewest_changes.min(changes), f64::INFINITY);
            } else if self.is_optimal(task, x) {
                return Ok(true);
            } else {
                if miss > rounding.max(SLOW * last_miss) {
                    self.full.stiffness = stiffness::stiffer(self.full.stiffness);
                }
                idle += usize::from(miss >= GAIN * std::mem::replace(&mut last_miss, miss));
            }
            if idle > MOST_IDLE || !miss.is_finite() || self.is_over(task, meter)? {
                break;
            }
        }
        Ok(false)
    }

    fn full_step(
        &mut self,
        task @ Task { model, call }: Task,
        x: &mut [f64],
        meter: &mut Meter,
    ) -> Result<(), LinalgError> {
        let (FullSteps { sides, misses, stiffness, .. }, estimate) = (&self.full, &mut self.estimate);
        let stiffness = *stiffness;
        estimate.stiffness = stiffness;
        fuse(
            [sides, misses, &self.y],
            [&mut estimate.diagonal, &mut estimate.duals],
            move |[side, miss, y], _| ([side.abs(), side.abs() * y + stiffness * miss], []),
        );
        write_gradient(task, x, &estimate.duals, &mut self.gradient);
        self.system.prepare(model, estimate, call.deadline, meter)?;
        // The next step refines this one, and there is no line search.
        let work = self.system.solve(model, estimate, &self.gradient, &mut self.dx, &mut self.y, Refine::No);
        vector::add_scaled(x, 1.0, &self.dx);
        model.rows.apply(x, &mut self.values);
        Ok(meter.charge(work + 0.5 * overhead(model))?)
    }
}
