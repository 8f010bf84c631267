//! A ball or a second-order cone on combinations of the variables.

use varineq_linalg::vector;

/// The columns and values of a row's nonzero entries.
pub(crate) type SparseRow = Vec<(usize, f64)>;

/// Rows whose values, less `center`, lie in a ball or in the second-order cone.
pub(crate) struct MappedCone {
    pub(crate) rows: Vec<SparseRow>,
    pub(crate) center: Vec<f64>,
    /// The radius of a ball, or `None` for the cone.
    pub(crate) radius: Option<f64>,
}

impl MappedCone {
    /// The same set with a longest row of length 1. The rows share one factor, as any other scaling would change it.
    pub(crate) fn normalised(mut self) -> Self {
        let length =
            |row: &SparseRow| vector::length(|scale| row.iter().map(|(_, v)| (scale * v).powi(2)).sum());
        let scale = 1.0 / self.rows.iter().map(length).fold(0.0, f64::max);
        let extent = vector::max_abs(&self.center).max(self.radius.unwrap_or(0.0));
        // Rows that are zero, or nothing beside the centre and radius, stay as they are.
        if scale > 0.0 && (scale * extent).is_finite() {
            self.rows.iter_mut().flatten().for_each(|(_, value)| *value *= scale);
            vector::scale(&mut self.center, scale);
            self.radius = self.radius.map(|radius| scale * radius);
        }
        self
    }
}
