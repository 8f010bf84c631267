//! Deriving the rows of the optimality conditions.
//!
//! Where `max(a, b)` is differentiated, its slope is `s a' + (1 - s) b'` with a share s between 0 and 1 that is
//! complementary to `b - a`. So no row jumps at the kink, and an equilibrium may lie on it.

use std::collections::HashMap;

use varineq_expr::{Binary, Expr, Graph};

use super::{Own, Priced};
use crate::error::Result;
use crate::statement::{Role, Statement};

/// The own constraints, and then the shared ones.
pub(super) fn priced(statement: &Statement) -> Vec<Priced> {
    let mut constraints = Vec::new();
    for (number, relation) in statement.relations.iter().enumerate() {
        if relation.is_priced() {
            constraints.extend(relation.bodies.iter().enumerate().map(|(entry, &body)| Priced {
                relation: number,
                entry,
                body,
                is_equality: relation.is_equality,
                holder: statement.holder(relation, entry),
            }));
        }
    }
    constraints.sort_by_key(|constraint| constraint.holder.is_none());
    constraints
}

/// The rows of the variables, the multipliers and the kinks' shares.
pub(super) fn paired_rows(
    graph: &mut Graph,
    statement: &Statement,
    owners: &[Option<usize>],
    players: &[Own],
    constraints: &[Priced],
) -> Result<Vec<Expr>> {
    let variables = owners.len();
    let charges: Vec<_> = (constraints.iter().enumerate())
        .map(|(k, constraint)| {
            let multiplier = graph.variable(variables + k);
            (1.0, graph.binary(Binary::Product, multiplier, constraint.body))
        })
        .collect();
    let lagrangians: Vec<_> = (statement.costs.iter().zip(players))
        .map(|(&cost, own)| {
            let charges = own.multipliers.iter().map(|k| charges[k - variables]);
            graph.sum(0.0, [(1.0, cost)].into_iter().chain(charges))
        })
        .collect();
    let shared = charges.iter().zip(constraints).filter(|(_, constraint)| constraint.holder.is_none());
    let shared_charge = graph.sum(0.0, shared.map(|(&charge, _)| charge));

    let (mut gaps, mut shares) = (Vec::new(), HashMap::new());
    let share = &mut |graph: &mut Graph, gap: Expr| {
        *shares.entry(gap).or_insert_with(|| {
            gaps.push(gap);
            graph.variable(variables + constraints.len() + gaps.len() - 1)
        })
    };
    let own = graph.own_derivatives(&lagrangians, owners, share)?;
    let as_one: Vec<_> = owners.iter().map(|owner| owner.map(|_| 0)).collect();
    let common = graph.own_derivatives(&[shared_charge], &as_one, share)?;

    let mut rows: Vec<_> = (statement.entries.iter().enumerate())
        .map(|(j, entry)| match entry.role {
            Role::Complements { relation, entry } => statement.relations[relation].bodies[entry],
            _ => graph.sum(0.0, [(1.0, own[j]), (1.0, common[j])]),
        })
        .collect();
    let bodies = constraints.iter().map(|constraint| constraint.body).chain(gaps);
    rows.extend(bodies.map(|body| graph.sum(0.0, [(-1.0, body)])));
    Ok(rows)
}
