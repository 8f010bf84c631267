use varineq_linalg::{fuse, vector};

use super::formula::Formula;
use crate::rounding::{self, NOISE};
use crate::{Polyhedral, ProxError};

/// A box with one linear constraint, which includes halfspaces and slabs.
///
/// The projection is `clamp(input - t normal)`, and the row's value there falls piecewise linearly with t.
pub(super) struct OneRow {
    normal: Vec<f64>,
    scale: f64,
    range: (f64, f64),
    lower: Vec<f64>,
    upper: Vec<f64>,
    kinks: Vec<f64>,
    row_multiplier: [f64; 1],
    /// `input - t normal`, and afterwards the multipliers of the bounds.
    shifted: Vec<f64>,
}

impl OneRow {
    pub(super) fn new(set: Polyhedral) -> Result<Self, ProxError> {
        let (scale, dimension) = (set.row_scales()[0], set.lower.len());
        let range = set.unit_bounds(&[scale])?[0];
        let mut normal = vec![0.0; dimension];
        set.matrix.row(0).add_to(scale, &mut normal);
        for (sign, bound) in [(1.0, range.1), (-1.0, -range.0)] {
            let terms = (0..dimension).filter(|&i| normal[i] != 0.0);
            let least = terms.map(|i| (sign * normal[i] * set.lower[i]).min(sign * normal[i] * set.upper[i]));
            let (value, size) =
                least.fold((0.0, 0.0), |(value, size), term| (value + term, size + term.abs()));
            if rounding::is_gap(value - bound, size) {
                return Err(ProxError::Infeasible);
            }
        }
        let (kinks, shifted) = (Vec::with_capacity(2 * dimension), vec![0.0; dimension]);
        Ok(Self {
            normal,
            scale,
            range,
            lower: set.lower,
            upper: set.upper,
            kinks,
            row_multiplier: [0.0],
            shifted,
        })
    }

    /// The row's value after a further shift by `t`, and the sum of its terms' magnitudes.
    fn value(&self, t: f64) -> [f64; 2] {
        fuse([&self.shifted, &self.normal, &self.lower, &self.upper], [], move |[v, a, lower, upper], []| {
            let term = a * (v - t * a).max(lower).min(upper);
            ([], [term, term.abs()])
        })
    }

    /// The further shift that brings the row's value to `target`, which lies in `direction`.
    fn search(&mut self, target: f64, direction: f64) -> f64 {
        let kinks_of = move |v: f64, a: f64, lower: f64, upper: f64| {
            [direction * (v - lower) / a, direction * (v - upper) / a]
        };
        let mut kinks = std::mem::take(&mut self.kinks);
        kinks.clear();
        for i in 0..self.normal.len() {
            let both = kinks_of(self.shifted[i], self.normal[i], self.lower[i], self.upper[i]);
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
        let inputs = [&self.shifted[..], &self.normal, &self.lower, &self.upper];
        let [slope] = fuse(inputs, [], move |[v, a, lower, upper], []| {
            let [p, q] = kinks_of(v, a, lower, upper);
            ([], [if p.min(q) <= near && p.max(q) >= far { a * a } else { 0.0 }])
        });
        let t = if slope > 0.0 { (near + excess(near) / slope).min(far) } else { near };
        self.kinks = kinks;
        direction * t
    }
}

impl Formula for OneRow {
    fn apply(&mut self, input: &[f64], _: f64, output: &mut [f64]) -> Result<(), ProxError> {
        self.shifted.copy_from_slice(input);
        let [mut value, mut size] = self.value(0.0);
        let (target, mut total) = (value.max(self.range.0).min(self.range.1), 0.0);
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
        fuse([&self.lower, &self.upper], [output, &mut self.shifted], |[lower, upper], [_, v]| {
            let x = v.max(lower).min(upper);
            ([x, v - x], [])
        });
        if (size + total).is_finite() { Ok(()) } else { Err(ProxError::failed("the numbers overflow")) }
    }

    fn multipliers(&self) -> Option<(&[f64], &[f64])> {
        Some((&self.row_multiplier, &self.shifted))
    }
}
