use crate::dense_qr::DenseQr;
use crate::static_lu::{StaticLu, solve_and_refine, trial_vector};
use crate::{Deadline, DenseLu, LinalgError, SparseFactor, SparseLu, SparseMatrix, memory, vector};

/// A matrix is factorised as a dense one with up to this many columns, or if it stores this share of its entries.
const SMALL: usize = 40;
const DENSE_SHARE: f64 = 0.2;
/// The least root of the damping. It keeps the augmented matrix regular whatever the rank of A.
const LEAST_SHIFT: f64 = 1e-12;
/// Without pivoting, rounding errors grow with the inverse of the shift. From this one on, refinement removes them.
const STABLE_SHIFT: f64 = 1e-7;
const REFINEMENTS: usize = 2;
/// That shift may stand in for a smaller one if it changes a trial solution by less than this share.
const UNNOTICED: f64 = 1e-8;
/// It must do so if pivoting could fill this many times the entries of the matrix.
const MOST_FILL: usize = 20;
/// A solution this many times its right-hand side is rounding error.
const SINGULAR: f64 = 1e14;
/// Once a matrix has needed pivoting, so many get it at once, since they are mostly alike. A new try costs about three
/// factorisations, so each further failure in a row multiplies the turns by as much.
const TURNS_TO_PIVOT: usize = 3;
const MOST_FAILURES: u32 = 4;

/// The x that minimises `|A x - b|² + damping |x|²`, for a matrix A with entries up to about 1.
///
/// A square matrix without damping gets an LU factorisation, and any other a QR factorisation if it is dense. A sparse or
/// small one goes into the augmented matrix `[s I, A; Aᵀ, -s I]` with `s² = damping`, which stays sparse where one long
/// row would fill `AᵀA`. Orderings are kept for as long as the pattern stays the same.
///
/// A sparse, tall system with hardly any damping is solved without pivoting where it can be. If `A x = b` cannot hold, x
/// then has about seven digits, which is ample for a step of Gauss and Newton. With a long row or column it is always
/// solved so, as if the damping were 1e-14.
///
/// ```
/// use varineq_linalg::{Deadline, LeastSquares, SparseMatrix};
///
/// let twice = SparseMatrix::from_triplets(2, 1, &[(0, 0, 1.0), (1, 0, 1.0)])?;
/// let mut fit = LeastSquares::default();
/// fit.factorise(&twice, 0.0, &Deadline::default())?;
/// assert!((fit.solve(&[1.0, 2.0])[0] - 1.5).abs() < 1e-12);
/// # Ok::<(), varineq_linalg::LinalgError>(())
/// ```
#[doc(hidden)]
#[derive(Default)]
pub struct LeastSquares {
    /// The rows and columns of A.
    shape: (usize, usize),
    /// Which of the factors are those of the last matrix.
    current: Option<Factors>,
    is_augmented: bool,
    dense: DenseLu,
    static_lu: Option<StaticLu>,
    /// The tries in a row that have failed to do without pivoting, and the matrices to go until the next.
    failures: u32,
    turns_to_pivot: usize,
    square: SparseLu,
    pivoted: SparseLu,
    symmetric: Option<(SparseMatrix, SparseFactor)>,
}

enum Factors {
    Dense,
    Qr(DenseQr),
    Static,
    Square,
    Pivoted,
    Symmetric,
}

impl LeastSquares {
    /// Factorises, or gives up at the deadline. Only a square matrix without damping can be
    /// [singular](LinalgError::Singular).
    pub fn factorise(
        &mut self,
        a: &SparseMatrix,
        damping: f64,
        deadline: &Deadline,
    ) -> Result<(), LinalgError> {
        let (rows, columns) = (a.rows(), a.columns());
        (self.shape, self.current) = ((rows, columns), None);
        self.is_augmented = rows != columns || damping != 0.0;
        let shift = damping.sqrt().max(LEAST_SHIFT);
        let is_dense =
            columns <= SMALL || a.parts().2.len() as f64 >= DENSE_SHARE * rows as f64 * columns as f64;
        let factors = match (is_dense, self.is_augmented) {
            (true, false) => self.factorise_dense(a, deadline),
            (true, true) if rows + columns <= 2 * SMALL => {
                self.factorise_dense(&augmented(a, shift)?, deadline)
            }
            (true, true) => DenseQr::new(a, shift, deadline).map(Factors::Qr),
            (false, false) => self.factorise_square(a, deadline),
            (false, true) if shift >= STABLE_SHIFT => {
                self.factorise_symmetric(augmented(a, shift)?, deadline)
            }
            (false, true) => self.factorise_nearly_undamped(a, shift, deadline),
        };
        if matches!(self.current.insert(factors?), Factors::Static | Factors::Symmetric) {
            self.failures = 0;
        }
        Ok(())
    }

    fn turn_to_pivoting(&mut self) {
        self.failures = (self.failures + 1).min(MOST_FAILURES);
        self.turns_to_pivot = TURNS_TO_PIVOT.pow(self.failures);
    }

    fn factorise_dense(
        &mut self,
        matrix: &SparseMatrix,
        deadline: &Deadline,
    ) -> Result<Factors, LinalgError> {
        memory::reserve(8.0 * (matrix.rows() as f64).powi(2))?;
        let dense = self.dense.matrix_mut();
        dense.reset(matrix.rows(), matrix.columns());
        matrix.stored().for_each(|(i, j, value)| dense[(i, j)] = value);
        self.dense.factorise_until(deadline).map(|()| Factors::Dense)
    }

    /// Tries the last pivots, then the best that can be chosen beforehand, and then partial pivoting.
    fn factorise_square(
        &mut self,
        matrix: &SparseMatrix,
        deadline: &Deadline,
    ) -> Result<Factors, LinalgError> {
        if self.turns_to_pivot == 0 {
            if let Some(old) = &mut self.static_lu
                && old.factorise(matrix, deadline)?
            {
                return Ok(Factors::Static);
            }
            if self.static_lu.insert(StaticLu::analyse(matrix, deadline)?).factorise(matrix, deadline)? {
                return Ok(Factors::Static);
            }
            self.static_lu = None;
            self.turn_to_pivoting();
        }
        self.turns_to_pivot -= 1;
        self.square.factorise_until(matrix, deadline)?;
        let mut x = trial_vector(matrix.rows());
        self.square.solve(&mut x);
        if vector::max_abs(&x) <= SINGULAR { Ok(Factors::Square) } else { Err(LinalgError::Singular) }
    }

    /// Most matrices are too well conditioned to notice a stable shift, which is far cheaper than pivoting.
    fn factorise_nearly_undamped(
        &mut self,
        a: &SparseMatrix,
        shift: f64,
        deadline: &Deadline,
    ) -> Result<Factors, LinalgError> {
        if has_long_line(a) {
            return self.factorise_symmetric(augmented(a, STABLE_SHIFT)?, deadline);
        }
        if self.turns_to_pivot == 0 {
            self.current = Some(self.factorise_symmetric(augmented(a, STABLE_SHIFT)?, deadline)?);
            let (x, mut b) = (trial_vector(a.columns()), vec![0.0; a.rows()]);
            a.apply(&x, &mut b);
            let error = vector::distance(&self.solve(&b), &x);
            if let Some(factors) = self.current.take().filter(|_| error <= UNNOTICED * vector::norm(&x)) {
                return Ok(factors);
            }
            self.turn_to_pivoting();
        }
        self.turns_to_pivot -= 1;
        self.pivoted.factorise_until(&augmented(a, shift)?, deadline).map(|()| Factors::Pivoted)
    }

    fn factorise_symmetric(
        &mut self,
        matrix: SparseMatrix,
        deadline: &Deadline,
    ) -> Result<Factors, LinalgError> {
        let mut factor = match self.symmetric.take() {
            Some((old, factor)) if old.has_pattern_of(&matrix) => factor,
            _ => SparseFactor::analyse_until(&matrix, true, deadline)?,
        };
        memory::reserve(factor.bytes())?;
        let outcome = factor.factorise_until(&matrix, deadline);
        self.symmetric = Some((matrix, factor));
        outcome.map(|()| Factors::Symmetric)
    }

    /// The solution for a right-hand side. It is NaN if there are no factors with a row for each entry of `b`.
    pub fn solve(&mut self, b: &[f64]) -> Vec<f64> {
        let (rows, columns) = self.shape;
        let Some(factors) = self.current.as_ref().filter(|_| b.len() == rows) else {
            return vec![f64::NAN; columns];
        };
        let mut x = b.to_vec();
        if self.is_augmented {
            x.resize(rows + columns, 0.0);
        }
        match (factors, &mut self.static_lu, &mut self.symmetric) {
            (Factors::Dense, ..) => self.dense.solve(&mut x),
            (Factors::Qr(qr), ..) => x = qr.solve(b),
            (Factors::Static, Some(lu), _) => x = lu.solve(b),
            (Factors::Square, ..) => self.square.solve(&mut x),
            (Factors::Pivoted, ..) => self.pivoted.solve(&mut x),
            (Factors::Symmetric, _, Some((matrix, factor))) => {
                solve_and_refine(matrix, factor, REFINEMENTS, &mut x)
            }
            (Factors::Static | Factors::Symmetric, ..) => x.fill(f64::NAN),
        }
        x.drain(..x.len() - columns);
        x
    }
}

/// Whether pivoting could fill a dense block that is far larger than the matrix, as one long row or column lets it.
fn has_long_line(a: &SparseMatrix) -> bool {
    let mut in_column = vec![0; a.columns()];
    a.parts().1.iter().for_each(|&j| in_column[j] += 1);
    let longest = (0..a.rows()).map(|i| a.row(i).0.len()).chain(in_column).max().unwrap_or(0);
    longest.saturating_mul(longest) > MOST_FILL * a.parts().1.len()
}

/// `[s I, A; Aᵀ, -s I]`.
fn augmented(a: &SparseMatrix, shift: f64) -> Result<SparseMatrix, LinalgError> {
    let (rows, size, transpose) = (a.rows(), a.rows() + a.columns(), a.transpose());
    let stored = size + 2 * a.parts().2.len();
    let (mut offsets, mut places, mut values) =
        (vec![0], Vec::with_capacity(stored), Vec::with_capacity(stored));
    for i in 0..rows {
        places.push(i);
        values.push(shift);
        places.extend(a.row(i).0.iter().map(|j| rows + j));
        values.extend_from_slice(a.row(i).1);
        offsets.push(places.len());
    }
    for j in 0..a.columns() {
        places.extend_from_slice(transpose.row(j).0);
        values.extend_from_slice(transpose.row(j).1);
        places.push(rows + j);
        values.push(-shift);
        offsets.push(places.len());
    }
    SparseMatrix::new(size, offsets, places, values)
}
