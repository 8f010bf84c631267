//! The barriers of the finite bounds on one side of the inequalities.
//!
//! Every constraint has an entry, so that all passes are SIMD code. One without a barrier has a multiplier of 0.

use varineq_linalg::{fuse, vector};

use crate::linear::{Direction, REGULARISATION};
use crate::model::{Model, Side};

pub(super) struct Barriers {
    side: Side,
    /// 1 where there is a barrier, and 0 elsewhere.
    present: Vec<f64>,
    bounds: Vec<f64>,
    slacks: Vec<f64>,
    multipliers: Vec<f64>,
    /// The bound's true slack less the one above.
    residuals: Vec<f64>,
    /// Positive if the last step shrank the slack by more than the multiplier, which is Tapia's test for an active bound.
    closing: Vec<f64>,
    /// These follow from the slacks and multipliers, for one step. A share is that of the weight in its constraint's.
    inverse_slacks: Vec<f64>,
    inverse_multipliers: Vec<f64>,
    weights: Vec<f64>,
    shares: Vec<f64>,
}

/// The changes of slacks and multipliers in a step, and how fast the quickest of each falls, relative to its size.
pub(super) struct Changes {
    slacks: Vec<f64>,
    multipliers: Vec<f64>,
    pub(super) falls: Lengths,
}

/// A number for x with the slacks, and one for the multipliers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lengths {
    pub(super) primal: f64,
    pub(super) dual: f64,
}

impl Lengths {
    pub(super) fn both(length: f64) -> Self {
        Self { primal: length, dual: length }
    }

    pub(super) fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self { primal: change(self.primal), dual: change(self.dual) }
    }

    pub(super) fn least(self) -> f64 {
        self.primal.min(self.dual)
    }
}

impl Barriers {
    /// `start` gives a constraint's first slack and multiplier. There are none if no bound on this side is finite.
    pub(super) fn new(model: &Model, side: Side, start: impl Fn(usize) -> (f64, f64)) -> Option<Self> {
        let count = model.lower.len();
        let [mut present, mut bounds, mut multipliers, mut closing] = [(); 4].map(|()| vec![0.0; count]);
        let mut slacks = vec![1.0; count];
        for c in (0..count).filter(|&c| model.has_barrier(c, side)) {
            (present[c], bounds[c]) = (1.0, model.bound(c, side));
            (slacks[c], multipliers[c]) = start(c);
            closing[c] = multipliers[c] - slacks[c];
        }
        let [residuals, inverse_slacks, inverse_multipliers, weights, shares] =
            [(); 5].map(|()| vec![0.0; count]);
        present.contains(&1.0).then_some(Self {
            side,
            present,
            bounds,
            slacks,
            multipliers,
            residuals,
            closing,
            inverse_slacks,
            inverse_multipliers,
            weights,
            shares,
        })
    }

    pub(super) fn count(&self) -> f64 {
        vector::sum(&self.present)
    }

    /// Adds the multipliers to those of their constraints, and returns the largest residual relative to its slack.
    pub(super) fn update_residuals(&mut self, activities: &[f64], y: &mut [f64]) -> f64 {
        let sign = self.side.sign();
        fuse(
            [&self.present, &self.bounds, &self.slacks, &self.multipliers, activities],
            [&mut self.residuals, &mut self.shares, y],
            move |[present, bound, slack, multiplier, activity], [_, _, y]| {
                let residual = present * (sign * (bound - activity) - slack);
                ([residual, residual / (1.0 + slack), y + sign * multiplier], [])
            },
        );
        vector::max_abs(&self.shares)
    }

    pub(super) fn sum_of_products(&self, after: Option<(&Changes, Lengths)>) -> f64 {
        let Some((changes, Lengths { primal, dual })) = after else {
            return vector::dot(&self.slacks, &self.multipliers);
        };
        fuse(
            [&self.slacks, &self.multipliers, &changes.slacks, &changes.multipliers],
            [],
            move |[slack, multiplier, ds, dp], []| ([], [(slack + primal * ds) * (multiplier + dual * dp)]),
        )[0]
    }

    /// Begins a step, and adds the barriers' weights to those of their constraints.
    pub(super) fn add_weights(&mut self, totals: &mut [f64]) {
        fuse(
            [&self.slacks, &self.multipliers, &self.present],
            [&mut self.inverse_slacks, &mut self.inverse_multipliers, &mut self.weights, totals],
            |[slack, multiplier, present], [_, _, _, total]| {
                let weight = multiplier / (slack + REGULARISATION * multiplier);
                ([1.0 / slack, present / (multiplier + (1.0 - present)), weight, total + weight], [])
            },
        );
    }

    pub(super) fn find_shares(&mut self, totals: &[f64]) {
        fuse([&self.weights, totals], [&mut self.shares], |[weight, total], _| {
            ([if weight > 0.0 { weight / total } else { 0.0 }], [])
        });
    }

    /// The products to aim at, given the predictor and how much of its second-order term to trust.
    pub(super) fn goals(&self, target: f64, trust: f64, predictor: &Changes) -> Vec<f64> {
        let mut goals = self.no_goals();
        fuse([&predictor.slacks, &predictor.multipliers], [&mut goals], move |[ds, dp], _| {
            ([target - trust * ds * dp], [])
        });
        goals
    }

    pub(super) fn no_goals(&self) -> Vec<f64> {
        vec![0.0; self.slacks.len()]
    }

    /// Adds to each goal a correction for the product that a step of these lengths would give.
    pub(super) fn correct(
        &self,
        goals: &mut [f64],
        changes: &Changes,
        Lengths { primal, dual }: Lengths,
        correction: impl Fn(f64) -> f64 + Copy + Send + Sync,
    ) {
        fuse(
            [&self.slacks, &self.multipliers, &changes.slacks, &changes.multipliers],
            [goals],
            move |[slack, multiplier, ds, dp], [goal]| {
                ([goal + correction((slack + primal * ds) * (multiplier + dual * dp))], [])
            },
        );
    }

    /// Adds each barrier's share of the change of activity at which its multiplier would stay put.
    pub(super) fn add_targets(&self, goals: &[f64], targets: &mut [f64]) {
        let sign = self.side.sign();
        fuse(
            [&self.residuals, &self.slacks, &self.inverse_multipliers, &self.shares, goals],
            [targets],
            move |[residual, slack, inverse_multiplier, share, goal], [target]| {
                ([target + sign * share * (residual + slack - goal * inverse_multiplier)], [])
            },
        );
    }

    pub(super) fn changes(&self, goals: &[f64], direction: &Direction) -> Changes {
        let sign = self.side.sign();
        let [mut slacks, mut multipliers, mut falls] = [(); 3].map(|()| self.no_goals());
        let Direction { activities, y, .. } = direction;
        fuse(
            [
                &self.residuals,
                &self.slacks,
                &self.inverse_multipliers,
                &self.weights,
                &self.shares,
                goals,
                activities,
                y,
            ],
            [&mut slacks, &mut multipliers],
            #[inline(always)]
            move |[residual, slack, inverse_multiplier, weight, share, goal, activity, y], _| {
                let rest = residual + slack - goal * inverse_multiplier;
                let multiplier = if share == 1.0 { sign * y } else { weight * (sign * activity - rest) };
                let if_tight = (goal - slack * multiplier) * inverse_multiplier - slack;
                let if_loose = if inverse_multiplier > 0.0 { residual - sign * activity } else { 0.0 };
                ([if weight > 1.0 { if_tight } else { if_loose }, multiplier], [])
            },
        );
        let mut fastest_fall = |changes: &[f64], inverses: &[f64]| {
            fuse([changes, inverses], [&mut falls], |[change, inverse], _| {
                ([if change < 0.0 { change * inverse } else { 0.0 }], [])
            });
            vector::max_abs(&falls)
        };
        let falls = Lengths {
            primal: fastest_fall(&slacks, &self.inverse_slacks),
            dual: fastest_fall(&multipliers, &self.inverse_multipliers),
        };
        Changes { slacks, multipliers, falls }
    }

    pub(super) fn advance(&mut self, changes: &Changes, Lengths { primal, dual }: Lengths) {
        fuse(
            [&changes.slacks, &changes.multipliers, &self.inverse_slacks, &self.inverse_multipliers],
            [&mut self.slacks, &mut self.multipliers, &mut self.closing],
            move |[ds, dp, inverse_slack, inverse_multiplier], [slack, multiplier, _]| {
                (
                    [
                        slack + primal * ds,
                        multiplier + dual * dp,
                        dp * inverse_multiplier - ds * inverse_slack,
                    ],
                    [],
                )
            },
        );
    }

    /// Marks the bounds that look active.
    pub(super) fn mark_likely(&self, multipliers: &[f64], sides: &mut [Option<Side>]) {
        for (c, side) in sides.iter_mut().enumerate() {
            if self.closing[c] > 0.0 && self.side.sign() * multipliers[c] > 0.0 {
                *side = Some(self.side);
            }
        }
    }
}
