//! Mehrotra's predictor-corrector method from an infeasible start, on a scaled model.

use varineq_linalg::{fuse, vector};

use super::bounds::{Barriers, Changes, Lengths};
use super::cones::{ConeBarriers, ConeMove};
use crate::linear::{Direction, REGULARISATION, System};
use crate::model::{Model, Pair, Side};
use crate::tuning::LEAST_SIZE;

/// The band of products around the target that Gondzio's corrections aim for.
const BAND: f64 = 10.0;
/// How much unequal step lengths may add to the dual residual, relative to what the step takes off it, while the
/// point is not yet feasible.
const DUAL_GROWTH: f64 = 100.0;
/// The relative accuracy of the predictor's linear solve, and of the step's.
const PREDICTOR_ACCURACY: f64 = 1e-4;
const ACCURACY: f64 = 1e-6;

/// Rows that hold this well count as met.
pub(super) const FEASIBLE: f64 = 1e-8;
/// Once they do, unequal step lengths may give back only this share of the gain in the dual residual.
const FEASIBLE_DUAL_GROWTH: f64 = 0.5;
/// Products this small beside the residuals leave no room to move.
const JAMMED: f64 = 1e-20;
/// The least centering parameter, which keeps the target off the boundary.
const LEAST_CENTERING: f64 = 1e-6;
/// After a predictor shorter than this, its second-order term describes a point that will not be reached.
const SHORT_PREDICTOR: f64 = 0.1;
/// The fraction to the boundary, τ: its least value with and without long steps, and its largest with and without
/// cones. A point close to the surface of a cone has little room to turn.
const LEAST_LONG_FRACTION: f64 = 0.98;
const LEAST_FRACTION: f64 = 0.9;
const MOST_CONE_FRACTION: f64 = 0.98;
const MOST_FRACTION: f64 = 0.999;
/// Gondzio's corrections aim at a step that is longer by this factor and this amount.
const TRIAL_GROWTH: f64 = 1.5;
const TRIAL_INCREASE: f64 = 0.2;

pub(super) struct Interior {
    pub(super) pair: Pair,
    /// The last step's direction for the multipliers.
    pub(super) trend: Vec<f64>,
    pub(super) takes_long_steps: bool,
    sides: Vec<Barriers>,
    cones: ConeBarriers,
    barrier_count: f64,
    /// 1 for each equality and 0 for the rest, and by how much each equality is off.
    equalities: Vec<f64>,
    equality_gaps: Vec<f64>,
    activities: Vec<f64>,
    stationarity: Vec<f64>,
    mean_product: f64,
    /// The largest of the primal residual, the dual residual and the mean product, each relative to its terms.
    pub(super) error: f64,
    /// The two residuals, not relative to anything.
    pub(super) residuals: Lengths,
}

/// A direction with the changes of the barriers.
struct Move {
    direction: Direction,
    of_sides: Vec<Changes>,
    of_cones: ConeMove,
    /// The longest steps that keep all slacks and multipliers positive.
    max_step: Lengths,
}

/// The product that a step aims at for each barrier.
struct Targets {
    of_sides: Vec<Vec<f64>>,
    cones: Vec<f64>,
}

/// How much of the predictor's second-order term to trust, given the predictor's length.
pub(super) fn second_order_share(length: f64) -> f64 {
    if length < SHORT_PREDICTOR { length } else { 1.0 }
}

impl Interior {
    pub(super) fn new(model: &Model, pair: Pair, sides: [Option<Barriers>; 2], cones: ConeBarriers) -> Self {
        let (count, sides): (_, Vec<_>) = (pair.y.len(), sides.into_iter().flatten().collect());
        let mut this = Self {
            barrier_count: (sides.iter().map(Barriers::count).sum::<f64>() + cones.len() as f64).max(1.0),
            equalities: (0..count).map(|c| f64::from(model.is_equality(c))).collect(),
            equality_gaps: vec![0.0; count],
            activities: vec![0.0; count],
            stationarity: vec![0.0; pair.x.len()],
            mean_product: 0.0,
            error: f64::INFINITY,
            residuals: Lengths::both(f64::INFINITY),
            takes_long_steps: false,
            trend: Vec::new(),
            pair,
            sides,
            cones,
        };
        this.update_residuals(model);
        this
    }

    fn update_residuals(&mut self, model: &Model) {
        model.activities(&self.pair.x, &mut self.activities);
        // The multiplier of any other constraint follows from those of its bounds.
        fuse(
            [&self.equalities, &model.lower, &self.activities],
            [&mut self.pair.y, &mut self.equality_gaps],
            |[is_equality, bound, activity], [y, _]| {
                (if is_equality > 0.0 { [y, bound - activity] } else { [0.0; 2] }, [])
            },
        );
        let mut primal = self.cones.update_residuals(model, &self.activities, &mut self.pair.y);
        primal = primal.max(vector::max_abs(&self.equality_gaps));
        for side in &mut self.sides {
            primal = primal.max(side.update_residuals(&self.activities, &mut self.pair.y));
        }
        model.stationarity(&self.pair.x, &self.pair.y, &mut self.stationarity);
        let (x, y) = (LEAST_SIZE + vector::max_abs(&self.pair.x), LEAST_SIZE + vector::max_abs(&self.pair.y));
        let (dual, gap) = (vector::max_abs(&self.stationarity), self.mean_product_after(None));
        (self.residuals, self.mean_product) = (Lengths { primal, dual }, gap);
        self.error = if (dual + gap).is_finite() {
            (primal / x).max(dual / y).max(gap / (x * y).min((x * y).sqrt()))
        } else {
            f64::INFINITY
        };
        tracing::debug!(primal, dual, gap, x, y, "interior point");
    }

    /// Whether the products have run so far ahead of the residuals that no step can mend those.
    pub(super) fn is_jammed(&self) -> bool {
        let size = vector::max_abs(&self.pair.x) * vector::max_abs(&self.pair.y);
        !self.sides.is_empty() && self.mean_product < JAMMED * self.error * size
    }

    fn mean_product_after(&self, step: Option<(&Move, Lengths)>) -> f64 {
        let of_side = |k: usize| {
            self.sides[k].sum_of_products(step.map(|(step, lengths)| (&step.of_sides[k], lengths)))
        };
        let of_cones =
            self.cones.sum_of_products(step.map(|(step, lengths)| (&step.of_cones, lengths.least())));
        (of_cones + (0..self.sides.len()).map(of_side).sum::<f64>()) / self.barrier_count
    }

    /// The Newton direction towards the goals.
    fn newton(&self, model: &Model, system: &mut System, goals: &Targets, accuracy: f64) -> Move {
        let (mut targets, sides) = (self.equality_gaps.clone(), || self.sides.iter().zip(&goals.of_sides));
        sides().for_each(|(side, goals)| side.add_targets(goals, &mut targets));
        let combined = self.cones.combined_changes(&goals.cones);
        let along_axes = self.cones.write_targets(&combined, &mut targets);
        let direction = system.solve_with_cones(model, &self.stationarity, targets, &along_axes, accuracy);
        let of_cones = self.cones.changes(&direction, &combined);
        let cones_fall = self.cones.fall(&of_cones);
        let of_sides: Vec<Changes> = sides().map(|(side, goals)| side.changes(goals, &direction)).collect();
        let falls = of_sides.iter().fold(Lengths::both(cones_fall), |most, Changes { falls, .. }| Lengths {
            primal: most.primal.max(falls.primal),
            dual: most.dual.max(falls.dual),
        });
        let max_step = falls.map(|fall| 1.0 / fall.abs());
        let max_step = if self.takes_long_steps {
            self.limit_difference(model, &direction.x, max_step)
        } else {
            Lengths::both(max_step.least())
        };
        Move { direction, of_sides, of_cones, max_step }
    }

    /// Unequal lengths leave their difference times `M dx` in the dual residual, so they may differ only while that is
    /// large anyway.
    fn limit_difference(&self, model: &Model, dx: &[f64], max_step: Lengths) -> Lengths {
        if model.matrix.values().is_empty() || max_step.least() >= 1.0 {
            return max_step;
        }
        let mut change = vec![0.0; dx.len()];
        model.matrix.apply(dx, &mut change);
        let growth = if self.residuals.primal > FEASIBLE { DUAL_GROWTH } else { FEASIBLE_DUAL_GROWTH };
        let allowed = growth * max_step.least() * self.residuals.dual / vector::max_abs(&change);
        max_step.map(|length| length.min(max_step.least() + allowed))
    }

    /// Takes one step, unless the linear algebra fails or the time is up.
    pub(super) fn step(&mut self, model: &Model, system: &mut System) -> Option<()> {
        let mut weights = self.equalities.clone();
        vector::scale(&mut weights, 1.0 / REGULARISATION);
        self.sides.iter_mut().for_each(|side| side.add_weights(&mut weights));
        self.sides.iter_mut().for_each(|side| side.find_shares(&weights));
        self.cones.rescale().then_some(())?;
        system.factorise_with_cones(model, weights, self.cones.weights()).then_some(())?;

        let mean = self.mean_product;
        let no_goals = Targets {
            of_sides: self.sides.iter().map(Barriers::no_goals).collect(),
            cones: self.cones.no_goals(),
        };
        let predictor = self.newton(model, system, &no_goals, PREDICTOR_ACCURACY);
        system.has_time().then_some(())?;
        let max_step = predictor.max_step.map(|max_step| max_step.min(1.0));
        let target = mean
            * (self.mean_product_after(Some((&predictor, max_step))) / mean)
                .powi(3)
                .clamp(LEAST_CENTERING, 1.0);
        let trust = second_order_share(max_step.least());
        let goals = Targets {
            of_sides: (self.sides.iter().zip(&predictor.of_sides))
                .map(|(side, changes)| side.goals(target, trust, changes))
                .collect(),
            cones: self.cones.goals(target, trust, &predictor.of_cones),
        };
        let step = self.corrected(model, system, goals, target);

        let most_fraction = if model.cones.is_empty() { MOST_FRACTION } else { MOST_CONE_FRACTION };
        let least_fraction = if self.takes_long_steps { LEAST_LONG_FRACTION } else { LEAST_FRACTION };
        let lengths = step
            .max_step
            .map(|max_step| (max_step * (1.0 - target / mean).clamp(least_fraction, most_fraction)).min(1.0));
        self.cones.advance(&step.of_cones, lengths.least());
        vector::add_scaled(&mut self.pair.x, lengths.primal, &step.direction.x);
        vector::add_scaled(&mut self.pair.y, lengths.dual, &step.direction.y);
        self.sides.iter_mut().zip(&step.of_sides).for_each(|(side, changes)| side.advance(changes, lengths));
        self.trend = step.direction.y;
        self.update_residuals(model);
        self.error.is_finite().then_some(())
    }

    /// The step towards the goals, with as many of Gondzio's corrections as lengthen it.
    fn corrected(&self, model: &Model, system: &mut System, mut goals: Targets, target: f64) -> Move {
        let (low, high) = (target / BAND, target * BAND);
        let correction = move |product: f64| (product.max(low).min(high) - product).max(-high);
        let useful = |step: &Move| step.max_step.primal.min(1.0) * step.max_step.dual.min(1.0);
        let effort = system.effort();
        let mut step = self.newton(model, system, &goals, ACCURACY);
        for _ in 0..effort.corrections {
            if step.max_step.least() > effort.ample_step || !system.has_time() {
                break;
            }
            let trial_step =
                step.max_step.map(|max_step| (TRIAL_GROWTH * max_step + TRIAL_INCREASE).min(1.0));
            for ((side, goals), changes) in self.sides.iter().zip(&mut goals.of_sides).zip(&step.of_sides) {
                side.correct(goals, changes, trial_step, correction);
            }
            self.cones.correct(&mut goals.cones, &step.of_cones, trial_step.least(), correction);
            match self.newton(model, system, &goals, ACCURACY) {
                longer if useful(&longer) > effort.least_gain.powi(2) * useful(&step) => step = longer,
                _ => break,
            }
        }
        step
    }

    /// The bounds that look active.
    pub(super) fn likely_sides(&self) -> Vec<Option<Side>> {
        let mut sides = vec![None; self.activities.len()];
        self.sides.iter().for_each(|side| side.mark_likely(&self.pair.y, &mut sides));
        sides
    }
}
