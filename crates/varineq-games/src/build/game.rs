//! The builder.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock};

use varineq_expr::Graph;
use varineq_solvers::Solver;

use super::space::unique_number;
use super::{Constraint, Expression, Space, Variable};
use crate::conditions::Conditions;
use crate::error::{GameError, Result};
use crate::statement::{Entry, FIRST_PARAMETER, Group, Kind, Named, Relation, Role, Statement};
use crate::{Case, Outcome};

/// What the solver keeps of an unknown, as so many operations on it.
const OPERATIONS_PER_UNKNOWN: f64 = 3.0;

/// What a player wants.
#[derive(Clone, Debug)]
pub enum Goal {
    /// The least of a cost.
    Minimize(Expression),
    /// The most of a payoff.
    Maximize(Expression),
}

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
    names: HashSet<String>,
    /// How many relations there are of each kind, for their default names.
    counts: HashMap<Kind, usize>,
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
        Self {
            space,
            names: names.collect(),
            counts,
            statement,
            parameter_values,
            conditions: OnceLock::new(),
        }
    }

    fn edit(&mut self) -> &mut Statement {
        self.conditions.take();
        &mut self.statement
    }

    /// Adds unknowns, and returns them.
    pub fn variable(&mut self, variable: Variable) -> Result<Expression> {
        let Variable { name, shape, lower, upper, start } = variable;
        let array = self.new_array(name, shape, self.statement.entries.len())?;
        let (name, given_bounds) = (&array.name, [&lower, &upper]);
        let part = |what: &str, given: &Expression| {
            let entries = given.entries_in(&self.space, &format!("the {what} of `{name}`"))?;
            spread(&entries, array.len(), &format!("the {what} of `{name}`"))
        };
        let (lower, upper, start) =
            (part("lower bound", &lower)?, part("upper bound", &upper)?, part("start", &start)?);
        for bound in given_bounds {
            if let Some(&other) =
                bound.extract(&self.statement)?.numbers.iter().find(|&&j| j < FIRST_PARAMETER)
            {
                let other = self.statement.symbol_name(other);
                let cause =
                    format!("a bound holds the variable `{other}`; state it as a constraint of a player");
                return Err(GameError::invalid(format!("`{name}`"), cause));
            }
        }
        let (mut contents, mut entries) = (self.space.lock(), Vec::with_capacity(array.len()));
        let graph = &mut contents.graph;
        for (i, number) in array.range().enumerate() {
            let refuse = |cause: &str| Err(GameError::invalid(format!("`{}`", array.entry(number)), cause));
            let Some(start) = graph.as_constant(start[i]).filter(|start| start.is_finite()) else {
                return refuse("its start must be a finite number");
            };
            let least = graph.as_constant(lower[i]).unwrap_or(f64::MIN);
            let most = graph.as_constant(upper[i]).unwrap_or(f64::MAX);
            if !(least <= most && least < f64::INFINITY && most > f64::NEG_INFINITY) {
                return refuse(&format!("no number lies between its bounds, {least} and {most}"));
            }
            entries.push(Entry { lower: lower[i], upper: upper[i], start, role: Role::Open });
        }
        let unknowns = array.range().map(|number| graph.variable(number)).collect();
        contents.serials.insert(array.first, array.serial);
        drop(contents);
        self.names.insert(array.name.clone());
        self.edit().entries.append(&mut entries);
        self.statement.variables.push(array);
        Ok(Expression::new(&self.space, unknowns))
    }

    /// Adds numbers that can change between solves, and returns them.
    pub fn parameter(&mut self, name: impl Into<String>, value: impl Into<Expression>) -> Result<Expression> {
        let value = value.into();
        let shape = if value.len() == 1 { vec![] } else { vec![value.len()] };
        self.parameter_with_shape(name, &shape, value)
    }

    /// [`parameter`](Self::parameter), whose entries are named as those of an array of this shape.
    #[doc(hidden)]
    pub fn parameter_with_shape(
        &mut self,
        name: impl Into<String>,
        shape: &[usize],
        value: Expression,
    ) -> Result<Expression> {
        let name = name.into();
        let values =
            value.numbers(shape.iter().fold(1, |all, &n| n.saturating_mul(all)), &format!("`{name}`"))?;
        let array = self.new_array(name, shape.to_vec(), self.parameter_values.len())?;
        let entries =
            array.range().map(|number| self.space.lock().graph.variable(FIRST_PARAMETER + number)).collect();
        self.space.lock().serials.insert(FIRST_PARAMETER + array.first, array.serial);
        self.parameter_values.extend(values);
        self.names.insert(array.name.clone());
        self.edit().parameters.push(array);
        Ok(Expression::new(&self.space, entries))
    }

    /// Gives a parameter, or some of its entries, a new value for all later solves. Nothing is derived again.
    pub fn set_parameter(&mut self, parameter: &Expression, value: impl Into<Expression>) -> Result<()> {
        parameter.assign_parameter(&self.statement, &value.into(), &mut self.parameter_values)
    }

    fn new_array(&self, name: String, shape: Vec<usize>, first: usize) -> Result<Named> {
        let length: f64 = shape.iter().map(|&length| length as f64).product();
        Space::reserve(OPERATIONS_PER_UNKNOWN * length, 0.0)?;
        let cause = match length {
            _ if self.names.contains(&name) => "there is a variable or parameter of this name already",
            0.0 => "has no entries",
            _ if first as f64 + length >= (FIRST_PARAMETER / 4) as f64 => {
                "has more entries than a game can hold"
            }
            _ => return Ok(Named { name, shape, first, serial: unique_number() }),
        };
        Err(GameError::invalid(format!("`{name}`"), cause))
    }

    /// Adds a player who chooses these entries of variables, and takes all others as given.
    ///
    /// Its constraints may hold the others' variables, and their multipliers are its own.
    pub fn player(
        &mut self,
        name: impl Into<String>,
        variables: &Expression,
        goal: Goal,
        constraints: impl IntoIterator<Item = Constraint>,
    ) -> Result<()> {
        self.add_group(name.into(), Vec::new(), variables, goal, constraints.into_iter().collect())
    }

    /// Adds a player for each entry of the goal. They have equal shares of the variables, in order, and of the entries
    /// of each constraint. Each gets a copy of a scalar constraint, with a multiplier of its own.
    pub fn players(
        &mut self,
        name: impl Into<String>,
        variables: &Expression,
        goal: Goal,
        constraints: impl IntoIterator<Item = Constraint>,
    ) -> Result<()> {
        let (Goal::Minimize(each) | Goal::Maximize(each)) = &goal;
        self.add_group(name.into(), vec![each.len()], variables, goal, constraints.into_iter().collect())
    }

    fn add_group(
        &mut self,
        name: String,
        shape: Vec<usize>,
        variables: &Expression,
        goal: Goal,
        constraints: Vec<Constraint>,
    ) -> Result<()> {
        let (quoted, players) =
            (format!("`{name}`"), Named { name, shape, first: self.statement.costs.len(), serial: 0 });
        let (maximizes, costs) = match goal {
            Goal::Minimize(cost) => (false, cost),
            Goal::Maximize(payoff) => (true, -payoff),
        };
        let (costs, count) = (costs.entries_in(&self.space, &quoted)?, players.len());
        let owned = self.unclaimed(variables, &quoted)?;
        if costs.len() != count {
            let cause = format!(
                "its goal must be a scalar, but has {} entries; add them up, or state one player for each with `players`",
                costs.len()
            );
            return Err(GameError::invalid(quoted, cause));
        }
        if count == 0 || !owned.len().is_multiple_of(count) {
            let cause = format!("{count} players cannot have equal shares of {} variables", owned.len());
            return Err(GameError::invalid(quoted, cause));
        }
        let (kind, mut relations) = (Kind::Own(self.statement.groups.len()), Vec::new());
        for (number, constraint) in constraints.into_iter().enumerate() {
            let mut relation =
                self.relation(constraint, kind, format!("constraint {number} of {}", players.name))?;
            if let ([body], true) = (&relation.bodies[..], count > 1) {
                (relation.bodies, relation.array.shape) = (vec![*body; count], vec![count]);
            }
            if !relation.bodies.len().is_multiple_of(count) {
                let cause =
                    format!("{count} players cannot have equal shares of {} entries", relation.bodies.len());
                return Err(GameError::invalid(format!("`{}`", relation.array.name), cause));
            }
            relations.push(relation);
        }
        let statement = self.edit();
        for (player, share) in players.range().zip(owned.chunks(owned.len() / count)) {
            share.iter().for_each(|&j| statement.entries[j].role = Role::OwnedBy(player));
        }
        statement.costs.extend(costs.iter());
        statement.groups.push(Group { players, maximizes });
        statement.relations.append(&mut relations);
        Ok(())
    }

    /// Adds a constraint that binds all players at one price. That picks the variational equilibrium.
    pub fn shared(&mut self, constraint: impl Into<Constraint>) -> Result<()> {
        self.add_relation(constraint.into(), Kind::Shared, "shared constraint")
    }

    /// Adds equations, which determine the variables that no one owns. The bounds of those exert no force.
    pub fn equation(&mut self, equation: impl Into<Constraint>) -> Result<()> {
        self.add_relation(equation.into(), Kind::Equation, "equation")
    }

    /// Makes an expression a variable's entry of F: it is 0 between the variable's bounds, at least 0 at the lower one and
    /// at most 0 at the upper one. For a market that clears, it is supply less demand, and the variable is the price.
    pub fn complements(&mut self, expression: &Expression, variable: &Expression) -> Result<()> {
        self.complements_named(None, expression, variable)
    }

    /// [`complements`](Self::complements), with a name for messages.
    #[doc(hidden)]
    pub fn complements_named(
        &mut self,
        name: Option<String>,
        expression: &Expression,
        variable: &Expression,
    ) -> Result<()> {
        let name = name.unwrap_or_else(|| self.next_name(Kind::Complement, "complement"));
        let quoted = format!("`{name}`");
        let partners = self.unclaimed(variable, &quoted)?;
        let bodies = spread(&expression.entries_in(&self.space, &quoted)?, partners.len(), &quoted)?;
        let statement = self.edit();
        for (entry, &j) in partners.iter().enumerate() {
            statement.entries[j].role = Role::Complements { relation: statement.relations.len(), entry };
        }
        let array = Named { name, shape: flat_shape(bodies.len()), first: 0, serial: 0 };
        self.push_relation(Relation { array, kind: Kind::Complement, is_equality: false, bodies });
        Ok(())
    }

    fn next_name(&self, kind: Kind, word: &str) -> String {
        format!("{word} {}", self.counts.get(&kind).unwrap_or(&0))
    }

    fn push_relation(&mut self, relation: Relation) {
        *self.counts.entry(relation.kind).or_default() += 1;
        self.edit().relations.push(relation);
    }

    fn add_relation(&mut self, constraint: Constraint, kind: Kind, word: &str) -> Result<()> {
        let relation = self.relation(constraint, kind, self.next_name(kind, word))?;
        if kind == Kind::Equation && !relation.is_equality {
            let cause = "is an inequality; give it to a player, share it, or pair it with a variable by `complements`";
            return Err(GameError::invalid(format!("`{}`", relation.array.name), cause));
        }
        self.push_relation(relation);
        Ok(())
    }

    fn relation(&self, constraint: Constraint, kind: Kind, default_name: String) -> Result<Relation> {
        let Constraint { body, is_equality, serial, name, shape } = constraint;
        let name = name.unwrap_or(default_name);
        let bodies = body.entries_in(&self.space, &format!("`{name}`"))?.to_vec();
        let shape = shape.filter(|shape| shape.iter().product::<usize>() == bodies.len());
        let array =
            Named { name, shape: shape.unwrap_or_else(|| flat_shape(bodies.len())), first: 0, serial };
        Ok(Relation { array, kind, is_equality, bodies })
    }

    /// The numbers of some entries of variables, none of which may have a role yet.
    fn unclaimed(&self, variables: &Expression, claimant: &str) -> Result<Vec<usize>> {
        variables.entries_in(&self.space, claimant)?;
        let statement = &self.statement;
        let Some(numbers) = variables.symbols(statement, 0..statement.entries.len())? else {
            let cause = "needs variables or entries of them, and not parameters or other expressions";
            return Err(GameError::invalid(claimant, cause));
        };
        let mut seen = HashSet::with_capacity(numbers.len());
        for &j in &numbers {
            let cause = match statement.entries[j].role {
                Role::Open if seen.insert(j) => continue,
                Role::Open => format!("is given to {claimant} twice"),
                Role::OwnedBy(player) => {
                    format!(
                        "belongs to `{}` already, so {claimant} cannot have it",
                        statement.player_name(player)
                    )
                }
                Role::Complements { relation, .. } => format!(
                    "complements `{}` already, so {claimant} cannot have it",
                    statement.relations[relation].array.name
                ),
            };
            return Err(GameError::invalid(format!("`{}`", statement.symbol_name(j)), cause));
        }
        if numbers.is_empty() { Err(GameError::invalid(claimant, "has no variables")) } else { Ok(numbers) }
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

fn flat_shape(length: usize) -> Vec<usize> {
    if length == 1 { Vec::new() } else { vec![length] }
}

/// One entry for each place, from one for all or one for each.
pub(super) fn spread<T: Copy>(entries: &[T], length: usize, name: &str) -> Result<Vec<T>> {
    match entries {
        &[entry] => Ok(vec![entry; length]),
        _ if entries.len() == length => Ok(entries.to_vec()),
        _ => Err(GameError::invalid(name, format!("has {} entries, but needs 1 or {length}", entries.len()))),
    }
}
