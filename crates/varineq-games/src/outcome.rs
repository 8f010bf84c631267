//! The result of a solve, in the game's own terms.

use std::sync::Arc;

use varineq_core::{Deadline, DenseMatrix};
use varineq_solvers::{Report, Status};

use crate::build::{Extract, Stored};
use crate::check::{Linearisation, Quantity};
use crate::conditions::Conditions;
use crate::error::{GameError, Result};
use crate::statement::{FIRST_PARAMETER, Relation};
use crate::{Case, Constraint, Expression, Game};

/// Where a solve has ended. It is an equilibrium if the report says that it is solved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// Its `x` has the entries of all variables, in their order. Its counts and its time are those of the whole search.
    pub report: Report,
    /// Its point is the last one.
    pub(crate) case: Case,
    pub(crate) gains: Option<Vec<f64>>,
    pub(crate) is_isolated: Option<bool>,
}

impl Outcome {
    fn conditions(&self) -> &Arc<Conditions> {
        &self.case.conditions
    }

    /// What each player would gain by a local best reply, in the units of its goal, if the optimality conditions hold.
    ///
    /// For a player whose cost curves upward, that is an estimate from its second derivatives.
    pub fn deviation_gains(&self) -> Option<&[f64]> {
        self.gains.as_deref()
    }

    /// Whether an equilibrium is the only one nearby, as far as its first derivatives can tell.
    pub fn is_isolated(&self) -> Option<bool> {
        self.is_isolated
    }

    /// The name of each entry of the report's `x`.
    pub fn names(&self) -> impl Iterator<Item = String> {
        let variables = &self.conditions().statement.variables;
        variables.iter().flat_map(|array| array.range().map(|number| array.entry(number)))
    }

    /// An expression in a graph of its own, with the places in the point of its inputs.
    fn quantity(&self, expression: &Expression) -> Result<Quantity> {
        let Extract { graph, outputs, numbers } = expression.extract(&self.conditions().statement)?;
        let place = |number: usize| {
            number.checked_sub(FIRST_PARAMETER).map_or(number, |k| self.conditions().unknowns() + k)
        };
        Ok(Quantity { graph, outputs, places: numbers.into_iter().map(place).collect() })
    }

    /// The value of each entry of an expression, or NaN where it is undefined.
    pub fn value(&self, expression: &Expression) -> Result<Vec<f64>> {
        let quantity = self.quantity(expression)?;
        Ok(quantity.evaluator()?.values(&quantity.arguments(&self.case.point)))
    }

    /// For each entry of a constraint, what its holder would gain for each unit by which it is relaxed. That of an
    /// inequality is never negative.
    ///
    /// If several players were given it, their multipliers follow each other in the order of the players. A constraint that
    /// was not itself stated stands for those that are equal to it.
    pub fn multiplier(&self, constraint: &Constraint) -> Result<Vec<f64>> {
        let Conditions { space, statement, constraints, layout, .. } = &**self.conditions();
        // A fault in the constraint is an error. One of another game may still be known by its serial number.
        constraint.body.space()?;
        let bodies = constraint.body.entries_in(space, "").ok();
        let is_same = |relation: &Relation| relation.array.serial == constraint.serial;
        let is_equal = |relation: &Relation| {
            relation.is_equality == constraint.is_equality && bodies.as_deref() == Some(&relation.bodies[..])
        };
        let priced = || statement.relations.iter().filter(|relation| relation.is_priced());
        let is_wanted: &dyn Fn(&Relation) -> bool = if priced().any(is_same) { &is_same } else { &is_equal };
        if !priced().any(is_wanted) {
            let cause = "has no multiplier, since it was neither a player's own constraint nor a shared one in this solve";
            return Err(GameError::invalid("the constraint", cause));
        }
        let is_wanted: Vec<bool> = statement.relations.iter().map(is_wanted).collect();
        let all = constraints.iter().zip(&self.case.point[layout.variables..]);
        let wanted = all.filter(|(constraint, _)| is_wanted[constraint.relation]);
        Ok(wanted.map(|(_, &multiplier)| multiplier).collect())
    }

    /// How an expression changes along the equilibrium, with a row for each of its entries and a column for each of the
    /// parameter's.
    ///
    /// It is [`GameError::NoDerivative`] if the equilibrium has a kink there, or leaves the expression undetermined.
    pub fn derivative(&self, expression: &Expression, parameter: &Expression) -> Result<DenseMatrix> {
        self.derivative_until(expression, parameter, &Deadline::default())
    }

    /// [`derivative`](Self::derivative), which gives up at the deadline.
    #[doc(hidden)]
    pub fn derivative_until(
        &self,
        expression: &Expression,
        parameter: &Expression,
        deadline: &Deadline,
    ) -> Result<DenseMatrix> {
        let (quantity, conditions) = (self.quantity(expression)?, self.conditions());
        let parameters = parameter.parameter_places(&conditions.statement)?;
        if !self.report.is_solved() {
            let reason = format!("the status is {}, so this is no equilibrium", self.report.status);
            return Err(GameError::NoDerivative(reason));
        }
        let at = Linearisation::new(conditions, &self.case.bounds()?, &self.case.point);
        at.derivative(&quantity, &parameters, deadline)
    }

    /// The game as it was solved, and the unknowns.
    #[doc(hidden)]
    pub fn to_parts(&self) -> (Vec<u8>, Vec<f64>) {
        let Conditions { graph, statement, layout, .. } = &**self.conditions();
        let game = Stored::new(graph, statement, self.case.parameters()).to_bytes();
        (game, self.case.point[..layout.kinks.end].to_vec())
    }

    /// The reverse of [`to_parts`](Self::to_parts). The report has only the point, and whether it is solved.
    #[doc(hidden)]
    pub fn from_parts(game: &[u8], unknowns: &[f64], is_solved: bool) -> Result<Self> {
        let mut case = Game::from_bytes(game)?.case()?;
        let layout = &case.conditions.layout;
        case.point[..layout.kinks.end].iter_mut().zip(unknowns).for_each(|(entry, value)| *entry = *value);
        case.conditions.settle_totals(&mut case.point);
        let mut report = Report::at_start("", &case.point[..layout.variables]);
        report.status = if is_solved { Status::Solved } else { Status::Stalled };
        Ok(Self { report, case, gains: None, is_isolated: None })
    }
}
