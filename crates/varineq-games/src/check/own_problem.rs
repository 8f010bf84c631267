//! One player's problem with all else given, and the way back to its constraints.

use varineq_core::{Deadline, SparseMatrix};
use varineq_expr::Functions;
use varineq_linalg::{LeastSquares, vector};

use super::DAMPING;

/// The rounding error of a constraint, as a share of its terms.
pub(super) const ROUNDING: f64 = 1e-13;
/// An inequality within this share of its terms from its level may bind.
const NEARLY: f64 = 1e-8;
const MOST_CORRECTIONS: usize = 20;
/// How often inequalities that pull the wrong way are dropped before their prices are estimated again.
const MOST_DROPS: usize = 5;

pub(super) struct OwnProblem {
    /// The cost and then the constraints, as functions of the player's variables.
    pub(super) functions: Functions,
    pub(super) limits: Vec<Limit>,
    /// The numbers of those variables, and what goes with each.
    pub(super) variables: Vec<usize>,
    pub(super) bounds: Vec<[f64; 2]>,
    pub(super) sizes: Vec<f64>,
    pub(super) start: Vec<f64>,
}

/// A constraint, which keeps its body at or below a level.
pub(super) struct Limit {
    /// The number of its multiplier, and the size of that at the start.
    pub(super) multiplier: usize,
    pub(super) price: f64,
    pub(super) is_equality: bool,
    pub(super) level: f64,
}

/// A point that the player may choose.
pub(super) struct Choice {
    pub(super) x: Vec<f64>,
    pub(super) cost: f64,
}

/// The slopes of some constraints in units of the sizes, each divided by its largest.
struct Normals {
    matrix: SparseMatrix,
    largest: Vec<f64>,
}

impl OwnProblem {
    /// The sizes of the terms that the cost and each constraint add up.
    pub(super) fn terms(&self, x: &[f64], slopes: &SparseMatrix) -> Vec<f64> {
        let mut terms = self.functions.magnitudes(x);
        slopes.stored().for_each(|(i, j, slope)| terms[i] += (slope * x[j]).abs());
        terms
    }

    /// A point near `base + length * direction` that meets the constraints, by shortest corrections. A constraint stays at
    /// its level if `is_binding` says so or once it has been broken, and so does a variable at a bound that it has passed.
    pub(super) fn restore(
        &self,
        base: &[f64],
        length: f64,
        direction: &[f64],
        is_binding: &[bool],
    ) -> Option<Choice> {
        let (mut x, mut is_pinned) = (base.to_vec(), vec![false; base.len()]);
        vector::add_scaled(&mut x, length, direction);
        let mut is_working: Vec<_> = self.limits.iter().map(|limit| limit.is_equality).collect();
        is_working.iter_mut().zip(is_binding).for_each(|(is_working, is_binding)| *is_working |= is_binding);
        for _ in 0..MOST_CORRECTIONS {
            for (j, &[lower, upper]) in self.bounds.iter().enumerate() {
                is_pinned[j] |= x[j] < lower || x[j] > upper;
                x[j] = x[j].clamp(lower, upper);
            }
            let values = Some(self.functions.values(&x)).filter(|values| vector::all_finite(values))?;
            if self.limits.is_empty() {
                return Some(Choice { x, cost: values[0] });
            }
            let slopes = self.functions.slopes(&x)?;
            let (terms, mut excesses, mut holds) =
                (self.terms(&x, &slopes), vec![0.0; self.limits.len()], true);
            for (i, limit) in self.limits.iter().enumerate() {
                let (excess, allowed) = (values[i + 1] - limit.level, ROUNDING * terms[i + 1]);
                is_working[i] |= excess > allowed;
                if is_working[i] {
                    (excesses[i], holds) = (excess, holds && excess.abs() <= allowed);
                }
            }
            if holds {
                return Some(Choice { x, cost: values[0] });
            }
            let Normals { matrix, largest } = self.normals(&slopes, &is_working, &is_pinned)?;
            excesses.iter_mut().zip(largest).for_each(|(excess, largest)| *excess /= largest);
            let correction =
                shortest_solution(&matrix, &excesses).filter(|step| vector::max_abs(step) > 0.0)?;
            (0..x.len()).for_each(|j| x[j] -= correction[j] * self.sizes[j]);
        }
        None
    }

    /// The multipliers that balance most of the cost's gradient at a choice, and what they leave of it in units of the
    /// sizes, without what a bound blocks.
    pub(super) fn prices(&self, x: &[f64]) -> Option<(Vec<f64>, Vec<f64>)> {
        let (values, slopes) = (self.functions.values(x), self.functions.slopes(x)?);
        let terms = self.terms(x, &slopes);
        let is_near = |(i, limit): (usize, &Limit)| {
            limit.is_equality || values[i + 1] >= limit.level - NEARLY * terms[i + 1]
        };
        let mut is_working: Vec<_> = self.limits.iter().enumerate().map(is_near).collect();
        let is_pinned: Vec<_> = x.iter().zip(&self.bounds).map(|(x, bounds)| bounds.contains(x)).collect();
        let left_by = |prices: &[f64]| {
            let mut gradient = vec![0.0; x.len()];
            slopes.apply_transpose(&[&[1.0], prices].concat(), &mut gradient);
            gradient.iter_mut().zip(&self.sizes).for_each(|(slope, size)| *slope *= size);
            gradient
        };
        let mut prices = vec![0.0; self.limits.len()];
        let gradient = left_by(&prices);
        for _ in 0..MOST_DROPS {
            if !is_working.contains(&true) {
                break;
            }
            let Normals { matrix, largest } = self.normals(&slopes, &is_working, &is_pinned)?;
            let (scaled, mut is_settled) = (shortest_solution(&matrix.transpose(), &gradient)?, true);
            for (i, limit) in self.limits.iter().enumerate() {
                prices[i] = -scaled[i] / largest[i];
                if prices[i] < 0.0 && is_working[i] && !limit.is_equality {
                    (is_working[i], is_settled) = (false, false);
                }
                prices[i] = if is_working[i] { prices[i] } else { 0.0 };
            }
            if is_settled {
                break;
            }
        }
        let mut left = left_by(&prices);
        for (j, slope) in left.iter_mut().enumerate() {
            *slope = if x[j] == self.bounds[j][usize::from(*slope < 0.0)] { 0.0 } else { *slope };
        }
        Some((prices, left))
    }

    fn normals(&self, slopes: &SparseMatrix, is_working: &[bool], is_pinned: &[bool]) -> Option<Normals> {
        let counts = |&(row, j, _): &(usize, usize, f64)| row > 0 && is_working[row - 1] && !is_pinned[j];
        let scaled = |(row, j, slope): (usize, usize, f64)| (row - 1, j, slope * self.sizes[j]);
        let (mut entries, mut largest): (Vec<_>, _) =
            (slopes.stored().filter(counts).map(scaled).collect(), vec![0f64; is_working.len()]);
        entries.iter().for_each(|&(i, _, slope)| largest[i] = largest[i].max(slope.abs()));
        largest.iter_mut().filter(|largest| !largest.is_normal()).for_each(|largest| *largest = 1.0);
        entries.iter_mut().for_each(|(i, _, slope)| *slope /= largest[*i]);
        let matrix = SparseMatrix::from_triplets(largest.len(), is_pinned.len(), &entries).ok()?;
        Some(Normals { matrix, largest })
    }
}

/// The shortest x that comes closest to `matrix x = b`.
fn shortest_solution(matrix: &SparseMatrix, b: &[f64]) -> Option<Vec<f64>> {
    let mut factors = LeastSquares::default();
    factors.factorise(matrix, DAMPING, &Deadline::default()).ok()?;
    Some(factors.solve(b)).filter(|x| vector::all_finite(x))
}
