//! The two problems that a game can become.

use varineq_core::{Problem, Set};
use varineq_expr::{Evaluator, Expr, Functions, Graph};
use varineq_problems::{Model, PreparedModel, Relation};
use varineq_solvers::SolveError;

use super::Case;
use super::units::Units;
use crate::error::{GameError, Result};
use crate::statement::FIRST_PARAMETER;

/// Up to this many variables, F gets its Jacobian even if a total makes that dense.
const MOST_DENSE: usize = 1000;

/// A copy with numbers for the parameters, and a multiple of each unknown in its place. What that leaves affine is seen to be so.
fn with_numbers(
    case: &Case,
    source: &Graph,
    outputs: &[Expr],
    multiple: impl Fn(usize) -> f64,
) -> (Graph, Vec<Expr>) {
    let copy =
        source.with_variables_replaced(outputs, |graph, number| match number.checked_sub(FIRST_PARAMETER) {
            Some(place) => graph.constant(case.parameters().get(place).copied().unwrap_or(f64::NAN)),
            None => {
                let unknown = graph.variable(number);
                graph.sum(0.0, [(multiple(number), unknown)])
            }
        });
    copy.unwrap_or_default()
}

/// The optimality conditions as a model, such as a modelling language would state.
pub(super) fn model(case: &Case, bounds: &[[f64; 2]], start: &[f64], units: &Units) -> Result<PreparedModel> {
    let conditions = &case.conditions;
    let multiple = |j: usize| if j < bounds.len() { 1.0 / units.of_unknown(j) } else { 0.0 };
    let (mut graph, mut rows) = with_numbers(case, conditions.graph_of_rows(), &conditions.rows, multiple);
    rows.iter_mut().enumerate().for_each(|(i, row)| *row = graph.sum(0.0, [(units.of_row(i), *row)]));
    let mut model = Model::new(graph);
    for (j, &[lower, upper]) in bounds.iter().enumerate() {
        // Other names are made only when a message needs them.
        let name = if conditions.is_open(j) { conditions.statement.symbol_name(j) } else { String::new() };
        model.add_variable(name, lower, upper, start[j] * units.of_unknown(j));
    }
    for (i, row) in rows.into_iter().enumerate().filter(|&(i, _)| !conditions.is_open(i)) {
        let relation = if i < bounds.len() { Relation::Complements(i) } else { Relation::Between(0.0, 0.0) };
        model.add_constraint("", Vec::new(), row, relation);
    }
    Ok(model.prepare()?)
}

fn unsuitable(reason: &str) -> GameError {
    SolveError::Unsuitable(format!("the game is not one on a box or a polyhedron, since {reason}")).into()
}

/// See [`Case::problem`].
pub(super) fn inequality(case: &Case) -> Result<Problem<'static>> {
    let (conditions, n) = (&case.conditions, case.conditions.layout.variables);
    if conditions.plain_rows.len() > conditions.layout.kinks.end {
        return Err(unsuitable("it has plain equations"));
    } else if !conditions.layout.kinks.is_empty() {
        return Err(unsuitable("it has a kink of abs, min or max"));
    }
    let (lower, upper): (Vec<_>, Vec<_>) =
        case.bounds()?[..n].iter().map(|&[lower, upper]| (lower, upper)).unzip();
    let start = (0..n).map(|j| case.point[j].clamp(lower[j], upper[j])).collect();
    let (graph, rows) = with_numbers(case, &conditions.graph, &conditions.plain_rows, |j| f64::from(j < n));
    let (inputs, (forces, slacks)) = (Vec::from_iter(0..n), rows.split_at(n));
    let set = match slacks {
        [] => Set::bounds(lower, upper),
        _ => Set::intersection([Set::bounds(lower, upper), polyhedron(case, &graph, slacks)?]),
    };
    let problem = if conditions.layout.totals.is_empty() || n <= MOST_DENSE {
        let functions = Functions::new(&graph, forces, &inputs)?;
        match functions.to_affine() {
            Some(affine) => Problem::new(n, affine, set),
            None => Problem::new(n, functions, set),
        }
    } else {
        Problem::new(n, Evaluator::new(&graph, forces, &inputs)?, set)
    };
    let problem = problem?.with_own_start(start)?.with_backend(case.backend);
    Ok(match &case.custom_backend {
        Some(backend) => problem.with_custom_backend(backend.clone()),
        None => problem,
    })
}

/// The set in which each slack is at least 0, or is 0 for an equality.
fn polyhedron(case: &Case, graph: &Graph, slacks: &[Expr]) -> Result<Set> {
    let (conditions, n) = (&case.conditions, case.conditions.layout.variables);
    let (functions, origin) = (Functions::new(graph, slacks, &Vec::from_iter(0..n))?, vec![0.0; n]);
    let slopes = functions.slopes(&origin).filter(|_| functions.is_affine());
    let mut matrix = slopes.ok_or_else(|| unsuitable("a constraint is not linear"))?;
    for (i, j, _) in matrix.stored() {
        let (holder, owner) = (conditions.constraints[i].holder, conditions.owners[j]);
        if owner.is_none() || (holder.is_some() && holder != owner) {
            let (constraint, variable) = (conditions.row_name(n + i), conditions.statement.symbol_name(j));
            return Err(unsuitable(&format!("{constraint} holds `{variable}`, and has no price for it")));
        }
    }
    varineq_linalg::vector::scale(matrix.parts_mut().2, -1.0);
    let upper = functions.values(&origin);
    let least = |(i, &upper): (usize, &f64)| {
        if conditions.constraints[i].is_equality { upper } else { f64::NEG_INFINITY }
    };
    Ok(Set::polyhedron(matrix, upper.iter().enumerate().map(least).collect::<Vec<_>>(), upper))
}
