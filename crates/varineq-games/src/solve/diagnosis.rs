//! What to tell the user, by the game's own names.

use varineq_core::Partner;
use varineq_expr::short_number;
use varineq_solvers::{Report, Status};

use crate::check::Deviations;
use crate::conditions::Conditions;

const NAMED: usize = 4;

fn listed(mut names: impl Iterator<Item = String>) -> String {
    let list = names.by_ref().take(NAMED).collect::<Vec<_>>().join(", ");
    if names.next().is_some() { format!("{list} and others") } else { list }
}

/// The solver's advice, after what it cannot know.
pub(super) fn failure(
    conditions: &Conditions,
    bounds: &[[f64; 2]],
    point: &[f64],
    report: &Report,
    is_default: bool,
) -> Option<String> {
    if let Some(fault) = conditions.functions.fault_at(point) {
        let row = conditions.row_name(fault.output());
        return Some(format!(
            "the condition for {row} is undefined, since it needs {fault}; give the variables starts and bounds at which \
             the costs and their slopes are defined"
        ));
    }
    if let Some(player) = conditions.undefined_goal(point).filter(|_| report.status == Status::DomainError) {
        let name = conditions.statement.player_name(player);
        return Some(format!(
            "the goal of `{name}` is undefined where the conditions hold; bound the variables to its domain"
        ));
    }
    let advice = report.message.as_ref()?;
    if report.status == Status::Infeasible {
        return Some(
            "it is proved that there is no equilibrium; either the constraints, complements and equations contradict each \
             other or the bounds, or a player can gain without limit"
                .into(),
        );
    }
    let residual = |(row, value): (usize, f64)| match bounds.get(row).filter(|_| !conditions.is_open(row)) {
        Some(&[lower, upper]) => (row, Partner { unknown: row, lower, upper }.gap(point[row], value).abs()),
        None => (row, value.abs()),
    };
    let values = conditions.functions.values(point).into_iter().enumerate();
    let mut residuals: Vec<_> = values.map(residual).filter(|residual| residual.1 > 0.0).collect();
    residuals.sort_by(|a, b| b.1.total_cmp(&a.1));
    let Some(&(_, largest)) = residuals.first() else { return Some(advice.clone()) };
    let large = residuals.iter().take_while(|residual| residual.1 > 1e-3 * largest);
    let names = listed(large.map(|&(row, amount)| format!("{} ({amount:.1e})", conditions.row_name(row))));
    let advice = match report.status {
        Status::Stalled | Status::Diverged if is_default && !advice.contains("tolerance") => {
            "no equilibrium was found; check that the constraints can be met, that no player can gain without limit, and \
             that no slope jumps, as that of `where` may or that of a norm at 0; or try another start"
        }
        _ => advice,
    };
    Some(format!("the largest residuals are in {names}; {advice}"))
}

pub(super) fn not_an_equilibrium(conditions: &Conditions, deviations: &Deviations) -> String {
    let gainers = deviations.gainers().map(|player| {
        let gain = deviations.gains[player];
        let gain = if gain.is_finite() { short_number(gain) } else { "without limit".into() };
        format!("`{}` gains {gain}", conditions.statement.player_name(player))
    });
    format!(
        "the optimality conditions hold, but this is no equilibrium: by a move of its own, {}; a cost that is not convex \
         may leave none, so check its sign and its bounds, or try another start",
        listed(gainers)
    )
}

/// The warning that some variables can move along a line of equilibria.
pub(super) fn not_isolated(conditions: &Conditions, moving: &[usize]) -> String {
    let names = listed(moving.iter().map(|&j| format!("`{}`", conditions.statement.symbol_name(j))));
    let mut own: Vec<_> = conditions.constraints.iter().filter_map(|c| Some((c.body, c.holder?))).collect();
    own.sort_unstable();
    let is_repeated = own.windows(2).any(|pair| pair[0].0 == pair[1].0 && pair[0].1 != pair[1].1);
    let advice = if is_repeated {
        "; players who have the same constraint can price it differently, so state it as `shared` for one price"
    } else {
        ""
    };
    format!(
        "the equilibrium is not isolated: to first order, its conditions still hold as {names} move{advice}"
    )
}
