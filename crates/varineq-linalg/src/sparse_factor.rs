use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, amd};
use faer::{Conj, MatMut, Par, Side};

use crate::error::try_filled;
use crate::frontal::{Frontal, LOST_PIVOT, SPARE_PIVOT};
use crate::thin::{Pattern, ThinFactors};
use crate::{Deadline, Job, LinalgError, SparseMatrix, memory, parallel};

/// Past this many flops in all, or for each entry of the factors, faer's blocked kernels are faster than [`ThinFactors`].
const THIN_FLOPS: f64 = 4e8;
const THIN_FLOPS_AN_ENTRY: f64 = 300.0;
/// Up to this many for each entry the blocks are too small for those kernels, however long the matrix is.
const BANDED_FLOPS_AN_ENTRY: f64 = 60.0;
/// The most scattered updates whose places are kept: so many in all, or for each entry of the factors.
const THIN_UPDATES: f64 = 6e6;
const THIN_UPDATES_AN_ENTRY: f64 = 10.0;
/// The most that an entry of thin factors takes, with those places.
const THIN_BYTES_AN_ENTRY: f64 = 60.0;
/// The most seconds that a flop of a factorisation and an entry of an analysis are expected to take.
const SECONDS_A_FLOP: f64 = 5e-10;
const SECONDS_AN_ENTRY: f64 = 2e-6;

/// A sparse factorisation in a fill-reducing order that is fixed beforehand, so that its cost is known.
///
/// It does not pivot. That suits matrices with entries near 1 that have a positive definite symmetric part once some
/// rows are negated, such as regularised KKT systems. Check and refine its solutions.
///
/// ```
/// use varineq_linalg::{SparseFactor, SparseMatrix};
///
/// let a = SparseMatrix::from_triplets(2, 2, &[(0, 0, 1.0), (0, 1, 1.0), (1, 0, -1.0), (1, 1, 1.0)])?;
/// let mut factor = SparseFactor::analyse(&a, false)?;
/// factor.factorise(&a)?;
/// let mut x = [3.0, 1.0];
/// factor.solve(&mut x);
/// assert_eq!(x, [1.0, 2.0]);
/// # Ok::<(), varineq_linalg::LinalgError>(())
/// ```
pub struct SparseFactor {
    pattern: (Vec<usize>, Vec<usize>),
    symmetric: bool,
    flops: f64,
    bytes: f64,
    factors: Factors,
    is_factorised: bool,
}

/// The values of `Ldl` and `Lu` are allocated by the first factorisation.
enum Factors {
    /// They are with another thread, which a deadline did not wait for.
    Away(Job<Finished>),
    /// They are on their way to that thread.
    Leaving,
    Thin(ThinFactors),
    Ldl(SymbolicCholesky<usize>, Option<(Vec<f64>, MemBuffer)>),
    Lu(SymbolicCholesky<usize>, Option<Frontal>),
}

/// What such a thread hands back.
struct Finished {
    factors: Box<Factors>,
    matrix: SparseMatrix,
    outcome: Result<(), LinalgError>,
}

impl SparseFactor {
    /// Orders the pattern of `matrix`, which must be square. With `symmetric`, only its lower triangle is ever read.
    pub fn analyse(matrix: &SparseMatrix, symmetric: bool) -> Result<Self, LinalgError> {
        let size = matrix.rows();
        if size != matrix.columns() {
            return Err(LinalgError::Shape("only a square matrix can be factorised".into()));
        }
        let mut params = CholeskySymbolicParams::default();
        let mut folded = None;
        if !symmetric {
            params.supernodal_flop_ratio_threshold = SupernodalThreshold::FORCE_SUPERNODAL;
            let lower: Vec<_> = matrix.stored().map(|(i, j, _)| (i.max(j), i.min(j), 1.0)).collect();
            folded = Some(SparseMatrix::from_triplets(size, size, &lower)?);
        }
        let lower = folded.as_ref().unwrap_or(matrix);
        let pattern = lower.transposed_view().symbolic();
        let (mut order, mut rank_of) = (vec![0; size], vec![0; size]);
        let mut buffer = allocate(amd::order_scratch::<usize>(size, pattern.row_idx().len()))?;
        let (control, stack) = (ordering_control(lower), MemStack::new(&mut buffer));
        let count = amd::order(&mut order, &mut rank_of, pattern, control, stack)
            .map_err(|_| LinalgError::TooLarge)?;
        let flops = count.n_div + 2.0 * count.n_mult_subs_ldl;
        let is_banded = flops <= BANDED_FLOPS_AN_ENTRY * count.n_div
            && memory::reserve(THIN_BYTES_AN_ENTRY * count.n_div).is_ok();
        let is_thin = is_banded || (symmetric && flops <= THIN_FLOPS.min(THIN_FLOPS_AN_ENTRY * count.n_div));
        let most_updates = THIN_UPDATES.max(THIN_UPDATES_AN_ENTRY * count.n_div) as usize;
        let (flops, bytes, factors) = match is_thin
            .then(|| Pattern::new(matrix, symmetric, &order, &rank_of, most_updates))
            .flatten()
            .map(|pattern| ThinFactors::new(pattern, symmetric))
        {
            Some(thin) => (
                if symmetric { flops } else { 2.0 * flops },
                12.0 * thin.entries() as f64,
                Factors::Thin(thin),
            ),
            None => {
                let order = SymmetricOrdering::Custom(PermRef::new_checked(&order, &rank_of, size));
                let symbolic = factorize_symbolic_cholesky(pattern, Side::Upper, order, params)
                    .map_err(|_| LinalgError::TooLarge)?;
                let (flops, entries) = (cholesky_flops(&symbolic), symbolic.len_val() as f64);
                match symmetric {
                    true => (flops, 12.0 * entries, Factors::Ldl(symbolic, None)),
                    false => (2.0 * flops, 32.0 * entries, Factors::Lu(symbolic, None)),
                }
            }
        };
        let pattern = (matrix.parts().0.to_vec(), matrix.parts().1.to_vec());
        Ok(Self { pattern, symmetric, flops, bytes, factors, is_factorised: false })
    }

    /// [`analyse`](Self::analyse), which gives up at the deadline.
    pub fn analyse_until(
        matrix: &SparseMatrix,
        symmetric: bool,
        deadline: &Deadline,
    ) -> Result<Self, LinalgError> {
        let seconds = SECONDS_AN_ENTRY * matrix.parts().1.len() as f64;
        if deadline.allows(seconds) {
            return Self::analyse(matrix, symmetric);
        }
        let matrix = matrix.clone();
        deadline.wait_for(seconds, move |_| Self::analyse(&matrix, symmetric))?
    }

    /// The floating-point operations in one factorisation.
    pub fn flops(&self) -> f64 {
        self.flops
    }

    /// About how many bytes a factorisation needs. If they are many, they are not allocated before it starts.
    pub fn bytes(&self) -> f64 {
        self.bytes
    }

    /// Whether the matrix has the pattern that was analysed.
    #[doc(hidden)]
    pub fn fits(&self, matrix: &SparseMatrix) -> bool {
        let (offsets, indices, _) = matrix.parts();
        offsets == self.pattern.0 && indices == self.pattern.1
    }

    /// Factorises a matrix with the pattern that was analysed. Where the factors are thin, only the part of them that
    /// new entries reach is computed again.
    pub fn factorise(&mut self, matrix: &SparseMatrix) -> Result<(), LinalgError> {
        self.factorise_until(matrix, &Deadline::default())
    }

    /// [`factorise`](Self::factorise), which gives up at the deadline. The next call builds on the work that was begun.
    pub fn factorise_until(&mut self, matrix: &SparseMatrix, deadline: &Deadline) -> Result<(), LinalgError> {
        if !self.fits(matrix) {
            return Err(LinalgError::Shape("the pattern differs from the one that was analysed".into()));
        }
        let outcome = self.renew(matrix, deadline);
        self.is_factorised = outcome.is_ok();
        outcome
    }

    /// The same for the matrix of the last call with new values in these places, and in no others.
    #[doc(hidden)]
    pub fn refactorise_until(
        &mut self,
        matrix: &SparseMatrix,
        changed: impl Iterator<Item = usize>,
        deadline: &Deadline,
    ) -> Result<(), LinalgError> {
        let Factors::Thin(thin) = &mut self.factors else { return self.factorise_until(matrix, deadline) };
        let outcome = thin.refactorise(changed.map(|at| (at, matrix.parts().2[at])), deadline);
        self.is_factorised = outcome.is_ok();
        Ok(outcome?)
    }

    fn renew(&mut self, matrix: &SparseMatrix, deadline: &Deadline) -> Result<(), LinalgError> {
        if matches!(&self.factors, Factors::Away(job) if job.is_lost()) {
            *self = Self::analyse_until(matrix, self.symmetric, deadline)?;
        }
        let (par, seconds) = (self.par(), SECONDS_A_FLOP * self.flops);
        if let Factors::Away(job) = &mut self.factors {
            let finished = job.wait(deadline)?;
            self.factors = *finished.factors;
            if finished.matrix.parts().2.iter().zip(matrix.parts().2).all(|(a, b)| a.to_bits() == b.to_bits())
            {
                return finished.outcome;
            }
        }
        if let Factors::Thin(_) = self.factors {
            return self.factors.factorise(matrix, par, deadline);
        }
        if deadline.allows(seconds) {
            return self.factors.factorise(matrix, par, &Deadline::default());
        }
        deadline.wait_for_room()?;
        let (mut factors, copy) =
            (Box::new(std::mem::replace(&mut self.factors, Factors::Leaving)), matrix.clone());
        self.factors = Factors::Away(Job::start(move |deadline| Finished {
            outcome: factors.factorise(&copy, par, deadline),
            factors,
            matrix: copy,
        }));
        self.renew(matrix, deadline)
    }

    /// Replaces `b` by the solution of `A x = b`, or by NaN if there are no factors of its size.
    pub fn solve(&mut self, b: &mut [f64]) {
        let size = self.pattern.0.len() - 1;
        match &mut self.factors {
            _ if !self.is_factorised || b.len() != size => b.fill(f64::NAN),
            Factors::Thin(thin) => thin.solve(b),
            Factors::Ldl(symbolic, Some((values, buffer))) => {
                let (b, stack) = (MatMut::from_column_major_slice_mut(b, size, 1), MemStack::new(buffer));
                LdltRef::new(symbolic, values).solve_in_place_with_conj(Conj::No, b, Par::Seq, stack);
            }
            Factors::Lu(_, Some(frontal)) => frontal.solve(b),
            _ => b.fill(f64::NAN),
        }
    }

    pub(crate) fn is_positive_definite(&mut self, matrix: &SparseMatrix) -> Result<bool, LinalgError> {
        let par = self.par();
        match &mut self.factors {
            Factors::Away(_) | Factors::Leaving => Ok(false),
            Factors::Thin(thin) => {
                // The threshold for a lost pivot is meant for entries near 1.
                let mut entries = matrix.parts().2.to_vec();
                crate::vector::scale(&mut entries, 1.0 / crate::vector::max_abs(matrix.parts().2));
                Ok(diagonal(matrix).all(|entry| entry > 0.0) && thin.keeps_signs(&entries))
            }
            Factors::Ldl(symbolic, _) | Factors::Lu(symbolic, _) => {
                let ((mut values, mut buffer), (guard, params)) =
                    (room_for(symbolic, par)?, Default::default());
                let (view, stack) = (matrix.transposed_view(), MemStack::new(&mut buffer));
                Ok(symbolic
                    .factorize_numeric_llt(&mut values, view, Side::Upper, guard, par, stack, params)
                    .is_ok())
            }
        }
    }

    /// Most supernodes are small, so threads pay much later than for one dense matrix.
    fn par(&self) -> Par {
        parallel::for_flops(self.flops / 100.0)
    }
}

impl Factors {
    fn factorise(&mut self, matrix: &SparseMatrix, par: Par, deadline: &Deadline) -> Result<(), LinalgError> {
        let entries = matrix.parts().2;
        match self {
            Self::Away(_) | Self::Leaving => return Err(LinalgError::Singular),
            Self::Thin(thin) => thin.factorise(entries, deadline)?,
            Self::Lu(_, Some(frontal)) => frontal.factorise(entries, deadline)?,
            Self::Lu(symbolic, none) => {
                none.insert(Frontal::new(symbolic, matrix)?).factorise(entries, deadline)?
            }
            Self::Ldl(symbolic, room) => {
                let kept = room.take().map_or_else(|| room_for(symbolic, par), Ok)?;
                let (values, buffer) = room.insert(kept);
                let signs: Vec<i8> = diagonal(matrix).map(|entry| if entry < 0.0 { -1 } else { 1 }).collect();
                let guard = LdltRegularization {
                    dynamic_regularization_signs: Some(&signs),
                    dynamic_regularization_delta: SPARE_PIVOT,
                    dynamic_regularization_epsilon: LOST_PIVOT,
                };
                let (view, stack) = (matrix.transposed_view(), MemStack::new(buffer));
                symbolic
                    .factorize_numeric_ldlt(values, view, Side::Upper, guard, par, stack, Default::default())
                    .map_err(|_| LinalgError::Singular)?;
            }
        }
        Ok(())
    }
}

/// Long lines make the ordering slow, and come last in it anyway. So a few more of them are set aside than usual.
fn ordering_control(lower: &SparseMatrix) -> amd::Control {
    // Both are multiples of the root of the size, as `dense` is.
    const LONG: f64 = 2.0;
    const FEW: f64 = 4.0;
    let mut degrees: Vec<usize> = (0..lower.rows()).map(|i| lower.row(i).0.len()).collect();
    lower.parts().1.iter().for_each(|&j| degrees[j] += 1);
    let (root, usual) = ((lower.rows() as f64).sqrt(), amd::Control::default());
    let longest_kept = match lower.rows().checked_sub(1 + (FEW * root) as usize) {
        Some(place) => *degrees.select_nth_unstable(place).1 as f64 / root,
        None => 0.0,
    };
    amd::Control { dense: longest_kept.clamp(LONG, usual.dense), ..usual }
}

fn diagonal(matrix: &SparseMatrix) -> impl Iterator<Item = f64> {
    (0..matrix.rows()).map(|i| matrix.row(i).0.binary_search(&i).map_or(0.0, |at| matrix.row(i).1[at]))
}

fn allocate(scratch: StackReq) -> Result<MemBuffer, LinalgError> {
    MemBuffer::try_new(scratch).map_err(|_| LinalgError::TooLarge)
}

fn room_for(symbolic: &SymbolicCholesky<usize>, par: Par) -> Result<(Vec<f64>, MemBuffer), LinalgError> {
    let scratch = (symbolic.factorize_numeric_ldlt_scratch::<f64>(par, Default::default()))
        .or(symbolic.factorize_numeric_llt_scratch::<f64>(par, Default::default()))
        .or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
    Ok((try_filled(0.0, Some(symbolic.len_val()))?, allocate(scratch)?))
}

fn cholesky_flops(symbolic: &SymbolicCholesky<usize>) -> f64 {
    match symbolic.raw() {
        SymbolicCholeskyRaw::Simplicial(columns) => {
            columns.col_ptr().windows(2).map(|range| ((range[1] - range[0]) as f64).powi(2)).sum()
        }
        SymbolicCholeskyRaw::Supernodal(nodes) => (0..nodes.n_supernodes())
            .map(|s| {
                let below = nodes.supernode(s).pattern().len() as f64;
                let width = (nodes.supernode_end()[s] - nodes.supernode_begin()[s]) as f64;
                ((below + width).powi(3) - below.powi(3)) / 3.0
            })
            .sum(),
    }
}
