//! The part that each variable and constraint of a model plays.

use varineq_core::ProblemError;

use super::auxiliaries::{Pair, Stated};
use super::statement::{Body, Interval, Model, Relation};

/// A plain constraint, by its number, with the range of its expression.
#[derive(Clone, Copy, Debug)]
pub(super) struct Condition {
    pub(super) row: usize,
    pub(super) range: Interval,
}

/// A plain inequality in one variable, as bounds on that.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limit {
    pub(super) row: usize,
    pub(super) variable: usize,
    pub(super) bounds: Interval,
}

pub(super) struct Roles {
    /// In the order of their variables. A variable that is fixed, or that nothing uses, has a force of 0.
    pub(super) pairs: Vec<Pair>,
    pub(super) definitions: Vec<(usize, Body)>,
    pub(super) equations: Vec<Condition>,
    /// The variables that are left for the equations to determine.
    pub(super) open: Vec<usize>,
    pub(super) limits: Vec<Limit>,
    /// The other plain inequalities, and the equations without variables. Pyomo leaves those of fixed variables so,
    /// with their rounding error but without their terms, and only the tolerance can judge them.
    pub(super) inequalities: Vec<Condition>,
    /// Each variable's bounds, with those that constraints state.
    pub(super) bounds: Vec<Interval>,
}

impl Roles {
    pub(super) fn new(model: &mut Model) -> Result<Self, ProblemError> {
        let Stated { pairs, definitions, has_role, is_spent, .. } = Stated::new(model)?;
        let mut roles = Self {
            pairs,
            definitions,
            equations: Vec::new(),
            open: Vec::new(),
            limits: Vec::new(),
            inequalities: Vec::new(),
            bounds: model.variables.iter().map(|variable| variable.bounds).collect(),
        };
        for pair in &roles.pairs {
            roles.bounds[pair.variable] = roles.bounds[pair.variable].within(pair.stops);
        }
        for row in (0..is_spent.len()).filter(|&row| !is_spent[row]) {
            roles.add_plain_constraint(model, row);
        }
        let plain =
            roles.equations.iter().chain(&roles.inequalities).map(|plain| &model.constraints[plain.row].body);
        let is_used = model.variables_in(roles.pairs.iter().map(|pair| &pair.force).chain(plain));
        let nothing = Body { linear: Vec::new(), rest: model.graph.constant(0.0) };
        for variable in (0..has_role.len()).filter(|&variable| !has_role[variable]) {
            let bounds = &mut roles.bounds[variable];
            if !is_used[variable] && bounds.lower < bounds.upper {
                let start = bounds.nearest(model.variables[variable].start);
                *bounds = Interval { lower: start, upper: start };
            }
            if is_used[variable] && !model.variables[variable].bounds.is_point() {
                roles.open.push(variable);
            } else {
                roles.pairs.push(Pair { variable, stops: *bounds, force: nothing.clone(), row: None });
            }
        }
        roles.pairs.sort_by_key(|pair| pair.variable);
        Ok(roles)
    }

    fn add_plain_constraint(&mut self, model: &Model, row: usize) {
        let constraint = &model.constraints[row];
        let Relation::Between(lower, upper) = constraint.relation else { return };
        let range = Interval { lower, upper };
        let is_constant =
            constraint.body.linear.is_empty() && model.graph.as_constant(constraint.body.rest).is_some();
        match constraint.body.as_line(&model.graph) {
            _ if range.is_point() && !is_constant => self.equations.push(Condition { row, range }),
            _ if range == Interval::ALL => {}
            Some(line) => {
                let limit = Limit { row, variable: line.variable, bounds: line.preimage(range) };
                self.bounds[line.variable] = self.bounds[line.variable].within(limit.bounds);
                self.limits.push(limit);
            }
            None => self.inequalities.push(Condition { row, range }),
        }
    }
}
