//! The method of multipliers with semismooth Newton steps, which makes an approximate prox exact.
//!
//! From a good guess it takes one factorisation and a few solves. It also converges from a bad one, so a wrong
//! active set or status from a solver costs time but not accuracy.

use varineq_linalg::{LinalgError, fuse, vector};

use super::composite::Composite;
use super::estimate::Estimate;
use super::full_steps::FullSteps;
use super::piece::interval_support;
use super::steps::overhead;
use super::stiffness::{self, Stiffness};
use super::system::System;
use crate::ProxError;
use crate::algorithm::Call;
use crate::meter::Meter;
use crate::rounding::{self, DWARFING, NOISE};

const MOST_UPDATES: usize = 60;
/// A combination of rows counts as zero when it is this much shorter than its weights.
const DEPENDENCE: f64 = 1e-12;
/// The check allows for the rounding of multipliers up to this many times the data. Larger ones could hide anything.
const MAGNIFICATION: f64 = 1e5;

/// A library's solve costs this many Newton steps, and more for each row of a piece and each flop of its factorisation.
const LIBRARY_STEPS: f64 = 55.0;
const LIBRARY_PIECE: f64 = 6e3;
const LIBRARY_FLOP: f64 = 5.0;
/// The multipliers of an input that is off by more than this share of their pull are no help from far away.
const STALE: f64 = 0.3;

/// One call of the prox, with its model.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub(crate) model: &'a Composite,
    pub(crate) call: Call<'a>,
}

impl Task<'_> {
    /// Whether multipliers are so large that their rounding would hide errors in `x`. Those of dependent
    /// constraints can be, as they may cancel each other.
    pub(crate) fn is_dwarfed_by(&self, x: &[f64], y: &[f64]) -> bool {
        vector::norm(y) > DWARFING * (vector::norm(self.call.input) + vector::norm(x))
    }
}

/// When the method gives up, if the meter's budget has not run out before.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Patience {
    Full,
    /// Once it has cost as much as a library would.
    AsForLibrary,
    /// The same, or at once if the start is far away.
    OnlyNearby,
}

/// How far a point is from the constraints, from stationarity, and from having multipliers that fit it.
#[derive(Clone, Copy)]
struct Residuals {
    violation: f64,
    imbalance: f64,
    sign_error: f64,
    /// The lengths of the rows' values, and of the input and the multipliers.
    size: f64,
    dual_size: f64,
}

impl Residuals {
    /// What a relative error of `noise` explains: of the violation, and of the other two.
    fn limits(self, noise: f64, stiffness: f64) -> [f64; 2] {
        [
            noise * (self.size + self.dual_size / stiffness.max(stiffness::FAR)),
            4.0 * noise * (self.size + self.dual_size),
        ]
    }
}

#[derive(Clone)]
pub(super) struct Newton {
    /// The multipliers of the model's rows.
    pub(super) y: Vec<f64>,
    pub(super) stiffness: f64,
    /// The patience of the present run, and the work when it began.
    patience: (Patience, f64),
    /// Whether its start was far away.
    pub(super) was_far: bool,
    pub(super) system: System,
    pub(super) estimate: Estimate,
    pub(super) trial: Estimate,
    pub(super) gradient: Vec<f64>,
    pub(super) dx: Vec<f64>,
    /// The rows' values at the point, their change along `dx`, and their values at a trial point.
    pub(super) values: Vec<f64>,
    pub(super) change: Vec<f64>,
    pub(super) moved: Vec<f64>,
    pub(super) next_y: Vec<f64>,
    pub(super) full: FullSteps,
}

impl Newton {
    pub(super) fn new(model: &Composite) -> Self {
        let (rows, columns) = (|| vec![0.0; model.rows.rows()], || vec![0.0; model.rows.columns()]);
        Self {
            y: rows(),
            stiffness: 0.0,
            patience: (Patience::Full, 0.0),
            was_far: false,
            system: System::default(),
            estimate: Estimate::new(model),
            trial: Estimate::new(model),
            gradient: columns(),
            dx: columns(),
            values: rows(),
            change: rows(),
            moved: rows(),
            next_y: rows(),
            full: FullSteps::new(model),
        }
    }

    /// The work of a step with a new factorisation, once there has been one.
    pub(super) fn step_cost(&self, model: &Composite) -> Option<f64> {
        self.system.factorisation_cost().map(|factorisation| 2.0 * factorisation + overhead(model))
    }

    /// The work of a library, if its factorisation takes these flops.
    pub(super) fn library_cost(&self, model: &Composite, flops: f64) -> f64 {
        LIBRARY_STEPS * self.step_cost(model).unwrap_or(2.0 * overhead(model))
            + LIBRARY_PIECE * (model.rows.rows() - model.lower.len()) as f64
            + LIBRARY_FLOP * flops
    }

    pub(super) fn is_over(
        &mut self,
        Task { model, call }: Task,
        meter: &mut Meter,
    ) -> Result<bool, LinalgError> {
        let (patience, spent) = (self.patience.0, meter.spent() - self.patience.1);
        if patience == Patience::Full || spent <= self.library_cost(model, 0.0) {
            return Ok(!meter.affords(0.0));
        }
        let fill = self.system.whole_fill(model, call.deadline, meter)?;
        Ok(!meter.affords(0.0) || spent > self.library_cost(model, fill.flops))
    }

    /// [`polish`](Self::polish) without a guess.
    pub(super) fn start_afresh(
        &mut self,
        task: Task,
        x: &mut [f64],
        meter: &mut Meter,
    ) -> Result<(), ProxError> {
        self.y.fill(0.0);
        x.fill(0.0);
        self.polish(task, x, Patience::Full, meter)
    }

    /// Improves `x` and the multipliers until they pass the optimality conditions.
    pub(super) fn polish(
        &mut self,
        task: Task,
        x: &mut [f64],
        patience: Patience,
        meter: &mut Meter,
    ) -> Result<(), ProxError> {
        let input_size = vector::norm(task.call.input);
        let schedule = Stiffness { input_size, only_equations: task.model.has_only_equations };
        self.stiffness = schedule.first(self.stiffness, vector::norm(x));
        let (mut last_violation, mut last_sign_error, mut excused) = (f64::INFINITY, f64::INFINITY, 0.0);
        task.model.rows.apply(x, &mut self.values);
        let mut last_stiffness = None;
        (self.patience, self.was_far) = ((patience, meter.spent()), false);
        if task.model.pieces.is_empty()
            && !task.model.has_only_equations
            && self.try_full_steps(task, x, meter)?
        {
            return Ok(());
        }
        for update in 0..MOST_UPDATES {
            let before = last_stiffness.replace(self.stiffness);
            match self.minimise(task, before, x, meter) {
                Err(LinalgError::Singular) => {
                    self.stiffness = stiffness::FAR;
                    continue;
                }
                other => other?,
            }
            if (self.was_far && patience == Patience::OnlyNearby) || self.is_over(task, meter)? {
                break;
            }
            std::mem::swap(&mut self.y, &mut self.next_y);
            let residuals @ Residuals { violation, imbalance, sign_error, size, .. } =
                self.residuals(task, x);
            if !(violation + imbalance + size + vector::norm(&self.y)).is_finite() {
                break;
            }
            // Small residuals bound the distance only up to the conditioning, which the last step shows.
            let allowed =
                if vector::norm(&self.dx) <= task.call.tolerance { 1e-3 * task.call.tolerance } else { 0.0 };
            let noise = NOISE * if update < MOST_UPDATES / 4 { 1.0 } else { 100.0 };
            let [primal_limit, dual_limit] =
                residuals.limits(noise, self.stiffness).map(|limit| allowed + excused + limit);
            // The estimates cannot tell a multiplier from zero below this, which only matters once progress stops.
            let resolution =
                if sign_error > 0.5 * last_sign_error { NOISE * stiffness::LEAST * size } else { 0.0 };
            if violation <= primal_limit && imbalance <= dual_limit && sign_error <= dual_limit + resolution {
                return Ok(());
            }
            let is_slow = violation > 0.03 * last_violation;
            match is_slow.then(|| self.certified_gap(task.model, x)).flatten() {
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

    /// Minimises the augmented Lagrangian over `x`, given the stiffness of the update `before`, if there was one.
    fn minimise(
        &mut self,
        task: Task,
        before: Option<f64>,
        x: &mut [f64],
        meter: &mut Meter,
    ) -> Result<(), LinalgError> {
        let is_stale = before.is_none() && {
            write_gradient(task, x, &self.y, &mut self.gradient);
            vector::norm(&self.gradient) > STALE * vector::distance(task.call.input, x)
        };
        if self.minimise_nearby(task, x, meter)? {
            return Ok(());
        }
        self.was_far |= before.is_none();
        if self.was_far && self.patience.0 == Patience::OnlyNearby {
            return Ok(());
        }
        if is_stale {
            self.y.fill(0.0);
        }
        self.minimise_from_afar(task, before.unwrap_or(stiffness::GENTLE), x, meter)
    }

    /// Whether the point passes the optimality conditions without any allowance.
    pub(super) fn is_optimal(&mut self, task: Task, x: &[f64]) -> bool {
        let residuals = self.residuals(task, x);
        let [primal_limit, dual_limit] = residuals.limits(NOISE, self.stiffness);
        let dual_error = residuals.imbalance.max(residuals.sign_error);
        residuals.violation <= primal_limit && dual_error <= dual_limit && dual_limit.is_finite()
    }

    fn residuals(&mut self, task: Task, x: &[f64]) -> Residuals {
        let [violation, sign_error] = [self.stiffness, 1.0].map(|stiffness| {
            self.trial.evaluate(task.model, &self.values, &self.y, task.call.step, stiffness);
            vector::distance(&self.trial.duals, &self.y) / stiffness
        });
        write_gradient(task, x, &self.y, &mut self.gradient);
        let (size, input_size) = (vector::norm(&self.values), vector::norm(task.call.input));
        let dual_size = (input_size + vector::norm(&self.y)).min(MAGNIFICATION * (input_size + size));
        Residuals { violation, imbalance: vector::norm(&self.gradient), sign_error, size, dual_size }
    }

    /// If the last change of the multipliers is a Farkas certificate, by how much it shows the constraints to miss
    /// each other, and the size of the bounds involved.
    fn certified_gap(&mut self, model: &Composite, x: &[f64]) -> Option<(f64, f64)> {
        let ray = &mut self.moved;
        vector::combine(ray, 1.0, &self.y, -1.0, &self.next_y);
        let (mut support, mut size) = (0.0, 0.0);
        let mut add = |term: f64| (support, size) = (support + term, size + term.abs());
        for (y, (&lower, &upper)) in ray.iter_mut().zip(model.lower.iter().zip(&model.upper)) {
            add(interval_support(y, lower, upper));
        }
        for (piece, rows) in &model.pieces {
            add(piece.support(&mut ray[rows.clone()]));
        }
        model.rows.apply_transpose(ray, &mut self.gradient);
        let (length, rest) = (vector::norm(ray), vector::norm(&self.gradient));
        (rest <= DEPENDENCE * length && -support > 10.0 * rest * vector::norm(x))
            .then_some((-support / length, size / length))
    }
}

/// `x - input + Bᵀ y`.
pub(super) fn write_gradient(task: Task, x: &[f64], y: &[f64], gradient: &mut [f64]) {
    task.model.rows.apply_transpose(y, gradient);
    fuse([x, task.call.input], [gradient], |[x, v], [pull]| ([x + (pull - v)], []));
}
