//! The rows and bounds of a polyhedron as one list of unit normals, and the search for violated ones.

use std::sync::Arc;

use varineq_linalg::{Matrix, vector};

use crate::{Polyhedral, ProxError};

/// One side of a constraint: `sign * normal . x <= bound`.
#[derive(Clone, Copy)]
pub(super) struct Side {
    /// The rows come first, then the variables.
    pub(super) index: usize,
    pub(super) sign: f64,
}

pub(super) struct Constraints {
    pub(super) matrix: Arc<Matrix>,
    pub(super) scales: Vec<f64>,
    bounds: Vec<(f64, f64)>,
    /// Lower bounds on the distances from `anchor` to the constraints, and infinite for those in the working set.
    /// A row need not be looked at until the point has moved that far.
    clearances: Vec<f64>,
    anchor: Vec<f64>,
    values: Vec<f64>,
}

impl Constraints {
    pub(super) fn new(set: Polyhedral) -> Result<Self, ProxError> {
        let scales = set.row_scales();
        let bounds = set.unit_bounds(&scales)?;
        let (clearances, anchor) = (vec![0.0; bounds.len()], vec![0.0; set.lower.len()]);
        Ok(Self { values: vec![0.0; scales.len()], matrix: set.matrix, scales, bounds, clearances, anchor })
    }

    /// Takes the bounds of a set with the same matrix, and releases all constraints.
    pub(super) fn set_bounds(&mut self, set: &Polyhedral) -> Result<(), ProxError> {
        self.bounds = set.unit_bounds(&self.scales)?;
        self.release_all();
        Ok(())
    }

    pub(super) fn len(&self) -> usize {
        self.bounds.len()
    }

    pub(super) fn bound(&self, side: Side) -> f64 {
        let (lower, upper) = self.bounds[side.index];
        if side.sign > 0.0 { upper } else { -lower }
    }

    pub(super) fn widen(&mut self, side: Side, margin: f64) {
        let (lower, upper) = &mut self.bounds[side.index];
        (*lower, *upper) = (*lower - margin, *upper + margin);
    }

    pub(super) fn is_equality(&self, side: Side) -> bool {
        self.bounds[side.index].0 == self.bounds[side.index].1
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

    /// Lists the sides that `x` violates by more than `tolerance`, with their violations.
    pub(super) fn find_violated(&mut self, x: &[f64], tolerance: f64, found: &mut Vec<(f64, Side)>) {
        // The surplus covers the rounding of the clearances.
        let moved = (vector::distance(x, &self.anchor) * (1.0 + 1e-9) + tolerance).min(f64::MAX);
        self.anchor.copy_from_slice(x);
        self.clearances.iter_mut().for_each(|clearance| *clearance -= moved);
        let rows = self.scales.len();
        let all_at_once = 3 * self.clearances[..rows].iter().filter(|c| **c <= 0.0).count() > rows;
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
            let (below, above) = (self.bounds[index].0 - value, value - self.bounds[index].1);
            let (violation, sign) = if above > below { (above, 1.0) } else { (below, -1.0) };
            self.clearances[index] = -violation;
            if violation > tolerance {
                found.push((violation, Side { index, sign }));
            }
        }
    }

    /// Puts the variables exactly within their bounds, which an operator's domain may depend on.
    pub(super) fn clip(&self, x: &mut [f64]) {
        for (x, (lower, upper)) in x.iter_mut().zip(&self.bounds[self.scales.len()..]) {
            *x = x.max(*lower).min(*upper);
        }
    }
}
