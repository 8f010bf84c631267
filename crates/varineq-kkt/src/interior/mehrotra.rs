//! Mehrotra's predictor-corrector method from an infeasible start, on a scaled model.

use varineq_linalg::vector;

use super::cones::{ConeBarriers, ConeMove};
use crate::cone::{Axes, ByAxis};
use crate::linear::{ConeWeights, Direction, SOFTNESS, System};
use crate::model::{Model, Pair, Side};

/// The band of products around the target that Gondzio's corrections aim for.
const BAND: f64 = 10.0;

/// One finite bound of an inequality.
struct Barrier {
    constraint: usize,
    side: Side,
    slack: f64,
    price: f64,
    /// The bound's true slack less `slack`.
    residual: f64,
    /// Whether the last step shrank the slack by more than the price, which is Tapia's test for an active bound.
    closing: bool,
}

impl Barrier {
    fn weight(&self) -> f64 {
        1.0 / (self.slack / self.price + SOFTNESS)
    }
}

pub(super) struct Interior {
    pub(super) pair: Pair,
    barriers: Vec<Barrier>,
    cones: ConeBarriers,
    levels: Vec<f64>,
    stationarity: Vec<f64>,
    /// The largest of the primal residual, the dual residual and the mean product, each relative to its terms.
    pub(super) error: f64,
    /// The larger of the two residuals, not relative to anything.
    pub(super) infeasibility: f64,
}

/// A direction with the changes of each barrier's slack and price.
struct Move {
    direction: Direction,
    changes: Vec<[f64; 2]>,
    of_cones: ConeMove,
    /// The longest step that keeps them all positive.
    reach: f64,
}

/// The product that a step aims at for each barrier.
struct Goals {
    bounds: Vec<f64>,
    cones: Vec<f64>,
}

/// The point that best fits all constraints at once, with its multipliers.
fn least_squares(model: &Model, system: &mut System) -> Option<Direction> {
    let count = model.lower.len();
    let weight = |c| match (model.is_equality(c), model.is_bounded(c)) {
        (true, _) => 1e6,
        (_, true) => 1.0,
        _ => 1e-6,
    };
    let mut targets: Vec<f64> = (0..count).map(|c| 0f64.max(model.lower[c]).min(model.upper[c])).collect();
    let mut tail = vec![0.0; model.cones.iter().map(|cone| cone.rows.len()).max().unwrap_or(2)];
    tail[1] = 1.0;
    let mut along_axes = Vec::new();
    for cone in &model.cones {
        let target = &mut targets[cone.rows.clone()];
        target.copy_from_slice(&cone.vertex);
        // The cone's own axis is the target, at the height that is nearest to 0.
        target[0] = target[0].max(0.0);
        along_axes.push(Axes(&tail).split(target));
    }
    let round = ByAxis { ray: 1.0, normal: 1.0, across: 1.0 };
    let cones = model.cones.iter().map(|_| ConeWeights { axes: Axes(&tail), weights: round });
    system.reset_shift();
    system.factorise_with_cones(model, (0..count).map(weight).collect(), cones).then_some(())?;
    Some(system.solve_with_cones(model, &model.offset, targets, &along_axes, 1e-4))
}

impl Interior {
    /// Starts from a least-squares point, with slacks and prices of at least `margin` times their typical size.
    pub(super) fn start(model: &Model, system: &mut System, margin: f64) -> Option<Self> {
        let (count, Direction { x, mut y, levels }) = (model.lower.len(), least_squares(model, system)?);
        let mut cones = ConeBarriers::new(model, &levels, &y);
        let mut barriers = Vec::new();
        for constraint in (0..count).filter(|&c| !model.is_equality(c)) {
            for side in Side::BOTH.into_iter().filter(|&side| model.bound(constraint, side).is_finite()) {
                let slack = side.sign() * (model.bound(constraint, side) - levels[constraint]);
                barriers.push(Barrier {
                    constraint,
                    side,
                    slack,
                    price: side.sign() * y[constraint],
                    residual: 0.0,
                    closing: false,
                });
            }
            y[constraint] = 0.0;
        }
        let (outside, dearest) = cones.extremes();
        let least_slack =
            margin * barriers.iter().map(|barrier| -barrier.slack).fold(outside.max(1.0), f64::max);
        let least_price =
            margin * barriers.iter().map(|barrier| barrier.price.abs()).fold(dearest.max(1.0), f64::max);
        cones.move_inside(least_slack, least_price);
        for barrier in &mut barriers {
            barrier.slack = barrier.slack.max(0.0) + least_slack;
            // A far bound gets a low price, or its product would swamp the others.
            barrier.price =
                (barrier.price.max(0.0) + least_price).min(10.0 * least_price * least_slack / barrier.slack);
        }
        Some(Self::new(model, Pair { x, y }, barriers, cones))
    }

    /// Starts at x, on a model with no constraints but bounds. All products are equal, and as large as the residual calls for.
    pub(super) fn near(model: &Model, x: Vec<f64>) -> Self {
        let (mut force, y) = (vec![0.0; x.len()], vec![0.0; x.len()]);
        model.stationarity(&x, &[], &mut force);
        let gaps: Vec<f64> =
            (0..x.len()).map(|j| force[j].max(x[j] - model.upper[j]).min(x[j] - model.lower[j])).collect();
        let margin = (2.0 * vector::norm(&gaps) / (gaps.len() as f64).sqrt()).max(1e-12);
        let mut barriers = Vec::new();
        for constraint in (0..x.len()).filter(|&j| !model.is_equality(j)) {
            for side in Side::BOTH.into_iter().filter(|&side| model.bound(constraint, side).is_finite()) {
                let room = side.sign() * (model.bound(constraint, side) - x[constraint] + force[constraint]);
                let larger = (room.abs() + room.hypot(2.0 * margin)) / 2.0;
                let (slack, price) = if room > 0.0 {
                    (larger, margin * margin / larger)
                } else {
                    (margin * margin / larger, larger)
                };
                barriers.push(Barrier { constraint, side, slack, price, residual: 0.0, closing: room < 0.0 });
            }
        }
        let cones = ConeBarriers::new(model, &x, &y);
        Self::new(model, Pair { x, y }, barriers, cones)
    }

    fn new(model: &Model, pair: Pair, barriers: Vec<Barrier>, cones: ConeBarriers) -> Self {
        let (levels, stationarity) = (vec![0.0; pair.y.len()], vec![0.0; pair.x.len()]);
        let mut this = Self {
            pair,
            barriers,
            cones,
            levels,
            stationarity,
            error: f64::INFINITY,
            infeasibility: f64::INFINITY,
        };
        this.update_residuals(model);
        this
    }

    fn update_residuals(&mut self, model: &Model) {
        model.levels(&self.pair.x, &mut self.levels);
        self.barriers.iter().for_each(|barrier| self.pair.y[barrier.constraint] = 0.0);
        let mut primal = self.cones.update_residuals(model, &self.levels, &mut self.pair.y);
        for barrier in &mut self.barriers {
            let (c, sign) = (barrier.constraint, barrier.side.sign());
            self.pair.y[c] += sign * barrier.price;
            barrier.residual = sign * (model.bound(c, barrier.side) - self.levels[c]) - barrier.slack;
            primal = primal.max(barrier.residual.abs() / (1.0 + barrier.slack));
        }
        for c in (0..self.levels.len()).filter(|&c| model.is_equality(c)) {
            primal = primal.max((self.levels[c] - model.lower[c]).abs());
        }
        model.stationarity(&self.pair.x, &self.pair.y, &mut self.stationarity);
        let (x, y) = (1e-3 + vector::max_abs(&self.pair.x), 1e-3 + vector::max_abs(&self.pair.y));
        let dual = vector::max_abs(&self.stationarity);
        let gap = self.mean_product(None);
        self.infeasibility = primal.max(dual);
        self.error = if (dual + gap).is_finite() {
            (primal / x).max(dual / y).max(gap / (x * y).min((x * y).sqrt()))
        } else {
            f64::INFINITY
        };
        tracing::debug!(primal, dual, gap, x, y, "interior point");
    }

    fn mean_product(&self, after: Option<(&Move, f64)>) -> f64 {
        let product = |(k, barrier): (usize, &Barrier)| {
            let [slack, price] =
                after.map_or([0.0; 2], |(step, length)| step.changes[k].map(|change| length * change));
            (barrier.slack + slack) * (barrier.price + price)
        };
        let of_cones = self.cones.sum_of_products(after.map(|(step, length)| (&step.of_cones, length)));
        let sum = of_cones + self.barriers.iter().enumerate().map(product).sum::<f64>();
        sum / (self.barriers.len() + self.cones.len()).max(1) as f64
    }

    /// The Newton direction towards the goals.
    fn newton(
        &self,
        model: &Model,
        system: &mut System,
        weights: &[f64],
        goals: &Goals,
        accuracy: f64,
    ) -> Move {
        let equality_gap =
            |c: usize| if model.is_equality(c) { model.lower[c] - self.levels[c] } else { 0.0 };
        let mut targets: Vec<f64> = (0..weights.len()).map(equality_gap).collect();
        // The change of a barrier's level at which its price would stay put.
        let rest = |barrier: &Barrier, goal: f64| barrier.residual + barrier.slack - goal / barrier.price;
        for (barrier, &goal) in self.barriers.iter().zip(&goals.bounds) {
            let c = barrier.constraint;
            targets[c] += barrier.weight() / weights[c] * barrier.side.sign() * rest(barrier, goal);
        }
        let pulls = self.cones.pulls(&goals.cones);
        let along_axes = self.cones.write_targets(&pulls, &mut targets);
        let direction = system.solve_with_cones(model, &self.stationarity, targets, &along_axes, accuracy);
        let (of_cones, cones_fall) = self.cones.changes(&direction, &pulls);
        let change = |(barrier, &goal): (&Barrier, &f64)| {
            let (c, sign, weight) = (barrier.constraint, barrier.side.sign(), barrier.weight());
            let level = sign * direction.levels[c];
            let price = if weight == weights[c] {
                sign * direction.y[c]
            } else {
                weight * (level - rest(barrier, goal))
            };
            match weight > 1.0 {
                true => [(goal - barrier.slack * price) / barrier.price - barrier.slack, price],
                false => [barrier.residual - level, price],
            }
        };
        let changes: Vec<[f64; 2]> = self.barriers.iter().zip(&goals.bounds).map(change).collect();
        let fall = |(barrier, [slack, price]): (&Barrier, &[f64; 2])| {
            (-slack / barrier.slack).max(-price / barrier.price)
        };
        let reach = 1.0 / self.barriers.iter().zip(&changes).map(fall).fold(cones_fall, f64::max);
        Move { direction, changes, of_cones, reach }
    }

    /// Takes one step, and returns its length, or `None` if the linear algebra has failed.
    pub(super) fn step(&mut self, model: &Model, system: &mut System) -> Option<f64> {
        let mut weights: Vec<f64> =
            (0..self.levels.len()).map(|c| f64::from(model.is_equality(c)) / SOFTNESS).collect();
        self.barriers.iter().for_each(|barrier| weights[barrier.constraint] += barrier.weight());
        self.cones.rescale().then_some(())?;
        system.factorise_with_cones(model, weights.clone(), self.cones.weights()).then_some(())?;

        let mean = self.mean_product(None);
        let no_goals = Goals { bounds: vec![0.0; self.barriers.len()], cones: self.cones.no_goals() };
        let predictor = self.newton(model, system, &weights, &no_goals, 1e-4);
        let reach = predictor.reach.min(1.0);
        let target = mean * (self.mean_product(Some((&predictor, reach))) / mean).powi(3).clamp(1e-6, 1.0);
        // After a short predictor, its second-order term describes a point that will not be reached.
        let trust = if reach < 0.1 { reach } else { 1.0 };
        let mut goals = Goals {
            bounds: predictor.changes.iter().map(|[slack, price]| target - trust * slack * price).collect(),
            cones: self.cones.goals(target, trust, &predictor.of_cones),
        };
        let correction =
            |product: f64| (product.max(target / BAND).min(target * BAND) - product).max(-target * BAND);
        let mut step = self.newton(model, system, &weights, &goals, 1e-8);
        let thrift = system.thrift();
        for _ in 0..thrift.corrections {
            if step.reach > thrift.ample_reach {
                break;
            }
            let hope = (1.5 * step.reach + 0.2).min(1.0);
            for ((goal, barrier), [slack, price]) in
                goals.bounds.iter_mut().zip(&self.barriers).zip(&step.changes)
            {
                *goal += correction((barrier.slack + hope * slack) * (barrier.price + hope * price));
            }
            self.cones.correct(&mut goals.cones, &step.of_cones, hope, correction);
            match self.newton(model, system, &weights, &goals, 1e-8) {
                longer if longer.reach > thrift.least_gain * step.reach => step = longer,
                _ => break,
            }
        }

        // A point close to the surface of a cone has little room to turn.
        let boldest = if model.cones.is_empty() { 0.999 } else { 0.98 };
        let length = (step.reach * (1.0 - target / mean).clamp(0.9, boldest)).min(1.0);
        self.cones.advance(&step.of_cones, length);
        vector::add_scaled(&mut self.pair.x, length, &step.direction.x);
        vector::add_scaled(&mut self.pair.y, length, &step.direction.y);
        for (barrier, [slack, price]) in self.barriers.iter_mut().zip(step.changes) {
            barrier.closing = slack / barrier.slack < price / barrier.price;
            (barrier.slack, barrier.price) = (barrier.slack + length * slack, barrier.price + length * price);
        }
        self.update_residuals(model);
        self.error.is_finite().then_some(length)
    }

    /// The bounds that look active.
    pub(super) fn likely_sides(&self) -> Vec<Option<Side>> {
        let mut sides = vec![None; self.levels.len()];
        for barrier in &self.barriers {
            if barrier.closing && barrier.side.sign() * self.pair.y[barrier.constraint] > 0.0 {
                sides[barrier.constraint] = Some(barrier.side);
            }
        }
        sides
    }
}
