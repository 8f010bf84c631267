//! The Newton equation for each form of Jacobian.

use varineq_core::Jacobian;
use varineq_linalg::{DenseLu, DenseMatrix, Matrix, SparseFactor, SparseMatrix, fuse, vector};

use crate::methods::newton::memory;

#[derive(Default)]
pub(super) struct LinearSolver {
    dense: DenseLu,
    sparse: Option<SparseFactor>,
}

impl LinearSolver {
    /// Solves `(J + diag(added)) d = rhs` in place. Where `added` is infinite, `rhs` already holds d. The rows and
    /// columns are scaled by `units` first.
    pub(super) fn solve(
        &mut self,
        jacobian: &Jacobian,
        units: &[f64],
        added: &[f64],
        rhs: &mut [f64],
    ) -> bool {
        let known: Vec<f64> =
            rhs.iter().zip(added).map(|(d, added)| if added.is_finite() { 0.0 } else { *d }).collect();
        let mut free = vec![0.0; rhs.len()];
        jacobian.apply(&known, &mut free);
        fuse([rhs, added], [&mut free], |[rhs, added], [pull]| {
            ([if added.is_finite() { rhs - pull } else { 0.0 }], [])
        });
        let solved = match jacobian {
            Jacobian::Matrix(Matrix::Dense(matrix)) => self.solve_dense(matrix, units, added, &mut free),
            Jacobian::Matrix(matrix) => self.solve_sparse(matrix, units, added, &mut free),
            Jacobian::LowRank { diagonal, left, right } => {
                self.solve_low_rank(diagonal, [left, right], added, &mut free)
            }
            _ => None,
        };
        vector::combine(rhs, 1.0, &known, 1.0, &free);
        solved.is_some() && vector::all_finite(rhs)
    }

    fn solve_dense(
        &mut self,
        matrix: &DenseMatrix,
        units: &[f64],
        added: &[f64],
        rhs: &mut [f64],
    ) -> Option<()> {
        let free: Vec<usize> = (0..rhs.len()).filter(|&i| added[i].is_finite()).collect();
        *self.dense.matrix_mut() = DenseMatrix::from_fn(free.len(), free.len(), |a, b| {
            let (i, j) = (free[a], free[b]);
            units[i] * (matrix[(i, j)] + if a == b { added[i] } else { 0.0 }) * units[j]
        });
        self.dense.factorise().ok()?;
        let mut part: Vec<f64> = free.iter().map(|&i| units[i] * rhs[i]).collect();
        self.dense.solve(&mut part);
        free.iter().zip(part).for_each(|(&i, d)| rhs[i] = units[i] * d);
        Some(())
    }

    /// Known entries keep their place, as rows of the identity, so that one analysis serves every active set.
    fn solve_sparse(&mut self, matrix: &Matrix, units: &[f64], added: &[f64], rhs: &mut [f64]) -> Option<()> {
        let (n, is_free) = (rhs.len(), |i: usize| added[i].is_finite());
        let entries = matrix.entries().map(|(i, j, value)| {
            (i, j, if is_free(i) && is_free(j) { units[i] * value * units[j] } else { 0.0 })
        });
        let diagonal = (0..n).map(|i| (i, i, if is_free(i) { units[i] * added[i] * units[i] } else { 1.0 }));
        let system = SparseMatrix::from_triplets(n, n, &entries.chain(diagonal).collect::<Vec<_>>()).ok()?;
        if self.sparse.as_mut().is_none_or(|factor| factor.factorise(&system).is_err()) {
            let factor = self.sparse.insert(SparseFactor::analyse(&system, false).ok()?);
            memory::reserve(factor.bytes()).ok()?;
            factor.factorise(&system).ok()?;
        }
        let rescale = |values: &mut [f64]| fuse([units], [values], |[unit], [v]| ([unit * v], []));
        rescale(rhs);
        let (factor, target, mut error) = (self.sparse.as_mut()?, rhs.to_vec(), vec![0.0; n]);
        rhs.fill(0.0);
        // The second round is iterative refinement.
        for _ in 0..2 {
            system.apply(rhs, &mut error);
            fuse([&target], [&mut error], |[target], [image]| ([target - image], []));
            factor.solve(&mut error);
            vector::add_scaled(rhs, 1.0, &error);
        }
        rescale(rhs);
        Some(())
    }

    /// By the Woodbury identity.
    fn solve_low_rank(
        &mut self,
        diagonal: &[f64],
        [left, right]: [&DenseMatrix; 2],
        added: &[f64],
        rhs: &mut [f64],
    ) -> Option<()> {
        let mut scaled = left.clone();
        let divide =
            |values: &mut [f64]| fuse([diagonal, added], [values], |[d, added], [v]| ([v / (d + added)], []));
        divide(rhs);
        for r in 0..scaled.rows() {
            divide(scaled.row_mut(r));
        }
        let capacitance = |a: usize, b: usize| f64::from(a == b) + vector::dot(right.row(a), scaled.row(b));
        *self.dense.matrix_mut() = DenseMatrix::from_fn(left.rows(), left.rows(), capacitance);
        self.dense.factorise().ok()?;
        let mut aggregates = vec![0.0; left.rows()];
        right.apply(rhs, &mut aggregates);
        self.dense.solve(&mut aggregates);
        vector::scale(&mut aggregates, -1.0);
        scaled.add_block_transpose(&aggregates, rhs);
        Some(())
    }
}
