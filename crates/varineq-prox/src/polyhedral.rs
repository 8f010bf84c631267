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
    /// What makes a row a unit vector, and 0 for a zero row.
    pub(crate) fn row_scale(&self, row: usize) -> f64 {
        let scale = 1.0 / vector::norm(self.matrix.row(row).values());
        if scale.is_finite() { scale } else { 0.0 }
    }

    pub(crate) fn row_scales(&self) -> Vec<f64> {
        (0..self.matrix.rows()).map(|row| self.row_scale(row)).collect()
    }

    /// The bounds of the scaled rows, then those of the variables. A zero row that holds binds nothing.
    pub(crate) fn write_unit_bounds(
        &self,
        scales: &[f64],
        lower: &mut [f64],
        upper: &mut [f64],
    ) -> Result<(), ProxError> {
        let rows = self.row_lower.iter().zip(&self.row_upper).zip(scales.iter().copied());
        let variables = self.lower.iter().zip(&self.upper).map(|bounds| (bounds, 1.0));
        for (i, ((&least, &most), scale)) in rows.chain(variables).enumerate() {
            if least > most || (scale == 0.0 && rounding::is_gap(least.max(-most), 0.0)) {
                return Err(ProxError::Infeasible);
            }
            (lower[i], upper[i]) =
                if scale == 0.0 { (f64::NEG_INFINITY, f64::INFINITY) } else { (scale * least, scale * most) };
        }
        Ok(())
    }

    /// The number of rows and variables together.
    pub(crate) fn constraints(&self) -> usize {
        self.row_lower.len() + self.lower.len()
    }

    /// How many rows and bounds can be active and independent at once.
    pub(crate) fn most_active(&self) -> usize {
        let bounded = self.lower.iter().zip(&self.upper).filter(|(l, u)| l.is_finite() || u.is_finite());
        self.lower.len().min(self.matrix.rows() + bounded.count())
    }
}
