//! A model as a problem on a box, and its answers in the model's own terms.

use std::sync::Arc;

use varineq_core::{Affine, Operator, Problem, ProblemError, Set};
use varineq_expr::{Fault, Functions, Graph};
use varineq_linalg::{SparseMatrix, vector};

use super::pairing::{Pairing, SideCondition};
use super::start;
use super::statement::{Body, Interval, Model, Variable};

/// A relative error may be this many times the tolerance, and a side condition may not.
const ALLOWANCE: f64 = 10.0;

/// A [`Model`] with its auxiliaries removed and its equations matched to variables.
///
/// The problem's unknowns are the other variables, in their order. [`values`](Self::values) restores the rest.
#[derive(Clone, Debug)]
pub struct PreparedModel {
    variables: Vec<Variable>,
    row_names: Vec<String>,
    unknowns: Vec<Unknown>,
    forces: Arc<Functions>,
    affine: Option<Affine>,
    auxiliaries: Vec<usize>,
    definitions: Arc<Functions>,
    side_conditions: Vec<SideCondition>,
    side_values: Arc<Functions>,
    start: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
struct Unknown {
    variable: usize,
    row: Option<usize>,
    bounds: Interval,
    /// The bounds at which the force may be other than 0.
    stops: Interval,
}

/// By how much a constraint fails at a point.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Violation<'a> {
    /// The constraint's name.
    pub constraint: &'a str,
    /// The variable that it is paired with, if any.
    pub variable: Option<&'a str>,
    /// The size of its residual.
    pub amount: f64,
    /// Whether it is an equation for which no variable was left.
    pub is_surplus: bool,
}

impl Model {
    /// Recovers the complementarity problem. It fails if a variable is left without a constraint.
    ///
    /// Plain inequalities, surplus equations and the bounds of variables without a stated partner are side conditions.
    /// They hold at any point that is called solved.
    pub fn prepare(mut self) -> Result<PreparedModel, ProblemError> {
        self.validate()?;
        let Pairing { pairs, definitions, side_conditions, bounds } = Pairing::new(&mut self)?;
        let Model { mut graph, variables, constraints } = self;
        let inputs: Vec<usize> = pairs.iter().map(|pair| pair.variable).collect();
        let forces = compile(&mut graph, pairs.iter().map(|pair| &pair.force), &inputs)?;
        let side_bodies = side_conditions.iter().map(|condition| &constraints[condition.row].body);
        let (starts, bounds): (Vec<_>, Vec<_>) =
            inputs.iter().map(|&j| (variables[j].start, bounds[j])).unzip();
        Ok(PreparedModel {
            start: start::defined(&forces, &starts, &bounds),
            affine: forces.to_affine(),
            forces,
            side_values: compile(&mut graph, side_bodies, &inputs)?,
            definitions: compile(&mut graph, definitions.iter().map(|definition| &definition.1), &inputs)?,
            auxiliaries: definitions.iter().map(|definition| definition.0).collect(),
            unknowns: (pairs.iter().zip(bounds))
                .map(|(pair, bounds)| Unknown {
                    variable: pair.variable,
                    row: pair.row,
                    bounds,
                    stops: pair.stops,
                })
                .collect(),
            row_names: constraints.into_iter().map(|constraint| constraint.name).collect(),
            variables,
            side_conditions,
        })
    }
}

fn compile<'a>(
    graph: &mut Graph,
    bodies: impl Iterator<Item = &'a Body>,
    inputs: &[usize],
) -> Result<Arc<Functions>, ProblemError> {
    let outputs: Vec<_> = bodies.map(|body| body.expression(graph)).collect();
    Functions::new(graph, &outputs, inputs).map(Arc::new)
}

impl PreparedModel {
    /// The problem to solve. Its own start is the model's, or a point near that at which the model is defined.
    pub fn problem(&self) -> Result<Problem<'_>, ProblemError> {
        let (lower, upper): (Vec<_>, Vec<_>) =
            self.unknowns.iter().map(|unknown| (unknown.bounds.lower, unknown.bounds.upper)).unzip();
        let operator: &dyn Operator = match &self.affine {
            Some(affine) => affine,
            None => &*self.forces,
        };
        let problem = Problem::borrowing(self.unknowns.len(), operator, Set::bounds(lower, upper))?;
        let problem = problem.with_relative_error(|x, forces| self.error(x, forces)).with_newton_first();
        problem.with_own_start(self.start.clone())
    }

    /// The unknowns at the start that the model states.
    pub fn stated_start(&self) -> Vec<f64> {
        self.unknowns.iter().map(|unknown| self.variables[unknown.variable].start).collect()
    }

    /// The name of each of the model's variables.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.variables.iter().map(|variable| &*variable.name)
    }

    /// The first variable whose bounds leave it no value.
    pub fn crossed_bounds(&self) -> Option<&str> {
        let unknown = self.unknowns.iter().find(|unknown| unknown.bounds.lower > unknown.bounds.upper)?;
        Some(&self.variables[unknown.variable].name)
    }

    /// The unknowns among values for all of the model's variables.
    pub fn unknowns(&self, values: &[f64]) -> Result<Vec<f64>, ProblemError> {
        ProblemError::check_vector("x", values, self.variables.len())?;
        Ok(self.unknowns.iter().map(|unknown| values[unknown.variable]).collect())
    }

    /// The value of each of the model's variables at the unknowns x. An auxiliary that is undefined there keeps its start.
    pub fn values(&self, x: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> = self.variables.iter().map(|variable| variable.start).collect();
        self.unknowns.iter().zip(x).for_each(|(unknown, &x)| values[unknown.variable] = x);
        for (&auxiliary, value) in self.auxiliaries.iter().zip(self.definitions.values(x)) {
            if value.is_finite() {
                values[auxiliary] = self.variables[auxiliary].bounds.nearest(value);
            }
        }
        values
    }

    /// For each of the unknowns, its place among the model's variables.
    #[doc(hidden)]
    pub fn places(&self) -> impl Iterator<Item = usize> {
        self.unknowns.iter().map(|unknown| unknown.variable)
    }

    /// The Jacobian of [`values`](Self::values), which carries a derivative of the unknowns over to all the variables.
    #[doc(hidden)]
    pub fn value_slopes(&self, x: &[f64]) -> Option<SparseMatrix> {
        let slopes = self.definitions.slopes(x)?;
        let mut entries: Vec<_> = self.places().enumerate().map(|(j, place)| (place, j, 1.0)).collect();
        for (i, &auxiliary) in self.auxiliaries.iter().enumerate() {
            let (columns, values) = slopes.row(i);
            entries.extend(columns.iter().zip(values).map(|(&j, &slope)| (auxiliary, j, slope)));
        }
        SparseMatrix::from_triplets(self.variables.len(), self.unknowns.len(), &entries).ok()
    }

    /// The constraints that fail at x, the worst first. Undefined ones are left out.
    pub fn violations(&self, x: &[f64]) -> Vec<Violation<'_>> {
        let paired =
            self.unknowns.iter().zip(x).zip(self.forces.values(x)).filter_map(|((unknown, &x), force)| {
                Some(Violation {
                    constraint: &self.row_names[unknown.row.filter(|_| !force.is_nan())?],
                    variable: Some(&self.variables[unknown.variable].name),
                    amount: unknown.stops.gap(x, force).abs(),
                    is_surplus: false,
                })
            });
        let side =
            self.side_conditions.iter().zip(self.side_shortfalls(x)).map(|(condition, amount)| Violation {
                constraint: &self.row_names[condition.row],
                variable: None,
                amount,
                is_surplus: condition.range.is_point(),
            });
        let mut violations: Vec<_> = paired.chain(side).filter(|violation| violation.amount > 0.0).collect();
        violations.sort_by(|a, b| b.amount.total_cmp(&a.amount));
        violations
    }

    /// A constraint that is undefined at x or, failing that, was so at the last point that had one, with the operation.
    pub fn fault(&self, x: &[f64]) -> Option<(&str, Fault)> {
        let fault = self.forces.fault_at(x).or_else(|| self.forces.last_fault())?;
        Some((&self.row_names[self.unknowns[fault.output()].row?], fault))
    }

    fn side_shortfalls(&self, x: &[f64]) -> impl Iterator<Item = f64> {
        let values = self.side_values.values(x);
        self.side_conditions.iter().zip(values).map(|(side, value)| (value - side.range.nearest(value)).abs())
    }

    /// The residual with each force measured by what it could be at points of this size, or any failure of a side condition.
    fn error(&self, x: &[f64], forces: &[f64]) -> f64 {
        let Some(slopes) = self.forces.slopes(x) else { return f64::INFINITY };
        let length = vector::max_abs(x).max(vector::max_abs(&self.start)).max(f64::MIN_POSITIVE);
        let paired =
            self.unknowns.iter().zip(self.forces.magnitudes(x)).enumerate().map(|(i, (unknown, terms))| {
                let reach = terms + length * slopes.row(i).1.iter().map(|slope| slope.abs()).sum::<f64>();
                let step = if forces[i] == 0.0 { 0.0 } else { length * (forces[i] / reach) };
                let blocked = unknown.stops.gap(x[i], forces[i]) - unknown.bounds.gap(x[i], forces[i]);
                (unknown.stops.gap(x[i], step).abs() / length).max(ALLOWANCE * blocked.abs())
            });
        let side = self
            .side_shortfalls(x)
            .map(|amount| if amount.is_nan() { f64::INFINITY } else { ALLOWANCE * amount });
        paired.chain(side).fold(0.0, f64::max)
    }
}
