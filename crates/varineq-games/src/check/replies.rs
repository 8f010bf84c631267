//! Each player's own problem at a point of the game.

use varineq_core::Deadline;
use varineq_expr::{Functions, Unilateral};

use super::own_problem::{Limit, OwnProblem};
use crate::conditions::{Conditions, Priced};
use crate::error::Result;

/// In a round, players see the moves of those before them, but in no more than this many batches.
const BATCHES: usize = 32;

pub(super) struct Replies<'a> {
    conditions: &'a Conditions,
    bounds: &'a [[f64; 2]],
    unilateral: Unilateral<'a>,
}

impl<'a> Replies<'a> {
    pub(super) fn new(conditions: &'a Conditions, bounds: &'a [[f64; 2]]) -> Result<Self> {
        let bodies = conditions.constraints.iter().map(|constraint| constraint.body);
        let outputs: Vec<_> = conditions.statement.costs.iter().copied().chain(bodies).collect();
        let unilateral =
            Unilateral::new(&conditions.graph, &outputs, &conditions.inputs(), &conditions.owners)?;
        Ok(Self { conditions, bounds, unilateral })
    }

    pub(super) fn at(mut self, point: &[f64]) -> Self {
        self.unilateral.move_to(point);
        self
    }

    /// A player's problem at the last point, given a size for each variable.
    pub(super) fn of(&self, player: usize, point: &[f64], sizes: &[f64]) -> Result<OwnProblem> {
        let (conditions, own) = (self.conditions, &self.conditions.players[player]);
        let multipliers = own.multipliers.iter().copied().chain(conditions.layout.shared.clone());
        let constraints: Vec<_> = (multipliers.filter_map(|k| Some((k, conditions.constraint(k)?))))
            .filter(|(_, constraint)| self.unilateral.may_depend(constraint.body, player))
            .collect();
        let bodies = constraints.iter().map(|(_, constraint)| constraint.body);
        let outputs: Vec<_> = [conditions.statement.costs[player]].into_iter().chain(bodies).collect();
        let (graph, outputs) = self.unilateral.seen_by(player, &outputs);
        let limit = |&(multiplier, constraint): &(usize, &Priced)| Limit {
            multiplier,
            price: point[multiplier].abs(),
            is_equality: constraint.is_equality,
            level: 0.0,
        };
        Ok(OwnProblem {
            variables: own.variables.clone(),
            functions: Functions::new(&graph, &outputs, &own.variables)?,
            limits: constraints.iter().map(limit).collect(),
            bounds: own.variables.iter().map(|&j| self.bounds[j]).collect(),
            sizes: own.variables.iter().map(|&j| sizes[j]).collect(),
            start: own.variables.iter().map(|&j| point[j]).collect(),
        })
    }
}

/// Lets the players move to better replies, one after another, for some rounds.
pub(crate) fn take_turns(
    conditions: &Conditions,
    bounds: &[[f64; 2]],
    point: &mut [f64],
    rounds: usize,
    deadline: &Deadline,
) -> Result<()> {
    if rounds == 0 {
        return Ok(());
    }
    let (mut replies, players) = (Replies::new(conditions, bounds)?, conditions.players.len());
    let sizes: Vec<_> = point.iter().map(|&x| if x == 0.0 { 1.0 } else { x.abs() }).collect();
    for _ in 0..rounds {
        for player in 0..players {
            if player.is_multiple_of(players.div_ceil(BATCHES)) {
                replies = replies.at(point);
            }
            if let Some(reply) = replies.of(player, point, &sizes)?.best(deadline)? {
                reply.apply(point);
            }
        }
    }
    Ok(())
}
