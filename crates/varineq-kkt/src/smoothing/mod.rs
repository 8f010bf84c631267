//! A smoothing Newton method on a scaled model, for the last digits on cones and for matrices that are not monotone.
//!
//! Multipliers y fit the activities `C x` when `y = z - P(z)` at `z = C x + y`. With the projection P smoothed, the solutions
//! form the central path of an interior-point method. But no iterate has to stay inside anything, so any point is a
//! start, and the last digits cost no accuracy.

mod projection;

use std::ops::Range;

use varineq_linalg::vector;

use self::projection::{Axis, cone_axes};
pub(crate) use self::projection::{ramp, write_excess};
use crate::cone::{Along, Axes, ByAxis};
use crate::linear::{ConeWeights, Direction, System};
use crate::model::{Model, Pair};
use crate::tuning::{LEAST_SIZE, NEAR_ROUNDING};
use crate::watch::{Stopped, Watch};

const MAX_STEPS: usize = 200;
/// The width of the tube around the path: the root mean square of the residuals, relative to the smoothing.
const TUBE: f64 = 1.0;
/// Steps in a row that may fail to halve the error.
const PATIENCE: usize = 20;
const SHORTEST_STEP: f64 = 1e-4;
/// The smoothing of a polishing step, relative to its residual.
const TRACE: f64 = 0.1;
/// A residual this small beside the point is rounding error.
const ROUNDING: f64 = 1e-15;
/// A solution may have this many times that.
const EXACT: f64 = 100.0;
/// The accuracy of a Newton direction, which the next step makes up for.
const ACCURACY: f64 = 1e-5;
/// A polishing step must shrink the residual by this much, or the point is too far for such steps.
const FAST: f64 = 0.3;
/// The share of the smoothing that a step aims to keep: at first, after many full steps, and after short ones.
const FIRST_REDUCTION: f64 = 0.3;
const LEAST_REDUCTION: f64 = 1e-3;
const MOST_REDUCTION: f64 = 0.6;
/// Armijo's share of the predicted decrease, and what a step that misses it is shortened by.
const SUFFICIENT_DECREASE: f64 = 0.1;
const BACKTRACKING: f64 = 0.6;

/// The projections at one point.
pub(crate) struct Projections {
    /// One for each constraint. Those of a cone's rows do nothing.
    intervals: Vec<Axis>,
    cones: Vec<ByAxis<Axis>>,
    /// The cones' unit tails, by row.
    tails: Vec<f64>,
}

impl Projections {
    pub(crate) fn at(model: &Model, Pair { x, y }: &Pair, smoothing: f64) -> Self {
        let mut positions = vec![0.0; y.len()];
        model.activities(x, &mut positions);
        vector::add_scaled(&mut positions, 1.0, y);
        let interval = |c: usize| Axis::of_interval(positions[c], model.lower[c], model.upper[c], smoothing);
        let intervals = (0..y.len()).map(interval).collect();
        let cones =
            model.cones.iter().map(|cone| cone_axes(cone, &mut positions[cone.rows.clone()], smoothing));
        Self { intervals, cones: cones.collect(), tails: positions }
    }

    fn of_cones<'a>(
        &'a self,
        model: &'a Model,
    ) -> impl Iterator<Item = (Range<usize>, Axes<'a>, &'a ByAxis<Axis>)> {
        let rows = model.cones.iter().map(|cone| cone.rows.clone());
        rows.zip(&self.cones).map(|(rows, projection)| (rows.clone(), Axes(&self.tails[rows]), projection))
    }

    pub(crate) fn cone_weights<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = ConeWeights<'a>> {
        self.of_cones(model).map(|(_, axes, ByAxis { ray, normal, across })| ConeWeights {
            axes,
            weights: ByAxis { ray: ray.weight(), normal: normal.weight(), across: across.weight() },
        })
    }

    /// Factorises the Newton system, and returns whether that worked.
    pub(crate) fn factorise(&self, model: &Model, system: &mut System) -> bool {
        let weights: Vec<f64> = self.intervals.iter().map(|axis| axis.weight()).collect();
        system.factorise_with_cones(model, weights, self.cone_weights(model))
    }
}

/// A point with its residuals at some smoothing.
struct Trial {
    pair: Pair,
    smoothing: f64,
    projections: Projections,
    stationarity: Vec<f64>,
    /// The root mean square of all residuals.
    residual: f64,
}

impl Trial {
    fn new(model: &Model, pair: Pair, smoothing: f64) -> Self {
        let projections = Projections::at(model, &pair, smoothing);
        let mut excess: Vec<f64> = projections.intervals.iter().map(|axis| axis.excess).collect();
        for (rows, axes, cone) in projections.of_cones(model) {
            axes.add(&mut excess[rows], Along { ray: cone.ray.excess, normal: cone.normal.excess });
        }
        let mut stationarity = vec![0.0; pair.x.len()];
        model.stationarity(&pair.x, &pair.y, &mut stationarity);
        let length = vector::distance(&excess, &pair.y).hypot(vector::norm(&stationarity));
        Self { residual: length / (excess.len() as f64).sqrt(), pair, smoothing, projections, stationarity }
    }

    fn moved(&self, model: &Model, direction: &Direction, length: f64, smoothing: f64) -> Self {
        let mut pair = self.pair.clone();
        vector::add_scaled(&mut pair.x, length, &direction.x);
        vector::add_scaled(&mut pair.y, length, &direction.y);
        Self::new(model, pair, smoothing)
    }

    /// The Newton direction towards the point of the path with this much more smoothing.
    fn direction(&self, model: &Model, system: &mut System, change: f64) -> Direction {
        let (intervals, y) = (&self.projections.intervals, &self.pair.y);
        let mut targets: Vec<f64> =
            intervals.iter().zip(y).map(|(axis, &y)| axis.target(y, change)).collect();
        let mut along_axes = Vec::new();
        for (rows, axes, cone) in self.projections.of_cones(model) {
            let target = &mut targets[rows.clone()];
            target.copy_from_slice(&y[rows]);
            let Along { ray, normal } = axes.split(target);
            target.iter_mut().for_each(|across| *across = cone.across.target(*across, change));
            along_axes.push(Along {
                ray: cone.ray.target(ray, change),
                normal: cone.normal.target(normal, change),
            });
        }
        system.solve_with_cones(model, &self.stationarity, targets, &along_axes, ACCURACY)
    }
}

/// Semismooth Newton steps from a point near a solution, for as long as they converge fast. Returns the last point, and
/// whether it is a solution up to rounding.
pub(crate) fn polish(
    model: &Model,
    system: &mut System,
    watch: &Watch<'_>,
    pair: Pair,
) -> Result<(Pair, bool), Stopped> {
    let size = LEAST_SIZE + vector::max_abs(&pair.x) + vector::max_abs(&pair.y);
    let Trial { pair, residual, .. } = Trial::new(model, pair, 0.0);
    // A trace of smoothing keeps the weights finite where the solution is not unique.
    let mut point = Trial::new(model, pair, TRACE * residual);
    while point.residual > ROUNDING * size && point.projections.factorise(model, system) {
        watch.checkpoint()?;
        let direction = point.direction(model, system, -point.smoothing);
        let next = point.moved(model, &direction, 1.0, 0.0);
        tracing::debug!(from = point.residual, to = next.residual, "semismooth step");
        if next.residual.is_nan() || next.residual > FAST * point.residual {
            break;
        }
        point = Trial::new(model, next.pair, TRACE * next.residual);
    }
    Ok((point.pair, point.residual <= EXACT * ROUNDING * size))
}

pub(crate) struct Smoothing {
    point: Trial,
    /// The share of the smoothing that the next step aims to keep.
    reduction: f64,
    steps: usize,
    idle: usize,
    mark: f64,
}

impl Smoothing {
    /// Starts with at least this much smoothing and with about as much as its residual.
    pub(crate) fn start(model: &Model, pair: Pair, least: f64) -> Self {
        let Trial { pair, residual, .. } = Trial::new(model, pair, 0.0);
        let smoothing = (residual / TUBE).max(least);
        Self {
            point: Trial::new(model, pair, smoothing),
            reduction: FIRST_REDUCTION,
            steps: 0,
            idle: 0,
            mark: f64::INFINITY,
        }
    }

    /// The next point, or `None` once the method makes no more progress.
    pub(crate) fn step(&mut self, model: &Model, system: &mut System) -> Option<Pair> {
        let Trial { smoothing, residual, .. } = self.point;
        let error = smoothing.max(residual);
        (self.steps, self.idle) = (self.steps + 1, self.idle + 1);
        if error < self.mark / 2.0 {
            (self.mark, self.idle) = (error, 0);
        }
        let patience = if error < NEAR_ROUNDING { 2 } else { PATIENCE };
        if self.steps > MAX_STEPS || self.idle > patience || !self.point.projections.factorise(model, system)
        {
            return None;
        }
        // Outside the tube, the residual has to catch up with the smoothing first.
        let kept = (self.reduction * residual / (TUBE * smoothing)).clamp(self.reduction, 1.0);
        let change = (kept - 1.0) * smoothing;
        let direction = self.point.direction(model, system, change);
        let mut length = 1.0;
        while length >= SHORTEST_STEP {
            let trial = self.point.moved(model, &direction, length, smoothing + length * change);
            if trial.residual <= (TUBE * trial.smoothing).max((1.0 - SUFFICIENT_DECREASE * length) * residual)
            {
                tracing::debug!(smoothing, residual, kept, length, "smoothing");
                self.reduction = if length == 1.0 {
                    (self.reduction / 2.0).max(LEAST_REDUCTION)
                } else {
                    self.reduction.sqrt().min(MOST_REDUCTION)
                };
                self.point = trial;
                return Some(self.point.pair.clone());
            }
            length *= BACKTRACKING;
        }
        None
    }
}
