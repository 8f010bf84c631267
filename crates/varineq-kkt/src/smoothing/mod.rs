//! A smoothing Newton method on a scaled model, for cones and for matrices that are not monotone.
//!
//! Multipliers y fit the levels `C x` when `y = z - P(z)` at `z = C x + y`. With the projection P smoothed, the solutions
//! form the central path of an interior-point method. But no iterate has to stay inside anything, so any point is a
//! start, and the last digits cost no accuracy.

mod projection;

use varineq_linalg::vector;

pub(crate) use self::projection::{Axis, Frame};
use crate::linear::{Direction, System};
use crate::model::{Model, Pair};

const MAX_STEPS: usize = 200;
/// The width of the tube around the path: the root mean square of the residuals, relative to the smoothing.
const TUBE: f64 = 1.0;
/// Steps in a row that may fail to halve the error.
const PATIENCE: usize = 20;
const SHORTEST_STEP: f64 = 1e-4;

/// The projections at one point.
pub(crate) struct Projections {
    /// One for each constraint. Those of a cone's rows do nothing.
    pub(crate) intervals: Vec<Axis>,
    pub(crate) frames: Vec<Frame>,
}

impl Projections {
    pub(crate) fn at(model: &Model, Pair { x, y }: &Pair, smoothing: f64) -> Self {
        let mut positions = vec![0.0; y.len()];
        model.levels(x, &mut positions);
        vector::add_scaled(&mut positions, 1.0, y);
        let interval = |c: usize| Axis::of_interval(positions[c], model.lower[c], model.upper[c], smoothing);
        Self {
            intervals: (0..y.len()).map(interval).collect(),
            frames: model
                .cones
                .iter()
                .map(|cone| Frame::at(cone, &positions[cone.rows.clone()], smoothing))
                .collect(),
        }
    }

    /// Factorises the Newton system, and returns whether that worked.
    pub(crate) fn factorise(&self, model: &Model, system: &mut System) -> bool {
        let weights: Vec<f64> = self.intervals.iter().map(|axis| axis.weight()).collect();
        system.factorise_with_cones(model, weights, self.frames.iter().map(Frame::weights))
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
        for (cone, frame) in model.cones.iter().zip(&projections.frames) {
            frame.write_excess(&mut excess[cone.rows.clone()]);
        }
        let mut stationarity = vec![0.0; pair.x.len()];
        model.stationarity(&pair.x, &pair.y, &mut stationarity);
        let length = vector::distance(&excess, &pair.y).hypot(vector::norm(&stationarity));
        Self { residual: length / (excess.len() as f64).sqrt(), pair, smoothing, projections, stationarity }
    }

    /// The Newton direction towards the point of the path with this much more smoothing.
    fn direction(&self, model: &Model, system: &mut System, change: f64) -> Direction {
        let (Projections { intervals, frames }, y) = (&self.projections, &self.pair.y);
        let mut targets: Vec<f64> =
            intervals.iter().zip(y).map(|(axis, &y)| axis.target(y, change)).collect();
        let along_axes: Vec<[f64; 2]> = (model.cones.iter().zip(frames))
            .map(|(cone, frame)| {
                frame.write_targets(&y[cone.rows.clone()], change, &mut targets[cone.rows.clone()])
            })
            .collect();
        system.solve_with_cones(model, &self.stationarity, targets, &along_axes, 1e-5)
    }
}

pub(crate) struct Smoothing {
    point: Trial,
    /// The share of the smoothing that the next step aims to keep.
    ambition: f64,
    steps: usize,
    idle: usize,
    mark: f64,
}

impl Smoothing {
    /// Starts with at least this much smoothing or, for a warm start, with about as much as its residual.
    pub(crate) fn start(model: &Model, pair: Pair, least: Option<f64>) -> Self {
        let Trial { pair, residual, .. } = Trial::new(model, pair, 0.0);
        let smoothing = (residual / TUBE).max(least.unwrap_or(1e-14));
        Self {
            point: Trial::new(model, pair, smoothing),
            ambition: 0.3,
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
        let patience = if error < 1e-12 { 2 } else { PATIENCE };
        if self.steps > MAX_STEPS || self.idle > patience || !self.point.projections.factorise(model, system)
        {
            return None;
        }
        // Outside the tube, the residual has to catch up with the smoothing first.
        let kept = (self.ambition * residual / (TUBE * smoothing)).clamp(self.ambition, 1.0);
        let change = (kept - 1.0) * smoothing;
        let direction = self.point.direction(model, system, change);
        let mut length = 1.0;
        while length >= SHORTEST_STEP {
            let mut pair = self.point.pair.clone();
            vector::add_scaled(&mut pair.x, length, &direction.x);
            vector::add_scaled(&mut pair.y, length, &direction.y);
            let trial = Trial::new(model, pair, smoothing + length * change);
            if trial.residual <= (TUBE * trial.smoothing).max((1.0 - 0.1 * length) * residual) {
                tracing::debug!(smoothing, residual, kept, length, "smoothing");
                self.ambition = if length == 1.0 {
                    (self.ambition / 2.0).max(1e-3)
                } else {
                    self.ambition.sqrt().min(0.6)
                };
                self.point = trial;
                return Some(self.point.pair.clone());
            }
            length *= 0.6;
        }
        None
    }
}
