//! Derivatives along the equilibrium, by the implicit function theorem.

use varineq_core::{Deadline, DenseMatrix, SparseMatrix};
use varineq_expr::{Evaluator, Expr, Functions, Graph};
use varineq_linalg::vector;

use super::linearisation::Standing;
use super::reduced::Reduced;
use super::{Linearisation, Shares};
use crate::error::{GameError, Result};

/// A change counts from this share of those that add up to it.
const NOTICEABLE: f64 = 1e-5;
/// Slopes are compared at these shares of the sizes from the point.
const SIDE_DISTANCES: [f64; 2] = [1e-6, 3e-8];

/// Expressions in a graph of their own. Its variable k is the entry `places[k]` of a point.
pub(crate) struct Quantity {
    pub(crate) graph: Graph,
    pub(crate) outputs: Vec<Expr>,
    pub(crate) places: Vec<usize>,
}

impl Quantity {
    fn inputs(&self) -> Vec<usize> {
        (0..self.places.len()).collect()
    }

    pub(crate) fn evaluator(&self) -> Result<Evaluator> {
        Ok(Evaluator::new(&self.graph, &self.outputs, &self.inputs())?)
    }

    pub(crate) fn arguments(&self, point: &[f64]) -> Vec<f64> {
        self.places.iter().map(|&place| point[place]).collect()
    }
}

/// The slopes of some expressions at a point along a direction, each with the size of its terms.
type SlopesAlong<'a> = dyn Fn(&[f64], &[f64]) -> Vec<(f64, f64)> + 'a;

struct Sensitivity<'a> {
    at: &'a Linearisation,
    reduced: Reduced,
    /// For each entry of the point, its slopes in the parameters if nothing else moves it: a parameter's own, and those
    /// of the bound that holds a variable.
    forced: SparseMatrix,
}

impl Linearisation {
    /// See [`Outcome::derivative`](crate::Outcome::derivative).
    pub(crate) fn derivative(
        &self,
        quantity: &Quantity,
        parameters: &[usize],
        deadline: &Deadline,
    ) -> Result<DenseMatrix> {
        let mut table = DenseMatrix::try_zeros(quantity.outputs.len(), parameters.len())?;
        let mut sensitivity = Sensitivity::new(self, deadline)?;
        let evaluator = quantity.evaluator()?;
        let x = quantity.arguments(&self.point);
        let along = |point: &[f64], direction: &[f64]| {
            evaluator.slopes_along(&quantity.arguments(point), &quantity.arguments(direction))
        };
        sensitivity.check_that_it_exists(parameters, &along)?;
        if parameters.len() <= quantity.outputs.len() {
            for (column, &parameter) in parameters.iter().enumerate() {
                deadline.check()?;
                let slopes = along(&self.point, &sensitivity.response([(parameter, 1.0)]).0);
                slopes.into_iter().enumerate().for_each(|(row, slope)| table[(row, column)] = slope.0);
            }
        } else if let Some(slopes) =
            Functions::new(&quantity.graph, &quantity.outputs, &quantity.inputs())?.slopes(&x)
        {
            let mut transposed = sensitivity.reduced.matrix.transposed(deadline)?;
            for row in 0..slopes.rows() {
                deadline.check()?;
                let mut gradient = vec![0.0; self.point.len()];
                let (columns, values) = slopes.row(row);
                columns.iter().zip(values).for_each(|(&k, &slope)| gradient[quantity.places[k]] = slope);
                let scaled: Vec<_> =
                    sensitivity.reduced.columns.iter().map(|&(j, factor)| factor * gradient[j]).collect();
                let all = sensitivity.gradient_by_parameters(gradient, &transposed.solve(&scaled).0);
                for (entry, &parameter) in table.row_mut(row).iter_mut().zip(parameters) {
                    *entry = all[parameter];
                }
            }
        }
        Ok(table)
    }
}

impl<'a> Sensitivity<'a> {
    fn new(at: &'a Linearisation, deadline: &Deadline) -> Result<Self> {
        let (conditions, unknowns) = (&at.conditions, at.standings.len());
        let (mut held, mut bounds) = (Vec::new(), Vec::new());
        for (j, entry) in conditions.statement.entries.iter().enumerate() {
            if let Some(side) = at.standings[j].side() {
                held.push(j);
                bounds.push([entry.lower, entry.upper][side]);
            }
        }
        let parameters = &conditions.inputs()[unknowns..];
        let slopes = Functions::new(&conditions.graph, &bounds, parameters)?.slopes(&at.point[unknowns..]);
        let mut entries: Vec<_> = (0..parameters.len()).map(|k| (unknowns + k, k, 1.0)).collect();
        entries.extend(slopes.iter().flat_map(SparseMatrix::stored).map(|(i, k, slope)| (held[i], k, slope)));
        let can_move: Vec<_> = (0..unknowns).map(|j| at.is_free(j)).collect();
        let forced = SparseMatrix::from_triplets(at.point.len(), parameters.len(), &entries)?;
        Ok(Self { at, reduced: Reduced::new(at, &can_move, deadline)?, forced })
    }

    /// The move of the point for changes of some parameters, and whether the conditions can hold along it.
    fn response(&mut self, changes: impl IntoIterator<Item = (usize, f64)>) -> (Vec<f64>, bool) {
        let (mut change, mut direction) = (vec![0.0; self.forced.columns()], vec![0.0; self.at.point.len()]);
        changes.into_iter().for_each(|(parameter, amount)| change[parameter] = amount);
        self.forced.apply(&change, &mut direction);
        let (mut b, mut terms) = (Vec::new(), 0f64);
        for &(row, factor) in &self.reduced.rows {
            let (change, size) = change_of_row(&self.at.slopes.jacobian, row, &direction);
            b.push(-factor * change);
            terms = terms.max(factor * size);
        }
        let (scaled, left) = self.reduced.matrix.solve(&b);
        vector::add_scaled(&mut direction, 1.0, &self.reduced.unscaled(&scaled, self.at.point.len()));
        (direction, left <= NOTICEABLE * terms)
    }

    /// The whole gradient of a function by the parameters, from that by the point and the scaled adjoint of the rows.
    fn gradient_by_parameters(&self, mut gradient: Vec<f64>, adjoint: &[f64]) -> Vec<f64> {
        let (mut weights, mut through_rows) =
            (vec![0.0; self.at.slopes.values.len()], vec![0.0; gradient.len()]);
        for (&(row, factor), entry) in self.reduced.rows.iter().zip(adjoint) {
            weights[row] = factor * entry;
        }
        self.at.slopes.transposed.apply(&weights, &mut through_rows);
        vector::add_scaled(&mut gradient, -1.0, &through_rows);
        let mut by_parameters = vec![0.0; self.forced.columns()];
        self.forced.apply_transpose(&gradient, &mut by_parameters);
        by_parameters
    }

    /// Whether the slope of a row, a bound that holds or an expression differs to the two sides of the point, by an amount
    /// that does not shrink with the distance.
    fn slope_jumps(&self, direction: &[f64], reach: f64, along: &SlopesAlong<'_>) -> bool {
        let (at, unknowns) = (self.at, self.at.standings.len());
        let slopes_at = |length: f64| {
            let mut point = at.point.clone();
            vector::add_scaled(&mut point, length / reach, direction);
            let mut slopes = along(&point, direction);
            if let Some(jacobian) = at.conditions.functions.slopes(&point) {
                let rows = self.reduced.rows.iter();
                slopes.extend(rows.map(|&(row, _)| change_of_row(&jacobian, row, direction)));
            }
            let bounds = at.conditions.bounds.slopes_along(&point[unknowns..], &direction[unknowns..]);
            let of_bound = |j: usize| Some(bounds[2 * j + at.standings[j].side()?]);
            slopes.extend((0..at.conditions.layout.variables).filter_map(of_bound));
            slopes
        };
        let jumps = |length: f64| {
            let sides = slopes_at(length).into_iter().zip(slopes_at(-length));
            sides.map(|(ahead, behind)| ((ahead.0 - behind.0).abs(), ahead.1.max(behind.1)))
        };
        let [far, near] = SIDE_DISTANCES.map(jumps);
        far.zip(near).any(|((far, _), (near, size))| near > far / 2.0 && near > NOTICEABLE * size)
    }

    /// One random change of the parameters shows whether any of them meets a kink.
    fn check_that_it_exists(&mut self, parameters: &[usize], along: &SlopesAlong<'_>) -> Result<()> {
        let (at, mut shares) = (self.at, Shares::new(2));
        let refuse = |reason: String| Err(GameError::NoDerivative(reason));
        let sizes = &at.sizes[at.standings.len()..];
        let (direction, holds) = self.response(parameters.iter().map(|&k| (k, shares.next() * sizes[k])));
        if !holds {
            return refuse("the optimality conditions are singular, and this parameter breaks them".into());
        }
        let reach = at.reach(&direction);
        for j in (0..at.standings.len()).filter(|&j| matches!(at.standings[j], Standing::Touching { .. })) {
            let (change, size) = change_of_row(&at.slopes.jacobian, j, &direction);
            if change.abs() > NOTICEABLE * (size + NOTICEABLE * reach * at.row_sizes[j]) {
                return refuse(format!(
                    "{} is just at its limit, so the equilibrium has a kink",
                    at.conditions.row_name(j)
                ));
            }
        }
        if reach > 0.0 && self.slope_jumps(&direction, reach, along) {
            return refuse("a slope jumps there, as that of abs, min, max or a choice does".into());
        }
        let Some(mut null) = self.reduced.matrix.null_direction() else { return Ok(()) };
        null.iter_mut().filter(|entry| entry.abs() < NOTICEABLE).for_each(|entry| *entry = 0.0);
        let changes = along(&at.point, &self.reduced.unscaled(&null, at.point.len()));
        if changes.iter().any(|(change, size)| change.abs() > NOTICEABLE * size) {
            return refuse(
                "the equilibrium is not isolated, and the expression differs among its neighbours".into(),
            );
        }
        Ok(())
    }
}

/// The change of a row along a direction, and the size of the changes that add up to it.
fn change_of_row(jacobian: &SparseMatrix, row: usize, direction: &[f64]) -> (f64, f64) {
    let (columns, slopes) = jacobian.row(row);
    let parts = columns.iter().zip(slopes).map(|(&j, slope)| slope * direction[j]);
    parts.fold((0.0, 0.0), |(sum, size), part| (sum + part, size + part.abs()))
}
