//! Why a model was not solved, by the names of its constraints.

use varineq_problems::{PreparedModel, Violation};
use varineq_solvers::{Report, Status};

use crate::error::quote;

const NAMED: usize = 5;
/// A constraint this many times further off than all the paired ones is the cause by itself.
const STANDS_OUT: f64 = 1e3;

pub(super) fn of(model: &PreparedModel, report: &Report) -> Option<String> {
    if let Some(variable) = model.crossed_bounds() {
        return Some(format!("the lower bound of {} is above its upper bound", quote(variable)));
    }
    let fault = model.fault(&report.x).filter(|_| report.status == Status::DomainError);
    if let Some((constraint, operation)) = fault {
        return Some(format!("{} is undefined, since it needs {operation}", quote(constraint)));
    }
    let violations = model.violations(&report.x);
    let named = violations.iter().take(NAMED).map(|Violation { constraint, variable, amount, .. }| {
        let partner = variable.map_or_else(String::new, |variable| format!(" with {}", quote(variable)));
        format!("{}{partner} ({amount:.1e})", quote(constraint))
    });
    let list = named.collect::<Vec<_>>().join(", ");
    (!list.is_empty() && report.status != Status::Infeasible)
        .then(|| format!("the largest residuals are in {list}"))
}

/// The complaint, if the run failed only because there is an equation too many.
pub(super) fn surplus_equation(model: &PreparedModel, report: &Report) -> Option<String> {
    let violations = model.violations(&report.x);
    let worst =
        violations.first().filter(|worst| worst.is_surplus && worst.amount > STANDS_OUT * report.residual)?;
    Some(format!(
        "the model is not square: it has more equations than variables, and where the others hold, {} is off by {:.1e}; \
         if you fixed a variable, remove its equation",
        quote(worst.constraint),
        worst.amount
    ))
}
