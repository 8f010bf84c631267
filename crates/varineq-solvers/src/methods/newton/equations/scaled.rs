//! A system without units, in which each pair has become an equation.

use varineq_core::{Partner, SparseMatrix};
use varineq_linalg::vector;

use super::system::System;
use crate::scales::rows::Sizes;
use crate::{Point, Stop};

/// The smoothing of the pairs, as a share of the root mean square of the residuals.
const SMOOTHING: f64 = 0.3;
/// Scaled slopes are cut to this size, so that their squares stay finite.
const STEEPEST: f64 = 1e100;

/// The sizes and the smoothing that hold for one step.
pub(super) struct Scaled {
    pub(super) sizes: Sizes,
    smoothing: f64,
    /// The rows that count, and the unknowns that can move. A fixed unknown is left out, with any row that it is paired with.
    rows: Vec<usize>,
    unknowns: Vec<usize>,
}

/// The slopes of a residual in its scaled row, and in the row's scaled partner.
#[derive(Clone, Copy)]
pub(super) struct Weights {
    pub(super) row: f64,
    pub(super) partner: f64,
}

impl Scaled {
    pub(super) fn new(system: &System, sizes: Sizes) -> Self {
        let counts = |&i: &usize| system.partners[i].is_none_or(|partner| partner.lower < partner.upper);
        let rows = (0..system.partners.len()).filter(counts).collect();
        let unknowns =
            (0..system.bounds.len()).filter(|&j| system.bounds[j].0 < system.bounds[j].1).collect();
        Self { sizes, smoothing: 0.0, rows, unknowns }
    }

    /// Smooths any pairs in proportion to the residuals at a point, but by no more than `most`. Returns the smoothing.
    pub(super) fn smooth(&mut self, system: &System, at: &Point, most: f64) -> f64 {
        if system.has_pairs() {
            let mean = vector::norm(&self.residuals(system, at)) / (self.rows.len() as f64).sqrt();
            self.smoothing = most.min(SMOOTHING * mean);
        }
        self.smoothing
    }

    fn residual(&self, system: &System, at: &Point, i: usize) -> (f64, Weights) {
        let (mut residual, mut weights) =
            (at.value[i] / self.sizes.rows[i], Weights { row: 1.0, partner: 0.0 });
        let Some(Partner { unknown, lower, upper }) = system.partners[i] else { return (residual, weights) };
        // The natural residual is min(x - lower, max(x - upper, F)), and max(a, b) is -min(-a, -b).
        for (bound, sign) in [(upper, -1.0), (lower, 1.0)].into_iter().filter(|side| side.0.is_finite()) {
            let distance = (at.x[unknown] - bound) / self.sizes.x[unknown];
            let (value, [by_distance, by_rest]) =
                fischer_burmeister(sign * distance, sign * residual, self.smoothing);
            residual = sign * value;
            weights =
                Weights { row: by_rest * weights.row, partner: by_distance + by_rest * weights.partner };
        }
        (residual, weights)
    }

    pub(super) fn residuals(&self, system: &System, at: &Point) -> Vec<f64> {
        self.rows.iter().map(|&i| self.residual(system, at, i).0).collect()
    }

    /// The residuals, and their Jacobian in the scaled unknowns.
    pub(super) fn linearise(
        &self,
        system: &System,
        at: &Point,
        jacobian: &SparseMatrix,
    ) -> Result<(Vec<f64>, SparseMatrix), Stop> {
        Ok((self.residuals(system, at), self.matrix(system, jacobian, |i| self.residual(system, at, i).1)?))
    }

    /// The Jacobian of residuals that have these weights for each row.
    pub(super) fn matrix(
        &self,
        system: &System,
        jacobian: &SparseMatrix,
        weights: impl Fn(usize) -> Weights,
    ) -> Result<SparseMatrix, Stop> {
        let mut column_of = vec![None; system.bounds.len()];
        self.unknowns.iter().enumerate().for_each(|(column, &j)| column_of[j] = Some(column));
        let stored = jacobian.parts().2.len() + self.rows.len();
        let (mut offsets, mut columns, mut values) =
            (vec![0], Vec::with_capacity(stored), Vec::with_capacity(stored));
        for &i in &self.rows {
            let (weights, first, (places, slopes)) = (weights(i), columns.len(), jacobian.row(i));
            let factor = weights.row / self.sizes.rows[i];
            for (&j, slope) in places.iter().zip(slopes) {
                if let Some(column) = column_of[j] {
                    columns.push(column);
                    values.push((slope * self.sizes.x[j] * factor).clamp(-STEEPEST, STEEPEST));
                }
            }
            if let Some(column) = system.partners[i].and_then(|partner| column_of[partner.unknown]) {
                match columns[first..].binary_search(&column) {
                    Ok(place) => values[first + place] += weights.partner,
                    Err(place) => {
                        columns.insert(first + place, column);
                        values.insert(first + place, weights.partner);
                    }
                }
            }
            offsets.push(columns.len());
        }
        Ok(SparseMatrix::new(self.unknowns.len(), offsets, columns, values)?)
    }

    /// The row of each residual.
    pub(super) fn rows(&self) -> &[usize] {
        &self.rows
    }

    /// A scaled step in the problem's own units.
    pub(super) fn in_units(&self, step: &[f64]) -> Vec<f64> {
        let mut all = vec![0.0; self.sizes.x.len()];
        self.unknowns.iter().zip(step).for_each(|(&j, step)| all[j] = step * self.sizes.x[j]);
        all
    }
}

/// A smooth stand-in for `min(a, b)`, with its two slopes. It is 0 where both are positive with the product `smoothing²`.
fn fischer_burmeister(a: f64, b: f64, smoothing: f64) -> (f64, [f64; 2]) {
    let root = (a * a + b * b + 2.0 * smoothing * smoothing).sqrt();
    if root == 0.0 {
        return (0.0, [1.0 - 0.5f64.sqrt(); 2]);
    }
    // The second form is the first without its cancellation.
    let value =
        if a + b <= 0.0 { a + b - root } else { 2.0 * (a * b - smoothing * smoothing) / (a + b + root) };
    (value, [1.0 - a / root, 1.0 - b / root])
}
