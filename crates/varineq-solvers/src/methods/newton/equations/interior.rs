//! Mehrotra's primal-dual interior-point step for the pairs, in one system with Newton's step for the equations.
//!
//! Each bound of a pair gets a multiplier, and the pair's row must equal their difference. Unlike the other rules, this one
//! does not mind degenerate solutions, as those of linear programs and networks are.

use varineq_core::Partner;
use varineq_linalg::vector;

use super::scaled::{Scaled, Weights};
use super::steps::{Accepted, Context};
use super::system::{Slopes, System};
use crate::scales::rows::Sizes;
use crate::{Oracle, Point, Stop};

/// The share of the way to the boundary that a step may go.
const FRACTION_TO_BOUNDARY: f64 = 0.995;
/// A multiplier starts at this many times the size of its row. From smaller ones the steps soon stick to the boundary.
const FIRST_MULTIPLIER: f64 = 10.0;
/// A step is halved, up to so often, while F is undefined or so far from linear that the merit rises by this factor.
const HALVINGS: usize = 8;
const LARGEST_RISE: f64 = 10.0;

/// A finite bound of a pair.
#[derive(Clone, Copy)]
struct Side {
    row: usize,
    unknown: usize,
    bound: f64,
    /// 1 for a lower bound, and -1 for an upper one.
    sign: f64,
    multiplier: f64,
    /// The unit of the product of the distance and the multiplier.
    unit: f64,
}

impl Side {
    fn distance(&self, x: &[f64]) -> f64 {
        self.sign * (x[self.unknown] - self.bound)
    }
}

/// A step in the unknowns, in their own units, and in the multipliers.
struct Direction {
    x: Vec<f64>,
    multipliers: Vec<f64>,
}

pub(super) struct Interior {
    sides: Vec<Side>,
    /// The sizes of the rows at the start.
    rows: Vec<f64>,
}

impl Interior {
    /// Moves the base away from the bounds, and gives each a multiplier.
    pub(super) fn start(
        oracle: &mut Oracle<'_>,
        system: &System,
        base: &mut Point,
        sizes: Sizes,
    ) -> Result<Self, Stop> {
        let (mut x, mut sides) = (base.x.clone(), Vec::new());
        for (row, partner) in system.partners.iter().enumerate() {
            let Some(Partner { unknown, lower, upper }) = *partner else { continue };
            let (least, most) = system.bounds[unknown];
            if least >= most {
                continue;
            }
            let margin = sizes.x[unknown].min(0.5 * (most - least));
            x[unknown] = x[unknown].max(least + margin).min(most - margin);
            for (bound, sign) in [(lower, 1.0), (upper, -1.0)].into_iter().filter(|side| side.0.is_finite()) {
                let multiplier = FIRST_MULTIPLIER * sizes.rows[row];
                sides.push(Side { row, unknown, bound, sign, multiplier, unit: multiplier * margin });
            }
        }
        *base = system.at(oracle, x)?;
        Ok(Self { sides, rows: sizes.rows })
    }

    pub(super) fn step(
        &mut self,
        oracle: &mut Oracle<'_>,
        context: &mut Context,
        slopes: &Slopes,
        scaled: &Scaled,
    ) -> Result<Option<Accepted>, Stop> {
        let base = context.base.clone();
        let mut curvatures = vec![0.0; base.value.len()];
        for side in &self.sides {
            let in_sizes = scaled.sizes.x[side.unknown] / scaled.sizes.rows[side.row];
            curvatures[side.row] += side.multiplier / side.distance(&base.x) * in_sizes;
        }
        let weights = |i: usize| Weights {
            row: 1.0 / (1.0 + curvatures[i]),
            partner: curvatures[i] / (1.0 + curvatures[i]),
        };
        let matrix = scaled.matrix(&context.system, &slopes.matrix, weights)?;
        let mut is_factorised = false;
        let mut towards = |oracle: &mut Oracle<'_>, products: &[f64]| -> Result<Direction, Stop> {
            let mut excess = base.value.clone();
            for (side, product) in self.sides.iter().zip(products) {
                excess[side.row] -= side.sign * product / side.distance(&base.x);
            }
            let residuals: Vec<f64> =
                scaled.rows().iter().map(|&i| weights(i).row * excess[i] / scaled.sizes.rows[i]).collect();
            let step = match std::mem::replace(&mut is_factorised, true) {
                false => context.newton_step(oracle, &matrix, &residuals)?,
                true => context.solve(&residuals),
            };
            let x = scaled.in_units(&step);
            let change = |(side, product): (&Side, &f64)| {
                (product - side.multiplier * side.sign * x[side.unknown]) / side.distance(&base.x)
                    - side.multiplier
            };
            Ok(Direction { multipliers: self.sides.iter().zip(products).map(change).collect(), x })
        };
        let affine = towards(oracle, &vec![0.0; self.sides.len()])?;
        let (gap, longest) = (self.gap(&base.x, &affine, 0.0), self.longest_step(&base.x, &affine).min(1.0));
        let centering = (self.gap(&base.x, &affine, longest) / gap).powi(3).min(1.0);
        let product = |(side, change): (&Side, &f64)| {
            centering * gap * side.unit - side.sign * affine.x[side.unknown] * change
        };
        let direction =
            towards(oracle, &self.sides.iter().zip(&affine.multipliers).map(product).collect::<Vec<_>>())?;

        let merit = self.infeasibility(scaled, &base, &direction, 0.0) + gap;
        let mut length = (FRACTION_TO_BOUNDARY * self.longest_step(&base.x, &direction)).min(1.0);
        for _ in 0..HALVINGS {
            if let Some(point) =
                context.system.try_at(oracle, context.system.moved(&base.x, length, &direction.x))?
            {
                let left = self.infeasibility(scaled, &point, &direction, length)
                    + self.gap(&base.x, &direction, length);
                if left <= LARGEST_RISE * merit && self.sides.iter().all(|side| side.distance(&point.x) > 0.0)
                {
                    self.sides
                        .iter_mut()
                        .zip(&direction.multipliers)
                        .for_each(|(side, change)| side.multiplier += length * change);
                    let mut correction = direction.x;
                    vector::scale(&mut correction, left / merit);
                    return Ok(Some(Accepted { point, length, correction, contraction: left / merit }));
                }
            }
            length *= 0.5;
        }
        Ok(None)
    }

    /// The mean product of a distance and its multiplier, after a step.
    fn gap(&self, x: &[f64], direction: &Direction, length: f64) -> f64 {
        let product = |(side, change): (&Side, &f64)| {
            let distance = side.distance(x) + length * side.sign * direction.x[side.unknown];
            distance * (side.multiplier + length * change) / side.unit
        };
        self.sides.iter().zip(&direction.multipliers).map(product).sum::<f64>()
            / self.sides.len().max(1) as f64
    }

    /// The root mean square of what the multipliers leave of the rows, after a step to a point.
    fn infeasibility(&self, scaled: &Scaled, at: &Point, direction: &Direction, length: f64) -> f64 {
        let mut excess = at.value.clone();
        for (side, change) in self.sides.iter().zip(&direction.multipliers) {
            excess[side.row] -= side.sign * (side.multiplier + length * change);
        }
        let shares: Vec<f64> = scaled.rows().iter().map(|&i| excess[i] / self.rows[i]).collect();
        vector::norm(&shares) / (shares.len() as f64).sqrt()
    }

    /// The length at which a distance or a multiplier reaches 0.
    fn longest_step(&self, x: &[f64], direction: &Direction) -> f64 {
        let shrinking = |(side, change): (&Side, &f64)| {
            (-side.sign * direction.x[side.unknown] / side.distance(x)).max(-change / side.multiplier)
        };
        1.0 / self.sides.iter().zip(&direction.multipliers).map(shrinking).fold(0.0, f64::max)
    }
}
