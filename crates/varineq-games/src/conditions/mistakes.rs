//! Mistakes that show only once the whole game is stated.

use varineq_expr::{Expr, Graph};

use super::Priced;
use crate::error::{GameError, Result};
use crate::statement::{Kind, Role, Statement};

/// Fails if the equations cannot determine the variables that nothing else does.
pub(super) fn check_roles(graph: &Graph, statement: &Statement, rows: &[Expr], pairs: usize) -> Result<()> {
    let entries = &statement.entries;
    if entries.is_empty() {
        return Err(GameError::invalid("the game", "has no variables"));
    }
    let is_open = |&j: &usize| entries[j].role == Role::Open && entries[j].lower != entries[j].upper;
    let (open, equations): (Vec<_>, _) = ((0..entries.len()).filter(is_open).collect(), &rows[pairs..]);
    let Some(&first) = open.first() else { return Ok(()) };
    let first_not_in = |rows: &[Expr]| {
        let mut used = graph.variables_in(rows);
        used.sort_unstable();
        open.iter().copied().find(|j| used.binary_search(j).is_err())
    };
    let unused = first_not_in(rows);
    if unused.is_none() && open.len() <= equations.len() {
        return Ok(());
    }
    let name = statement.symbol_name(unused.or_else(|| first_not_in(equations)).unwrap_or(first));
    let count = match equations.len() {
        count if count > 0 && count < open.len() => {
            format!(", and {} such entries have only {count} equations", open.len())
        }
        _ => String::new(),
    };
    let cause = format!(
        "has no owner{count}; give it to a player, pair it by `complements`, or determine it by an `equation`"
    );
    Err(GameError::invalid(format!("`{name}`"), cause))
}

/// Fails if a shared constraint holds variables, but none that a player owns. `forces` are the variables' rows.
pub(super) fn check_shared(
    graph: &Graph,
    statement: &Statement,
    constraints: &[Priced],
    forces: &[Expr],
) -> Result<()> {
    if constraints.iter().all(|constraint| constraint.holder.is_some()) {
        return Ok(());
    }
    let mut acts = vec![false; statement.relations.len()];
    let multipliers =
        graph.variables_in(forces).into_iter().filter_map(|number| number.checked_sub(forces.len()));
    multipliers.filter_map(|k| constraints.get(k)).for_each(|constraint| acts[constraint.relation] = true);
    for (relation, acts) in statement.relations.iter().zip(acts) {
        let holds_variables =
            || graph.variables_in(&relation.bodies).iter().any(|&number| number < forces.len());
        if relation.kind == Kind::Shared && !acts && holds_variables() {
            let cause = "holds no player's variable, so no one would pay its price; give it a variable as its multiplier, \
                         and pair the two by `complements`";
            return Err(GameError::invalid(format!("`{}`", relation.array.name), cause));
        }
    }
    Ok(())
}
