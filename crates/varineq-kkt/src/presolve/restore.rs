//! The way back to the original model.

use crate::model::{Model, Pair, Side, add_transpose_product};

/// A bound of a variable that a row implies. If the bound binds, the row takes over its multiplier.
#[derive(Clone, Copy)]
pub(super) struct ImpliedBound {
    pub(super) row: usize,
    pub(super) column: usize,
    pub(super) coefficient: f64,
    pub(super) side: Side,
}

/// A variable that only takes up the slack of one equation.
#[derive(Clone, Copy)]
pub(super) struct Slack {
    pub(super) row: usize,
    pub(super) column: usize,
    pub(super) coefficient: f64,
    /// The multiplier that cancels its cost.
    pub(super) multiplier: f64,
    pub(super) bounds: [f64; 2],
}

/// What was done, in order.
#[derive(Clone, Default)]
pub(super) struct Undo {
    pub(super) bounds: Vec<ImpliedBound>,
    pub(super) slacks: Vec<Slack>,
}

impl Undo {
    pub(super) fn restore_solution(&self, model: &Model, Pair { x, y }: &mut Pair) {
        for &Slack { row, column, coefficient, multiplier, bounds: [lower, upper] } in
            self.slacks.iter().rev()
        {
            x[column] = ((model.lower[row] - model.rows.row(row).dot(x)) / coefficient).max(lower).min(upper);
            y[row] += multiplier;
        }
        if !self.bounds.is_empty() {
            let mut gradient = vec![0.0; x.len()];
            model.stationarity(x, &y[..model.shape().0], &mut gradient);
            self.move_multipliers(model, gradient, y);
        }
    }

    pub(super) fn restore_proof(&self, model: &Model, y: &mut [f64]) {
        let mut gradient = vec![0.0; model.shape().1];
        add_transpose_product(&model.rows, y, &mut gradient);
        self.move_multipliers(model, gradient, y);
    }

    fn move_multipliers(&self, model: &Model, mut gradient: Vec<f64>, y: &mut [f64]) {
        for &ImpliedBound { row, column, coefficient, side } in self.bounds.iter().rev() {
            if side.sign() * gradient[column] < 0.0 {
                let multiplier = -gradient[column] / coefficient;
                y[row] += multiplier;
                model.rows.row(row).add_to(multiplier, &mut gradient);
            }
        }
    }
}
