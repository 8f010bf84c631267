use std::sync::Arc;

use varineq_linalg::{Matrix, vector};

use crate::{ProxError, rounding};

/// A polyhedral set in one standard form: `row_lower <= matrix x <= row_upper` and `lower <= x <= upper`.
///
/// The rows come in the order of the description. Boxes and orthants add none, and a simplex adds one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Polyhedral {
    /// The rows. A description with a single matrix shares it.
    pub matrix: Arc<Matrix>,
    /// The lower bounds of the rows.
    pub row_lower: Vec<f64>,
    /// The upper bounds of the rows.
    pub row_upper: Vec<f64>,
    /// The lower bounds of the variables.
    pub lower: Vec<f64>,
    /// The upper bounds of the variables.
    pub upper: Vec<f64>,
}

impl Polyhedral {
    /// What makes each row a unit vector, and 0 for a zero row.
    pub(crate) fn row_scales(&self) -> Vec<f64> {
        let scale = |i| Some(1.0 / vector::norm(self.matrix.row(i).values())).filter(|s| s.is_finite());
        (0..self.matrix.rows()).map(|i| scale(i).unwrap_or(0.0)).collect()
    }

    /// The bounds of the scaled rows, then those of the variables. A zero row that holds binds nothing.
    pub(crate) fn unit_bounds(&self, scales: &[f64]) -> Result<Vec<(f64, f64)>, ProxError> {
        let rows = self.row_lower.iter().zip(&self.row_upper).zip(scales.iter().copied());
        let variables = self.lower.iter().zip(&self.upper).map(|bounds| (bounds, 1.0));
        let scaled = |((&lower, &upper), scale): ((&f64, &f64), f64)| {
            if lower > upper || (scale == 0.0 && rounding::is_gap(lower.max(-upper), 0.0)) {
                return Err(ProxError::Infeasible);
            }
            Ok(if scale == 0.0 { (f64::NEG_INFINITY, f64::INFINITY) } else { (scale * lower, scale * upper) })
        };
        rows.chain(variables).map(scaled).collect()
    }

    /// How many rows and bounds can be active and independent at once.
    pub(crate) fn most_active(&self) -> usize {
        let bounded = self.lower.iter().zip(&self.upper).filter(|(l, u)| l.is_finite() || u.is_finite());
        self.lower.len().min(self.matrix.rows() + bounded.count())
    }

    pub(crate) fn has_matrix(&self, matrix: &Arc<Matrix>) -> bool {
        Arc::ptr_eq(&self.matrix, matrix) || self.matrix == *matrix
    }
}
