//! The builder.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock};

use varineq_expr::Graph;
use varineq_solvers::Solver;

use super::{Expression, Space};
use crate::conditions::Conditions;
use crate::error::{GameError, Result};
use crate::statement::{FIRST_PARAMETER, Kind, Statement};
use crate::{Case, Outcome};

/// Variables, the players who own them, and the conditions on them. [The crate's page](crate) has an example.
///
/// Each entry of a variable is owned by one player, or [complements](Self::complements) an expression, or is left to the
/// [equations](Self::equation). A call that fails changes nothing.
#[derive(Debug)]
pub struct Game {
    pub(super) space: Arc<Space>,
    pub(super) statement: Statement,
    pub(super) parameter_values: Vec<f64>,
    /// The names of the variables and parameters.
    pub(super) names: HashSet<String>,
    /// How many relations there are of each kind, for their default names.
    pub(super) counts: HashMap<Kind, usize>,
    conditions: OnceLock<Arc<Conditions>>,
}

impl Default for Game {
    fn default() -> Self {
        Self::new()
    }
}

impl Game {
    /// A game without variables.
    pub fn new() -> Self {
        Self::from_parts(Graph::default(), Statement::default(), Vec::new())
    }

    pub(crate) fn from_parts(graph: Graph, statement: Statement, parameter_values: Vec<f64>) -> Self {
        let names = statement.variables.iter().chain(&statement.parameters).map(|array| array.name.clone());
        let (space, mut counts) = (Space::with_graph(graph), HashMap::new());
        let parameters =
            statement.parameters.iter().map(|array| (FIRST_PARAMETER + array.first, array.serial));
        space.lock().serials =
            statement.variables.iter().map(|array| (array.first, array.serial)).chain(parameters).collect();
        statement.relations.iter().for_each(|relation| *counts.entry(relation.kind).or_default() += 1);
        let names = names.collect();
        Self { space, names, counts, statement, parameter_values, conditions: OnceLock::new() }
    }

    /// The statement, for a change after which the conditions must be derived again.
    pub(super) fn edit(&mut self) -> &mut Statement {
        self.conditions.take();
        &mut self.statement
    }

    /// The game with its present parameters and its starts, of which either can be changed for one solve.
    ///
    /// The first call after a change to the statement derives the optimality conditions.
    pub fn case(&self) -> Result<Case> {
        let conditions = match self.conditions.get() {
            Some(conditions) => conditions,
            None => {
                let graph = self.space.lock().graph.clone();
                let conditions = Conditions::new(self.space.clone(), graph, self.statement.clone())?;
                self.conditions.get_or_init(|| Arc::new(conditions))
            }
        };
        Ok(Case::new(conditions.clone(), &self.parameter_values))
    }

    /// Seeks an equilibrium, as [`Case::solve`] does.
    pub fn solve(&self, solver: &Solver) -> Result<Outcome> {
        self.case()?.solve(solver)
    }

    /// The expression whose entries have these places in the graph, for a language with arrays of its own.
    #[doc(hidden)]
    pub fn expression_at(&self, indices: &[usize]) -> Result<Expression> {
        let graph = &self.space.lock().graph;
        let entries: Option<_> = indices.iter().map(|&index| graph.at(index)).collect();
        let entries = entries.ok_or_else(|| GameError::invalid("an expression", "is not of this game"))?;
        Ok(Expression::new(&self.space, entries))
    }

    /// The reverse of [`expression_at`](Self::expression_at).
    #[doc(hidden)]
    pub fn indices_of(&self, expression: &Expression) -> Result<Vec<usize>> {
        Ok(expression.entries_in(&self.space, "an expression")?.iter().map(|entry| entry.index()).collect())
    }

    /// Fails unless there is memory for an operation on so many entries.
    #[doc(hidden)]
    pub fn reserve(entries: f64) -> Result<()> {
        Space::reserve(entries, 0.0)
    }
}
