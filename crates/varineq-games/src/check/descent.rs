//! One player's search for a better reply, by gradient projection through points that it may choose.
//!
//! The search need not be exact. Any gain that it finds is real, and Newton's method goes on from where it ends.

use std::ops::ControlFlow;

use varineq_core::{Deadline, Stopped};
use varineq_linalg::vector;

use super::own_problem::{Choice, OwnProblem, ROUNDING};

/// A direction is tried from the first share of its size on. Past the second it is no longer nearby, and is followed only
/// while the cost does not change.
const FIRST_RADIUS: f64 = 1e-10;
const NEARBY: f64 = 1e-2;
const LAST_RADIUS: f64 = 1e12;
/// Each trial goes so many times as far as the last. Along an axis the slope decides, which fewer trials show.
const GROWTH: f64 = 6.0;
const GROWTH_ON_AXES: f64 = 300.0;
/// A player with more variables gets an even sample of its axes.
const MOST_AXES: usize = 100;
/// The steps of the search for the edge of a plateau.
const EDGE_HALVINGS: usize = 12;
/// The margin on the estimate of a rounding error.
const SAFETY: f64 = 16.0;
/// The most steps of a descent, and of one search along a line.
const MOST_STEPS: usize = 100;
const MOST_HALVINGS: i32 = 30;
/// A descent ends at a step that adds less than this share to its gain.
const SETTLED: f64 = 1e-6;

/// Directions along which a player's curvature may not be positive.
#[derive(Clone, Default)]
pub(super) struct Doubt {
    pub(super) directions: Vec<Vec<f64>>,
    /// The multipliers of the constraints to stay on, in order.
    pub(super) binding: Vec<usize>,
}

/// Where to look for a better reply at a point that meets the optimality conditions.
pub(super) struct Probe {
    pub(super) doubt: Doubt,
    /// Whether to move each variable alone too.
    pub(super) tries_axes: bool,
    /// What the tolerance allows: the gain that comes of what is left of each slope, and that of the slack.
    pub(super) residuals: Vec<f64>,
    pub(super) known_gain: f64,
    /// A reply is the same point if it is within this share of the sizes, and gains less than this share of the scale.
    pub(super) blur: f64,
    pub(super) scale: f64,
}

/// A way to leave the start.
struct Path<'a> {
    direction: Vec<f64>,
    is_binding: &'a [bool],
    growth: f64,
}

/// New values for a player's variables and for the multipliers of its constraints, each with its number.
pub(super) struct Reply {
    pub(super) values: Vec<(usize, f64)>,
    pub(super) gain: f64,
}

impl Reply {
    pub(super) fn apply(&self, point: &mut [f64]) {
        self.values.iter().for_each(|&(unknown, value)| point[unknown] = value);
    }
}

impl OwnProblem {
    /// A better reply, if one of the directions leads to one. One with a finite gain comes first.
    pub(super) fn improve(mut self, probe: &Probe, deadline: &Deadline) -> Result<Option<Reply>, Stopped> {
        let (values, Some(slopes)) = (self.functions.values(&self.start), self.functions.slopes(&self.start))
        else {
            return Ok(None);
        };
        let terms = self.terms(&self.start, &slopes);
        let is_binding: Vec<_> = self
            .limits
            .iter()
            .map(|limit| probe.doubt.binding.binary_search(&limit.multiplier).is_ok())
            .collect();
        let (mut noise, mut unbounded) = (self.rounding(&self.start) + 2.0 * probe.known_gain, None);
        for (i, limit) in self.limits.iter_mut().enumerate() {
            // The start meets its constraints only to the tolerance, and so need its rivals.
            limit.level =
                if is_binding[i] || limit.is_equality { values[i + 1] } else { values[i + 1].max(0.0) };
            noise += limit.price * (ROUNDING * terms[i + 1] + 2.0 * values[i + 1].abs());
        }
        let count = self.start.len();
        let axes = (0..count).step_by(count.div_ceil(MOST_AXES)).filter(|_| probe.tries_axes).map(|axis| {
            let direction = (0..count).map(|j| if j == axis { self.sizes[j] } else { 0.0 }).collect();
            Path { direction, is_binding: &[], growth: GROWTH_ON_AXES }
        });
        let doubtful = |direction: &Vec<f64>| Path {
            direction: direction.clone(),
            is_binding: &is_binding,
            growth: GROWTH,
        };
        for path in probe.doubt.directions.iter().map(doubtful).chain(axes) {
            for sign in [1.0, -1.0] {
                deadline.check()?;
                let along =
                    |radius: f64| self.restore(&self.start, sign * radius, &path.direction, path.is_binding);
                let Some((trial, mut radius)) = self.first_gain(along, path.growth, probe, values[0], noise)
                else {
                    continue;
                };
                let best = self.descend(extended(trial, &mut radius, along), deadline)?;
                let has_moved =
                    (0..count).any(|j| (best.x[j] - self.start[j]).abs() > probe.blur * self.sizes[j]);
                let reply = self.reply(best, values[0]);
                if reply.gain.is_infinite() {
                    unbounded = Some(reply);
                } else if has_moved || reply.gain > probe.blur * probe.scale {
                    return Ok(Some(reply));
                }
            }
        }
        Ok(unbounded)
    }

    /// The nearest choice along a path that gains more than the noise and the residuals explain, with its radius.
    fn first_gain(
        &self,
        along: impl Fn(f64) -> Option<Choice>,
        growth: f64,
        probe: &Probe,
        cost: f64,
        noise: f64,
    ) -> Option<(Choice, f64)> {
        // It breaks with a gain, and otherwise says whether the cost has changed.
        let try_at = |radius: f64| {
            let Some(trial) = along(radius) else { return ControlFlow::Continue(true) };
            let moves = trial.x.iter().zip(&self.start).zip(&probe.residuals);
            let allowed: f64 = moves.map(|((new, old), residual)| (new - old).abs() * residual).sum();
            let gain = cost - trial.cost;
            if gain > noise + 2.0 * allowed && gain > self.rounding(&trial.x) {
                return ControlFlow::Break((trial, radius));
            }
            ControlFlow::Continue(gain.abs() > noise)
        };
        let search = || {
            let (mut radius, mut flat) = (FIRST_RADIUS, 0.0);
            while radius < LAST_RADIUS {
                if !try_at(radius)? {
                    flat = radius;
                } else if radius * growth > NEARBY {
                    break;
                }
                radius *= growth;
            }
            // The gain may lie just past the edge of a plateau, as for a seller who is too dear to sell anything.
            if flat * growth > NEARBY && radius < LAST_RADIUS {
                for _ in 0..EDGE_HALVINGS {
                    let middle = (flat * radius).sqrt();
                    if try_at(middle)? {
                        radius = middle;
                    } else {
                        flat = middle;
                    }
                }
            }
            ControlFlow::Continue(())
        };
        search().break_value()
    }

    /// A safe bound on the rounding error of the cost.
    fn rounding(&self, x: &[f64]) -> f64 {
        SAFETY * self.functions.rounding_errors(x)[0]
    }

    /// A reply that is about the best near the start, if the player can meet its constraints and has a best.
    pub(super) fn best(self, deadline: &Deadline) -> Result<Option<Reply>, Stopped> {
        let Some(first) = self.restore(&self.start, 0.0, &self.start, &[]) else { return Ok(None) };
        let cost = first.cost;
        Ok(Some(self.reply(self.descend(first, deadline)?, cost)).filter(|reply| reply.gain.is_finite()))
    }

    /// Without its multipliers, Newton's method would let go of the constraints that the reply presses against.
    fn reply(&self, choice: Choice, first_cost: f64) -> Reply {
        let prices = self.prices(&choice.x).map(|(prices, _)| prices).unwrap_or_default();
        let multipliers = self.limits.iter().map(|limit| limit.multiplier).zip(prices);
        let has_run_off = (0..choice.x.len())
            .any(|j| (choice.x[j] - self.start[j]).abs() > LAST_RADIUS / 2.0 * self.sizes[j]);
        let values = self.variables.iter().copied().zip(choice.x).chain(multipliers).collect();
        Reply { values, gain: if has_run_off { f64::INFINITY } else { first_cost - choice.cost } }
    }

    fn descend(&self, mut choice: Choice, deadline: &Deadline) -> Result<Choice, Stopped> {
        let (first_cost, mut radius) = (choice.cost, NEARBY);
        for _ in 0..MOST_STEPS {
            deadline.check()?;
            let Some((prices, gradient)) = self.prices(&choice.x) else { break };
            let largest = vector::max_abs(&gradient);
            if !largest.is_normal() {
                break;
            }
            let direction: Vec<_> =
                gradient.iter().zip(&self.sizes).map(|(slope, size)| -slope / largest * size).collect();
            let is_binding: Vec<_> = prices.iter().map(|&price| price > 0.0).collect();
            let along = |radius: f64| self.restore(&choice.x, radius, &direction, &is_binding);
            let shorter = (0..MOST_HALVINGS).find_map(|halvings| {
                let shorter = radius * 0.5f64.powi(halvings);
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
