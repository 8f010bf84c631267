//! The choice of a solver for a term without a closed form.

use varineq_linalg::{SparseFactor, SparseMatrix};

use crate::parts::Parts;
use crate::{Backend, Polyhedral, Prox, ProxError, Term};

/// Up to this many entries in its dense basis, the active-set method wins whatever the sparsity.
const SMALL_BASIS: usize = 1_000_000;
/// An entry of a library's sparse factor is read so often that it costs as much as this many in that basis.
const SPARSE_ENTRY_COST: usize = 100;

/// The available solvers that can express `parts`, best first.
fn ranking(parts: &Parts) -> Vec<Backend> {
    let order = match parts.is_polyhedral() && suits_dense_basis(&parts.polyhedron) {
        true => [Backend::ActiveSet, Backend::Clarabel, Backend::Osqp],
        false => [Backend::Osqp, Backend::Clarabel, Backend::ActiveSet],
    };
    order.into_iter().filter(|backend| backend.is_available() && backend.expresses(parts)).collect()
}

fn suits_dense_basis(set: &Polyhedral) -> bool {
    let basis = set.most_active().saturating_mul(set.lower.len());
    let is_outweighed_by = |entries: usize| basis / SPARSE_ENTRY_COST <= entries;
    basis <= SMALL_BASIS
        || is_outweighed_by(set.matrix.nonzeros())
        || sparse_factor_entries(set).is_none_or(is_outweighed_by)
}

/// The size of the factor of the KKT matrix, which fill-in can make far larger than the constraints.
fn sparse_factor_entries(set: &Polyhedral) -> Option<usize> {
    const BYTES_PER_ENTRY: f64 = 12.0;
    let (dimension, size) = (set.lower.len(), set.lower.len() + set.matrix.rows());
    let below = set.matrix.entries().map(|(i, j, _)| (dimension + i, j, 1.0));
    let entries: Vec<_> = below.chain((0..size).map(|i| (i, i, 1.0))).collect();
    let factor =
        SparseFactor::analyse(&SparseMatrix::from_triplets(size, size, &entries).ok()?, true).ok()?;
    Some((factor.bytes() / BYTES_PER_ENTRY) as usize)
}

/// The best solver for a term, which hands over to the next when it fails.
pub(crate) struct Fallback {
    current: Box<dyn Prox>,
    reserves: Vec<Backend>,
    term: Term,
    dimension: usize,
    tolerance: Option<f64>,
}

impl Fallback {
    pub(crate) fn new(term: &Term, dimension: usize) -> Result<Self, ProxError> {
        let parts = Parts::of(term, dimension)?;
        let mut reserves = ranking(&parts);
        if reserves.is_empty() {
            return Err(Backend::Auto.refusal(term, &parts));
        }
        let current = reserves.remove(0).build_solver(term, dimension)?;
        Ok(Self { current, reserves, term: term.clone(), dimension, tolerance: None })
    }

    /// Switches to the first reserve that answers. If none does, the input is to blame and nothing changes.
    fn hand_over(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Option<Result<(), ProxError>> {
        for (k, backend) in self.reserves.iter().enumerate() {
            let Ok(mut next) = backend.build_solver(&self.term, self.dimension) else { continue };
            if let Some(tolerance) = self.tolerance {
                next.set_tolerance(tolerance);
            }
            if let answer @ (Ok(()) | Err(ProxError::Infeasible)) = next.apply(input, step, output) {
                self.current = next;
                self.reserves.remove(k);
                return Some(answer);
            }
        }
        None
    }
}

impl Prox for Fallback {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        match self.current.apply(input, step, output) {
            failure @ Err(ProxError::Failed(_)) => self.hand_over(input, step, output).unwrap_or(failure),
            answer => answer,
        }
    }

    fn backend(&self) -> &str {
        self.current.backend()
    }

    fn is_expensive(&self) -> bool {
        self.current.is_expensive()
    }

    fn set_tolerance(&mut self, tolerance: f64) {
        self.tolerance = Some(tolerance);
        self.current.set_tolerance(tolerance);
    }

    fn multipliers(&self) -> Option<(&[f64], &[f64])> {
        self.current.multipliers()
    }

    fn update(&mut self, term: &Term) -> Result<(), ProxError> {
        self.current.update(term)?;
        self.term.clone_from(term);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Penalty, Set};

    #[test]
    fn a_failing_solver_hands_over_with_the_latest_term() {
        let mut prox = Fallback::new(&Set::bounds(0.0, 1.0).into(), 2).unwrap();
        prox.update(&Set::bounds(0.0, 2.0).into()).unwrap();
        let broken = Penalty::from_fn(|_, _, output| output.fill(f64::NAN));
        prox.current = Backend::Auto.build(&broken.into(), 2).unwrap();
        prox.reserves = vec![Backend::ActiveSet];
        let mut output = [0.0; 2];
        prox.apply(&[3.0, -1.0], 1.0, &mut output).unwrap();
        assert_eq!((output, prox.backend()), ([2.0, 0.0], "active-set"));
    }
}
