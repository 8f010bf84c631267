//! The Newton equation for a dense Jacobian and for one of low rank.

use varineq_core::Jacobian;
use varineq_linalg::{Deadline, DenseLu, DenseMatrix, Matrix, fuse, vector};

pub(super) struct LinearSolver {
    dense: DenseLu,
    deadline: Deadline,
    /// The entries of d that are given, and J times them.
    known: Vec<f64>,
    coupling: Vec<f64>,
}

impl LinearSolver {
    pub(super) fn new(deadline: &Deadline) -> Self {
        Self {
            dense: DenseLu::default(),
            deadline: deadline.clone(),
            known: Vec::new(),
            coupling: Vec::new(),
        }
    }

    /// Solves `(J + diag(added)) d = rhs` in place. Where `added` is infinite, `rhs` already holds d. The rows and
    /// columns of a matrix are scaled by the roots of `steps` first.
    pub(super) fn solve(
        &mut self,
        jacobian: &Jacobian,
        steps: &[f64],
        added: &[f64],
        rhs: &mut [f64],
    ) -> bool {
        let Self { known, coupling, .. } = self;
        [&mut *known, &mut *coupling].into_iter().for_each(|part| part.resize(rhs.len(), 0.0));
        fuse([rhs, added], [known], |[d, added], _| ([if added.is_finite() { 0.0 } else { d }], []));
        jacobian.apply(known, coupling);
        fuse([coupling, added], [rhs], |[coupling, added], [rhs]| {
            ([if added.is_finite() { rhs - coupling } else { 0.0 }], [])
        });
        let solved = match jacobian {
            Jacobian::Matrix(Matrix::Dense(matrix)) => self.solve_dense(
                matrix,
                &steps.iter().map(|step| step.sqrt()).collect::<Vec<_>>(),
                added,
                rhs,
            ),
            Jacobian::LowRank { diagonal, left, right } => {
                self.solve_low_rank(diagonal, [left, right], added, rhs)
            }
            _ => None,
        };
        vector::add_scaled(rhs, 1.0, &self.known);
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
        self.dense.factorise_until(&self.deadline).ok()?;
        let mut part: Vec<f64> = free.iter().map(|&i| units[i] * rhs[i]).collect();
        self.dense.solve(&mut part);
        free.iter().zip(part).for_each(|(&i, d)| rhs[i] = units[i] * d);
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
        let mut capacitance = DenseMatrix::try_zeros(left.rows(), left.rows()).ok()?;
        for a in 0..left.rows() {
            self.deadline.check().ok()?;
            for b in 0..left.rows() {
                capacitance[(a, b)] = f64::from(a == b) + vector::dot(right.row(a), scaled.row(b));
            }
        }
        *self.dense.matrix_mut() = capacitance;
        self.dense.factorise_until(&self.deadline).ok()?;
        let mut aggregates: Vec<f64> = (0..right.rows()).map(|r| vector::dot(right.row(r), rhs)).collect();
        self.dense.solve(&mut aggregates);
        for (r, aggregate) in aggregates.into_iter().enumerate() {
            vector::add_scaled(rhs, -aggregate, scaled.row(r));
        }
        Some(())
    }
}
