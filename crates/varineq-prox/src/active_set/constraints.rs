//! The rows and bounds of a polyhedron as one list of unit normals, and the search for violated ones.

use std::sync::Arc;

use varineq_linalg::{Matrix, fuse, vector};

use crate::{Polyhedral, ProxError};

/// One side of a constraint: `sign * normal . x <= bound`.
#[derive(Clone, Copy)]
pub(super) struct Side {
    /// The rows come first, then the variables.
    pub(super) index: usize,
    pub(super) sign: f64,
}

#[derive(Clone)]
pub(super) struct Constraints {
    pub(super) matrix: Arc<Matrix>,
    pub(super) scales: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// Lower bounds on the distances from `anchor` to the constraints, and infinite for those in the working set.
    /// A row need not be looked at until the point has moved that far.
    clearances: Vec<f64>,
    anchor: Vec<f64>,
    values: Vec<f64>,
}

impl Constraints {
    pub(super) fn new(set: &Polyhedral) -> Self {
        let [lower, upper, clearances] = [(); 3].map(|()| vec![0.0; set.constraints()]);
        let (matrix, scales, anchor) = (set.matrix.clone(), set.row_scales(), vec![0.0; set.lower.len()]);
        Self { values: vec![0.0; scales.len()], matrix, scales, lower, upper, clearances, anchor }
    }

    /// Takes the matrix of a set with the same sizes.
    pub(super) fn set_matrix(&mut self, set: &Polyhedral) {
        self.matrix = set.matrix.clone();
        self.scales.iter_mut().enumerate().for_each(|(row, scale)| *scale = set.row_scale(row));
    }

    /// Takes the bounds of a set with the same matrix, and releases all constraints.
    pub(super) fn set_bounds(&mut self, set: &Polyhedral) -> Result<(), ProxError> {
        self.release_all();
        set.write_unit_bounds(&self.scales, &mut self.lower, &mut self.upper)
    }

    pub(super) fn len(&self) -> usize {
        self.lower.len()
    }

    pub(super) fn bound(&self, side: Side) -> f64 {
        if side.sign > 0.0 { self.upper[side.index] } else { -self.lower[side.index] }
    }

    pub(super) fn widen(&mut self, side: Side, margin: f64) {
        self.lower[side.index] -= margin;
        self.upper[side.index] += margin;
    }

    pub(super) fn is_equality(&self, side: Side) -> bool {
        self.lower[side.index] == self.upper[side.index]
    }

    pub(super) fn write_normal(&self, side: Side, normal: &mut [f64]) {
        normal.fill(0.0);
        match self.scales.get(side.index) {
            Some(scale) => self.matrix.row(side.index).add_to(side.sign * scale, normal),
            None => normal[side.index - self.scales.len()] = side.sign,
        }
    }

    #[inline]
    fn value(&self, index: usize, x: &[f64]) -> f64 {
        match self.scales.get(index) {
            Some(scale) => scale * self.matrix.row(index).dot(x),
            None => x[index - self.scales.len()],
        }
    }

    pub(super) fn violation(&self, side: Side, x: &[f64]) -> f64 {
        side.sign * self.value(side.index, x) - self.bound(side)
    }

    /// Hides a constraint from the search.
    pub(super) fn hold(&mut self, side: Side) {
        self.clearances[side.index] = f64::INFINITY;
    }

    pub(super) fn release(&mut self, side: Side) {
        self.clearances[side.index] = 0.0;
    }

    pub(super) fn release_all(&mut self) {
        self.clearances.fill(0.0);
    }

    /// Lists the sides that `x` violates by more than `tolerance`, with their violations. Returns the share of the rows read.
    pub(super) fn find_violated(&mut self, x: &[f64], tolerance: f64, found: &mut Vec<(f64, Side)>) -> f64 {
        // The surplus covers the rounding of the clearances.
        let moved = (vector::distance(x, &self.anchor) * (1.0 + 1e-9) + tolerance).min(f64::MAX);
        self.anchor.copy_from_slice(x);
        self.clearances.iter_mut().for_each(|clearance| *clearance -= moved);
        let rows = self.scales.len();
        let near = self.clearances[..rows].iter().filter(|c| **c <= 0.0).count();
        let all_at_once = 3 * near > rows;
        if all_at_once {
            self.matrix.apply(x, &mut self.values);
        }
        found.clear();
        for index in 0..self.len() {
            let value = match self.clearances[index] {
                f64::INFINITY => continue,
                _ if all_at_once && index < rows => self.scales[index] * self.values[index],
                clearance if clearance > 0.0 => continue,
                _ => self.value(index, x),
            };
            let (below, above) = (self.lower[index] - value, value - self.upper[index]);
            let (violation, sign) = if above > below { (above, 1.0) } else { (below, -1.0) };
            self.clearances[index] = -violation;
            if violation > tolerance {
                found.push((violation, Side { index, sign }));
            }
        }
        if all_at_once { 1.0 } else { near as f64 / rows.max(1) as f64 }
    }

    /// Whether the last point that was searched meets a constraint which is not hidden, up to `tolerance`.
    pub(super) fn is_tight(&self, index: usize, tolerance: f64) -> bool {
        let is_met = |value: f64| (value - self.lower[index]).min(self.upper[index] - value) <= tolerance;
        self.clearances[index] <= tolerance && is_met(self.value(index, &self.anchor))
    }

    /// The length of the last point that was searched.
    pub(super) fn size(&self) -> f64 {
        vector::norm(&self.anchor)
    }

    /// Puts the variables exactly within their bounds, which an operator's domain may depend on, and exactly on those `held`.
    pub(super) fn clip(&self, x: &mut [f64], held: &[Side]) {
        let rows = self.scales.len();
        for side in held.iter().filter(|side| side.index >= rows) {
            x[side.index - rows] = side.sign * self.bound(*side);
        }
        fuse([&self.lower[rows..], &self.upper[rows..]], [x], |[lower, upper], [x]| {
            ([x.max(lower).min(upper)], [])
        });
    }
}
