//! Josephy's Newton method: linearise F, solve the linear problem on the same set, and accept the answer or damp it.
//!
//! Damping adds a multiple of the metric to the Jacobian, which makes a step one of the proximal point method.

use std::collections::VecDeque;

use varineq_linalg::{fuse, vector};

use super::derivatives::Derivatives;
use super::linearisation::Linearisation;
use super::subproblem::Subproblem;
use crate::scales::metric::{move_length, value_length};
use crate::{Iterate, Oracle, Point, State, Stop};

/// The damping at first, and its least value, relative to the one that would keep a step as long as x.
const FIRST_DAMPING: f64 = 1e-3;
const LEAST_DAMPING: f64 = 1e-7;
/// How often one step raises its damping tenfold before it gives up.
const MAX_DAMPINGS: usize = 10;
/// The shares of a step that are tried before it is damped more.
const LENGTHS: [f64; 4] = [1.0, 0.5, 0.15, 0.02];
/// A step is kept if it beats the worst of this many points. Policy iteration, for one, is not monotone in its merit.
const WINDOW: usize = 4;
/// A step below this share of x is rounding error.
const LEAST_STEP: f64 = 1e-14;
/// Steps in a row that may fail to halve the residual.
const PATIENCE: usize = 25;
/// What the damping is divided by after a full step, what it is multiplied by after a failure, and its least value then.
const RELAXATION: f64 = 5.0;
const ESCALATION: f64 = 10.0;
const DAMPING_AFTER_FAILURE: f64 = 0.1;
/// Armijo's share of the merit that a full step must take off.
const SUFFICIENT_DECREASE: f64 = 0.01;
/// The objective resolves changes of the first share, and the second counts as progress.
const OBJECTIVE_RESOLUTION: f64 = 1e-12;
const OBJECTIVE_PROGRESS: f64 = 1e-3;
/// Two values show that F is not monotone if they do so by this share of their terms, which is beyond rounding.
const NOT_MONOTONE: f64 = 1e-8;

pub(super) struct Steps {
    subproblem: Subproblem,
    derivatives: Derivatives,
    base: Point,
    /// The potential plus the penalty at the base, if F has a potential.
    objective: Option<f64>,
    /// The points before the base, newest first.
    earlier: VecDeque<Point>,
    damping: f64,
    length: f64,
    /// The steps since the residual, the merit or the relative error last halved, and what each was then.
    idle: usize,
    marks: [f64; 3],
}

impl Steps {
    pub(super) fn new(
        oracle: &Oracle<'_>,
        subproblem: Subproblem,
        derivatives: Derivatives,
        base: Point,
    ) -> Self {
        Self {
            objective: subproblem.objective(oracle, &base.x),
            subproblem,
            derivatives,
            base,
            earlier: VecDeque::new(),
            damping: FIRST_DAMPING,
            length: 1.0,
            idle: 0,
            marks: [f64::INFINITY; 3],
        }
    }

    /// Looks along the way to `target` for a point to keep, and returns it with its objective and its share of the way.
    fn search(
        &self,
        oracle: &mut Oracle<'_>,
        linear: &Linearisation<'_>,
        target: &[f64],
    ) -> Result<Option<(Point, Option<f64>, f64)>, Stop> {
        let merit = |point: &Point| self.subproblem.merit(point, linear.weights);
        // The base's merit is taken anew, since on a conic set each subproblem changes what it measures.
        let beats_a_recent_point =
            |needed: f64| [&self.base].into_iter().chain(&self.earlier).any(|point| needed < merit(point));
        let mut trial = Point { x: target.to_vec(), value: vec![0.0; target.len()] };
        for length in LENGTHS {
            if length < 1.0 {
                vector::combine(&mut trial.x, 1.0 - length, &self.base.x, length, target);
                self.subproblem.round_into_bounds(&mut trial.x);
            }
            match oracle.evaluate(&trial.x, &mut trial.value) {
                Err(Stop::Domain) => continue,
                outcome => outcome?,
            }
            let objective = self.subproblem.objective(oracle, &trial.x);
            let is_better = match objective.zip(self.objective) {
                // Near the solution, the objective no longer resolves progress.
                Some((new, old)) if (new - old).abs() > OBJECTIVE_RESOLUTION * old.abs() => new < old,
                _ => {
                    beats_a_recent_point(merit(&trial) / (1.0 - SUFFICIENT_DECREASE * length))
                        || (length == 1.0
                            && (is_proximal_step(linear, &trial) || is_null_step(linear, &trial)))
                }
            };
            if is_better {
                return Ok(Some((trial, objective, length)));
            }
        }
        Ok(None)
    }

    fn keep(
        &mut self,
        oracle: &mut Oracle<'_>,
        point: Point,
        objective: Option<f64>,
        residual: f64,
        merit: f64,
    ) -> Result<(), Stop> {
        let has_descended = objective
            .zip(self.objective)
            .is_some_and(|(new, old)| new < old - OBJECTIVE_PROGRESS * old.abs());
        let [growth, terms] =
            fuse([&self.base.x, &self.base.value, &point.x, &point.value], [], |[x, f, y, g], []| {
                ([], [(y - x) * (g - f), (y - x).abs() * (f.abs() + g.abs())])
            });
        oracle.has_shown_no_monotonicity |= growth < -NOT_MONOTONE * terms;
        // A step within the rounding of every entry is the last that could gain anything.
        let is_resolved = |(x, y): (&f64, &f64)| (y - x).abs() > LEAST_STEP * x.abs();
        let has_moved = self.base.x.iter().zip(&point.x).any(is_resolved);
        self.earlier.truncate(WINDOW - 2);
        self.earlier.push_front(std::mem::replace(&mut self.base, point));
        self.objective = objective;
        let error = oracle.record.best.error.unwrap_or(f64::INFINITY);
        for (mark, error) in self.marks.iter_mut().zip([residual, merit, error]) {
            if has_descended || error < *mark / 2.0 {
                (self.idle, *mark) = (0, error);
            }
        }
        self.idle += 1;
        if self.idle > PATIENCE || (self.idle > 1 && !has_moved) {
            Err(Stop::Stalled("Newton's steps have stopped gaining".into()))
        } else {
            Ok(())
        }
    }
}

/// Whether the error of the linearisation is small beside the damping. The step is then as good as an exact one of the
/// proximal point method, which nears the solutions of a monotone problem even while the merit rises.
fn is_proximal_step(linear: &Linearisation<'_>, trial: &Point) -> bool {
    let (mut error, mut damping_term) = (linear.error_at(trial), trial.x.clone());
    fuse([&linear.base.x, linear.damping], [&mut damping_term, &mut error], |[base, damping], [x, error]| {
        ([damping * (x - base), error + damping * (x - base)], [])
    });
    value_length(linear.weights, &error) < 0.5 * value_length(linear.weights, &damping_term)
}

/// Whether the base already solves its linearisation. Nothing can beat it then, and it has its multipliers now.
fn is_null_step(linear: &Linearisation<'_>, trial: &Point) -> bool {
    let mut step = trial.x.clone();
    vector::add_scaled(&mut step, -1.0, &linear.base.x);
    move_length(linear.weights, &step) <= LEAST_STEP * move_length(linear.weights, &trial.x)
}

impl State for Steps {
    fn has_average(&self) -> bool {
        false
    }

    fn iterate(&self) -> Iterate<'_> {
        self.base.iterate(self.length).with_fast(true)
    }

    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let jacobian = self.derivatives.at(oracle, oracle.problem().operator(), &self.base)?;
        let weights = oracle.scales.weights(&jacobian, &self.base, self.objective.is_some());
        // Damping in proportion to the residual keeps quadratic convergence, even where solutions are not isolated.
        let merit = self.subproblem.merit(&self.base, &weights);
        let nearness = merit / (merit + move_length(&weights, &self.base.x));
        let mut signed_weights = weights.clone();
        if self.objective.is_none() {
            self.subproblem.orient(&jacobian, &mut signed_weights);
        }
        for _ in 0..MAX_DAMPINGS {
            let share = (self.damping * nearness).max(LEAST_STEP);
            let damping = &signed_weights.iter().map(|weight| share * weight).collect::<Vec<_>>();
            let linear = Linearisation { base: &self.base, jacobian: &jacobian, weights: &weights, damping };
            if let Some(target) = self.subproblem.solve(oracle, &linear)?
                && let Some((point, objective, length)) = self.search(oracle, &linear, &target)?
            {
                tracing::debug!(merit, damping = share, length, "Newton step");
                self.damping = if length == 1.0 {
                    (self.damping / RELAXATION).max(LEAST_DAMPING)
                } else {
                    self.damping / length
                };
                let residual = self.subproblem.check(oracle, &point, &linear)?;
                self.length = length;
                return self.keep(oracle, point, objective, residual, merit);
            }
            self.damping = (ESCALATION * self.damping).max(DAMPING_AFTER_FAILURE);
        }
        Err(Stop::Stalled("no Newton step makes progress".into()))
    }
}
