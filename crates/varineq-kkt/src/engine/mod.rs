//! The engine's interface.

mod events;
mod guessed;
mod search;
mod stages;

use std::borrow::Cow;
use std::cell::RefCell;
use std::ops::ControlFlow;

use varineq_linalg::{Deadline, vector};

pub use self::events::{Event, Finality, Outcome};
use self::search::{Room, Search};
use self::stages::Stage;
use crate::backward_error::{BackwardError, Context, backward_error};
use crate::error::KktError;
use crate::measure::{Candidate, measure};
use crate::model::{Model, Pair};
use crate::options::Options;
use crate::presolve::Presolved;
use crate::scaling::{Style, Units};
use crate::setup::Setup;
use crate::watch::{Stopped, Watch};

/// Factorisations in a typical run, from cold and in a series.
const FACTORISATIONS: f64 = 20.0;
const WARM_FACTORISATIONS: f64 = 4.0;

/// Solves [`Model`]s, and keeps the set-up and the solution of each for the next.
#[derive(Default)]
pub struct Engine {
    setup: Setup,
    search: Option<Search>,
    room: Room,
}

/// A clone has the last solution to start from, and makes its own factors. It has no search under way.
impl Clone for Engine {
    fn clone(&self) -> Self {
        Self { setup: self.setup.without_factors(), search: None, room: Room::default() }
    }
}

impl Engine {
    /// Stops later work once the deadline has passed, even inside a long factorisation.
    pub fn set_deadline(&mut self, deadline: &Deadline) {
        self.setup.deadline.clone_from(deadline);
    }

    /// Solves a model, from a guess of x if there is one and otherwise from the last solution.
    ///
    /// `observer` sees each new point, and `None` between factorisations. `Break` stops the solve.
    pub fn solve(
        &mut self,
        model: Model,
        guess: Option<&[f64]>,
        options: Options,
        observer: impl FnMut(Option<&Candidate>) -> ControlFlow<()>,
    ) -> Result<Outcome, KktError> {
        self.begin(model, guess, options)?;
        let (observer, mut best) = (RefCell::new(observer), None::<Candidate>);
        loop {
            let (point, finality) = match self.advance(|| observer.borrow_mut()(None).is_break()) {
                Event::Point(point, finality) => (point, finality),
                Event::NoSolution(proof) => return Ok(Outcome::NoSolution(proof)),
                Event::Exhausted | Event::Stopped => return Ok(Outcome::Failed(best)),
            };
            let flow = observer.borrow_mut()(Some(&point));
            // In large units, rounding can keep the solution of a step above any tolerance.
            let is_exact = || {
                options.is_step
                    && self.backward_error(&point, finality, &[], &[]).is_some_and(|it| it.error == 0.0)
            };
            if finality != Finality::Interim && (point.residual() <= options.tolerance || is_exact()) {
                return Ok(Outcome::Solved(point));
            }
            if best.as_ref().is_none_or(|best| point.residual() < best.residual()) {
                best = Some(point);
            }
            if flow.is_break() {
                return Ok(Outcome::Failed(best));
            }
        }
    }

    /// The floating-point operations of a typical solve. It fails if the factors would not fit in memory.
    pub fn estimate(&mut self, model: &Model, options: Options) -> Result<f64, KktError> {
        self.setup.adopt(model, options);
        self.setup.estimates += 1;
        if self.setup.suits_pivoting(model, options.monotonicity) {
            return Ok(0.0);
        }
        let mut style = Style::Natural;
        if self.setup.suits_presolve(model, options) {
            if let Presolved::Contradiction(_) = self.setup.presolved(model)? {
                return Ok(0.0);
            }
            style = Style::Reduced;
        }
        let factorisations = if self.is_in_series() { WARM_FACTORISATIONS } else { FACTORISATIONS };
        Ok(factorisations * self.setup.scaled(model, style)?.system.flops())
    }

    /// Whether the model of the last [`estimate`](Self::estimate) follows one like it, so that its start is likely good.
    #[doc(hidden)]
    pub fn is_in_series(&self) -> bool {
        self.setup.warm.last().is_some() || self.setup.estimates > 1
    }

    /// Starts a search that the caller drives with [`advance`](Self::advance), to judge the points for itself.
    pub fn begin(&mut self, model: Model, guess: Option<&[f64]>, options: Options) -> Result<(), KktError> {
        if guess.is_some_and(|guess| guess.len() > model.shape().1 || !vector::all_finite(guess)) {
            return Err(KktError::Invalid("the guess must be finite, and no longer than x".into()));
        }
        self.setup.adopt(&model, options);
        self.end_search();
        let start = guess.map(|guess| self.completed(&model, guess));
        let search = Search::new(model, options, start, &self.setup, std::mem::take(&mut self.room));
        if let Some(Stage::Pivot) = search.stages.front() {
            // If this is stopped, so is the search.
            _ = self.setup.prepare_pivoting(&search.model);
        }
        self.search = Some(search);
        Ok(())
    }

    /// Ends the present search, and gives its model for [`Model::reusing`].
    #[doc(hidden)]
    pub fn end_search(&mut self) -> Option<Model> {
        let model;
        (model, self.room) = self.search.take()?.dismantle(&self.setup.pool);
        Some(model)
    }

    /// Takes back the storage of a point.
    #[doc(hidden)]
    pub fn recycle(&self, point: Candidate) {
        [point.x, point.row_multipliers, point.bound_multipliers]
            .into_iter()
            .for_each(|part| self.setup.pool.put(part));
    }

    /// Lets the caller move the latest point, solved or not, to where the next solution should be. The next search
    /// starts from its active set, whatever the guess. `change` gets x, and the multipliers of the rows and of x.
    #[doc(hidden)]
    pub fn move_warm_start(&mut self, change: impl FnOnce(&mut [f64], &mut [f64], &mut [f64])) {
        if let Some(guess) = self.search.as_mut().and_then(|search| search.take_interior_guess(&self.setup)) {
            self.setup.warm.unfinished = Some(guess);
        }
        self.setup.warm.move_latest(change);
    }

    /// `x`, followed by the last solution's values of any variables that it lacks.
    fn completed(&self, model: &Model, x: &[f64]) -> Vec<f64> {
        let mut all = self.setup.pool.copy(x).keep();
        self.setup.warm.complete(model, &mut all);
        all
    }

    /// Works until there is something to tell. `should_stop` is asked between factorisations.
    pub fn advance(&mut self, should_stop: impl Fn() -> bool) -> Event {
        let Some(search) = &mut self.search else { return Event::Exhausted };
        let watch = Watch { should_stop: &should_stop, deadline: &self.setup.deadline.clone() };
        loop {
            match search.advance(&mut self.setup, &watch) {
                Ok(None) => {}
                Ok(Some(event)) => return event,
                Err(Stopped) => return Event::Stopped,
            }
        }
    }

    /// Whether the search will begin from the last solution's active set, which usually takes only a few changes.
    pub fn is_nearly_done(&self) -> bool {
        let Some(Search { stages, trusts_last, model, .. }) = &self.search else { return false };
        match stages.front() {
            Some(Stage::Pivot) => self.setup.warm.last().is_some(),
            Some(Stage::Warm) => model.cones.is_empty() && *trusts_last,
            _ => false,
        }
    }

    /// Measures any x for the model of the present search, with the multipliers of the last solution. `error` is added to
    /// F, so a nonlinear F can be measured at a solution of its linearisation.
    pub fn measure(&self, x: &[f64], error: Option<&[f64]>) -> Option<Candidate> {
        let Search { model, options, .. } = self.search.as_ref()?;
        if x.len() > model.shape().1 || error.is_some_and(|error| error.len() != x.len()) {
            return None;
        }
        let Setup { warm, sizes, pool, .. } = &self.setup;
        let y = warm.last().map_or_else(|| pool.zeros(model.lower.len()), |last| pool.copy(&last.y));
        let pair = Pair { x: self.completed(model, x), y: y.keep() };
        Some(measure(&shifted(model, error.unwrap_or_default()), sizes, options.measure, pair, pool))
    }

    /// The residuals of a point of the present search, each relative to its own terms.
    ///
    /// For a nonlinear F, `error` is as in [`measure`](Self::measure), and `terms` has the size of each entry's terms.
    /// Both are empty for the model itself.
    #[doc(hidden)]
    pub fn backward_error(
        &self,
        point: &Candidate,
        finality: Finality,
        error: &[f64],
        terms: &[f64],
    ) -> Option<BackwardError> {
        let search = self.search.as_ref()?;
        let (m, n) = search.model.shape();
        if (point.row_multipliers.len(), point.x.len()) != (m, n) || error.len().max(terms.len()) > n {
            return None;
        }
        let is_interior = finality == Finality::LastResort || !search.model.cones.is_empty();
        let start = search.start.as_deref().unwrap_or_default();
        let Setup { sizes, pool, .. } = &self.setup;
        let of_diagonal = || sizes.units_of_diagonal.get_or_init(|| Units::of_diagonal(&search.model));
        let units = sizes.units.as_ref().unwrap_or_else(of_diagonal);
        let is_within_tolerance = point.residual() <= search.options.tolerance;
        let context = Context { sizes, units, start, terms, is_interior, is_within_tolerance, pool };
        Some(backward_error(&shifted(&search.model, error), point, &context))
    }
}

/// The model with `shift` added to the first entries of F.
fn shifted<'a>(model: &'a Model, shift: &[f64]) -> Cow<'a, Model> {
    let mut model = Cow::Borrowed(model);
    if !shift.is_empty() {
        vector::add_scaled(&mut model.to_mut().offset[..shift.len()], 1.0, shift);
    }
    model
}

#[cfg(test)]
mod tests;
