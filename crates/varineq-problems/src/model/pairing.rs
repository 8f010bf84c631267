//! A force for every variable that is not an auxiliary, and the conditions that are left over.

use varineq_core::ProblemError;
use varineq_expr::{Expr, Functions};

use super::auxiliaries::{Pair, Stated};
use super::statement::{Body, Interval, Model, Relation};
use super::{matching, start};

/// A constraint that no variable answers for, which a solution must meet all the same.
#[derive(Clone, Copy, Debug)]
pub(super) struct SideCondition {
    pub(super) row: usize,
    pub(super) range: Interval,
}

pub(super) struct Pairing {
    /// In the order of their variables.
    pub(super) pairs: Vec<Pair>,
    pub(super) definitions: Vec<(usize, Body)>,
    pub(super) side_conditions: Vec<SideCondition>,
    /// Each variable's bounds, with those that constraints state.
    pub(super) bounds: Vec<Interval>,
}

impl Pairing {
    pub(super) fn new(model: &mut Model) -> Result<Self, ProblemError> {
        let Stated { pairs, definitions, has_role, is_spent, .. } = Stated::new(model)?;
        let bounds = model.variables.iter().map(|variable| variable.bounds).collect();
        let mut pairing = Self { pairs, definitions, side_conditions: Vec::new(), bounds };
        for pair in &pairing.pairs {
            pairing.bounds[pair.variable] = pairing.bounds[pair.variable].within(pair.stops);
        }
        let mut equations = Vec::new();
        for (row, constraint) in model.constraints.iter().enumerate().filter(|(row, _)| !is_spent[*row]) {
            let Relation::Between(lower, upper) = constraint.relation else { continue };
            let range = Interval { lower, upper };
            match constraint.body.as_line(&model.graph) {
                _ if range.is_point() => equations.push(SideCondition { row, range }),
                _ if range == Interval::ALL => {}
                Some(line) => {
                    pairing.bounds[line.variable] = pairing.bounds[line.variable].within(line.preimage(range))
                }
                None => pairing.side_conditions.push(SideCondition { row, range }),
            }
        }
        let (fixed, open): (Vec<_>, Vec<_>) = (0..has_role.len())
            .filter(|&variable| !has_role[variable])
            .partition(|&variable| model.variables[variable].bounds.is_point());
        let nothing = Body { linear: Vec::new(), rest: model.graph.constant(0.0) };
        for variable in fixed {
            pairing.pairs.push(Pair {
                variable,
                stops: pairing.bounds[variable],
                force: nothing.clone(),
                row: None,
            });
        }
        pairing.match_equations(model, &equations, &open)?;
        pairing.pairs.sort_by_key(|pair| pair.variable);
        Ok(pairing)
    }

    fn match_equations(
        &mut self,
        model: &mut Model,
        equations: &[SideCondition],
        open: &[usize],
    ) -> Result<(), ProblemError> {
        if open.is_empty() {
            self.side_conditions.extend(equations);
            return Ok(());
        }
        let known = self.pairs.len();
        let inputs: Vec<usize> =
            self.pairs.iter().map(|pair| pair.variable).chain(open.iter().copied()).collect();
        let bodies = equations.iter().map(|equation| &model.constraints[equation.row].body);
        let bodies = self.pairs.iter().map(|pair| &pair.force).chain(bodies);
        let outputs: Vec<Expr> = bodies.map(|body| body.expression(&mut model.graph)).collect();
        let functions = Functions::new(&model.graph, &outputs, &inputs)?;
        let (starts, bounds): (Vec<_>, Vec<_>) =
            inputs.iter().map(|&j| (model.variables[j].start, self.bounds[j])).unzip();
        let jacobian = functions.slopes(&start::generic(&functions, &starts, &bounds));
        let matches = matching::complete(&jacobian.ok_or(varineq_core::DomainError)?, known);
        let mut is_matched = vec![false; open.len()];
        for (&equation, found) in equations.iter().zip(&matches[known..]) {
            let Some(found) = found else {
                self.side_conditions.push(equation);
                continue;
            };
            is_matched[found.column - known] = true;
            let body = &model.constraints[equation.row].body;
            let force = body.mapped(&mut model.graph, found.sign, -found.sign * equation.range.lower);
            self.pairs.push(Pair {
                variable: inputs[found.column],
                stops: Interval::ALL,
                force,
                row: Some(equation.row),
            });
        }
        match is_matched.iter().position(|&is_matched| !is_matched) {
            Some(place) => Err(ProblemError::NotSquare(format!(
                "{} variables have no complementary constraint, and there are only {} equations for them; the variable \
                 `{}` is left over: give it an equation or a complementary constraint, or fix it",
                open.len(),
                equations.len(),
                model.variables[open[place]].name,
            ))),
            None => Ok(()),
        }
    }
}
