//! From a description to its prox: a formula, block by block, or a solver.

use crate::auto::Fallback;
use crate::product::{self, Product};
use crate::{Backend, Prox, ProxError, Separable, Term, closed_form};

impl Backend {
    /// Builds the prox of `term` for vectors with `dimension` entries.
    ///
    /// An empty set is [`ProxError::Infeasible`], here or from the first call of the prox.
    pub fn build(self, term: &Term, dimension: usize) -> Result<Box<dyn Prox>, ProxError> {
        term.validate(dimension)?;
        self.build_valid(term, dimension)
    }

    pub(crate) fn build_valid(self, term: &Term, dimension: usize) -> Result<Box<dyn Prox>, ProxError> {
        let takes_formulas = matches!(self, Self::Auto | Self::ClosedForm);
        if takes_formulas
            && !product::names_a_solver(&term.set)
            && let Some(separable) = Separable::of(&term.set, term.penalty.as_ref(), dimension)
        {
            return if separable.is_empty() { Err(ProxError::Infeasible) } else { Ok(Box::new(separable)) };
        }
        if let Some(blocks) = product::split(term) {
            return Ok(Box::new(Product::new(&blocks, self)?));
        }
        if takes_formulas && let Some(prox) = closed_form::build(term, dimension)? {
            return Ok(prox);
        }
        match self {
            Self::Auto => Ok(Box::new(Fallback::new(term, dimension)?)),
            _ => self.build_solver(term, dimension),
        }
    }
}
