//! The interior-point method, with an active-set finish.

mod bounds;
mod complementarity;
mod cones;
mod mehrotra;
mod start;

use varineq_linalg::fuse;

pub use self::complementarity::ConePath;
use self::mehrotra::{FEASIBLE, Interior};
use crate::linear::System;
use crate::model::{Model, Pair};
use crate::polish::polish;
use crate::smoothing;
use crate::tuning::NEAR_ROUNDING;
use crate::watch::{Stopped, Watch};

/// What the error must fall by between guesses of the active set.
const NEXT_GUESS: f64 = 1e-2;
/// Below this error, a step that gains nothing has met the rounding of slacks near the surface of their cones.
const CONE_FLOOR: f64 = 1e-11;
/// A dual objective this many times the size of the primal one is running away.
const RUNAWAY: f64 = 10.0;
/// Far more than any run that converges has taken.
const MAX_STEPS: usize = 300;
/// Steps in a row that may fail to take a tenth off the error, far from the solution, and near it or a guess.
const PATIENCE: usize = 25;
const LITTLE_PATIENCE: usize = 6;
/// What the error, and what the infeasibility, must shrink by to count as progress.
const ERROR_PROGRESS: f64 = 0.9;
const FEASIBILITY_PROGRESS: f64 = 0.5;
/// Below this error a point on cones is worth judging, since only a few more digits can follow.
const NEAR: f64 = 1e-9;
/// Below this error a point tells most of the active set.
const TELLING: f64 = 1e-3;

/// An interior-point run that tries an active-set finish whenever it has gained digits.
pub(crate) struct Path {
    interior: Interior,
    steps: usize,
    idle: usize,
    patience: usize,
    least_error: f64,
    least_infeasibility: f64,
    guess_below: f64,
}

/// What a step along the path gave.
pub(crate) enum Advance {
    Interior(Pair),
    /// The result of an active-set finish, and whether it is a solution up to rounding.
    Polished(Pair, bool),
    Ended,
}

impl Path {
    /// Long steps have one length for x and one for the multipliers, and are for a model without cones. They save steps,
    /// but let the multipliers of redundant constraints grow huge.
    pub(crate) fn start(
        model: &Model,
        system: &mut System,
        margin: f64,
        takes_long_steps: bool,
    ) -> Option<Self> {
        let mut interior = start::cold(model, system, margin)?;
        interior.takes_long_steps = takes_long_steps;
        Some(Self::new(interior, system, PATIENCE))
    }

    /// Starts near a guess, on a model with no constraints but bounds.
    pub(crate) fn near(model: &Model, system: &mut System, guess: Vec<f64>) -> Self {
        system.reset_regularisation();
        Self::new(start::near(model, guess), system, LITTLE_PATIENCE)
    }

    fn new(interior: Interior, system: &System, patience: usize) -> Self {
        let (least_error, least_infeasibility) = (f64::INFINITY, f64::INFINITY);
        let guess_below = system.effort().first_guess;
        Self { interior, steps: 0, idle: 0, patience, least_error, least_infeasibility, guess_below }
    }

    /// Whether the multipliers, rather than the point, take up what the rows are off by. They do so if the set is empty.
    pub(crate) fn suggests_empty_set(&self, model: &Model) -> bool {
        let Interior { pair, residuals, .. } = &self.interior;
        if !(residuals.primal > FEASIBLE && self.steps > 0) {
            return false;
        }
        let terms = pair.y.iter().enumerate().map(|(c, &y)| y * model.bound_towards(c, y));
        let total: f64 = terms.filter(|term| term.is_finite()).sum();
        let mut gradient = vec![0.0; pair.x.len()];
        model.matrix.apply(&pair.x, &mut gradient);
        // At a solution, this is at least minus the total.
        let [work] = fuse([&pair.x, &gradient, &model.offset], [], |[x, f, q], []| {
            ([], [(x * f).abs() + (x * q).abs()])
        });
        -total > RUNAWAY * (1.0 + work)
    }

    /// What may prove the set empty: the last change of the rows' multipliers, and those themselves.
    pub(crate) fn guesses_of_proof(&self, model: &Model) -> [&[f64]; 2] {
        [&self.interior.trend, &self.interior.pair.y].map(|y| &y[..model.shape().0])
    }

    /// Whether the point is near a solution in the scaled model, whatever the units of the residuals.
    pub(crate) fn is_near(&self) -> bool {
        self.interior.error <= NEAR
    }

    /// The point without the multipliers of the bounds that are unlikely to hold, if it is near enough to tell.
    pub(crate) fn likely_pair(&self, model: &Model) -> Option<Pair> {
        let is_telling = self.interior.error <= TELLING && model.cones.is_empty();
        if !is_telling {
            return None;
        }
        let (mut pair, sides) = (self.interior.pair.clone(), self.interior.likely_sides());
        (0..sides.len())
            .filter(|&c| sides[c].is_none() && !model.is_equality(c))
            .for_each(|c| pair.y[c] = 0.0);
        Some(pair)
    }

    pub(crate) fn advance(
        &mut self,
        model: &Model,
        system: &mut System,
        watch: &Watch<'_>,
    ) -> Result<Advance, Stopped> {
        watch.checkpoint()?;
        let error = self.interior.error;
        if error <= self.guess_below && error > 0.0 {
            self.guess_below = NEXT_GUESS * error;
            let pair = self.interior.pair.clone();
            let (pair, exact) = match model.cones.is_empty() {
                true => system.with_passing_pivoting(|system| {
                    polish(model, system, watch, pair, self.interior.likely_sides())
                })?,
                false => smoothing::polish(model, system, watch, pair)?,
            };
            return Ok(Advance::Polished(pair, exact));
        }
        if error <= CONE_FLOOR && self.idle > 0 && !model.cones.is_empty() {
            return Ok(Advance::Ended);
        }
        let patience = if self.least_error < NEAR_ROUNDING { LITTLE_PATIENCE } else { self.patience };
        let is_stuck = self.idle >= patience || (self.idle > 1 && self.interior.is_jammed());
        if self.steps >= MAX_STEPS || is_stuck || self.interior.step(model, system).is_none() {
            return Ok(Advance::Ended);
        }
        (self.steps, self.idle) = (self.steps + 1, self.idle + 1);
        if self.interior.error < ERROR_PROGRESS * self.least_error {
            (self.least_error, self.idle) = (self.interior.error, 0);
        }
        // While large multipliers build up, only the infeasibility shows progress.
        let infeasibility = self.interior.residuals.primal.max(self.interior.residuals.dual);
        if infeasibility < FEASIBILITY_PROGRESS * self.least_infeasibility {
            (self.least_infeasibility, self.idle) = (infeasibility, 0);
        }
        Ok(Advance::Interior(self.interior.pair.clone()))
    }
}
