//! One player's search for a better reply, by gradient projection through points that it may choose.
//!
//! The search need not be exact. Any gain that it finds is real, and Newton's method goes on from where it ends.

use varineq_core::{Deadline, LinalgError, SparseMatrix, Stopped};
use varineq_expr::Functions;
use varineq_linalg::{LeastSquares, vector};

/// The rounding error of a cost or a constraint, as a share of its terms.
const ROUNDING: f64 = 1e-13;
/// A direction is tried at these shares of its size, each so many times the last. Past the third it is no longer nearby,
/// and is followed only while the cost does not change.
const FIRST_RADIUS: f64 = 1e-10;
const RADIUS_GROWTH: f64 = 6.0;
const NEARBY: f64 = 1e-2;
const LAST_RADIUS: f64 = 1e12;
/// The most steps of a descent, of one search along a line, and of the way back to the constraints.
const MOST_STEPS: usize = 100;
const MOST_HALVINGS: usize = 30;
const MOST_CORRECTIONS: usize = 20;
/// A descent ends at a step that adds less than this share to its gain.
const SETTLED: f64 = 1e-6;
const DAMPING: f64 = 1e-14;

/// A player's cost and then its constraints, as functions of its own variables.
pub(super) struct Reply {
    pub(super) functions: Functions,
    pub(super) limits: Vec<Limit>,
    pub(super) bounds: Vec<[f64; 2]>,
    pub(super) sizes: Vec<f64>,
    pub(super) start: Vec<f64>,
}

/// A constraint, which keeps its body at or below a level.
pub(super) struct Limit {
    pub(super) multiplier: usize,
    pub(super) price: f64,
    pub(super) is_equality: bool,
    pub(super) level: f64,
}

/// Where to look for a better reply at a point that meets the optimality conditions.
#[derive(Clone)]
pub(super) struct Probe {
    pub(super) directions: Vec<Vec<f64>>,
    /// What is left of the slope in each variable. The tolerance allows the gain that comes of it.
    pub(super) residuals: Vec<f64>,
    /// The multipliers of the constraints to stay on.
    pub(super) binding: Vec<usize>,
    /// A reply within this share of the sizes is the same point.
    pub(super) blur: f64,
}

/// A point that the player may choose.
struct Choice {
    x: Vec<f64>,
    cost: f64,
}

impl Reply {
    /// A better reply and its gain, if one of the directions leads to one.
    pub(super) fn improve(
        mut self,
        probe: &Probe,
        deadline: &Deadline,
    ) -> Result<Option<(Vec<f64>, f64)>, LinalgError> {
        let (values, terms) = (self.functions.values(&self.start), self.terms(&self.start));
        let is_binding: Vec<_> =
            self.limits.iter().map(|limit| probe.binding.contains(&limit.multiplier)).collect();
        let mut noise = ROUNDING * terms[0];
        for (i, limit) in self.limits.iter_mut().enumerate() {
            // The start meets its constraints only to the tolerance, and so need its rivals.
            limit.level = if is_binding[i] { values[i + 1] } else { values[i + 1].max(0.0) };
            noise += ROUNDING * limit.price * terms[i + 1];
        }
        for (direction, sign) in
            probe.directions.iter().flat_map(|direction| [(direction, 1.0), (direction, -1.0)])
        {
            deadline.check()?;
            let along = |radius: f64| self.restore(&self.start, sign * radius, direction, &is_binding);
            let mut radius = FIRST_RADIUS;
            while radius < LAST_RADIUS {
                let trial = along(radius);
                let change = trial.as_ref().map_or(f64::INFINITY, |trial| trial.cost - values[0]);
                if let Some(trial) = trial {
                    let moves = trial.x.iter().zip(&self.start).zip(&probe.residuals);
                    let allowed: f64 = moves.map(|((new, old), residual)| (new - old).abs() * residual).sum();
                    if -change > noise + 2.0 * allowed {
                        let best = self.descend(extended(trial, &mut radius, along), deadline)?;
                        if (0..best.x.len())
                            .all(|j| (best.x[j] - self.start[j]).abs() <= probe.blur * self.sizes[j])
                        {
                            break;
                        }
                        return Ok(Some((best.x, values[0] - best.cost)));
                    }
                }
                radius *= RADIUS_GROWTH;
                if radius > NEARBY && change.abs() > noise {
                    break;
                }
            }
        }
        Ok(None)
    }

    /// A reply that is about the best near the start, if the player can meet its constraints.
    pub(super) fn best(self, deadline: &Deadline) -> Result<Option<Vec<f64>>, Stopped> {
        let Some(first) = self.restore(&self.start, 0.0, &self.start, &[]) else { return Ok(None) };
        Ok(Some(self.descend(first, deadline)?.x))
    }

    fn descend(&self, mut choice: Choice, deadline: &Deadline) -> Result<Choice, Stopped> {
        let (first_cost, mut radius) = (choice.cost, NEARBY);
        for _ in 0..MOST_STEPS {
            deadline.check()?;
            let Some(direction) = self.downhill(&choice.x) else { break };
            let along = |radius: f64| self.restore(&choice.x, radius, &direction, &[]);
            let shorter = (0..MOST_HALVINGS).find_map(|halvings| {
                let shorter = radius * 0.5f64.powi(halvings as i32);
                Some((along(shorter).filter(|trial| trial.cost < choice.cost)?, shorter))
            });
            let Some((trial, length)) = shorter else { break };
            radius = length;
            let next = extended(trial, &mut radius, along);
            let last_gain = choice.cost - next.cost;
            choice = next;
            if last_gain <= SETTLED * (first_cost - choice.cost) || radius >= LAST_RADIUS {
                break;
            }
        }
        Ok(choice)
    }

    /// The steepest descent in units of the sizes, without what a bound blocks.
    fn downhill(&self, x: &[f64]) -> Option<Vec<f64>> {
        let (slopes, mut direction) = (self.functions.slopes(x)?, vec![0.0; x.len()]);
        for (&j, &slope) in slopes.row(0).0.iter().zip(slopes.row(0).1) {
            if x[j] != self.bounds[j][usize::from(slope < 0.0)] {
                direction[j] = -slope * self.sizes[j];
            }
        }
        let largest = Some(vector::max_abs(&direction)).filter(|largest| largest.is_normal())?;
        Some(direction.iter().zip(&self.sizes).map(|(entry, size)| entry / largest * size).collect())
    }

    /// The sizes of the terms that the cost and each constraint add up.
    fn terms(&self, x: &[f64]) -> Vec<f64> {
        let mut terms = self.functions.magnitudes(x);
        for (i, j, slope) in self.functions.slopes(x).iter().flat_map(SparseMatrix::stored) {
            terms[i] += (slope * x[j]).abs();
        }
        terms
    }

    /// A point near `base + length * direction` that meets the constraints, by shortest corrections. A constraint stays at
    /// its level if `is_binding` says so or once it has been broken, and so does a variable at a bound that it has passed.
    fn restore(&self, base: &[f64], length: f64, direction: &[f64], is_binding: &[bool]) -> Option<Choice> {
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
            let terms = if self.limits.is_empty() { Vec::new() } else { self.terms(&x) };
            let (mut excesses, mut holds) = (vec![0.0; self.limits.len()], true);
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
            let correction = self.correction(&x, excesses, &is_working, &is_pinned)?;
            (0..x.len()).for_each(|j| x[j] -= correction[j] * self.sizes[j]);
        }
        None
    }

    /// The shortest move, in units of the sizes, that changes the working constraints by their excesses.
    fn correction(
        &self,
        x: &[f64],
        mut excesses: Vec<f64>,
        is_working: &[bool],
        is_pinned: &[bool],
    ) -> Option<Vec<f64>> {
        let (slopes, mut entries) = (self.functions.slopes(x)?, Vec::new());
        for i in (0..is_working.len()).filter(|&i| is_working[i]) {
            let (columns, values) = slopes.row(i + 1);
            let row = || {
                columns
                    .iter()
                    .zip(values)
                    .filter(|(j, _)| !is_pinned[**j])
                    .map(|(&j, slope)| (j, slope * self.sizes[j]))
            };
            let largest = row().fold(f64::MIN_POSITIVE, |most, entry| most.max(entry.1.abs()));
            entries.extend(row().map(|(j, slope)| (i, j, slope / largest)));
            excesses[i] /= largest;
        }
        let (matrix, mut factors) =
            (SparseMatrix::from_triplets(excesses.len(), x.len(), &entries).ok()?, LeastSquares::default());
        factors.factorise(&matrix, DAMPING, &Deadline::default()).ok()?;
        Some(factors.solve(&excesses)).filter(|step| vector::all_finite(step) && vector::max_abs(step) > 0.0)
    }
}

/// The best of a choice and those at twice the radius, again and again while the cost falls.
fn extended(mut best: Choice, radius: &mut f64, along: impl Fn(f64) -> Option<Choice>) -> Choice {
    while let Some(further) =
        along(2.0 * *radius).filter(|further| further.cost < best.cost && *radius < LAST_RADIUS)
    {
        (best, *radius) = (further, 2.0 * *radius);
    }
    best
}
