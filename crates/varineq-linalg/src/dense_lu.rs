use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::triangular_solve::{solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place};

use crate::dense::dots;
use crate::{Deadline, DenseMatrix, LinalgError, parallel, with_simd};

/// Up to this size, plain loops are as fast as faer, whose first product in a process spends a millisecond on probing
/// the caches.
const SMALL: usize = 80;

/// An LU factorisation with partial pivoting, which reuses its storage from one matrix to the next.
///
/// ```
/// use varineq_linalg::{DenseLu, DenseMatrix};
///
/// let mut lu = DenseLu::default();
/// *lu.matrix_mut() = DenseMatrix::from_rows(&[[0.0, 2.0], [1.0, 1.0]])?;
/// lu.factorise()?;
/// let mut x = [2.0, 4.0];
/// lu.solve(&mut x);
/// assert_eq!(x, [3.0, 1.0]);
/// # Ok::<(), varineq_linalg::LinalgError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct DenseLu {
    /// faer sees the rows as columns, so these are the factors of P Aᵀ = L U.
    factors: DenseMatrix,
    order: Vec<usize>,
    inverse_order: Vec<usize>,
    work: Vec<f64>,
}

impl DenseLu {
    /// The place for the next matrix to factorise. Taking it discards the present factors.
    pub fn matrix_mut(&mut self) -> &mut DenseMatrix {
        self.order.clear();
        &mut self.factors
    }

    /// Factorises the matrix put in [`matrix_mut`](Self::matrix_mut).
    pub fn factorise(&mut self) -> Result<(), LinalgError> {
        let size = self.factors.rows();
        if size != self.factors.columns() {
            return Err(LinalgError::Shape("only a square matrix has an LU factorisation".into()));
        }
        self.order.resize(size, 0);
        self.inverse_order.resize(size, 0);
        self.work.resize(size, 0.0);
        if size <= SMALL {
            with_simd(
                #[inline(always)]
                || self.eliminate(),
            );
        } else {
            let par = parallel::for_flops((size as f64).powi(3) / 3.0);
            let mut buffer =
                MemBuffer::new(lu_in_place_scratch::<usize, f64>(size, size, par, Default::default()));
            let (view, stack) = (self.factors.view_mut().transpose_mut(), MemStack::new(&mut buffer));
            lu_in_place(view, &mut self.order, &mut self.inverse_order, par, stack, Default::default());
        }
        if (0..size).all(|i| self.factors[(i, i)].is_normal()) {
            return Ok(());
        }
        self.order.clear();
        Err(LinalgError::Singular)
    }

    /// [`factorise`](Self::factorise), which gives up at the deadline. The matrix is lost then.
    pub fn factorise_until(&mut self, deadline: &Deadline) -> Result<(), LinalgError> {
        let seconds = parallel::dense_seconds((self.factors.rows() as f64).powi(3) * 2.0 / 3.0);
        let mut lu = std::mem::take(self);
        let outcome;
        (outcome, *self) = deadline.wait_for(seconds, move |_| (lu.factorise(), lu))?;
        outcome
    }

    /// Gaussian elimination with the same layout and pivots as faer's.
    #[inline(always)]
    fn eliminate(&mut self) {
        let (size, values) = (self.order.len(), self.factors.values_mut());
        self.order.iter_mut().enumerate().for_each(|(i, place)| *place = i);
        for k in 0..size {
            let row = &values[k * size..][..size];
            let pivot = (k..size).fold(k, |best, j| if row[j].abs() > row[best].abs() { j } else { best });
            self.order.swap(k, pivot);
            values.chunks_exact_mut(size).for_each(|row| row.swap(k, pivot));
            let (row, rest) = values[k * size..].split_at_mut(size);
            let (diagonal, multipliers) = (row[k], &mut row[k + 1..]);
            multipliers.iter_mut().for_each(|entry| *entry /= diagonal);
            for row in rest.chunks_exact_mut(size) {
                let scale = -row[k];
                row[k + 1..]
                    .iter_mut()
                    .zip(&*multipliers)
                    .for_each(|(entry, l)| *entry = l.mul_add(scale, *entry));
            }
        }
    }

    /// Replaces `b` by the solution of `A x = b`, or by NaN if there are no factors of its size.
    pub fn solve(&mut self, b: &mut [f64]) {
        if b.len() != self.order.len() {
            return b.fill(f64::NAN);
        }
        let (factors, work) = (&self.factors, &mut self.work[..b.len()]);
        with_simd(
            #[inline(always)]
            || {
                for i in 0..b.len() {
                    work[i] = (b[i] - dots([factors.row(i)], &work[..i])[0]) / factors[(i, i)];
                }
                for i in (0..b.len()).rev() {
                    work[i] -= dots([&factors.row(i)[i + 1..]], &work[i + 1..])[0];
                }
            },
        );
        self.order.iter().zip(work).for_each(|(&i, value)| b[i] = *value);
    }

    /// The inverse of the factorised matrix.
    pub fn inverse(&mut self) -> Result<DenseMatrix, LinalgError> {
        let size = self.factors.rows();
        if size != self.order.len() {
            return Err(LinalgError::Singular);
        }
        let mut inverse = DenseMatrix::try_zeros(size, size)?;
        if size <= SMALL {
            for i in 0..size {
                inverse[(i, i)] = 1.0;
                self.solve(inverse.row_mut(i));
            }
            return Ok(inverse.transpose());
        }
        self.order.iter().enumerate().for_each(|(i, &j)| inverse[(j, i)] = 1.0);
        let (factors, par) = (self.factors.view().transpose(), parallel::for_flops((size as f64).powi(3)));
        solve_unit_lower_triangular_in_place(factors, inverse.view_mut().transpose_mut(), par);
        solve_upper_triangular_in_place(factors, inverse.view_mut().transpose_mut(), par);
        Ok(inverse)
    }
}
