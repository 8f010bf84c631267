//! Mehrotra's predictor-corrector method from an infeasible start, on a scaled model.

use varineq_linalg::{fuse, vector};

use super::bounds::{Barriers, Changes, Lengths};
use super::cones::{ConeBarriers, ConeMove};
use crate::linear::{Direction, SOFTNESS, System};
use crate::model::{Model, Pair, Side};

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

pub(super) struct Interior {
    pub(super) pair: Pair,
    /// The last step's direction for the multipliers.
    pub(super) trend: Vec<f64>,
    pub(super) is_bold: bool,
    sides: Vec<Barriers>,
    cones: ConeBarriers,
    barrier_count: f64,
    /// 1 for each equality and 0 for the rest, and by how much each equality is off.
    equalities: Vec<f64>,
    equality_gaps: Vec<f64>,
    levels: Vec<f64>,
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
    /// The longest steps that keep all slacks and prices positive.
    reach: Lengths,
}

/// The product that a step aims at for each barrier.
struct Goals {
    of_sides: Vec<Vec<f64>>,
    cones: Vec<f64>,
}

impl Interior {
    pub(super) fn new(model: &Model, pair: Pair, sides: [Option<Barriers>; 2], cones: ConeBarriers) -> Self {
        let (count, sides): (_, Vec<_>) = (pair.y.len(), sides.into_iter().flatten().collect());
        let mut this = Self {
            barrier_count: (sides.iter().map(Barriers::count).sum::<f64>() + cones.len() as f64).max(1.0),
            equalities: (0..count).map(|c| f64::from(model.is_equality(c))).collect(),
            equality_gaps: vec![0.0; count],
            levels: vec![0.0; count],
            stationarity: vec![0.0; pair.x.len()],
            mean_product: 0.0,
            error: f64::INFINITY,
            residuals: Lengths::both(f64::INFINITY),
            is_bold: false,
            trend: Vec::new(),
            pair,
            sides,
            cones,
        };
        this.update_residuals(model);
        this
    }

    fn update_residuals(&mut self, model: &Model) {
        model.levels(&self.pair.x, &mut self.levels);
        // The multiplier of any other constraint follows from its prices.
        fuse(
            [&self.equalities, &model.lower, &self.levels],
            [&mut self.pair.y, &mut self.equality_gaps],
            |[is_equality, bound, level], [y, _]| {
                (if is_equality > 0.0 { [y, bound - level] } else { [0.0; 2] }, [])
            },
        );
        let mut primal = self.cones.update_residuals(model, &self.levels, &mut self.pair.y);
        primal = primal.max(vector::max_abs(&self.equality_gaps));
        for side in &mut self.sides {
            primal = primal.max(side.update_residuals(&self.levels, &mut self.pair.y));
        }
        model.stationarity(&self.pair.x, &self.pair.y, &mut self.stationarity);
        let (x, y) = (1e-3 + vector::max_abs(&self.pair.x), 1e-3 + vector::max_abs(&self.pair.y));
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
        !self.sides.is_empty() && self.mean_product < 1e-20 * self.error * size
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
    fn newton(&self, model: &Model, system: &mut System, goals: &Goals, accuracy: f64) -> Move {
        let (mut targets, sides) = (self.equality_gaps.clone(), || self.sides.iter().zip(&goals.of_sides));
        sides().for_each(|(side, goals)| side.add_targets(goals, &mut targets));
        let pulls = self.cones.pulls(&goals.cones);
        let along_axes = self.cones.write_targets(&pulls, &mut targets);
        let direction = system.solve_with_cones(model, &self.stationarity, targets, &along_axes, accuracy);
        let (of_cones, cones_fall) = self.cones.changes(&direction, &pulls);
        let of_sides: Vec<Changes> = sides().map(|(side, goals)| side.changes(goals, &direction)).collect();
        let falls = of_sides.iter().fold(Lengths::both(cones_fall), |most, Changes { falls, .. }| Lengths {
            primal: most.primal.max(falls.primal),
            dual: most.dual.max(falls.dual),
        });
        let reach = falls.map(|fall| 1.0 / fall.abs());
        let reach = if self.is_bold {
            self.limit_difference(model, &direction.x, reach)
        } else {
            Lengths::both(reach.least())
        };
        Move { direction, of_sides, of_cones, reach }
    }

    /// Unequal lengths leave their difference times `M dx` in the dual residual, so they may differ only while that is
    /// large anyway.
    fn limit_difference(&self, model: &Model, dx: &[f64], reach: Lengths) -> Lengths {
        if model.matrix.values().is_empty() || reach.least() >= 1.0 {
            return reach;
        }
        let mut change = vec![0.0; dx.len()];
        model.matrix.apply(dx, &mut change);
        let growth = if self.residuals.primal > FEASIBLE { DUAL_GROWTH } else { 0.5 };
        let allowed = growth * reach.least() * self.residuals.dual / vector::max_abs(&change);
        reach.map(|length| length.min(reach.least() + allowed))
    }

    /// Takes one step, unless the linear algebra fails.
    pub(super) fn step(&mut self, model: &Model, system: &mut System) -> Option<()> {
        let mut weights = self.equalities.clone();
        vector::scale(&mut weights, 1.0 / SOFTNESS);
        self.sides.iter_mut().for_each(|side| side.add_weights(&mut weights));
        self.sides.iter_mut().for_each(|side| side.find_shares(&weights));
        self.cones.rescale().then_some(())?;
        system.factorise_with_cones(model, weights, self.cones.weights()).then_some(())?;

        let mean = self.mean_product;
        let no_goals = Goals {
            of_sides: self.sides.iter().map(Barriers::no_goals).collect(),
            cones: self.cones.no_goals(),
        };
        let predictor = self.newton(model, system, &no_goals, PREDICTOR_ACCURACY);
        let reach = predictor.reach.map(|reach| reach.min(1.0));
        let target =
            mean * (self.mean_product_after(Some((&predictor, reach))) / mean).powi(3).clamp(1e-6, 1.0);
        // After a short predictor, its second-order term describes a point that will not be reached.
        let trust = if reach.least() < 0.1 { reach.least() } else { 1.0 };
        let goals = Goals {
            of_sides: (self.sides.iter().zip(&predictor.of_sides))
                .map(|(side, changes)| side.goals(target, trust, changes))
                .collect(),
            cones: self.cones.goals(target, trust, &predictor.of_cones),
        };
        let step = self.corrected(model, system, goals, target);

        // A point close to the surface of a cone has little room to turn.
        let boldest = if model.cones.is_empty() { 0.999 } else { 0.98 };
        let meekest = if self.is_bold { 0.98 } else { 0.9 };
        let lengths =
            step.reach.map(|reach| (reach * (1.0 - target / mean).clamp(meekest, boldest)).min(1.0));
        self.cones.advance(&step.of_cones, lengths.least());
        vector::add_scaled(&mut self.pair.x, lengths.primal, &step.direction.x);
        vector::add_scaled(&mut self.pair.y, lengths.dual, &step.direction.y);
        self.sides.iter_mut().zip(&step.of_sides).for_each(|(side, changes)| side.advance(changes, lengths));
        self.trend = step.direction.y;
        self.update_residuals(model);
        self.error.is_finite().then_some(())
    }

    /// The step towards the goals, with as many of Gondzio's corrections as lengthen it.
    fn corrected(&self, model: &Model, system: &mut System, mut goals: Goals, target: f64) -> Move {
        let (low, high) = (target / BAND, target * BAND);
        let correction = move |product: f64| (product.max(low).min(high) - product).max(-high);
        let useful = |step: &Move| step.reach.primal.min(1.0) * step.reach.dual.min(1.0);
        let thrift = system.thrift();
        let mut step = self.newton(model, system, &goals, ACCURACY);
        for _ in 0..thrift.corrections {
            if step.reach.least() > thrift.ample_reach {
                break;
            }
            let hope = step.reach.map(|reach| (1.5 * reach + 0.2).min(1.0));
            for ((side, goals), changes) in self.sides.iter().zip(&mut goals.of_sides).zip(&step.of_sides) {
                side.correct(goals, changes, hope, correction);
            }
            self.cones.correct(&mut goals.cones, &step.of_cones, hope.least(), correction);
            match self.newton(model, system, &goals, ACCURACY) {
                longer if useful(&longer) > thrift.least_gain.powi(2) * useful(&step) => step = longer,
                _ => break,
            }
        }
        step
    }

    /// The bounds that look active.
    pub(super) fn likely_sides(&self) -> Vec<Option<Side>> {
        let mut sides = vec![None; self.levels.len()];
        self.sides.iter().for_each(|side| side.mark_likely(&self.pair.y, &mut sides));
        sides
    }
}
