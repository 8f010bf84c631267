//! A weight for each unknown, so that damping and progress do not depend on its units.

use varineq_core::Jacobian;
use varineq_linalg::{Matrix, fuse, vector};

use crate::Point;

const RUIZ_PASSES: usize = 6;
/// Where F is flat, its weight is that of a slope that would cancel it within this many lengths of x.
const FLAT_REACH: f64 = 100.0;

pub(super) fn diagonal(jacobian: &Jacobian, dimension: usize) -> Vec<f64> {
    match jacobian {
        Jacobian::Matrix(Matrix::Dense(matrix)) => (0..dimension).map(|i| matrix[(i, i)]).collect(),
        Jacobian::Matrix(matrix) => (0..dimension)
            .map(|i| matrix.row(i).entries().find(|entry| entry.0 == i).map_or(0.0, |entry| entry.1))
            .collect(),
        Jacobian::LowRank { diagonal, left, right } => {
            let mut sum = diagonal.clone();
            for r in 0..left.rows() {
                fuse([left.row(r), right.row(r)], [&mut sum], |[left, right], [sum]| {
                    ([sum + left * right], [])
                });
            }
            sum
        }
        Jacobian::Gram { columns, weights } => (0..dimension)
            .map(|j| match &**columns {
                Matrix::Dense(dense) => {
                    fuse([dense.row(j), weights], [], |[a, weight], []| ([], [weight * a * a]))[0]
                }
                Matrix::Sparse(sparse) => {
                    let (indices, values) = sparse.row(j);
                    indices.iter().zip(values).map(|(&i, a)| weights[i] * a * a).sum()
                }
            })
            .collect(),
        _ => vec![0.0; dimension],
    }
}

/// Positive weights h with `|J_ij|` up to about `sqrt(h_i h_j)`. For a Hessian they are its diagonal.
pub(super) fn weights(jacobian: &Jacobian, at: &Point, is_hessian: bool) -> Vec<f64> {
    let mut weights = diagonal(jacobian, at.x.len());
    let reach = FLAT_REACH * (1.0 + vector::max_abs(&at.x));
    let floor = |weights: &mut [f64]| {
        fuse([&at.value], [weights], move |[f], [h]| {
            let weight = h.abs().max(f.abs() / reach);
            ([if weight > 1e-300 { weight } else { 1.0 }], [])
        })
    };
    floor(&mut weights);
    if let (Jacobian::Matrix(matrix), false) = (jacobian, is_hessian) {
        equilibrate(matrix, &mut weights);
        floor(&mut weights);
    }
    weights
}

/// Ruiz's iteration, with one factor for a row and its column.
fn equilibrate(matrix: &Matrix, weights: &mut [f64]) {
    for _ in 0..RUIZ_PASSES {
        let factors: Vec<f64> = weights.iter().map(|weight| 1.0 / weight.sqrt()).collect();
        let mut largest = vec![0f64; weights.len()];
        for (i, j, value) in matrix.entries() {
            let size = value.abs() * factors[i] * factors[j];
            (largest[i], largest[j]) = (largest[i].max(size), largest[j].max(size));
        }
        if largest.iter().all(|&size| size <= 2.0) {
            return;
        }
        weights.iter_mut().zip(largest).for_each(|(weight, size)| *weight *= size.clamp(1.0, 1e100));
    }
}

/// The length of a move.
pub(super) fn move_length(weights: &[f64], step: &[f64]) -> f64 {
    vector::length(|scale| {
        fuse([weights, step], [], move |[h, d], []| ([], [(scale * d) * h * (scale * d)]))[0]
    })
}

/// The length of a value of F.
pub(super) fn force_length(weights: &[f64], force: &[f64]) -> f64 {
    vector::length(|scale| {
        fuse([weights, force], [], move |[h, f], []| ([], [(scale * f) / h * (scale * f)]))[0]
    })
}
