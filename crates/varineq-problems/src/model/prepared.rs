//! A model as a problem on a box, and its answers in the model's own terms.

use std::sync::Arc;

use varineq_core::{Affine, Operator, Partner, Problem, ProblemError, Set};
use varineq_expr::{Functions, Graph};
use varineq_linalg::{SparseMatrix, vector};

use super::as_pairs::AsPairs;
use super::roles::{Condition, Limit, Roles};
use super::start;
use super::statement::{Body, Interval, Model, Variable};

/// A relative error may be this many times the tolerance, and a side condition may not.
const ALLOWANCE: f64 = 10.0;
/// The rounding error of a sum, as a share of its terms.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// A [`Model`] with its auxiliaries removed.
///
/// The problem's unknowns are the other variables, in their order. [`values`](Self::values) restores the rest.
#[derive(Clone, Debug)]
pub struct PreparedModel {
    pub(super) variables: Vec<Variable>,
    pub(super) row_names: Vec<String>,
    pub(super) unknowns: Vec<Unknown>,
    /// The forces of the pairs and then the plain equations, each with its partner and its constraint.
    pub(super) rows: Arc<Functions>,
    pub(super) partners: Vec<Option<Partner>>,
    pub(super) sources: Vec<Option<usize>>,
    form: Form,
    auxiliaries: Vec<usize>,
    definitions: Arc<Functions>,
    pub(super) limits: Vec<Limit>,
    pub(super) inequalities: Vec<Condition>,
    inequality_values: Arc<Functions>,
    pub(super) start: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Unknown {
    pub(super) variable: usize,
    pub(super) bounds: Interval,
}

#[derive(Clone, Debug)]
enum Form {
    /// Each row is the force of the unknown in its place.
    Pairs(Option<Affine>),
    WithEquations(Arc<AsPairs>),
}

impl Model {
    /// Recovers the pairs and the plain equations. It fails if there are too few of those for the variables.
    ///
    /// Plain inequalities, and the bounds of variables without a stated partner, exert no force. They hold at any point
    /// that is called solved. A variable that no constraint uses keeps its start.
    pub fn prepare(mut self) -> Result<PreparedModel, ProblemError> {
        self.validate()?;
        let Roles { pairs, definitions, equations, open, limits, inequalities, bounds } =
            Roles::new(&mut self)?;
        let Model { mut graph, variables, constraints } = self;
        let mut inputs: Vec<usize> =
            pairs.iter().map(|pair| pair.variable).chain(open.iter().copied()).collect();
        inputs.sort_unstable();
        let (mut bodies, mut partners, mut sources) = (Vec::new(), Vec::new(), Vec::new());
        for pair in pairs {
            let (unknown, Interval { lower, upper }) =
                (inputs.partition_point(|&j| j < pair.variable), pair.stops);
            bodies.push(pair.force);
            partners.push(Some(Partner { unknown, lower, upper }));
            sources.push(pair.row);
        }
        for equation in &equations {
            bodies.push(constraints[equation.row].body.mapped(&mut graph, 1.0, -equation.range.lower));
            partners.push(None);
            sources.push(Some(equation.row));
        }
        let rows = compile(&mut graph, bodies.iter(), &inputs)?;
        let (starts, bounds): (Vec<_>, Vec<_>) =
            inputs.iter().map(|&j| (variables[j].start, bounds[j])).unzip();
        let start = start::defined(&rows, &starts, &bounds);
        let as_pairs = || AsPairs::new(rows.clone(), &partners, start.clone(), bounds.clone());
        if equations.len() < open.len() {
            return Err(ProblemError::NotSquare(format!(
                "{} variables have no complementary constraint, and there are only {} equations for them; the variable \
                 `{}` is left over: give it an equation or a complementary constraint, or fix it",
                open.len(),
                equations.len(),
                variables[as_pairs().left_over().map_or(open[0], |j| inputs[j])].name,
            )));
        }
        let inequality_bodies = inequalities.iter().map(|inequality| &constraints[inequality.row].body);
        Ok(PreparedModel {
            form: match equations.is_empty() {
                true => Form::Pairs(rows.to_affine()),
                false => Form::WithEquations(as_pairs().into()),
            },
            inequality_values: compile(&mut graph, inequality_bodies, &inputs)?,
            definitions: compile(&mut graph, definitions.iter().map(|definition| &definition.1), &inputs)?,
            auxiliaries: definitions.iter().map(|definition| definition.0).collect(),
            unknowns: inputs
                .iter()
                .zip(bounds)
                .map(|(&variable, bounds)| Unknown { variable, bounds })
                .collect(),
            row_names: constraints.into_iter().map(|constraint| constraint.name).collect(),
            variables,
            rows,
            partners,
            sources,
            limits,
            inequalities,
            start,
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
        match self.form {
            Form::Pairs(_) => Ok(self.problem_on_box()?.with_relative_error(|x, forces| {
                self.error_of_pairs(x, forces).max(self.error_of_inequalities(x))
            })),
            Form::WithEquations(_) => self.problem_as_equations(),
        }
    }

    /// [`problem`](Self::problem), for which the default takes the steps for equations even if there are only pairs.
    #[doc(hidden)]
    pub fn problem_as_equations(&self) -> Result<Problem<'_>, ProblemError> {
        Ok((self.problem_on_box()?.with_equations(&*self.rows, self.partners.clone())?)
            .with_relative_error(|x, _| self.error_of_inequalities(x).max(self.relative_shortfall(x))))
    }

    fn problem_on_box(&self) -> Result<Problem<'_>, ProblemError> {
        let (lower, upper): (Vec<_>, Vec<_>) =
            self.unknowns.iter().map(|unknown| (unknown.bounds.lower, unknown.bounds.upper)).unzip();
        let operator: &dyn Operator = match &self.form {
            Form::Pairs(Some(affine)) => affine,
            Form::Pairs(None) => &*self.rows,
            Form::WithEquations(as_pairs) => &**as_pairs,
        };
        let problem = Problem::borrowing(self.unknowns.len(), operator, Set::bounds(lower, upper))?;
        problem.with_newton_first().with_own_start(self.start.clone())
    }

    /// The unknowns at the start that the model states.
    pub fn stated_start(&self) -> Vec<f64> {
        self.unknowns.iter().map(|unknown| self.variables[unknown.variable].start).collect()
    }

    /// The name of each of the model's variables.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.variables.iter().map(|variable| &*variable.name)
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

    /// By how much each of the [`inequalities`](Self::inequalities) fails.
    pub(super) fn shortfalls(&self, x: &[f64]) -> impl Iterator<Item = f64> {
        let values = self.inequality_values.values(x);
        self.inequalities.iter().zip(values).map(|(side, value)| (value - side.range.nearest(value)).abs())
    }

    /// The largest shortfall that rounding does not explain, as an error that must meet the tolerance.
    fn error_of_inequalities(&self, x: &[f64]) -> f64 {
        let error = |(amount, terms): (f64, f64)| match amount.is_nan() {
            true => f64::INFINITY,
            false => ALLOWANCE * (amount - ROUNDING * terms),
        };
        self.shortfalls(x).zip(self.inequality_values.magnitudes(x)).map(error).fold(0.0, f64::max)
    }

    /// The largest shortfall as a share of its terms, so that a limit on traces counts.
    fn relative_shortfall(&self, x: &[f64]) -> f64 {
        let Some(slopes) = self.inequality_values.slopes(x) else { return f64::INFINITY };
        // An entry whose answer is 0 may hold the rounding error of the largest.
        let noise = ROUNDING * vector::max_abs(x);
        let mut largest = 0f64;
        for (i, (amount, mut terms)) in
            self.shortfalls(x).zip(self.inequality_values.magnitudes(x)).enumerate()
        {
            let ((columns, slopes), mut doubt) = (slopes.row(i), 0.0);
            for (&j, slope) in columns.iter().zip(slopes) {
                terms += (slope * x[j]).abs();
                doubt += slope.abs() * noise;
            }
            if !columns.is_empty() && amount > doubt {
                largest = largest.max(amount / terms);
            }
        }
        largest
    }

    /// The residual with each force measured by what it could be at points of this size, or any force that a bound holds
    /// back without the right to. A pair that misses the tolerance must also be small beside its own terms, or unknowns that
    /// have run off elsewhere would excuse it.
    fn error_of_pairs(&self, x: &[f64], forces: &[f64]) -> f64 {
        let Some(slopes) = self.rows.slopes(x) else { return f64::INFINITY };
        let length = vector::max_abs(x).max(vector::max_abs(&self.start)).max(f64::MIN_POSITIVE);
        let errors = self.partners.iter().flatten().zip(self.rows.magnitudes(x)).map(|(&partner, terms)| {
            let (i, Interval { lower, upper }) = (partner.unknown, self.unknowns[partner.unknown].bounds);
            let (gap, (columns, own_slopes)) = (partner.gap(x[i], forces[i]), slopes.row(i));
            let reach = terms + length * own_slopes.iter().map(|slope| slope.abs()).sum::<f64>();
            let step = if forces[i] == 0.0 { 0.0 } else { length * (forces[i] / reach) };
            let blocked = gap - Partner { lower, upper, ..partner }.gap(x[i], forces[i]);
            let own_terms = if gap == forces[i] {
                terms + columns.iter().zip(own_slopes).map(|(&j, slope)| (slope * x[j]).abs()).sum::<f64>()
            } else {
                x[i].abs()
            };
            let own_error = gap.abs() * ALLOWANCE.min(1.0 / own_terms);
            (partner.gap(x[i], step).abs() / length).max(ALLOWANCE * blocked.abs()).max(own_error)
        });
        errors.fold(0.0, f64::max)
    }
}
