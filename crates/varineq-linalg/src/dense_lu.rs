use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::triangular_solve::{solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place};

use crate::dense::dots;
use crate::{DenseMatrix, LinalgError, parallel, with_simd};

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
        let par = parallel::for_flops((size as f64).powi(3) / 3.0);
        let mut buffer =
            MemBuffer::new(lu_in_place_scratch::<usize, f64>(size, size, par, Default::default()));
        let (view, stack) = (self.factors.view_mut().transpose_mut(), MemStack::new(&mut buffer));
        lu_in_place(view, &mut self.order, &mut self.inverse_order, par, stack, Default::default());
        if (0..size).all(|i| self.factors[(i, i)].is_normal()) {
            return Ok(());
        }
        self.order.clear();
        Err(LinalgError::Singular)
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
    pub fn inverse(&self) -> Result<DenseMatrix, LinalgError> {
        let size = self.factors.rows();
        if size != self.order.len() {
            return Err(LinalgError::Singular);
        }
        let mut inverse = DenseMatrix::try_zeros(size, size)?;
        self.order.iter().enumerate().for_each(|(i, &j)| inverse[(j, i)] = 1.0);
        let (factors, par) = (self.factors.view().transpose(), parallel::for_flops((size as f64).powi(3)));
        solve_unit_lower_triangular_in_place(factors, inverse.view_mut().transpose_mut(), par);
        solve_upper_triangular_in_place(factors, inverse.view_mut().transpose_mut(), par);
        Ok(inverse)
    }
}
