//! Whether a player's Hessian is positive definite along its binding constraints.
//!
//! Conjugate gradients on a random right-hand side cannot converge without meeting any direction whose curvature is not
//! positive. They need only products, so a total in the player's own variables fills nothing.

use varineq_core::{Deadline, LinalgError, SparseMatrix};
use varineq_linalg::{LeastSquares, equilibrate, vector};

use super::DAMPING;
use super::own_block::OwnBlock;

/// A curvature below this share of the largest entry may be 0.
const FLAT: f64 = 1e-9;
/// The share of the right-hand side that may be left, and the most steps that are taken to get there.
const ACCURACY: f64 = 1e-6;
const MOST_STEPS: usize = 300;

/// A block in units that balance it.
pub(super) struct Curvature {
    pub(super) block: OwnBlock,
    /// The factor of each variable, and that of the whole Hessian.
    units: Vec<f64>,
    weight: f64,
    normals: Option<(SparseMatrix, LeastSquares)>,
}

pub(super) enum Finding {
    /// The inverse of the Hessian times the right-hand side.
    Solution(Vec<f64>),
    /// A direction along which the curvature is not clearly positive.
    Doubtful(Vec<f64>),
}

impl Curvature {
    pub(super) fn new(block: OwnBlock, deadline: &Deadline) -> Result<Self, LinalgError> {
        let (n, size) = (block.variables.len(), block.variables.len() + block.normals.len());
        let mut entries: Vec<_> = block.direct.iter().copied().chain(block.diagonal_of_totals()).collect();
        let (hessian_entries, mut weight) =
            (entries.len(), inverse_of_largest(entries.iter().map(|entry| entry.2)));
        entries.iter_mut().for_each(|entry| entry.2 *= weight);
        for (row, normal) in (n..).zip(&block.normals) {
            let factor = inverse_of_largest(normal.iter().map(|entry| entry.1));
            entries.extend(
                normal.iter().flat_map(|&(j, slope)| [(row, j, factor * slope), (j, row, factor * slope)]),
            );
        }
        let [mut units, _] = equilibrate(&mut entries, size, size);
        units.truncate(n);
        weight *= inverse_of_largest(entries[..hessian_entries].iter().map(|entry| entry.2));
        let mut normals = None;
        if !block.normals.is_empty() {
            let rows = entries.iter().filter(|entry| entry.0 >= n);
            let rows: Vec<_> = rows.map(|&(row, j, slope)| (row - n, j, slope)).collect();
            let matrix = SparseMatrix::from_triplets(size - n, n, &rows)?;
            let mut factors = LeastSquares::default();
            factors.factorise(&matrix, DAMPING, deadline)?;
            normals = Some((matrix, factors));
        }
        Ok(Self { block, units, weight, normals })
    }

    /// Removes what would change a binding constraint. The second pass removes the first one's error.
    fn project(&mut self, direction: &mut [f64]) {
        let Some((matrix, factors)) = &mut self.normals else { return };
        let mut change = vec![0.0; matrix.rows()];
        for _ in 0..2 {
            matrix.apply(direction, &mut change);
            vector::add_scaled(direction, -1.0, &factors.solve(&change));
        }
    }

    fn in_units(&self, values: &[f64], weight: f64) -> Vec<f64> {
        values.iter().zip(&self.units).map(|(value, unit)| weight * value * unit).collect()
    }

    /// Newton's step against a gradient.
    pub(super) fn step(&mut self, gradient: &[f64]) -> Finding {
        self.solve(self.in_units(gradient, -self.weight))
    }

    /// Conjugate gradients for a right-hand side in the balanced units.
    pub(super) fn solve(&mut self, mut residual: Vec<f64>) -> Finding {
        let (n, negligible) = (residual.len(), ACCURACY * vector::norm(&residual));
        self.project(&mut residual);
        let (mut solution, mut direction) = (vec![0.0; n], residual.clone());
        for _ in 0..MOST_STEPS.min(3 * n + 10) {
            let length = vector::norm(&residual);
            if length <= negligible {
                break;
            }
            let mut product = self.in_units(&self.block.apply(&self.in_units(&direction, 1.0)), self.weight);
            let curvature = vector::dot(&direction, &product);
            if curvature.is_nan() || curvature <= FLAT * vector::dot(&direction, &direction) {
                return Finding::Doubtful(self.in_units(&direction, 1.0));
            }
            self.project(&mut product);
            vector::add_scaled(&mut solution, length * length / curvature, &direction);
            vector::add_scaled(&mut residual, -length * length / curvature, &product);
            vector::scale(&mut direction, (vector::norm(&residual) / length).powi(2));
            vector::add_scaled(&mut direction, 1.0, &residual);
        }
        Finding::Solution(self.in_units(&solution, 1.0))
    }
}

fn inverse_of_largest(values: impl Iterator<Item = f64>) -> f64 {
    let largest = values.fold(0f64, |most, value| most.max(value.abs()));
    if largest.is_normal() { 1.0 / largest } else { 1.0 }
}
