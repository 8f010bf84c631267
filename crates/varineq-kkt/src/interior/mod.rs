//! The interior-point method, with an active-set finish.

mod cones;
mod mehrotra;

use self::mehrotra::Interior;
use crate::linear::System;
use crate::model::{Model, Pair};
use crate::polish::polish;
use crate::smoothing;
use crate::watch::{Stopped, Watch};

/// What the error must fall by between guesses of the active set.
const NEXT_GUESS: f64 = 1e-2;
/// Below this error, a step that gains nothing has met the rounding of slacks near the surface of their cones.
const CONE_FLOOR: f64 = 1e-11;
const MAX_STEPS: usize = 300;
/// Steps in a row that may fail to take a tenth off the error, far from the solution, and near it or a guess.
const PATIENCE: usize = 25;
const LITTLE_PATIENCE: usize = 6;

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
    pub(crate) fn start(model: &Model, system: &mut System, margin: f64) -> Option<Self> {
        Interior::start(model, system, margin).map(|interior| Self::new(interior, system, PATIENCE))
    }

    /// Starts near a guess, on a model with no constraints but bounds.
    pub(crate) fn near(model: &Model, system: &mut System, guess: Vec<f64>) -> Self {
        system.reset_shift();
        Self::new(Interior::near(model, guess), system, LITTLE_PATIENCE)
    }

    fn new(interior: Interior, system: &System, patience: usize) -> Self {
        let (least_error, least_infeasibility) = (f64::INFINITY, f64::INFINITY);
        let guess_below = system.thrift().first_guess;
        Self { interior, steps: 0, idle: 0, patience, least_error, least_infeasibility, guess_below }
    }

    /// Whether the point is near a solution in the scaled model, whatever the units of the residuals.
    pub(crate) fn is_near(&self) -> bool {
        self.interior.error <= 1e2 * CONE_FLOOR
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
                true => polish(model, system, watch, pair, self.interior.likely_sides())?,
                false => smoothing::polish(model, system, watch, pair)?,
            };
            return Ok(Advance::Polished(pair, exact));
        }
        if error <= CONE_FLOOR && self.idle > 0 && !model.cones.is_empty() {
            return Ok(Advance::Ended);
        }
        let patience = if self.least_error < 1e-12 { LITTLE_PATIENCE } else { self.patience };
        if self.steps >= MAX_STEPS || self.idle >= patience || self.interior.step(model, system).is_none() {
            return Ok(Advance::Ended);
        }
        (self.steps, self.idle) = (self.steps + 1, self.idle + 1);
        if self.interior.error < 0.9 * self.least_error {
            (self.least_error, self.idle) = (self.interior.error, 0);
        }
        // While large multipliers build up, only the infeasibility shows progress.
        if self.interior.infeasibility < 0.5 * self.least_infeasibility {
            (self.least_infeasibility, self.idle) = (self.interior.infeasibility, 0);
        }
        Ok(Advance::Interior(self.interior.pair.clone()))
    }
}
