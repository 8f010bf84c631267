//! What is read from a point that has passed the optimality check: its exact zeros, and its derivative.

use varineq_linalg::{LinalgError, fuse, vector};

use super::newton::{Newton, Task, write_gradient};
use super::piece::Piece;
use super::stiffness;
use super::system::Refine;
use crate::ProxError;
use crate::algorithm::Call;
use crate::meter::Meter;
use crate::rounding::NOISE;

const MOST_UPDATES: usize = 30;

impl Newton {
    /// Puts the variables exactly within their bounds, which an operator's domain may depend on. Those that a bound or a
    /// penalty holds are put exactly there.
    pub(super) fn round(&mut self, Task { model, call }: Task, x: &mut [f64]) {
        if model.pieces.iter().any(|(piece, _)| piece.makes_zeros()) {
            self.trial.evaluate(model, &self.values, &self.y, call.step, stiffness::LEAST);
        }
        for (piece, rows) in model.pieces.iter().filter(|(piece, _)| piece.makes_zeros()) {
            // An entry at the very edge of a kink is 0 up to the rounding of its multiplier.
            let is_zero = |rows: std::ops::Range<usize>| {
                let is_held = rows.clone().all(|i| self.trial.diagonal[i] == 1.0);
                is_held || vector::norm(&self.values[rows.clone()]) <= NOISE * vector::norm(&self.y[rows])
            };
            if let Piece::L1Ball { .. } = piece {
                rows.clone().filter(|&i| is_zero(i..i + 1)).for_each(|i| x[model.picked(i)] = 0.0);
            } else if is_zero(rows.clone()) {
                rows.clone().for_each(|i| x[model.picked(i)] = 0.0);
            }
        }
        let bounds = model.scales.len()..model.lower.len();
        let inputs = [&model.lower[bounds.clone()], &model.upper[bounds.clone()], &self.y[bounds]];
        fuse(inputs, [x], |[lower, upper, y], [x]| {
            let is_held = |gap: f64, push: f64| stiffness::LEAST * gap < push;
            let unless_at_lower = if is_held(upper - x, y) { upper } else { x.max(lower).min(upper) };
            ([if is_held(x - lower, -y) { lower } else { unless_at_lower }], [])
        });
    }

    /// Solves the optimality conditions, linearised at the last answer, by the method of multipliers.
    pub(super) fn derivative(
        &mut self,
        Task { model, call }: Task,
        direction: &[f64],
        change: &mut [f64],
    ) -> Result<(), ProxError> {
        let task = Task { model, call: Call { input: direction, ..call } };
        let meter = &mut Meter::new(call.deadline);
        self.estimate.evaluate(model, &self.values, &self.y, call.step, 1.0);
        self.estimate.stiffen(model, stiffness::FAR);
        let (mut last, size) = (f64::INFINITY, vector::norm(direction));
        change.fill(0.0);
        self.next_y.fill(0.0);
        for _ in 0..MOST_UPDATES {
            match self.system.prepare(model, &self.estimate, call.deadline, meter) {
                Err(LinalgError::Singular) => break,
                outcome => outcome?,
            }
            model.rows.apply(change, &mut self.moved);
            vector::add_scaled(&mut self.moved, 1.0 / self.estimate.stiffness, &self.next_y);
            self.estimate.set_linear_duals(model, &self.moved);
            write_gradient(task, change, &self.estimate.duals, &mut self.gradient);
            meter.charge(self.system.solve(
                model,
                &self.estimate,
                &self.gradient,
                &mut self.dx,
                &mut self.next_y,
                Refine::Once,
            ))?;
            vector::add_scaled(change, 1.0, &self.dx);
            let moved = vector::norm(&self.dx);
            if moved <= stiffness::LEAST * NOISE * size {
                return Ok(());
            } else if moved > 0.1 * std::mem::replace(&mut last, moved) {
                self.estimate.stiffen(model, stiffness::stiffer(self.estimate.stiffness));
            }
        }
        // Nearly dependent constraints leave fewer digits.
        if last <= NOISE.sqrt() * size {
            Ok(())
        } else {
            Err(ProxError::failed("the active constraints are too close to dependent for a derivative"))
        }
    }
}
