//! The KKT residuals of a point without units: each relative to the terms that it adds up, after Oettli and Prager.

use varineq_linalg::vector;

use crate::measure::{Candidate, Sizes};
use crate::model::Model;
use crate::smoothing::write_excess;

/// The linear solves leave errors of about this share of the largest entry, in the units of the equilibration.
const SOLVE_ERROR: f64 = 1e-13;
/// An interior point has no exact zeros, so its entries count as at least this share of the largest.
const INTERIOR_FLOOR: f64 = 1e-2;
/// Below this nothing has a size. The scaling does not reach much further, and the square is still a normal number.
const LEAST_SIZE: f64 = 1e-100;

/// How far a point is from a solution, in a way that no change of units moves.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BackwardError {
    /// The largest KKT residual of any variable, row or cone, divided by the size of its terms.
    pub error: f64,
    /// The length of the terms of all equations that are in play. Rounding leaves a residual in proportion to it.
    pub terms: f64,
}

/// What a point is measured with, beside its model.
pub(crate) struct Context<'a> {
    pub(crate) sizes: &'a Sizes,
    /// Where the search began. A solution at 0 has no other size.
    pub(crate) start: &'a [f64],
    /// The sizes of the first entries of F, if they are not those of the model.
    pub(crate) terms: &'a [f64],
    /// Whether the point may come from an interior-point method, without an exact finish.
    pub(crate) is_interior: bool,
}

pub(crate) fn backward_error(model: &Model, point: &Candidate, context: &Context<'_>) -> BackwardError {
    let ((m, n), x, y) = (model.shape(), &point.x, &point.row_multipliers);
    let mut terms = terms_of_stationarity(model, point, context.terms);
    // Divided by its unit, an entry of x is comparable with the others, and with an entry of F times its unit.
    let units = context.sizes.variable_units(model);
    let of_variable = |j: usize| {
        let start = context.start.get(j).map_or(0.0, |start| start.abs());
        (x[j].abs().max(start) / units[j]).max(terms[j] * units[j])
    };
    let largest = (0..n).map(of_variable).fold(0.0, f64::max);
    let noise = (SOLVE_ERROR * largest).max(LEAST_SIZE);
    let floor = if context.is_interior { INTERIOR_FLOOR * largest } else { 0.0 }.max(noise);
    let relative = |residual: f64, unit: f64, terms: f64| (residual.abs() - noise * unit).max(0.0) / terms;

    let (mut error, mut in_play) = (0f64, Vec::new());
    let mut gradient = vec![0.0; n];
    model.stationarity(x, y, &mut gradient);
    for j in 0..n {
        terms[j] += floor / units[j];
        let slope = 1.0 / (units[j] * units[j]);
        let (above, below) = (x[j] - model.upper[m + j], x[j] - model.lower[m + j]);
        let residual = gradient[j].max(slope * above).min(slope * below);
        error = error.max(relative(residual, 1.0 / units[j], terms[j]));
        in_play.extend((residual == gradient[j]).then_some(terms[j]));
    }

    // The natural residual of each row and cone, at the step that makes its multiplier comparable with its activity.
    let mut activities = vec![0.0; m];
    model.rows.apply(x, &mut activities);
    let sizes_of = |rows: std::ops::Range<usize>| {
        let (mut size, mut unit, mut multiplier) = (0.0, 0.0, f64::INFINITY);
        for (j, value) in rows.flat_map(|i| model.rows.row(i).entries()).filter(|entry| entry.1 != 0.0) {
            size += value.abs() * (x[j].abs() + floor * units[j]);
            unit += value.abs() * units[j];
            multiplier = multiplier.min(terms[j] / value.abs());
        }
        RowSizes { size, unit, step: size / multiplier }
    };
    for i in (0..m).filter(|&i| model.is_bounded(i)) {
        let (above, below) = (activities[i] - model.upper[i], activities[i] - model.lower[i]);
        if y[i] != 0.0 || above > 0.0 || below < 0.0 {
            let RowSizes { size, unit, step } = sizes_of(i..i + 1);
            error = error.max(relative((-step * y[i]).max(above).min(below), unit, size));
            in_play.push(size / context.sizes.rows[i]);
        }
    }
    for cone in &model.cones {
        let RowSizes { size, unit, step } = sizes_of(cone.rows.clone());
        let mut residual: Vec<f64> = cone.rows.clone().map(|i| activities[i] + step * y[i]).collect();
        write_excess(cone, &mut residual, 0.0);
        vector::add_scaled(&mut residual, -step, &y[cone.rows.clone()]);
        let size = size + vector::norm(&cone.vertex);
        error = error.max(relative(vector::norm(&residual), unit, size));
        in_play.push(size / vector::max_abs(&context.sizes.rows[cone.rows.clone()]));
    }
    let is_finite = point.residual().is_finite() && largest.is_finite();
    BackwardError { error: if is_finite { error } else { f64::INFINITY }, terms: vector::norm(&in_play) }
}

struct RowSizes {
    /// That of the terms of the activity.
    size: f64,
    /// The same if every variable were one of its units.
    unit: f64,
    /// That size over the least multiplier that would matter to one of the variables.
    step: f64,
}

/// `|q| + |M| |x| + |A|ᵀ |y|`, with `given` in place of the first two.
fn terms_of_stationarity(model: &Model, point: &Candidate, given: &[f64]) -> Vec<f64> {
    let mut terms = given.to_vec();
    for i in given.len()..point.x.len() {
        let mut sum = model.offset[i].abs();
        model.matrix.row(i).for_each(|j, value| sum += (value * point.x[j]).abs());
        terms.push(sum);
    }
    for (i, y) in point.row_multipliers.iter().enumerate().filter(|(_, y)| **y != 0.0) {
        model.rows.row(i).for_each(|j, value| terms[j] += (value * y).abs());
    }
    terms
}
