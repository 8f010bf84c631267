//! The order of the rows that puts the largest product on the diagonal, after Olschowka and Neumaier.
//!
//! Scaling a row or a column changes all products alike, so the order does not depend on units.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::{Deadline, LinalgError, SparseMatrix};

/// The assignment problem with the costs `-ln |a_ij|`, which is solved by shortest augmenting paths.
struct Assignment<'a> {
    matrix: &'a SparseMatrix,
    costs: Vec<f64>,
    row_of: Vec<Option<usize>>,
    column_of: Vec<Option<usize>>,
    /// Dual variables. No cost is below the sum of those of its row and its column, and a chosen one equals it.
    row_duals: Vec<f64>,
    column_duals: Vec<f64>,
    /// For each column, the length of the shortest path to it in the present search, and the row that this comes from.
    paths: Vec<(f64, usize)>,
}

/// The row for each column of a square matrix. It is singular if every order leaves a 0 on the diagonal.
pub(crate) fn largest_diagonal(
    matrix: &SparseMatrix,
    deadline: &Deadline,
) -> Result<Vec<usize>, LinalgError> {
    let mut assignment = Assignment::greedy(matrix);
    for row in 0..matrix.rows() {
        if assignment.column_of[row].is_none() {
            deadline.check()?;
            assignment.augment(row).ok_or(LinalgError::Singular)?;
        }
    }
    assignment.row_of.into_iter().collect::<Option<_>>().ok_or(LinalgError::Singular)
}

impl<'a> Assignment<'a> {
    /// Gives each row its largest entry, if that column is free.
    fn greedy(matrix: &'a SparseMatrix) -> Self {
        let size = matrix.rows();
        let mut assignment = Self {
            matrix,
            costs: matrix.parts().2.iter().map(|entry| -entry.abs().ln()).collect(),
            row_of: vec![None; size],
            column_of: vec![None; size],
            row_duals: vec![0.0; size],
            column_duals: vec![0.0; size],
            paths: vec![(f64::INFINITY, 0); size],
        };
        for row in 0..size {
            let least = assignment.edges(row).map(|edge| edge.1).fold(f64::INFINITY, f64::min);
            let free =
                assignment.edges(row).find(|&(j, cost)| cost == least && assignment.row_of[j].is_none());
            assignment.row_duals[row] = least;
            if let Some((column, _)) = free {
                (assignment.row_of[column], assignment.column_of[row]) = (Some(row), Some(column));
            }
        }
        assignment
    }

    /// The columns of a row's entries other than 0, with their costs.
    fn edges(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let (offsets, columns, _) = self.matrix.parts();
        (offsets[row]..offsets[row + 1])
            .map(|k| (columns[k], self.costs[k]))
            .filter(|edge| edge.1.is_finite())
    }

    /// Gives a row a column, by Dijkstra's search for the nearest free one.
    fn augment(&mut self, first: usize) -> Option<()> {
        // Lengths are at least 0, so their bits rise with them.
        let (mut queue, mut reached, mut settled) = (BinaryHeap::new(), Vec::new(), Vec::new());
        let (mut row, mut length) = (first, 0.0);
        let free = loop {
            let (offsets, columns, _) = self.matrix.parts();
            let entries = offsets[row]..offsets[row + 1];
            for (&j, cost) in columns[entries.clone()].iter().zip(&self.costs[entries]) {
                let further = length + (cost - self.row_duals[row] - self.column_duals[j]).max(0.0);
                if cost.is_finite() && further < self.paths[j].0 {
                    self.paths[j] = (further, row);
                    reached.push(j);
                    queue.push((Reverse(further.to_bits()), self.row_of[j].is_none(), j));
                }
            }
            let is_current =
                |&(Reverse(bits), _, j): &(Reverse<u64>, bool, usize)| bits == self.paths[j].0.to_bits();
            let (.., column) = std::iter::from_fn(|| queue.pop()).find(is_current)?;
            length = self.paths[column].0;
            let Some(next) = self.row_of[column] else { break column };
            settled.push((column, next));
            row = next;
        };
        self.row_duals[first] += length;
        for (column, row) in settled {
            let slack = length - self.paths[column].0;
            self.column_duals[column] -= slack;
            self.row_duals[row] += slack;
        }
        let mut next = Some(free);
        while let Some(column) = next {
            let row = self.paths[column].1;
            self.row_of[column] = Some(row);
            next = self.column_of[row].replace(column);
        }
        reached.into_iter().for_each(|j| self.paths[j].0 = f64::INFINITY);
        Some(())
    }
}
