//! What every formula, solver and product does. [`Built`](crate::built::Built) checks the arguments, and makes a `Prox` of it.

use dyn_clone::DynClone;
use varineq_linalg::Deadline;

use crate::term::TermRef;
use crate::{Backend, Multipliers, ProxError, Separable};

/// One call of a prox, with a finite input of the right length and a positive step.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub(crate) input: &'a [f64],
    pub(crate) step: f64,
    pub(crate) tolerance: f64,
    pub(crate) deadline: &'a Deadline,
}

impl Call<'_> {
    /// The share of some consecutive entries.
    pub(crate) fn on(self, entries: std::ops::Range<usize>) -> Self {
        Self { input: &self.input[entries], ..self }
    }
}

/// The methods that describe an answer are called only after a call that succeeded, and get that call again.
pub(crate) trait Algorithm: DynClone + Send + Sync {
    fn apply(&mut self, call: Call, output: &mut [f64]) -> Result<(), ProxError>;

    /// Takes the numbers of a valid term, or returns `false` if that needs a new set-up. Unless it returns `true`,
    /// nothing but another update may follow.
    fn update(&mut self, term: TermRef) -> Result<bool, ProxError>;

    fn derivative(&mut self, call: Call, direction: &[f64], change: &mut [f64]) -> Result<(), ProxError>;

    /// Adds the multipliers of its rows, bounds and cones to those of earlier blocks, if it knows them.
    fn append_multipliers(&self, _call: Call, output: &[f64], multipliers: &mut Multipliers) -> Option<()> {
        let (rows, bounds) = self.polyhedral_multipliers().filter(|found| found.1.len() == output.len())?;
        multipliers.push_polyhedral(rows, bounds);
        Some(())
    }

    /// As in [`Prox::multipliers`](crate::Prox::multipliers).
    fn polyhedral_multipliers(&self) -> Option<(&[f64], &[f64])> {
        None
    }

    fn backend(&self) -> &str {
        Backend::ClosedForm.name()
    }

    fn is_expensive(&self) -> bool {
        false
    }

    /// Whether a call may take long enough for a look at the deadline before it.
    fn may_be_slow(&self) -> bool {
        self.is_expensive()
    }

    fn separable(&self) -> Option<&Separable> {
        None
    }

    /// Whether its updates heed the backends that a term and its blocks ask for.
    fn heeds_backends(&self) -> bool {
        false
    }
}

dyn_clone::clone_trait_object!(Algorithm);
