//! Adding what determines the variables: players, constraints, complements and equations.

use std::collections::HashSet;

use super::reading::spread;
use super::{Constraint, Expression, Game};
use crate::error::{GameError, Result};
use crate::statement::{Group, Kind, Named, Relation, Role};

/// What a player wants.
#[derive(Clone, Debug)]
pub enum Goal {
    /// The least of a cost.
    Minimize(Expression),
    /// The most of a payoff.
    Maximize(Expression),
}

impl Game {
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
}

fn flat_shape(length: usize) -> Vec<usize> {
    if length == 1 { Vec::new() } else { vec![length] }
}
