//! Removing the variables that modelling languages add to name one side of a complementarity.
//!
//! Pyomo writes `F(x) ⟂ x` as `w ⟂ x` and `w = F(x)`. AMPL may write it as `x ⟂ v` and `v = F(x)`.

use varineq_core::ProblemError;

use super::statement::{Body, Interval, Model, Relation};

/// A variable and the expression that it is complementary to.
#[derive(Clone, Debug)]
pub(super) struct Pair {
    pub(super) variable: usize,
    /// The bounds at which the force may be other than 0. Any others of the variable only restrict it.
    pub(super) stops: Interval,
    pub(super) force: Body,
    /// The constraint to name for it.
    pub(super) row: Option<usize>,
}

/// The pairs that a model states, without their auxiliaries.
pub(super) struct Stated {
    pub(super) pairs: Vec<Pair>,
    /// Each auxiliary with its value.
    pub(super) definitions: Vec<(usize, Body)>,
    /// Whether each variable is in a pair or an auxiliary.
    pub(super) has_role: Vec<bool>,
    /// Whether each constraint is in a pair or a definition.
    pub(super) is_spent: Vec<bool>,
    /// The constraints in which each variable is a linear term, or none if it is also in some other expression.
    uses: Vec<Vec<usize>>,
}

impl Stated {
    pub(super) fn new(model: &mut Model) -> Result<Self, ProblemError> {
        let (columns, rows) = (model.variables.len(), model.constraints.len());
        let mut stated = Self {
            pairs: Vec::new(),
            definitions: Vec::new(),
            has_role: vec![false; columns],
            is_spent: vec![false; rows],
            uses: vec![Vec::new(); columns],
        };
        let mut partners = Vec::new();
        for (row, constraint) in model.constraints.iter().enumerate() {
            for &(variable, _) in
                constraint.body.linear.iter().filter(|term| !model.graph.has_variable(term.0))
            {
                stated.uses[variable].push(row);
            }
            if let Relation::Complements(partner) = constraint.relation {
                if std::mem::replace(&mut stated.has_role[partner], true) {
                    let (variable, row) = (&model.variables[partner].name, &constraint.name);
                    let cause = format!(
                        "the variable `{variable}` complements `{row}` and an earlier constraint too"
                    );
                    return Err(ProblemError::NotSquare(cause));
                }
                stated.is_spent[row] = true;
                partners.push((row, partner));
            }
        }
        for (row, variable) in partners {
            let (stops, force) = (model.variables[variable].bounds, model.constraints[row].body.clone());
            let pair = stated.without_named_force(model, Pair { variable, stops, force, row: Some(row) });
            let pair = stated.without_named_partner(model, pair);
            stated.pairs.push(pair);
        }
        Ok(stated)
    }

    /// The equation that gives a variable's value, and that value, if nothing but the constraint `except` also uses it.
    fn definition(&self, model: &mut Model, variable: usize, except: Option<usize>) -> Option<(usize, Body)> {
        let mut others = self.uses[variable].iter().copied().filter(|&row| Some(row) != except);
        let row = others.next().filter(|&row| others.next().is_none() && !self.is_spent[row])?;
        let (level, mut body) =
            (model.constraints[row].relation.level()?, model.constraints[row].body.clone());
        let (_, weight) = body.linear.remove(body.linear.iter().position(|term| term.0 == variable)?);
        Some((row, body.mapped(&mut model.graph, -1.0 / weight, level / weight)))
    }

    fn eliminate(&mut self, variable: usize, equation: usize, value: Body) {
        (self.has_role[variable], self.is_spent[equation]) = (true, true);
        self.definitions.push((variable, value));
    }

    fn without_named_force(&mut self, model: &mut Model, pair: Pair) -> Pair {
        let is_spare =
            |variable: usize| !self.has_role[variable] && model.variables[variable].bounds == Interval::ALL;
        let Some(line) = pair.force.as_line(&model.graph).filter(|line| is_spare(line.variable)) else {
            return pair;
        };
        let Some((equation, value)) = self.definition(model, line.variable, pair.row) else { return pair };
        let force = value.mapped(&mut model.graph, line.slope, line.constant);
        self.eliminate(line.variable, equation, value);
        Pair { force, row: Some(equation), ..pair }
    }

    /// If either side is a multiple of a variable that has no role yet, that one becomes the partner.
    fn without_named_partner(&mut self, model: &mut Model, pair: Pair) -> Pair {
        let Some((equation, value)) = self.definition(model, pair.variable, None) else { return pair };
        // A fixed variable is a constant. As a partner it would spend an equation that another variable needs.
        let is_spare = |j: usize| !self.has_role[j] && !model.variables[j].bounds.is_point();
        let spare_line = |body: &Body| body.as_line(&model.graph).filter(|line| is_spare(line.variable));
        let Interval { lower, upper } = pair.stops;
        let (line, range, force, row) = match (spare_line(&value), spare_line(&pair.force)) {
            (Some(line), _) => (line, pair.stops, pair.force, pair.row),
            (None, Some(line)) if lower.is_finite() != upper.is_finite() => {
                let (stop, range) = match lower.is_finite() {
                    true => (lower, Interval { lower: 0.0, upper }),
                    false => (upper, Interval { lower, upper: 0.0 }),
                };
                (line, range, value.mapped(&mut model.graph, 1.0, -stop), Some(equation))
            }
            _ => return pair,
        };
        self.eliminate(pair.variable, equation, value);
        self.has_role[line.variable] = true;
        let force = force.mapped(&mut model.graph, line.slope.signum(), 0.0);
        Pair { variable: line.variable, stops: line.preimage(range), force, row }
    }
}
