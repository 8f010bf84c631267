//! Why a model was not solved, by the names of its constraints.

use varineq_problems::{Obstacle, PreparedModel, Violation};
use varineq_solvers::{Report, Status};

use crate::error::quote;

const NAMED: usize = 5;

pub(super) fn of(model: &PreparedModel, report: &Report) -> Option<String> {
    if let Some(variable) = model.crossed_bounds() {
        return Some(format!("the lower bound of {} is above its upper bound", quote(variable)));
    }
    let fault = model.fault(&report.x).filter(|_| report.status == Status::DomainError);
    if let Some((constraint, operation)) = fault {
        return Some(format!("{} is undefined, since it needs {operation}", quote(constraint)));
    }
    if report.status == Status::Infeasible {
        return largest_residuals(model, report).filter(|_| model.has_equations());
    }
    let causes =
        [largest_residuals(model, report), obstacles(model, report), surplus_equations(model, report)];
    let causes: Vec<_> = causes.into_iter().flatten().collect();
    (!causes.is_empty()).then(|| causes.join("; "))
}

fn largest_residuals(model: &PreparedModel, report: &Report) -> Option<String> {
    let violations = model.violations(&report.x);
    let named = violations.iter().take(NAMED).map(|Violation { constraint, variable, amount, .. }| {
        let partner = variable.map_or_else(String::new, |variable| format!(" with {}", quote(variable)));
        format!("{}{partner} ({amount:.1e})", quote(constraint))
    });
    let list = named.collect::<Vec<_>>().join(", ");
    (!list.is_empty()).then(|| format!("the largest residuals are in {list}"))
}

fn obstacles(model: &PreparedModel, report: &Report) -> Option<String> {
    let obstacles = model.obstacles(&report.x);
    let named = obstacles.iter().take(NAMED).filter_map(|obstacle| match obstacle {
        Obstacle::Inequality(name) => Some(format!("the inequality {}", quote(name))),
        Obstacle::Bound(variable) => Some(format!("the bound on {}", quote(variable))),
        _ => None,
    });
    let list = named.collect::<Vec<_>>().join(", ");
    (!list.is_empty()).then(|| {
        format!(
            "in the way of a solution: {list}; a limit without a pair exerts no force, so if it is meant to bind, give it \
             a multiplier and state the two as a complementarity"
        )
    })
}

/// The complaint, if the run has ended by itself at equations that may contradict each other.
pub(super) fn surplus_equations(model: &PreparedModel, report: &Report) -> Option<String> {
    let has_ended_by_itself =
        matches!(report.status, Status::Stalled | Status::Diverged | Status::DomainError);
    let violations = model.violations(&report.x);
    let worst = violations.first().filter(|worst| worst.is_surplus && has_ended_by_itself)?;
    model.obstacles(&report.x).is_empty().then(|| {
        format!(
            "the model is not square: it has more equations than variables, by {}, and {} may contradict the others; if \
             you fixed a variable, its equation must follow from the rest",
            model.surplus_equations(),
            quote(worst.constraint),
        )
    })
}
