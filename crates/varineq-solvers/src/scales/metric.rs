//! A weight for each unknown, so that damping and progress do not depend on its units.

use varineq_core::Jacobian;
use varineq_linalg::{Matrix, fuse, vector};

use super::Scales;
use crate::Point;

/// Each pass halves the logarithm of the imbalance. They end early once no scaled entry is above `BALANCED`.
const RUIZ_PASSES: usize = 6;
const BALANCED: f64 = 2.0;
/// These keep the weights, and their inverses, from overflowing.
const LEAST_WEIGHT: f64 = 1e-300;
const LARGEST_FACTOR: f64 = 1e100;
/// Where F is flat, its weight is that of a slope that would cancel it within this many lengths of x.
const FLAT_RANGE: f64 = 100.0;

impl Scales<'_> {
    /// Positive weights h with `|J_ij J_ji|` up to about `h_i h_j`. For a Hessian they are its diagonal.
    pub(crate) fn weights(&self, jacobian: &Jacobian, at: &Point, is_hessian: bool) -> Vec<f64> {
        let mut weights = jacobian.diagonal();
        let range = self.range(&at.x);
        let weight = |slope: f64, value: f64, size: f64| {
            let weight = slope.abs().max(value.abs() / (FLAT_RANGE * size));
            if weight > LEAST_WEIGHT { weight } else { 1.0 }
        };
        match self.given_x {
            Some(given) => fuse([&at.x, &at.value, given], [&mut weights], |[x, f, given], [slope]| {
                ([weight(slope, f, given.max(x.abs()))], [])
            }),
            None => fuse([&at.value], [&mut weights], move |[f], [slope]| ([weight(slope, f, range)], [])),
        };
        if let (Jacobian::Matrix(matrix), false) = (jacobian, is_hessian) {
            equilibrate(matrix, &mut weights);
        }
        weights
    }
}

/// Ruiz's iteration, with one factor for a row and its column. It sees each entry as the geometric mean of itself and
/// any mirror image, so that the units of one row of F do not leak into the weights of others.
fn equilibrate(matrix: &Matrix, weights: &mut [f64]) {
    let mut pairs = Vec::new();
    matrix.for_each_with_mirror(|i, j, entry, mirror| {
        if mirror == 0.0 {
            pairs.push((i, j, entry.abs()));
        } else if j < i {
            pairs.push((i, j, entry.abs().sqrt() * mirror.abs().sqrt()));
        }
    });
    for _ in 0..RUIZ_PASSES {
        let factors: Vec<f64> = weights.iter().map(|weight| 1.0 / weight.sqrt()).collect();
        let mut largest = vec![0f64; weights.len()];
        for &(i, j, value) in &pairs {
            let size = value * factors[i] * factors[j];
            (largest[i], largest[j]) = (largest[i].max(size), largest[j].max(size));
        }
        if largest.iter().all(|&size| size <= BALANCED) {
            return;
        }
        weights.iter_mut().zip(largest).for_each(|(weight, size)| *weight *= size.clamp(1.0, LARGEST_FACTOR));
    }
}

/// The length of a move.
pub(crate) fn move_length(weights: &[f64], step: &[f64]) -> f64 {
    vector::length(|scale| {
        fuse([weights, step], [], move |[h, d], []| ([], [(scale * d) * h * (scale * d)]))[0]
    })
}

/// The length of a value of F.
pub(crate) fn value_length(weights: &[f64], value: &[f64]) -> f64 {
    vector::length(|scale| {
        fuse([weights, value], [], move |[h, f], []| ([], [(scale * f) / h * (scale * f)]))[0]
    })
}
