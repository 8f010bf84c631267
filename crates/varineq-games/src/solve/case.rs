//! One solve of a game.

use std::ops::ControlFlow;
use std::sync::Arc;

use varineq_core::{Backend, CustomBackend, Problem};
use varineq_expr::short_number;
use varineq_solvers::{Progress, Solver};

use super::forms;
use super::search::search;
use crate::conditions::Conditions;
use crate::error::{GameError, Result};
use crate::statement::has_room;
use crate::{Expression, Outcome};

/// A game with values for its parameters and a start, from [`Game::case`](crate::Game::case).
///
/// Clones share the optimality conditions, and later changes to the game do not reach them.
#[derive(Clone, Debug)]
#[must_use]
pub struct Case {
    pub(crate) conditions: Arc<Conditions>,
    /// The start of each unknown, and then the parameters.
    pub(crate) point: Vec<f64>,
    pub(super) backend: Backend,
    pub(super) custom_backend: Option<CustomBackend>,
}

impl Case {
    pub(crate) fn new(conditions: Arc<Conditions>, parameters: &[f64]) -> Self {
        let mut point: Vec<_> = conditions.statement.entries.iter().map(|entry| entry.start).collect();
        point.resize(conditions.layout.kinks.start, 0.0);
        point.resize(conditions.layout.kinks.end, 0.5);
        point.resize(conditions.unknowns(), 0.0);
        point.extend(parameters);
        Self { conditions, point, backend: Backend::Auto, custom_backend: None }
    }

    pub(crate) fn parameters(&self) -> &[f64] {
        &self.point[self.conditions.unknowns()..]
    }

    /// Gives a parameter, or some of its entries, another value.
    pub fn with_parameter(mut self, parameter: &Expression, value: impl Into<Expression>) -> Result<Self> {
        let Conditions { statement, layout, .. } = &*self.conditions;
        parameter.assign_parameter(statement, &value.into(), &mut self.point[layout.totals.end..])?;
        Ok(self)
    }

    /// Gives a variable, or some of its entries, another start.
    pub fn with_start(mut self, variable: &Expression, start: impl Into<Expression>) -> Result<Self> {
        let places = variable.symbols(&self.conditions.statement, 0..self.conditions.layout.variables)?;
        let places =
            places.ok_or_else(|| GameError::invalid("start", "is for a variable, or entries of one"))?;
        let values = start.into().numbers(places.len(), "start")?;
        places.into_iter().zip(values).for_each(|(place, value)| self.point[place] = value);
        Ok(self)
    }

    /// Starts where an earlier solve ended, and keeps its own parameters.
    ///
    /// If that was of another statement, each variable of the same name and shape takes its value from there.
    pub fn starting_from(mut self, outcome: &Outcome) -> Self {
        let (own, other, values) = (&self.conditions, &outcome.case.conditions, &outcome.case.point);
        if own.statement.variables == other.statement.variables && own.layout == other.layout {
            self.point[..own.unknowns()].copy_from_slice(&values[..own.unknowns()]);
            return self;
        }
        let by_name: std::collections::HashMap<_, _> = other
            .statement
            .variables
            .iter()
            .map(|array| ((&array.name, &array.shape), array.range()))
            .collect();
        for array in &own.statement.variables {
            if let Some(range) = by_name.get(&(&array.name, &array.shape)) {
                self.point[array.range()].copy_from_slice(&values[range.clone()]);
            }
        }
        self
    }

    /// Chooses the backend that projects onto the set of the [`problem`](Self::problem).
    pub fn with_backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Projects onto that set in your own way.
    pub fn with_custom_backend(self, backend: CustomBackend) -> Self {
        Self { custom_backend: Some(backend), ..self }
    }

    pub(super) fn has_backend(&self) -> bool {
        self.backend != Backend::Auto || self.custom_backend.is_some()
    }

    /// The bounds of the unknowns, if each leaves some value.
    pub(crate) fn bounds(&self) -> Result<Vec<[f64; 2]>> {
        let bounds = self.conditions.bounds(self.parameters());
        let Some(j) = bounds.iter().position(|&bounds| !has_room(bounds)) else { return Ok(bounds) };
        let [lower, upper] = bounds[j].map(short_number);
        let name = format!("`{}`", self.conditions.statement.symbol_name(j));
        Err(GameError::invalid(name, format!("no number lies between its bounds, {lower} and {upper}")))
    }

    /// The game as a variational inequality in its variables alone: F stacks the players' own gradients, and the set is
    /// the box or polyhedron of the constraints. It has the start as its own.
    ///
    /// It fails if a constraint is not linear, if an own constraint holds others' variables, or if there are kinks or
    /// plain equations.
    pub fn problem(&self) -> Result<Problem<'static>> {
        forms::inequality(self)
    }

    /// Seeks an equilibrium. It is solved only if the optimality conditions hold and no player can do better nearby.
    ///
    /// The default method and Newton's work on those conditions. Any other gets the [`problem`](Self::problem) if there
    /// is one. The solver's limits are for the whole search, which may take several runs.
    pub fn solve(&self, solver: &Solver) -> Result<Outcome> {
        self.solve_with(solver, |_| ControlFlow::Continue(()))
    }

    /// [`solve`](Self::solve) with an observer, as in [`Solver::solve_with`]. An iterate has the variables alone.
    pub fn solve_with(
        &self,
        solver: &Solver,
        mut observer: impl FnMut(&Progress<'_>) -> ControlFlow<()>,
    ) -> Result<Outcome> {
        search(self, solver, &mut observer)
    }
}
