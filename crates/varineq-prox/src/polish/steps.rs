//! Semismooth Newton steps, which minimise the augmented Lagrangian for given multipliers.

use varineq_linalg::{LinalgError, fuse, vector};

use super::composite::Composite;
use super::newton::{Newton, Task, write_gradient};
use super::system::Refine;
use crate::algorithm::Call;
use crate::meter::Meter;
use crate::rounding::NOISE;

const MOST_STEPS: usize = 100;
/// A start is near if this many steps solve its problem, and the first few together cover this share of a full one.
const NEAR_STEPS: usize = 12;
const FEW_STEPS: usize = 3;
const NEAR_PROGRESS: f64 = 0.3;
/// The stiffnesses of an approach from far away, and the steps that each may take.
const MOST_STIFFNESSES: usize = 40;
const STEPS_A_STIFFNESS: usize = 20;
/// The stiffness is raised by this, divided by the square of the steps that the last one took, and at least by the second
/// if they were enough.
const GROWTH: f64 = 60.0;
const LEAST_GROWTH: f64 = 2.0;
/// What an entry of the rows costs in the products of a step, and a bound and any other row in a pass over the estimates.
const PRODUCTS: f64 = 10.0;
const BOUND: f64 = 1.5;
const PIECE: f64 = 8.0;
const PASSES_A_STEP: f64 = 5.0;

impl Newton {
    /// Minimises over `x` if the start is near, and returns whether it was. Like the method after it, it leaves the
    /// multipliers at the minimum in `next_y`.
    pub(super) fn minimise_nearby(
        &mut self,
        task: Task,
        x: &mut [f64],
        meter: &mut Meter,
    ) -> Result<bool, LinalgError> {
        let mut progress = 0.0;
        for steps in 1..=NEAR_STEPS {
            let Some(length) = self.step(task, x, meter)? else { return Ok(true) };
            progress += length;
            if (steps == FEW_STEPS && progress < NEAR_PROGRESS) || self.is_over(task, meter)? {
                break;
            }
        }
        Ok(false)
    }

    /// A great stiffness would stop each step at the first few kinks. So from far away it is raised from a `first` one, with
    /// an update of the multipliers each time.
    pub(super) fn minimise_from_afar(
        &mut self,
        task: Task,
        first: f64,
        x: &mut [f64],
        meter: &mut Meter,
    ) -> Result<(), LinalgError> {
        let last = std::mem::replace(&mut self.stiffness, first);
        for _ in 0..MOST_STIFFNESSES {
            if self.stiffness >= last || self.is_over(task, meter)? {
                break;
            }
            let steps = self.take_steps(task, x, STEPS_A_STIFFNESS, meter)?;
            std::mem::swap(&mut self.y, &mut self.next_y);
            let least = if steps < STEPS_A_STIFFNESS { LEAST_GROWTH } else { 1.0 };
            self.stiffness *= (GROWTH / (steps * steps) as f64).max(least);
        }
        self.stiffness = last;
        self.take_steps(task, x, MOST_STEPS, meter).map(drop)
    }

    /// Returns how many it took.
    fn take_steps(
        &mut self,
        task: Task,
        x: &mut [f64],
        most: usize,
        meter: &mut Meter,
    ) -> Result<usize, LinalgError> {
        for steps in 1..=most {
            if self.is_over(task, meter)? {
                break;
            } else if self.step(task, x, meter)?.is_none() {
                return Ok(steps);
            }
        }
        self.take_estimates(task);
        Ok(most)
    }

    fn take_estimates(&mut self, Task { model, call }: Task) {
        self.estimate.evaluate(model, &self.values, &self.y, call.step, self.stiffness);
        self.next_y.copy_from_slice(&self.estimate.duals);
    }

    /// Returns the length of the step, or `None` if it was the last that is needed.
    fn step(&mut self, task: Task, x: &mut [f64], meter: &mut Meter) -> Result<Option<f64>, LinalgError> {
        let Task { model, call: Call { step, deadline, .. } } = task;
        self.estimate.evaluate(model, &self.values, &self.y, step, self.stiffness);
        write_gradient(task, x, &self.estimate.duals, &mut self.gradient);
        self.system.prepare(model, &self.estimate, deadline, meter)?;
        let work = self.system.solve(
            model,
            &self.estimate,
            &self.gradient,
            &mut self.dx,
            &mut self.next_y,
            Refine::Once,
        );
        meter.charge(work + overhead(model))?;
        model.rows.apply(&self.dx, &mut self.change);
        let slope = self.slope(task, 1.0);
        let size = vector::norm(&self.values) + vector::norm(&self.change);
        let noise = NOISE * (self.stiffness * size + vector::norm(&self.y) + vector::norm(&self.next_y));
        let enough = 0.1 * vector::distance(&self.next_y, &self.y) / self.stiffness.sqrt();
        let is_solved = vector::distance(&self.trial.duals, &self.next_y) <= noise + enough;
        // A shorter step would be lost in the rounding of x.
        let least = NOISE * vector::norm(x) / vector::norm(&self.dx);
        let length = if is_solved || slope <= 0.0 {
            1.0
        } else {
            self.line_search(task, slope, meter).max(least).min(1.0)
        };
        vector::add_scaled(x, length, &self.dx);
        model.rows.apply(x, &mut self.values);
        if is_solved {
            return Ok(None);
        }
        if vector::norm(&self.dx) <= f64::EPSILON * vector::norm(x) {
            self.take_estimates(task);
            return Ok(None);
        }
        Ok(Some(length))
    }

    /// The derivative of the augmented Lagrangian along `dx`, at `length` times that step.
    fn slope(&mut self, Task { model, call }: Task, length: f64) -> f64 {
        vector::combine(&mut self.moved, 1.0, &self.values, length, &self.change);
        self.trial.evaluate(model, &self.moved, &self.y, call.step, self.stiffness);
        let inputs = [&self.change[..], &self.trial.duals, &self.estimate.duals];
        let [rise] = fuse(inputs, [], |[change, new, old], []| ([], [change * (new - old)]));
        vector::dot(&self.gradient, &self.dx) + length * vector::dot(&self.dx, &self.dx) + rise
    }

    /// A length just past the minimum along `dx`, so that the next step sees the kink that stopped this one.
    fn line_search(&mut self, task: Task, mut far_slope: f64, meter: &mut Meter) -> f64 {
        let first_slope = vector::dot(&self.gradient, &self.dx);
        let (mut near, mut far) = (0.0, 1.0);
        while far_slope > -0.01 * first_slope && far - near > f64::EPSILON {
            meter.count(pass(task.model));
            let middle = near + 0.5 * (far - near);
            match self.slope(task, middle) {
                slope if slope < 0.0 => near = middle,
                slope => (far, far_slope) = (middle, slope),
            }
        }
        far
    }
}

fn pass(model: &Composite) -> f64 {
    BOUND * model.lower.len() as f64 + PIECE * (model.rows.rows() - model.lower.len()) as f64
}

/// The work of a step beside its system.
pub(super) fn overhead(model: &Composite) -> f64 {
    PRODUCTS * model.rows.parts().1.len() as f64 + PASSES_A_STEP * pass(model)
}
