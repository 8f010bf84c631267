use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::{Conj, MatMut, Par};

use crate::{Deadline, LinalgError, SparseMatrix, parallel};

/// A line with more entries than this, or than a few times the root of the size, is cut into pieces.
const LONG_LINE: usize = 64;

/// A sparse LU factorisation with partial pivoting, for matrices that [`SparseFactor`](crate::SparseFactor) cannot take.
///
/// Its order has to allow for any pivots, and one dense column would fill it completely. Such a column is cut into
/// pieces, each with a copy of its unknown.
///
/// ```
/// use varineq_linalg::{SparseLu, SparseMatrix};
///
/// let swap = SparseMatrix::from_triplets(2, 2, &[(0, 1, 1.0), (1, 0, 2.0)])?;
/// let mut lu = SparseLu::default();
/// lu.factorise(&swap)?;
/// let mut x = [3.0, 8.0];
/// lu.solve(&mut x);
/// assert_eq!(x, [4.0, 3.0]);
/// # Ok::<(), varineq_linalg::LinalgError>(())
/// ```
#[derive(Default)]
pub struct SparseLu {
    analysis: Option<Analysis>,
    /// The size of the matrix whose factors are held.
    size: Option<usize>,
    work: Vec<f64>,
}

/// faer reads the rows as columns, so these are the factors of the transpose.
struct Analysis {
    matrix: SparseMatrix,
    symbolic: SymbolicLu<usize>,
    numeric: NumericLu<usize, f64>,
    buffer: MemBuffer,
}

impl SparseLu {
    /// Factorises a square matrix. The ordering is kept for as long as the pattern stays the same.
    pub fn factorise(&mut self, matrix: &SparseMatrix) -> Result<(), LinalgError> {
        self.size = None;
        if matrix.rows() != matrix.columns() {
            return Err(LinalgError::Shape("only a square matrix can be factorised".into()));
        }
        let stretched = stretch(matrix)?;
        let analysis = match self.analysis.take() {
            Some(old) if old.matrix.has_pattern_of(&stretched) => Analysis { matrix: stretched, ..old },
            _ => Analysis::new(stretched)?,
        };
        let Analysis { matrix: stretched, symbolic, numeric, buffer } = self.analysis.insert(analysis);
        let (view, stack) = (stretched.transposed_view(), MemStack::new(buffer));
        symbolic
            .factorize_numeric_lu(numeric, view, Par::Seq, stack, Default::default())
            .map_err(|_| LinalgError::Singular)?;
        self.size = Some(matrix.rows());
        Ok(())
    }

    /// [`factorise`](Self::factorise), which gives up at the deadline.
    pub fn factorise_until(&mut self, matrix: &SparseMatrix, deadline: &Deadline) -> Result<(), LinalgError> {
        // The fill is not known beforehand, so it may be complete.
        let seconds = parallel::dense_seconds((matrix.rows() as f64).powi(3));
        if deadline.allows(seconds) {
            return self.factorise(matrix);
        }
        let (mut lu, matrix) = (std::mem::take(self), matrix.clone());
        let outcome;
        (outcome, *self) = deadline.wait_for(seconds, move |_| (lu.factorise(&matrix), lu))?;
        outcome
    }

    /// Replaces `b` by the solution of `A x = b`. It is not finite if A is singular, or there are no factors of its size.
    pub fn solve(&mut self, b: &mut [f64]) {
        let Some(analysis) = self.analysis.as_mut().filter(|_| self.size == Some(b.len())) else {
            return b.fill(f64::NAN);
        };
        let size = analysis.matrix.rows();
        self.work.clear();
        self.work.extend_from_slice(b);
        self.work.resize(size, 0.0);
        LuRef::new_unchecked(&analysis.symbolic, &analysis.numeric).solve_transpose_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(&mut self.work, size, 1),
            Par::Seq,
            MemStack::new(&mut analysis.buffer),
        );
        b.copy_from_slice(&self.work[..b.len()]);
    }
}

impl Analysis {
    fn new(matrix: SparseMatrix) -> Result<Self, LinalgError> {
        let symbolic = factorize_symbolic_lu(matrix.transposed_view().symbolic(), Default::default())
            .map_err(|_| LinalgError::TooLarge)?;
        let scratch = (symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default()))
            .or(symbolic.solve_transpose_in_place_scratch::<f64>(1, Par::Seq));
        let buffer = MemBuffer::try_new(scratch).map_err(|_| LinalgError::TooLarge)?;
        Ok(Self { matrix, symbolic, numeric: NumericLu::new(), buffer })
    }
}

/// The same equations with each long column shared between copies of its unknown, which extra rows keep equal.
fn stretch(matrix: &SparseMatrix) -> Result<SparseMatrix, LinalgError> {
    let mut size = matrix.rows();
    let longest = LONG_LINE.max(2 * size.isqrt());
    let (mut copies, mut counts): (Vec<usize>, _) = ((0..size).collect(), vec![0; size]);
    let mut entries = Vec::with_capacity(matrix.parts().2.len());
    for (i, j, value) in matrix.stored() {
        if counts[j] == longest {
            entries.extend([(size, copies[j], 1.0), (size, size, -1.0)]);
            (copies[j], counts[j]) = (size, 0);
            size += 1;
        }
        counts[j] += 1;
        entries.push((i, copies[j], value));
    }
    SparseMatrix::from_triplets(size, size, &entries)
}
