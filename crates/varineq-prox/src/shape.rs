//! The parts of a set that are not polyhedral: balls, cones and custom sets.

use std::ops::Range;
use std::sync::Arc;

use varineq_linalg::{Matrix, vector};

use crate::{Set, Values};

/// A set on some consecutive variables, or on some rows of a map of them.
#[derive(Clone)]
pub(crate) struct Shape {
    pub(crate) set: Set,
    pub(crate) variables: Range<usize>,
    pub(crate) map: Option<Map>,
}

/// Some rows of `matrix x + offset`. The offset has an entry for each of them.
#[derive(Clone)]
pub(crate) struct Map {
    pub(crate) matrix: Arc<Matrix>,
    pub(crate) rows: Range<usize>,
    pub(crate) offset: Vec<f64>,
}

/// The columns and values of a row's nonzero entries.
pub(crate) type SparseRow = Vec<(usize, f64)>;

/// Rows whose values, less `center`, lie in a ball or in the second-order cone.
pub(crate) struct MappedCone {
    pub(crate) rows: Vec<SparseRow>,
    pub(crate) center: Vec<f64>,
    /// The radius of a ball, or `None` for the cone.
    pub(crate) radius: Option<f64>,
    /// What each row of the shape was multiplied by.
    pub(crate) factors: Vec<f64>,
}

impl Shape {
    /// Whether it is a ball or a second-order cone.
    pub(crate) fn is_round(&self) -> bool {
        matches!(self.set, Set::Ball { .. }) || self.set.slope().is_some()
    }

    /// A round shape as plain balls and cones on consecutive rows of it. Only a cone without a slope takes two.
    pub(crate) fn mapped_cones(&self) -> Vec<MappedCone> {
        let (center, radius) = match &self.set {
            Set::Ball { radius, center } => (center, Some(*radius)),
            _ => (&Values::default(), None),
        };
        let len = self.map.as_ref().map_or(self.variables.len(), |map| map.rows.len());
        let cone = |entries: Range<usize>, radius| MappedCone {
            rows: entries.clone().map(|k| self.row(k)).collect(),
            center: entries
                .clone()
                .map(|k| center.at(k) - self.map.as_ref().map_or(0.0, |map| map.offset[k]))
                .collect(),
            radius,
            factors: vec![1.0; entries.len()],
        };
        let cones = match self.set.slope().filter(|_| len > 1) {
            Some(0.0) => vec![cone(0..1, None), cone(1..len, Some(0.0))],
            Some(slope) => {
                let mut cone = cone(0..len, None);
                cone.scale_row(0, slope);
                vec![cone]
            }
            None => vec![cone(0..len, radius)],
        };
        cones.into_iter().map(MappedCone::normalised).collect()
    }

    fn row(&self, k: usize) -> SparseRow {
        let first = self.variables.start;
        match &self.map {
            None => vec![(first + k, 1.0)],
            Some(map) => {
                map.matrix.row(map.rows.start + k).entries().map(|(j, value)| (first + j, value)).collect()
            }
        }
    }
}

impl MappedCone {
    /// Whether it is an interval or a point, and so has no curved boundary.
    pub(crate) fn is_flat(&self) -> bool {
        self.center.len() == 1 || self.radius == Some(0.0)
    }

    fn scale_row(&mut self, k: usize, factor: f64) {
        self.rows[k].iter_mut().for_each(|(_, value)| *value *= factor);
        self.center[k] *= factor;
        self.factors[k] *= factor;
    }

    /// The same set with a longest row of length 1. The rows share one factor, as any other scaling would change it.
    fn normalised(mut self) -> Self {
        let length =
            |row: &SparseRow| vector::length(|scale| row.iter().map(|(_, v)| (scale * v).powi(2)).sum());
        let scale = 1.0 / self.rows.iter().map(length).fold(0.0, f64::max);
        let extent = vector::max_abs(&self.center).max(self.radius.unwrap_or(0.0));
        // Rows that are zero, or nothing beside the centre and radius, stay as they are.
        if scale > 0.0 && (scale * extent).is_finite() {
            (0..self.rows.len()).for_each(|k| self.scale_row(k, scale));
            self.radius = self.radius.map(|radius| scale * radius);
        }
        self
    }
}
