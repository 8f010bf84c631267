//! The stages that begin with a guess of the active set.

use super::search::Search;
use crate::active_set::{ActiveSet, Guess};
use crate::model::Pair;
use crate::polish::polish;
use crate::scaling::Style;
use crate::setup::{Scaled, Setup};
use crate::smoothing;
use crate::watch::{Stopped, Watch};

/// How such a stage ended.
pub(super) enum Ending {
    Solved(Pair),
    /// It was asked to stop, and had come this far.
    Stopped(Pair),
    Failed,
}

impl Search {
    /// Pivots from the last solution's active set or, if the caller has a guess of their own, from the bounds that it meets.
    pub(super) fn pivot(&mut self, setup: &mut Setup, watch: &Watch<'_>) -> Result<Ending, Stopped> {
        setup.prepare_pivoting(&self.model)?;
        let Setup { pivoting: Some(pivoting), warm, sizes, pool, .. } = setup else {
            return Ok(Ending::Failed);
        };
        let (model, start) = (&self.model, self.start.as_deref());
        match (warm.last().filter(|_| self.trusts_last), start) {
            (Some(_), _) if warm.is_working_set => {}
            (Some(last), _) => {
                model.write_pressed_sides(&last.y, &mut self.sides);
                pivoting.hold(model, &mut self.sides, watch)?;
            }
            (None, Some(start)) if warm.last().is_some() => {
                model.write_tight_sides(start, &sizes.rows, pool, &mut self.sides);
                pivoting.hold(model, &mut self.sides, watch)?;
            }
            (None, _) => {}
        }
        Ok(match pivoting.solve(model, &sizes.rows, watch) {
            Ok(true) => Ending::Solved(pivoting.pair(model, pool)),
            Ok(false) => Ending::Failed,
            Err(Stopped) => Ending::Stopped(pivoting.pair(model, pool)),
        })
    }

    /// Takes active-set steps, if the start looks like the solution of a nearby problem.
    pub(super) fn correct_guess(&mut self, setup: &mut Setup, watch: &Watch<'_>) -> Result<Ending, Stopped> {
        let (is_step, start) = (self.options.is_step, self.start.as_deref());
        let trusted = setup.warm.last().filter(|_| self.trusts_last);
        let has_multipliers = trusted.is_some() || (is_step && setup.warm.last().is_some());
        let mut guess = trusted.cloned().unwrap_or_else(|| setup.warm.guess(&self.model, start));
        let has_cones = !self.model.cones.is_empty();
        if !has_multipliers {
            guess.y.fill(0.0);
            self.model.write_tight_sides(&guess.x, &setup.sizes.rows, &setup.pool, &mut self.sides);
        }
        let is_promising =
            has_multipliers || is_step || self.options.expects_few_active || self.tells_active_set();
        if !is_promising
            || (has_cones && setup.warm.last().is_none())
            || setup.scaled(&self.model, Style::Natural).is_err()
        {
            return Ok(Ending::Failed);
        }
        let Setup { scaled: Some(Scaled { scaling, system, .. }), pool, warm, .. } = setup else {
            return Ok(Ending::Failed);
        };
        let (model, guess) = (scaling.apply(&self.model), scaling.scale(&guess));
        if has_multipliers {
            model.write_pressed_sides(&guess.y, &mut self.sides);
        }
        if has_cones || is_step {
            let (pair, is_exact) = match has_cones {
                true => smoothing::polish(&model, system, watch, guess)?,
                false => polish(&model, system, watch, guess, self.sides.clone())?,
            };
            return Ok(if is_exact { Ending::Solved(scaling.unscale(&pair)) } else { Ending::Failed });
        }
        let mut steps =
            ActiveSet::new(&model, Guess { pair: &guess, sides: &self.sides, has_multipliers }, pool);
        Ok(match steps.solve(system, watch) {
            Ok(Some(pair)) => Ending::Solved(scaling.unscale(&pair)),
            Ok(None) => {
                warm.unfinished = Some(scaling.unscale(&steps.unfinished()));
                Ending::Failed
            }
            Err(Stopped) => {
                warm.awaits_factors = steps.is_factorising();
                Ending::Stopped(scaling.unscale(&steps.unfinished()))
            }
        })
    }

    /// Whether the start meets an inequality, or there is none.
    fn tells_active_set(&self) -> bool {
        let is_inequality = |&c: &usize| self.model.is_bounded(c) && !self.model.is_equality(c);
        let mut inequalities = (0..self.sides.len()).filter(is_inequality).peekable();
        inequalities.peek().is_none()
            || (self.start.is_some() && inequalities.any(|c| self.sides[c].is_some()))
    }
}
