//! The projection onto a set in which a ball or cone touches the rest, or nearly so.
//!
//! There the multipliers grow without bound. So all balls and cones may grow by a common amount, which is drawn towards
//! minus infinity with some force. That problem has an interior and multipliers of the size of the force. The growth falls
//! like the inverse square of the force, and the force is raised until the growth is 0 up to rounding.

use varineq_linalg::vector;

use super::composite::{Composite, Fit};
use super::newton::{Newton, Patience, Task};
use crate::ProxError;
use crate::algorithm::Call;
use crate::meter::Meter;
use crate::parts::Parts;
use crate::rounding::{self, NOISE};

/// The first force and the largest, in multiples of the lengths of the input and the point, and its largest change.
const FIRST_FORCE: f64 = 1e2;
const MOST_FORCE: f64 = 1e9;
const STRIDE: f64 = 30.0;
const MOST_ROUNDS: usize = 30;

#[derive(Clone)]
pub(super) struct Elastic {
    pub(super) model: Composite,
    pub(super) newton: Newton,
    /// The input and the answer, followed by minus the force and by the growth.
    input: Vec<f64>,
    x: Vec<f64>,
}

impl Elastic {
    pub(super) fn new(parts: &Parts) -> Result<Self, ProxError> {
        let model = Composite::new(parts, Fit::Elastic)?;
        let zeros = || vec![0.0; model.rows.columns()];
        Ok(Self { newton: Newton::new(&model), input: zeros(), x: zeros(), model })
    }

    /// `x` comes with a point whose length is like that of the answer.
    pub(super) fn apply(&mut self, call: Call, x: &mut [f64], meter: &mut Meter) -> Result<(), ProxError> {
        let (n, size) = (x.len(), vector::norm(call.input) + vector::norm(x));
        self.input[..n].copy_from_slice(call.input);
        self.x.fill(0.0);
        self.newton.y.fill(0.0);
        let (mut force, mut before) = (FIRST_FORCE * size, None::<(f64, f64)>);
        for _ in 0..MOST_ROUNDS {
            self.input[n] = -force;
            let task = Task { model: &self.model, call: Call { input: &self.input, tolerance: 0.0, ..call } };
            self.newton.polish(task, &mut self.x, Patience::Full, meter)?;
            let (growth, terms) = (self.x[n], self.terms() / force);
            let has_settled = before.is_some_and(|before| (before.1 - growth).abs() <= NOISE * terms);
            let is_last = has_settled || force >= MOST_FORCE * size;
            if is_last && rounding::is_gap(growth, terms) {
                // A growth that still falls shows only that the force is too weak.
                let doubt = || ProxError::failed("the set may be empty");
                return Err(if has_settled { ProxError::Infeasible } else { doubt() });
            } else if growth.abs() <= NOISE * terms || (is_last && growth > 0.0) {
                self.newton.round(task, &mut self.x);
                x.copy_from_slice(&self.x[..n]);
                return Ok(());
            }
            let factor = match before.replace((force, growth)) {
                // The secant, in the inverse square of the force.
                Some((old_force, old)) => {
                    let inverse_square = 1.0 - growth * ((force / old_force).powi(2) - 1.0) / (old - growth);
                    inverse_square.max(0.0).sqrt().recip()
                }
                None => STRIDE.powf(growth.signum()),
            };
            let factor = factor.clamp(1.0 / STRIDE, STRIDE);
            force *= factor;
            vector::scale(&mut self.newton.y, factor);
        }
        Err(ProxError::failed("no force brings the balls and cones to their size"))
    }

    /// The size of the constraints' terms, each weighted by its multiplier.
    fn terms(&self) -> f64 {
        let term = |(i, y): (usize, &f64)| {
            let (indices, entries) = self.model.rows.row(i);
            y.abs() * indices.iter().zip(entries).map(|(&j, entry)| (entry * self.x[j]).abs()).sum::<f64>()
        };
        let vertices = self.model.pieces.iter().map(|(piece, rows)| match piece {
            super::Piece::Cone { vertex } => {
                vector::norm(vertex) * vector::norm(&self.newton.y[rows.clone()])
            }
            _ => 0.0,
        });
        self.newton.y.iter().enumerate().map(term).chain(vertices).sum()
    }

    pub(super) fn derivative(
        &mut self,
        call: Call,
        direction: &[f64],
        change: &mut [f64],
    ) -> Result<(), ProxError> {
        let (direction, mut longer) = ([direction, &[0.0]].concat(), vec![0.0; self.x.len()]);
        self.newton.derivative(Task { model: &self.model, call }, &direction, &mut longer)?;
        change.copy_from_slice(&longer[..change.len()]);
        Ok(())
    }
}
