//! The prox that a backend builds.

use varineq_linalg::{Deadline, vector};

use crate::algorithm::{Algorithm, Call};
use crate::prox::{check_lengths, check_shape};
use crate::{Backend, Multipliers, Prox, ProxError, Separable, Term};

#[derive(Clone)]
pub(crate) struct Built {
    algorithm: Box<dyn Algorithm>,
    /// What an update that fails goes back to.
    term: Term,
    backend: Backend,
    dimension: usize,
    tolerance: f64,
    deadline: Deadline,
    has_answered: bool,
}

impl Built {
    pub(crate) fn new(term: Term, dimension: usize, backend: Backend) -> Result<Self, ProxError> {
        term.validate(dimension)?;
        let algorithm = backend.algorithm(term.as_ref(), dimension)?;
        let deadline = Deadline::default();
        Ok(Self { algorithm, term, backend, dimension, tolerance: 0.0, deadline, has_answered: false })
    }

    pub(crate) fn term(&self) -> &Term {
        &self.term
    }

    pub(crate) fn may_be_slow(&self) -> bool {
        self.algorithm.may_be_slow()
    }

    /// [`Prox::update`] for a term that is known to be valid.
    pub(crate) fn update_valid(&mut self, term: &Term) -> Result<(), ProxError> {
        self.has_answered = false;
        let outcome = self.backend.update(&mut self.algorithm, term.as_ref(), self.dimension);
        match outcome {
            Ok(()) => self.term.copy_from(term),
            Err(_) => self.backend.update(&mut self.algorithm, self.term.as_ref(), self.dimension)?,
        }
        outcome
    }
}

impl Prox for Built {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        self.has_answered = false;
        check_shape(self.dimension, input, step, output)?;
        // A separable prox tests its input in the same pass.
        if self.algorithm.separable().is_none() && !vector::all_finite(input) {
            return Err(ProxError::NotFinite);
        }
        self.algorithm
            .apply(Call { input, step, tolerance: self.tolerance, deadline: &self.deadline }, output)?;
        self.has_answered = true;
        Ok(())
    }

    fn backend(&self) -> &str {
        self.algorithm.backend()
    }

    fn is_expensive(&self) -> bool {
        self.algorithm.is_expensive()
    }

    fn set_tolerance(&mut self, tolerance: f64) {
        self.tolerance = if tolerance.is_finite() { tolerance.max(0.0) } else { 0.0 };
    }

    fn set_deadline(&mut self, deadline: &Deadline) {
        self.deadline.clone_from(deadline);
    }

    fn multipliers(&self) -> Option<(&[f64], &[f64])> {
        self.algorithm.polyhedral_multipliers().filter(|_| self.has_answered)
    }

    fn write_multipliers(
        &self,
        input: &[f64],
        step: f64,
        output: &[f64],
        to: &mut Multipliers,
    ) -> Option<()> {
        to.clear();
        let call = Call { input, step, tolerance: self.tolerance, deadline: &self.deadline };
        self.has_answered.then(|| self.algorithm.append_multipliers(call, output, to))?
    }

    fn derivative(
        &mut self,
        input: &[f64],
        step: f64,
        direction: &[f64],
        change: &mut [f64],
    ) -> Result<(), ProxError> {
        if !self.has_answered {
            return Err(ProxError::NoAnswer);
        }
        check_shape(self.dimension, input, step, change)?;
        check_lengths(self.dimension, [direction.len()])?;
        if !(vector::all_finite(input) && vector::all_finite(direction)) {
            return Err(ProxError::NotFinite);
        }
        let call = Call { input, step, tolerance: 0.0, deadline: &self.deadline };
        self.algorithm.derivative(call, direction, change)
    }

    fn update(&mut self, term: &Term) -> Result<(), ProxError> {
        term.validate(self.dimension)?;
        self.update_valid(term)
    }

    fn separable(&self) -> Option<&Separable> {
        self.algorithm.separable()
    }

    fn try_clone(&self) -> Option<Box<dyn Prox>> {
        Some(Box::new(self.clone()))
    }
}
