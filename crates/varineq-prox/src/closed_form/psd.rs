use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::{Mat, Par};
use varineq_linalg::vector;

use super::formula::Formula;
use crate::ProxError;

/// Keeps the positive eigenvalues of the input's symmetric part.
pub(super) struct PsdCone {
    symmetric: Mat<f64>,
    eigenvalues: Diag<f64>,
    eigenvectors: Mat<f64>,
    scratch: MemBuffer,
}

impl PsdCone {
    pub(super) fn new(order: usize) -> Self {
        let scratch =
            self_adjoint_evd_scratch::<f64>(order, ComputeEigenvectors::Yes, Par::Seq, Default::default());
        Self {
            symmetric: Mat::zeros(order, order),
            eigenvalues: Diag::zeros(order),
            eigenvectors: Mat::zeros(order, order),
            scratch: MemBuffer::new(scratch),
        }
    }
}

impl Formula for PsdCone {
    fn apply(&mut self, input: &[f64], _: f64, output: &mut [f64]) -> Result<(), ProxError> {
        // Entries near 1 keep the squares inside the decomposition in range.
        let (order, size) = (self.symmetric.nrows(), vector::max_abs(input).max(f64::MIN_POSITIVE));
        for j in 0..order {
            for i in j..order {
                self.symmetric[(i, j)] = input[i * order + j].midpoint(input[j * order + i]) / size;
            }
        }
        let (values, vectors) = (self.eigenvalues.as_mut(), Some(self.eigenvectors.as_mut()));
        let stack = MemStack::new(&mut self.scratch);
        self_adjoint_evd(self.symmetric.as_ref(), values, vectors, Par::Seq, stack, Default::default())
            .map_err(|_| ProxError::failed("the eigenvalues did not converge"))?;
        output.fill(0.0);
        for k in (0..order).filter(|&k| self.eigenvalues[k] > 0.0) {
            // Equal factors make the sum exactly symmetric.
            let factor = self.eigenvectors.col_as_slice_mut(k);
            vector::scale(factor, self.eigenvalues[k].sqrt() * size.sqrt());
            for (row, &weight) in output.chunks_exact_mut(order).zip(&*factor) {
                vector::add_scaled(row, weight, factor);
            }
        }
        Ok(())
    }

    fn is_expensive(&self) -> bool {
        true
    }
}
