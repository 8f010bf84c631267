use varineq_linalg::Matrix;

use crate::active_set::ActiveSet;
use crate::parts::Parts;
use crate::polish::{NoGuess, Polished};
use crate::prox::needs_set_up;
use crate::{Backend, Prox, ProxError, Set, Term};

/// A sparse matrix with more places than this is not given a dense basis.
const LARGEST_DENSE: usize = 1 << 16;

/// An affine subspace, by a factorisation that is made once.
///
/// Without inequalities, the active-set method is a pivoted orthogonalisation of the rows, and polishing is iterative
/// refinement with a sparse factor. Both cope with dependent and inconsistent rows.
pub(super) struct Affine(Box<dyn Prox>);

impl Affine {
    pub(super) fn new(term: &Term, dimension: usize) -> Result<Self, ProxError> {
        let parts = Parts::of(term, dimension)?;
        let is_dense = match &*parts.polyhedron.matrix {
            Matrix::Dense(_) => true,
            sparse => sparse.rows().saturating_mul(dimension) <= LARGEST_DENSE.max(8 * sparse.nonzeros()),
        };
        Ok(Self(match is_dense && ActiveSet::fits(&parts.polyhedron) {
            true => Box::new(ActiveSet::new(parts.polyhedron)?),
            false => Box::new(Polished::new(&parts, NoGuess)?),
        }))
    }
}

impl Prox for Affine {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        self.0.apply(input, step, output)
    }

    fn backend(&self) -> &str {
        Backend::ClosedForm.name()
    }

    fn is_expensive(&self) -> bool {
        true
    }

    fn multipliers(&self) -> Option<(&[f64], &[f64])> {
        self.0.multipliers()
    }

    fn update(&mut self, term: &Term) -> Result<(), ProxError> {
        match (term.set.alone(), &term.penalty) {
            (Set::Affine { .. }, None) => self.0.update(term),
            _ => Err(needs_set_up()),
        }
    }
}
