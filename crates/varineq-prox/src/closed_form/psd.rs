//! The cone of positive semidefinite matrices.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};
use varineq_linalg::{Deadline, parallel, vector};

use crate::algorithm::{Algorithm, Call};
use crate::term::TermRef;
use crate::{Multipliers, ProxError, Set};

/// A decomposition takes as long as this many flops of a product, for each cube of the order.
const FLOPS: f64 = 15.0;

/// Keeps the positive eigenvalues of the input's symmetric part.
#[derive(Clone)]
pub(super) struct PsdCone {
    order: usize,
    /// It is lost to a thread that does not finish in time.
    spectrum: Option<Box<Spectrum>>,
}

/// The decomposition of the last input, over its largest entry.
struct Spectrum {
    values: Diag<f64>,
    vectors: Mat<f64>,
    /// The symmetric matrix that goes in, and the one that comes out.
    matrix: Mat<f64>,
    product: Mat<f64>,
    scratch: MemBuffer,
}

impl PsdCone {
    pub(super) fn new(order: usize) -> Self {
        Self { order, spectrum: Some(Box::new(Spectrum::new(order))) }
    }

    /// Maps the symmetric part of `input`. Entries near 1 keep the squares inside the decomposition in range.
    fn map(
        &mut self,
        map: fn(&mut Spectrum) -> Result<(), ProxError>,
        input: &[f64],
        output: &mut [f64],
        deadline: &Deadline,
    ) -> Result<(), ProxError> {
        let order = self.order;
        let size = vector::max_abs(input).max(f64::MIN_POSITIVE).log2().floor().exp2();
        let mut spectrum = self.spectrum.take().unwrap_or_else(|| Box::new(Spectrum::new(order)));
        for (i, j) in (0..order).flat_map(|j| (0..order).map(move |i| (i, j))) {
            spectrum.matrix[(i, j)] = input[i * order + j].midpoint(input[j * order + i]) / size;
        }
        let seconds = parallel::dense_seconds(FLOPS * (order as f64).powi(3));
        let (outcome, spectrum) = deadline.wait_for(seconds, move |_| (map(&mut spectrum), spectrum))?;
        // One triangle makes the result exactly symmetric.
        for (i, j) in (0..order).flat_map(|i| (0..order).map(move |j| (i, j))) {
            output[i * order + j] = size * spectrum.matrix[(i.max(j), i.min(j))];
        }
        self.spectrum = Some(spectrum);
        outcome
    }
}

impl Spectrum {
    fn new(order: usize) -> Self {
        let scratch =
            self_adjoint_evd_scratch::<f64>(order, ComputeEigenvectors::Yes, Par::Seq, Default::default());
        let [vectors, matrix, product] = [(); 3].map(|()| Mat::zeros(order, order));
        Self { values: Diag::zeros(order), vectors, matrix, product, scratch: MemBuffer::new(scratch) }
    }

    fn project(&mut self) -> Result<(), ProxError> {
        let Self { values, vectors, matrix, product, scratch } = self;
        let (order, stack) = (matrix.nrows(), MemStack::new(scratch));
        self_adjoint_evd(
            matrix.as_ref(),
            values.as_mut(),
            Some(vectors.as_mut()),
            Par::Seq,
            stack,
            Default::default(),
        )
        .map_err(|_| ProxError::failed("the eigenvalues did not converge"))?;
        // The eigenvalues rise. Without a negative one the input stays exactly as it is.
        let dropped = (0..order).filter(|&k| values[k] < 0.0).count();
        if dropped > 0 {
            for k in dropped..order {
                product.col_mut(k).copy_from(vectors.col(k));
                vector::scale(product.col_as_slice_mut(k), values[k]);
            }
            let (scaled, kept) =
                (product.subcols(dropped, order - dropped), vectors.subcols(dropped, order - dropped));
            matmul(matrix, Accum::Replace, scaled, kept.transpose(), 1.0, Par::Seq);
        }
        Ok(())
    }

    /// In the basis of the eigenvectors, each entry is multiplied by a divided difference of `max(λ, 0)`.
    fn differentiate(&mut self) -> Result<(), ProxError> {
        let Self { values, vectors, matrix, product, .. } = self;
        matmul(&mut *product, Accum::Replace, &*matrix, &*vectors, 1.0, Par::Seq);
        matmul(&mut *matrix, Accum::Replace, vectors.transpose(), &*product, 1.0, Par::Seq);
        for (i, j) in (0..vectors.nrows()).flat_map(|j| (0..vectors.nrows()).map(move |i| (i, j))) {
            let (low, high) = (values[i].min(values[j]), values[i].max(values[j]));
            matrix[(i, j)] *= if high <= 0.0 { 0.0 } else { high / (high - low.min(0.0)) };
        }
        matmul(&mut *product, Accum::Replace, &*vectors, &*matrix, 1.0, Par::Seq);
        matmul(matrix, Accum::Replace, &*product, vectors.transpose(), 1.0, Par::Seq);
        Ok(())
    }
}

impl Clone for Spectrum {
    fn clone(&self) -> Self {
        Self { values: self.values.clone(), vectors: self.vectors.clone(), ..Self::new(self.matrix.nrows()) }
    }
}

impl Algorithm for PsdCone {
    fn apply(&mut self, call: Call, output: &mut [f64]) -> Result<(), ProxError> {
        self.map(Spectrum::project, call.input, output, call.deadline)
    }

    fn update(&mut self, term: TermRef) -> Result<bool, ProxError> {
        Ok(term.plain_set() == Some(&Set::PsdCone))
    }

    fn derivative(&mut self, call: Call, direction: &[f64], change: &mut [f64]) -> Result<(), ProxError> {
        if self.spectrum.is_none() {
            self.apply(call, change)?;
        }
        self.map(Spectrum::differentiate, direction, change, call.deadline)
    }

    fn append_multipliers(&self, call: Call, output: &[f64], multipliers: &mut Multipliers) -> Option<()> {
        multipliers.push_lone_cone(call.input, output);
        Some(())
    }

    fn is_expensive(&self) -> bool {
        true
    }
}
