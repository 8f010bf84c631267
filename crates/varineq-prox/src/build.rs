//! From a description to its prox: a formula, block by block, or a solver.

use crate::algorithm::Algorithm;
use crate::built::Built;
use crate::parts::Parts;
use crate::product::{self, Product};
use crate::solver::Solver;
use crate::term::TermRef;
use crate::{Backend, Prox, ProxError, Separable, Term, closed_form};

impl Backend {
    /// Builds the prox of `term` for vectors with `dimension` entries. A [`Projector`](crate::Projector) offers more.
    ///
    /// An empty set is [`ProxError::Infeasible`], here or from the first call of the prox.
    pub fn build(self, term: &Term, dimension: usize) -> Result<Box<dyn Prox>, ProxError> {
        Ok(Box::new(Built::new(term.clone(), dimension, self)?))
    }

    pub(crate) fn takes_formulas(self) -> bool {
        matches!(self, Self::Auto | Self::ClosedForm)
    }

    /// The algorithm for a valid term.
    pub(crate) fn algorithm(self, term: TermRef, dimension: usize) -> Result<Box<dyn Algorithm>, ProxError> {
        if let Some(custom) = term.custom_backend {
            return custom.build(term, dimension);
        }
        if self.takes_formulas()
            && !term.names_a_backend()
            && let Some(separable) = Separable::of(term, dimension)
        {
            return if separable.is_empty() { Err(ProxError::Infeasible) } else { Ok(Box::new(separable)) };
        }
        if let Some(blocks) = product::split(term) {
            return Ok(Box::new(Product::new(&blocks, self)?));
        }
        if term.has_custom_backend() {
            return Err(ProxError::Unsupported(
                "a block has a backend of its own, but an intersection or a penalty on the whole product changes \
                 its prox; give the backend to the whole term"
                    .into(),
            ));
        }
        if self.takes_formulas()
            && let Some(formula) = closed_form::of_term(term, dimension)?
        {
            return Ok(formula);
        }
        let parts = Parts::of(term, dimension)?;
        if self.takes_formulas()
            && let Some(build) = closed_form::of_parts(term, &parts)
        {
            return build(parts);
        }
        self.check_takes(term, &parts)?;
        Ok(Box::new(Solver::new(parts, self)?))
    }

    /// Gives a valid term to an algorithm of this backend, or replaces the algorithm if it cannot take the term.
    pub(crate) fn update(
        self,
        algorithm: &mut Box<dyn Algorithm>,
        term: TermRef,
        dimension: usize,
    ) -> Result<(), ProxError> {
        if !((algorithm.heeds_backends() || !term.names_a_backend()) && algorithm.update(term)?) {
            *algorithm = self.algorithm(term, dimension)?;
        }
        Ok(())
    }
}
