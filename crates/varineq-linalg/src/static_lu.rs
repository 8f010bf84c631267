//! A sparse LU factorisation whose pivots are chosen beforehand, after Li and Demmel.
//!
//! With large entries on the diagonal, the order for a symmetric pattern serves. That fills far less than one which has
//! to allow for any pivots.

use crate::transversal::largest_diagonal;
use crate::{Deadline, LinalgError, SparseFactor, SparseMatrix, memory, vector};

/// The largest backward error of a trial solve, for a matrix with entries up to about 1.
const STABLE: f64 = 1e-12;
const MOST_REFINEMENTS: usize = 3;
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

pub(crate) struct StaticLu {
    /// The rows in the order of their pivots, and the matrix in that order.
    rows: Vec<usize>,
    ordered: SparseMatrix,
    factor: SparseFactor,
    /// The steps of refinement that a solve needs.
    refinements: usize,
}

impl StaticLu {
    /// Chooses the pivots of a square matrix.
    pub(crate) fn analyse(matrix: &SparseMatrix, deadline: &Deadline) -> Result<Self, LinalgError> {
        let rows = largest_diagonal(matrix, deadline)?;
        let (mut offsets, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for &row in &rows {
            columns.extend_from_slice(matrix.row(row).0);
            values.extend_from_slice(matrix.row(row).1);
            offsets.push(columns.len());
        }
        let ordered = SparseMatrix::new(matrix.columns(), offsets, columns, values)?;
        let factor = SparseFactor::analyse_until(&ordered, false, deadline)?;
        memory::reserve(factor.bytes())?;
        Ok(Self { rows, ordered, factor, refinements: 0 })
    }

    /// Factorises a square matrix, and returns whether it has the pattern that was analysed and the pivots suit it.
    pub(crate) fn factorise(
        &mut self,
        matrix: &SparseMatrix,
        deadline: &Deadline,
    ) -> Result<bool, LinalgError> {
        let (offsets, columns, values) = self.ordered.parts_mut();
        if matrix.rows() != self.rows.len() {
            return Ok(false);
        }
        for (ends, &row) in offsets.windows(2).zip(&self.rows) {
            if columns[ends[0]..ends[1]] != *matrix.row(row).0 {
                return Ok(false);
            }
            values[ends[0]..ends[1]].copy_from_slice(matrix.row(row).1);
        }
        match self.factor.factorise_until(&self.ordered, deadline) {
            Err(LinalgError::Singular) => Ok(false),
            outcome => outcome.map(|()| self.is_stable()),
        }
    }

    /// Finds the steps of refinement that make a trial solve stable, if a few do.
    fn is_stable(&mut self) -> bool {
        let b = trial_vector(self.rows.len());
        let (mut x, mut excess) = (b.clone(), b.clone());
        self.factor.solve(&mut x);
        for refinements in 0..=MOST_REFINEMENTS {
            self.refinements = refinements;
            write_excess(&self.ordered, &x, &b, &mut excess);
            if vector::all_finite(&x)
                && vector::norm(&excess) <= STABLE * (vector::norm(&x) + vector::norm(&b))
            {
                return true;
            }
            self.factor.solve(&mut excess);
            vector::add_scaled(&mut x, -1.0, &excess);
        }
        false
    }

    pub(crate) fn solve(&mut self, b: &[f64]) -> Vec<f64> {
        let mut x: Vec<f64> = self.rows.iter().map(|&row| b[row]).collect();
        solve_and_refine(&self.ordered, &mut self.factor, self.refinements, &mut x);
        x
    }
}

/// A right-hand side without a pattern, with entries up to a half.
pub(crate) fn trial_vector(len: usize) -> Vec<f64> {
    (1..=len).map(|i| (i as f64 * GOLDEN_RATIO).fract() - 0.5).collect()
}

/// Replaces a right-hand side by its solution, with so many steps of iterative refinement.
pub(crate) fn solve_and_refine(
    matrix: &SparseMatrix,
    factor: &mut SparseFactor,
    refinements: usize,
    x: &mut [f64],
) {
    let (b, mut excess) = (x.to_vec(), x.to_vec());
    factor.solve(x);
    for _ in 0..refinements {
        write_excess(matrix, x, &b, &mut excess);
        factor.solve(&mut excess);
        vector::add_scaled(x, -1.0, &excess);
    }
}

fn write_excess(matrix: &SparseMatrix, x: &[f64], b: &[f64], excess: &mut [f64]) {
    matrix.apply(x, excess);
    vector::add_scaled(excess, -1.0, b);
}
