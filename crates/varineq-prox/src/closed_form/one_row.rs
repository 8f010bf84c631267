use varineq_linalg::{fuse, vector};

use crate::ProxError;
use crate::algorithm::{Algorithm, Call};
use crate::parts::Parts;
use crate::rounding::{self, NOISE};
use crate::term::TermRef;

/// A box with one linear constraint, which includes halfspaces and slabs.
///
/// The projection is `clamp(input - t normal)`, and the row's value there falls piecewise linearly with t.
#[derive(Clone)]
pub(super) struct OneRow {
    parts: Parts,
    normal: Vec<f64>,
    scale: f64,
    /// The bounds of the row at unit length, then those of the variables.
    lower: Vec<f64>,
    upper: Vec<f64>,
    kinks: Vec<f64>,
    row_multiplier: [f64; 1],
    /// `input - t normal`, and afterwards the multipliers of the bounds.
    shifted: Vec<f64>,
}

impl OneRow {
    pub(super) fn takes(parts: &Parts) -> bool {
        parts.is_polyhedral() && parts.polyhedron.matrix.rows() == 1
    }

    pub(super) fn new(parts: Parts) -> Result<Self, ProxError> {
        let dimension = parts.dimension();
        let mut row = Self {
            parts,
            normal: vec![0.0; dimension],
            scale: 0.0,
            lower: vec![0.0; dimension + 1],
            upper: vec![0.0; dimension + 1],
            kinks: vec![0.0; 2 * dimension],
            row_multiplier: [0.0],
            shifted: vec![0.0; dimension],
        };
        row.load().map(|()| row)
    }

    fn load(&mut self) -> Result<(), ProxError> {
        let (set, dimension, normal) = (&self.parts.polyhedron, self.normal.len(), &mut self.normal);
        self.scale = set.row_scale(0);
        set.write_unit_bounds(&[self.scale], &mut self.lower, &mut self.upper)?;
        normal.fill(0.0);
        set.matrix.row(0).add_to(self.scale, normal);
        for (sign, bound) in [(1.0, self.upper[0]), (-1.0, -self.lower[0])] {
            let terms = (0..dimension).filter(|&i| normal[i] != 0.0);
            let least = terms.map(|i| (sign * normal[i] * set.lower[i]).min(sign * normal[i] * set.upper[i]));
            let (value, size) =
                least.fold((0.0, 0.0), |(value, size), term| (value + term, size + term.abs()));
            if rounding::is_gap(value - bound, size) {
                return Err(ProxError::Infeasible);
            }
        }
        Ok(())
    }

    /// The row's value after a further shift by `t`, and the sum of its terms' magnitudes.
    fn value(&self, t: f64) -> [f64; 2] {
        fuse(
            [&self.shifted, &self.normal, &self.lower[1..], &self.upper[1..]],
            [],
            move |[v, a, lower, upper], []| {
                let term = a * (v - t * a).max(lower).min(upper);
                ([], [term, term.abs()])
            },
        )
    }

    /// The further shift that brings the row's value to `target`, which lies in `direction`.
    fn search(&mut self, target: f64, direction: f64) -> f64 {
        let kinks_of = move |v: f64, a: f64, lower: f64, upper: f64| {
            [direction * (v - lower) / a, direction * (v - upper) / a]
        };
        let mut kinks = std::mem::take(&mut self.kinks);
        kinks.clear();
        for i in 0..self.normal.len() {
            let both = kinks_of(self.shifted[i], self.normal[i], self.lower[1 + i], self.upper[1 + i]);
            kinks.extend(both.into_iter().filter(|&kink| kink > 0.0 && kink.is_finite()));
        }
        let excess = |t: f64| direction * (self.value(direction * t)[0] - target);
        let (mut near, mut far, mut open) = (0.0, f64::INFINITY, &mut kinks[..]);
        while !open.is_empty() {
            let (before, &mut median, after) = open.select_nth_unstable_by(open.len() / 2, f64::total_cmp);
            if excess(median) > 0.0 {
                (near, open) = (median, after);
            } else {
                (far, open) = (median, before);
            }
        }
        let inputs = [&self.shifted[..], &self.normal, &self.lower[1..], &self.upper[1..]];
        let [slope] = fuse(inputs, [], move |[v, a, lower, upper], []| {
            let [p, q] = kinks_of(v, a, lower, upper);
            ([], [if p.min(q) <= near && p.max(q) >= far { a * a } else { 0.0 }])
        });
        let t = if slope > 0.0 { (near + excess(near) / slope).min(far) } else { near };
        self.kinks = kinks;
        direction * t
    }
}

impl Algorithm for OneRow {
    fn apply(&mut self, Call { input, .. }: Call, output: &mut [f64]) -> Result<(), ProxError> {
        self.shifted.copy_from_slice(input);
        let [mut value, mut size] = self.value(0.0);
        let (target, mut total) = (value.max(self.lower[0]).min(self.upper[0]), 0.0);
        // Shifting a far input cancels digits, which the next pass recovers.
        for _ in 0..3 {
            if (value - target).abs() <= NOISE * size {
                break;
            }
            let t = self.search(target, (value - target).signum());
            vector::add_scaled(&mut self.shifted, -t, &self.normal);
            total += t;
            [value, size] = self.value(0.0);
        }
        self.row_multiplier = [total * self.scale];
        fuse([&self.lower[1..], &self.upper[1..]], [output, &mut self.shifted], |[lower, upper], [_, v]| {
            let x = v.max(lower).min(upper);
            ([x, v - x], [])
        });
        if (size + total).is_finite() { Ok(()) } else { Err(ProxError::failed("the numbers overflow")) }
    }

    fn update(&mut self, term: TermRef) -> Result<bool, ProxError> {
        self.parts.refill(term)?;
        if Self::takes(&self.parts) { self.load().map(|()| true) } else { Ok(false) }
    }

    fn derivative(&mut self, _: Call, direction: &[f64], change: &mut [f64]) -> Result<(), ProxError> {
        let is_free = |i: usize| self.shifted[i] == 0.0 && self.lower[1 + i] < self.upper[1 + i];
        let free = (0..change.len()).filter(|&i| is_free(i));
        let [along, square] =
            [direction, &self.normal].map(|of| free.clone().map(|i| self.normal[i] * of[i]).sum::<f64>());
        let is_held = self.row_multiplier != [0.0] || self.lower[0] == self.upper[0];
        let excess = if is_held && square > 0.0 { along / square } else { 0.0 };
        change.fill(0.0);
        free.for_each(|i| change[i] = direction[i] - excess * self.normal[i]);
        Ok(())
    }

    fn polyhedral_multipliers(&self) -> Option<(&[f64], &[f64])> {
        Some((&self.row_multiplier, &self.shifted))
    }
}
