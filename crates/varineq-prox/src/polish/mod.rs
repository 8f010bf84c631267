//! Proxes that take a solver's answer as a guess, and return it only once it passes the optimality conditions.

mod model;
mod newton;
mod piece;
mod stiffness;
mod system;

use varineq_linalg::vector;

pub(crate) use self::model::Model;
pub(crate) use self::newton::Call;
use self::newton::Newton;
#[cfg(any(feature = "osqp", feature = "clarabel"))]
pub(crate) use self::piece::Piece;
use crate::parts::Parts;
use crate::prox::check_call;
use crate::{Backend, Prox, ProxError, Term};

/// A source of approximate answers.
pub(crate) trait Guess: Send {
    const BACKEND: Backend;

    /// Writes a point, and adds the multipliers of the model's rows to `y`. Returns whether it found any.
    fn guess(&mut self, call: Call, x: &mut [f64], y: &mut [f64]) -> bool;

    /// Learns that the numbers in the model's pieces have changed.
    fn refresh(&mut self, _model: &Model) {}
}

/// For equations, where the first Newton step is all that a solver could add.
pub(crate) struct NoGuess;

impl Guess for NoGuess {
    const BACKEND: Backend = Backend::ClosedForm;

    fn guess(&mut self, _: Call, _: &mut [f64], _: &mut [f64]) -> bool {
        false
    }
}

pub(crate) struct Polished<G> {
    model: Model,
    solver: G,
    newton: Newton,
    tolerance: f64,
    /// The multipliers of the rows and bounds as given, or nothing if there are none.
    multipliers: Vec<f64>,
}

impl<G: Guess> Polished<G> {
    pub(crate) fn new(parts: &Parts, mut solver: G) -> Result<Self, ProxError> {
        let model = Model::new(parts)?;
        solver.refresh(&model);
        Ok(Self { newton: Newton::new(&model), model, solver, tolerance: 0.0, multipliers: Vec::new() })
    }
}

impl<G: Guess> Prox for Polished<G> {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        check_call(self.model.rows.columns(), input, step, output)?;
        self.multipliers.clear();
        let call = Call { model: &self.model, input, step, tolerance: self.tolerance };
        self.newton.y.fill(0.0);
        let guessed = self.solver.guess(call, output, &mut self.newton.y)
            && vector::all_finite(output)
            && vector::all_finite(&self.newton.y);
        if call.is_dwarfed_by(output, &self.newton.y) {
            self.newton.y.fill(0.0);
        }
        let mut answer =
            if guessed { self.newton.polish(call, output) } else { self.newton.start_afresh(call, output) };
        if guessed && matches!(answer, Err(ProxError::Failed(_))) {
            answer = self.newton.start_afresh(call, output);
        }
        if matches!(answer, Err(ProxError::Failed(_))) {
            // The rounding of a far input can hide that the set is empty.
            let origin = Call { input: &vec![0.0; input.len()], ..call };
            if self.newton.start_afresh(origin, output) == Err(ProxError::Infeasible) {
                return Err(ProxError::Infeasible);
            }
        }
        answer?;
        self.model.clip(output);
        if self.model.is_polyhedral {
            self.multipliers.extend_from_slice(&self.newton.y);
            self.multipliers.iter_mut().zip(&self.model.scales).for_each(|(y, scale)| *y *= scale);
        }
        Ok(())
    }

    fn backend(&self) -> &str {
        G::BACKEND.name()
    }

    fn is_expensive(&self) -> bool {
        true
    }

    fn set_tolerance(&mut self, tolerance: f64) {
        self.tolerance = if tolerance.is_finite() { tolerance.max(0.0) } else { 0.0 };
    }

    fn multipliers(&self) -> Option<(&[f64], &[f64])> {
        self.multipliers.split_at_checked(self.model.scales.len()).filter(|found| !found.1.is_empty())
    }

    fn update(&mut self, term: &Term) -> Result<(), ProxError> {
        let dimension = self.model.rows.columns();
        term.validate(dimension)?;
        self.model.update(&Parts::of(term, dimension)?)?;
        self.solver.refresh(&self.model);
        self.multipliers.clear();
        Ok(())
    }
}
