//! The Newton equation for each form of Jacobian.

use varineq_core::Jacobian;
use varineq_linalg::{DenseLu, DenseMatrix, Matrix, SparseFactor, SparseMatrix, fuse, vector};

use crate::methods::newton::memory;

pub(super) fn diagonal(jacobian: &Jacobian, dimension: usize) -> Vec<f64> {
    match jacobian {
        Jacobian::Matrix(Matrix::Dense(matrix)) => (0..dimension).map(|i| matrix[(i, i)]).collect(),
        Jacobian::Matrix(matrix) => (0..dimension)
            .map(|i| matrix.row(i).entries().find(|entry| entry.0 == i).map_or(0.0, |entry| entry.1))
            .collect(),
        Jacobian::LowRank { diagonal, left, right } => {
            let mut sum = diagonal.clone();
            for r in 0..left.rows() {
                fuse([left.row(r), right.row(r)], [&mut sum], |[left, right], [sum]| {
                    ([sum + left * right], [])
                });
            }
            sum
        }
        _ => vec![0.0; dimension],
    }
}

#[derive(Default)]
pub(super) struct LinearSolver {
    dense: DenseLu,
    sparse: Option<SparseFactor>,
}

impl LinearSolver {
    /// Solves `(J + diag(added)) d = rhs` in place. Where `added` is infinite, `rhs` already holds d.
    pub(super) fn solve(&mut self, jacobian: &Jacobian, added: &[f64], rhs: &mut [f64]) -> bool {
        let known: Vec<f64> =
            rhs.iter().zip(added).map(|(d, added)| if added.is_finite() { 0.0 } else { *d }).collect();
        let mut free = vec![0.0; rhs.len()];
        jacobian.apply(&known, &mut free);
        fuse([rhs, added], [&mut free], |[rhs, added], [pull]| {
            ([if added.is_finite() { rhs - pull } else { 0.0 }], [])
        });
        let solved = match jacobian {
            Jacobian::Matrix(Matrix::Dense(matrix)) => self.solve_dense(matrix, added, &mut free),
            Jacobian::Matrix(matrix) => self.solve_sparse(matrix, added, &mut free),
            Jacobian::LowRank { diagonal, left, right } => {
                self.solve_low_rank(diagonal, [left, right], added, &mut free)
            }
            _ => None,
        };
        vector::combine(rhs, 1.0, &known, 1.0, &free);
        solved.is_some() && vector::all_finite(rhs)
    }

    fn solve_dense(&mut self, matrix: &DenseMatrix, added: &[f64], rhs: &mut [f64]) -> Option<()> {
        let free: Vec<usize> = (0..rhs.len()).filter(|&i| added[i].is_finite()).collect();
        *self.dense.matrix_mut() = DenseMatrix::from_fn(free.len(), free.len(), |a, b| {
            matrix[(free[a], free[b])] + if a == b { added[free[a]] } else { 0.0 }
        });
        self.dense.factorise().ok()?;
        let mut part: Vec<f64> = free.iter().map(|&i| rhs[i]).collect();
        self.dense.solve(&mut part);
        free.iter().zip(part).for_each(|(&i, d)| rhs[i] = d);
        Some(())
    }

    /// Known entries keep their place, as rows of the identity, so that one analysis serves every active set.
    fn solve_sparse(&mut self, matrix: &Matrix, added: &[f64], rhs: &mut [f64]) -> Option<()> {
        let (n, is_free) = (rhs.len(), |i: usize| added[i].is_finite());
        let unit = 1.0 / vector::max_abs(matrix.values()).max(f64::MIN_POSITIVE);
        let entries = matrix
            .entries()
            .map(|(i, j, value)| (i, j, if is_free(i) && is_free(j) { unit * value } else { 0.0 }));
        let diagonal = (0..n).map(|i| (i, i, if is_free(i) { unit * added[i] } else { 1.0 }));
        let system = SparseMatrix::from_triplets(n, n, &entries.chain(diagonal).collect::<Vec<_>>()).ok()?;
        if self.sparse.as_mut().is_none_or(|factor| factor.factorise(&system).is_err()) {
            let factor = self.sparse.insert(SparseFactor::analyse(&system, false).ok()?);
            memory::reserve(factor.bytes()).ok()?;
            factor.factorise(&system).ok()?;
        }
        let (factor, target, mut error) = (self.sparse.as_mut()?, rhs.to_vec(), vec![0.0; n]);
        rhs.fill(0.0);
        // The second round is iterative refinement.
        for _ in 0..2 {
            system.apply(rhs, &mut error);
            fuse([&target], [&mut error], move |[target], [image]| ([unit * target - image], []));
            factor.solve(&mut error);
            vector::add_scaled(rhs, 1.0, &error);
        }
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
