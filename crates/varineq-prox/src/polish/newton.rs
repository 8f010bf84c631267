//! The method of multipliers with semismooth Newton steps, which makes an approximate prox exact.
//!
//! From a good guess it takes one factorisation and a few solves. It also converges from a bad one, so a wrong
//! active set or status from a solver costs time but not accuracy.

use varineq_linalg::{LinalgError, fuse, vector};

use super::model::Model;
use super::stiffness::{self, Stiffness};
use super::system::{Estimate, System};
use crate::ProxError;
use crate::rounding::{self, NOISE};

const MOST_UPDATES: usize = 60;
const MOST_NEWTON_STEPS: usize = 100;
/// A combination of rows counts as zero when it is this much shorter than its weights.
const DEPENDENCE: f64 = 1e-12;
/// The check allows for the rounding of multipliers up to this many times the data. Larger ones could hide anything.
const MAGNIFICATION: f64 = 1e5;

/// One call of the prox.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub(crate) model: &'a Model,
    pub(crate) input: &'a [f64],
    pub(crate) step: f64,
    pub(crate) tolerance: f64,
}

impl Call<'_> {
    /// Whether multipliers are so large that their rounding would hide errors in `x`. Those of dependent
    /// constraints can be, as they may cancel each other.
    pub(crate) fn is_dwarfed_by(&self, x: &[f64], y: &[f64]) -> bool {
        vector::norm(y) > 100.0 * (vector::norm(self.input) + vector::norm(x))
    }
}

pub(super) struct Newton {
    /// The multipliers of the model's rows.
    pub(super) y: Vec<f64>,
    stiffness: f64,
    system: Option<System>,
    estimate: Estimate,
    trial: Estimate,
    gradient: Vec<f64>,
    dx: Vec<f64>,
    /// The rows' values at the point, their change along `dx`, and their values at a trial point.
    values: Vec<f64>,
    change: Vec<f64>,
    moved: Vec<f64>,
    next_y: Vec<f64>,
}

impl Newton {
    pub(super) fn new(model: &Model) -> Self {
        let (rows, columns) = (|| vec![0.0; model.rows.rows()], || vec![0.0; model.rows.columns()]);
        Self {
            y: rows(),
            stiffness: 0.0,
            system: None,
            estimate: Estimate::new(model),
            trial: Estimate::new(model),
            gradient: columns(),
            dx: columns(),
            values: rows(),
            change: rows(),
            moved: rows(),
            next_y: rows(),
        }
    }

    /// [`polish`](Self::polish) without a guess.
    pub(super) fn start_afresh(&mut self, call: Call, x: &mut [f64]) -> Result<(), ProxError> {
        self.y.fill(0.0);
        x.fill(0.0);
        self.polish(call, x)
    }

    /// Improves `x` and the multipliers until they pass the optimality conditions.
    pub(super) fn polish(&mut self, call: Call, x: &mut [f64]) -> Result<(), ProxError> {
        let input_size = vector::norm(call.input);
        let schedule = Stiffness { input_size, only_equations: call.model.has_only_equations() };
        self.stiffness = schedule.first(self.stiffness, vector::norm(x));
        let (mut last_violation, mut last_sign_error, mut excused) = (f64::INFINITY, f64::INFINITY, 0.0);
        call.model.rows.apply(x, &mut self.values);
        for update in 0..MOST_UPDATES {
            match self.minimise(call, x) {
                Err(LinalgError::Singular) => {
                    self.stiffness = stiffness::FAR;
                    continue;
                }
                other => other.map_err(ProxError::failed)?,
            }
            std::mem::swap(&mut self.y, &mut self.next_y);
            let (size, dual_size) = (vector::norm(&self.values), input_size + vector::norm(&self.y));
            let (violation, imbalance, sign_error) = self.residuals(call, x);
            if !(violation + imbalance + size + dual_size).is_finite() {
                break;
            }
            let dual_size = dual_size.min(MAGNIFICATION * (input_size + size));
            // Small residuals bound the distance only up to the conditioning, which the last step shows.
            let allowed = if vector::norm(&self.dx) <= call.tolerance { 1e-3 * call.tolerance } else { 0.0 };
            let noise = NOISE * if update < MOST_UPDATES / 4 { 1.0 } else { 100.0 };
            let primal_limit =
                allowed + excused + noise * (size + dual_size / self.stiffness.max(stiffness::FAR));
            let dual_limit = allowed + excused + 4.0 * noise * (size + dual_size);
            // The estimates cannot tell a multiplier from zero below this, which only matters once progress stops.
            let resolution =
                if sign_error > 0.5 * last_sign_error { NOISE * stiffness::LEAST * size } else { 0.0 };
            if violation <= primal_limit && imbalance <= dual_limit && sign_error <= dual_limit + resolution {
                return Ok(());
            }
            let is_slow = violation > 0.03 * last_violation;
            match is_slow.then(|| self.certified_gap(call.model, x)).flatten() {
                Some((gap, size)) if rounding::is_gap(gap, size) => return Err(ProxError::Infeasible),
                // Constraints that miss each other by their rounding leave a violation that cannot shrink.
                Some((gap, _)) => excused = 2.0 * gap,
                None => {}
            }
            self.stiffness = schedule.next(self.stiffness, size, is_slow, violation <= primal_limit);
            (last_violation, last_sign_error) = (violation, sign_error);
        }
        Err(ProxError::failed("no answer passes the optimality check; the set may be nearly empty"))
    }

    /// How far the point is from the constraints, from stationarity, and from having multipliers that fit it.
    fn residuals(&mut self, call: Call, x: &[f64]) -> (f64, f64, f64) {
        let [violation, sign_error] = [self.stiffness, 1.0].map(|stiffness| {
            self.trial.evaluate(call.model, &self.values, &self.y, call.step, stiffness);
            vector::distance(&self.trial.duals, &self.y) / stiffness
        });
        write_gradient(call, x, &self.y, &mut self.gradient);
        (violation, vector::norm(&self.gradient), sign_error)
    }

    /// Minimises the augmented Lagrangian over `x`, and leaves the multipliers there in `next_y`.
    fn minimise(&mut self, call: Call, x: &mut [f64]) -> Result<(), LinalgError> {
        let Call { model, step, .. } = call;
        for _ in 0..MOST_NEWTON_STEPS {
            self.estimate.evaluate(model, &self.values, &self.y, step, self.stiffness);
            write_gradient(call, x, &self.estimate.duals, &mut self.gradient);
            let system = System::at(model, &self.estimate, self.system.take())?;
            let system = self.system.insert(system);
            system.solve(model, &self.estimate, &self.gradient, &mut self.dx, &mut self.next_y);
            model.rows.apply(&self.dx, &mut self.change);
            let slope = self.slope(call, 1.0);
            let size = vector::norm(&self.values) + vector::norm(&self.change);
            let noise = NOISE * (self.stiffness * size + vector::norm(&self.y) + vector::norm(&self.next_y));
            let enough = 0.1 * vector::distance(&self.next_y, &self.y) / self.stiffness.sqrt();
            let is_solved = vector::distance(&self.trial.duals, &self.next_y) <= noise + enough;
            // A shorter step would be lost in the rounding of x.
            let least = NOISE * vector::norm(x) / vector::norm(&self.dx);
            let length = if is_solved || slope <= 0.0 {
                1.0
            } else {
                self.line_search(call, slope).max(least).min(1.0)
            };
            vector::add_scaled(x, length, &self.dx);
            model.rows.apply(x, &mut self.values);
            if is_solved {
                return Ok(());
            }
            if vector::norm(&self.dx) <= f64::EPSILON * vector::norm(x) {
                break;
            }
        }
        self.estimate.evaluate(model, &self.values, &self.y, step, self.stiffness);
        self.next_y.copy_from_slice(&self.estimate.duals);
        Ok(())
    }

    /// The derivative of the augmented Lagrangian along `dx`, at `length` times that step.
    fn slope(&mut self, call: Call, length: f64) -> f64 {
        vector::combine(&mut self.moved, 1.0, &self.values, length, &self.change);
        self.trial.evaluate(call.model, &self.moved, &self.y, call.step, self.stiffness);
        let inputs = [&self.change[..], &self.trial.duals, &self.estimate.duals];
        let [rise] = fuse(inputs, [], |[change, new, old], []| ([], [change * (new - old)]));
        vector::dot(&self.gradient, &self.dx) + length * vector::dot(&self.dx, &self.dx) + rise
    }

    /// A length just past the minimum along `dx`, so that the next step sees the kink that stopped this one.
    fn line_search(&mut self, call: Call, mut far_slope: f64) -> f64 {
        let first_slope = vector::dot(&self.gradient, &self.dx);
        let (mut near, mut far) = (0.0, 1.0);
        while far_slope > -0.01 * first_slope && far - near > f64::EPSILON {
            let middle = near + 0.5 * (far - near);
            match self.slope(call, middle) {
                slope if slope < 0.0 => near = middle,
                slope => (far, far_slope) = (middle, slope),
            }
        }
        far
    }

    /// If the last change of the multipliers is a Farkas certificate, by how much it shows the constraints to miss
    /// each other, and the size of the bounds involved.
    fn certified_gap(&mut self, model: &Model, x: &[f64]) -> Option<(f64, f64)> {
        let ray = &mut self.moved;
        vector::combine(ray, 1.0, &self.y, -1.0, &self.next_y);
        let supports = model.pieces.iter().map(|(piece, rows)| piece.support(&mut ray[rows.clone()]));
        let (support, size) = supports.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
        model.rows.apply_transpose(ray, &mut self.gradient);
        let (length, rest) = (vector::norm(ray), vector::norm(&self.gradient));
        (rest <= DEPENDENCE * length && -support > 10.0 * rest * vector::norm(x))
            .then_some((-support / length, size / length))
    }
}

/// `x - input + Bᵀ y`.
fn write_gradient(call: Call, x: &[f64], y: &[f64], gradient: &mut [f64]) {
    call.model.rows.apply_transpose(y, gradient);
    fuse([x, call.input], [gradient], |[x, v], [pull]| ([x + (pull - v)], []));
}
