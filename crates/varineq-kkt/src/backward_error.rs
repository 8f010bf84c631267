//! The KKT residuals of a point without units: each relative to the terms that it adds up, after Oettli and Prager.

use std::ops::Range;

use varineq_linalg::vector;

use crate::blocks::Blocks;
use crate::measure::{Candidate, Sizes};
use crate::model::Model;
use crate::scaling::Units;
use crate::smoothing::write_excess;

/// The linear solves leave errors of about this share of the largest entry that they are coupled with, in natural units.
const SOLVE_ERROR: f64 = 1e-13;
/// An interior point has no exact zeros, so its entries count as at least this share of the largest.
const INTERIOR_FLOOR: f64 = 1e-2;
/// Below this nothing has a size. The scaling does not reach much further, and the square is still a normal number.
const LEAST_SIZE: f64 = 1e-100;
/// Far enough along a null direction, any residual is small beside its terms, even if there is no solution. So where
/// the terms are `FAR` times the data, the residual must also be below `UNSOLVED` times the data.
const FAR: f64 = 100.0;
const UNSOLVED: f64 = 1e-4;
/// A start may lie that way itself. It counts as data only at this share, and only for a point within the tolerance.
const START_SHARE: f64 = 1e-6;
/// A bound beyond this many times x cannot be what put x there, and is no data.
const NEAR_BOUND: f64 = 2.0;

/// How far a point is from a solution, in a way that no change of units moves.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BackwardError {
    /// The largest KKT residual of any variable, row or cone, divided by the size of its terms.
    pub error: f64,
    /// The length of the terms of all equations that no bound holds. Rounding leaves a residual in proportion to it.
    pub terms: f64,
}

/// What a point is measured with, beside its model.
pub(crate) struct Context<'a> {
    pub(crate) sizes: &'a Sizes,
    pub(crate) units: &'a Units,
    /// Where the search began. A solution at 0 has no other size.
    pub(crate) start: &'a [f64],
    /// The sizes of the first entries of F, if they are not those of the model.
    pub(crate) terms: &'a [f64],
    /// Whether the point may come from an interior-point method, without an exact finish.
    pub(crate) is_interior: bool,
    pub(crate) is_within_tolerance: bool,
}

pub(crate) fn backward_error(model: &Model, point: &Candidate, context: &Context<'_>) -> BackwardError {
    let ((m, n), x, y) = (model.shape(), &point.x, &point.row_multipliers);
    let mut terms = terms_of_gradient(model, x, context.terms);
    let of_x = sizes_of_x(model, x, &terms, context);
    for (i, y) in y.iter().enumerate().filter(|(_, y)| **y != 0.0) {
        model.rows.row(i).for_each(|j, value| terms[j] += (value * y).abs());
    }
    let of_gradient = sizes_of_gradient(model, x, &terms, context);
    let (mut error, mut free_terms) = (0f64, Vec::new());
    let (of_data, Units { variables, gradient: gradient_units, .. }) =
        (sizes_of_data(model, point, &terms, context), context.units);
    let mut has_run_off = false;
    let mut hold_against_data = |residual: f64, terms: f64, data: f64| {
        has_run_off |= data > LEAST_SIZE
            && terms > FAR * data
            && residual.abs() + f64::EPSILON * terms > UNSOLVED * data;
    };

    let mut gradient = vec![0.0; n];
    model.stationarity(x, y, &mut gradient);
    for j in 0..n {
        let bound = if gradient[j] > 0.0 { model.lower[m + j] } else { model.upper[m + j] };
        let (if_free, if_held) = (of_gradient[j].share(gradient[j]), of_x[j].share(x[j] - bound));
        error = error.max(if_free.min(if_held));
        if if_free <= if_held {
            free_terms.push(terms[j]);
            hold_against_data(gradient[j], terms[j], of_data[j] / variables[j] * gradient_units[j]);
        }
    }

    // The natural residual of each row and cone, at the step that makes its multiplier comparable with its activity.
    let mut activities = vec![0.0; m];
    model.rows.apply(x, &mut activities);
    let (x_sizes, x_noise): (Vec<f64>, Vec<f64>) = of_x.iter().map(|it| (it.size, it.noise)).unzip();
    let inverses: Vec<f64> = of_gradient.iter().map(|it| 1.0 / it.size).collect();
    let mut size_and_step = |rows: Range<usize>| {
        let terms_at = |x: &[f64]| rows.clone().map(|i| model.rows.row(i).absolute_dot(x)).sum::<f64>();
        let size = Size { size: terms_at(&x_sizes), noise: terms_at(&x_noise) };
        let mut inverse_multiplier = 0f64;
        for i in rows.clone() {
            model
                .rows
                .row(i)
                .for_each(|j, value| inverse_multiplier = inverse_multiplier.max(value.abs() * inverses[j]));
        }
        free_terms.push(terms_at(x) / vector::max_abs(&context.sizes.rows[rows.clone()]));
        (size, size.size * inverse_multiplier)
    };
    for i in (0..m).filter(|&i| model.is_bounded(i)) {
        let (above, below) = (activities[i] - model.upper[i], activities[i] - model.lower[i]);
        if y[i] != 0.0 || above > 0.0 || below < 0.0 {
            let (size, step) = size_and_step(i..i + 1);
            error = error.max(size.share((-step * y[i]).max(above).min(below)));
            let terms_at = |x: &[f64]| model.rows.row(i).absolute_dot(x);
            hold_against_data(above.max(-below).max(0.0), terms_at(x), terms_at(&of_data));
        }
    }
    for cone in &model.cones {
        let (size, step) = size_and_step(cone.rows.clone());
        let mut residual: Vec<f64> = cone.rows.clone().map(|i| activities[i] + step * y[i]).collect();
        write_excess(cone, &mut residual, 0.0);
        vector::add_scaled(&mut residual, -step, &y[cone.rows.clone()]);
        let size = Size { size: size.size + vector::norm(&cone.vertex), ..size };
        error = error.max(size.share(vector::norm(&residual)));
    }
    let has_meaning = point.residual().is_finite() && vector::all_finite(&terms) && !has_run_off;
    BackwardError { error: if has_meaning { error } else { f64::INFINITY }, terms: vector::norm(&free_terms) }
}

/// The size of a number, and the error that the linear solves leave in it.
#[derive(Clone, Copy)]
struct Size {
    size: f64,
    noise: f64,
}

impl Size {
    fn share(self, residual: f64) -> f64 {
        if residual.abs() <= self.noise { 0.0 } else { (residual.abs() - self.noise) / self.size }
    }
}

/// `|q| + |M| |x|`, with `given` in place of the first entries.
fn terms_of_gradient(model: &Model, x: &[f64], given: &[f64]) -> Vec<f64> {
    let own = (given.len()..x.len()).map(|i| model.offset[i].abs() + model.matrix.row(i).absolute_dot(x));
    given.iter().copied().chain(own).collect()
}

/// The size of x that the offset, the bounds that act and the start account for, or 0 if the terms were measured.
fn sizes_of_data(model: &Model, point: &Candidate, terms: &[f64], context: &Context<'_>) -> Vec<f64> {
    let (x, y) = (&point.x, &point.row_multipliers);
    let (Units { variables, gradient, .. }, m) = (context.units, y.len());
    if !context.terms.is_empty() {
        return vec![0.0; x.len()];
    }
    let mut sizes: Vec<f64> = (0..x.len())
        .map(|j| {
            let near = [model.lower[m + j], model.upper[m + j]]
                .into_iter()
                .filter(|bound| bound.abs() <= NEAR_BOUND * x[j].abs());
            let start = context
                .start
                .get(j)
                .filter(|_| context.is_within_tolerance)
                .map_or(0.0, |start| START_SHARE * start.abs());
            near.map(f64::abs).fold(start.max(model.offset[j].abs() * variables[j] / gradient[j]), f64::max)
        })
        .collect();
    let mut add_row = |i: usize, bound: f64| {
        // Its variables are all coupled, so one of them can stand for the rest.
        if let Some((j, _)) = model.rows.row(i).entries().next() {
            sizes[j] = sizes[j].max(bound.abs() / model.rows.row(i).absolute_dot(variables) * variables[j]);
        }
    };
    let acts = |&i: &usize| {
        y[i] != 0.0
            && model.rows.row(i).entries().any(|(j, value)| (value * y[i]).abs() > f64::EPSILON * terms[j])
    };
    for i in (0..m).filter(acts) {
        let bound = if y[i] > 0.0 { model.upper[i] } else { model.lower[i] };
        add_row(i, if bound.is_finite() { bound } else { 0.0 });
    }
    for cone in &model.cones {
        cone.rows.clone().zip(&cone.vertex).for_each(|(i, vertex)| add_row(i, *vertex));
    }
    context.largest_coupled(model, |j| sizes[j], variables)
}

/// Where x is 0 throughout, it has only the size that it would take to matter to F.
fn sizes_of_x(model: &Model, x: &[f64], terms: &[f64], context: &Context<'_>) -> Vec<Size> {
    let Units { variables, gradient, .. } = context.units;
    let size = |j: usize| context.magnitude(x, j).max(terms[j] * variables[j] / gradient[j]);
    let largest = context.largest_coupled(model, size, variables);
    x.iter().zip(largest).map(|(x, largest)| context.size(*x, largest)).collect()
}

/// The sizes of the stationarity equations. Unless measured, each is at least its slope times the largest x coupled to it.
fn sizes_of_gradient(model: &Model, x: &[f64], terms: &[f64], context: &Context<'_>) -> Vec<Size> {
    let Units { variables, gradient, .. } = context.units;
    let largest_x = context.largest_coupled(model, |j| context.magnitude(x, j), variables);
    let slope = |j: usize| match model.matrix.diagonal_entry(j).abs() {
        _ if j < context.terms.len() => 0.0,
        diagonal if diagonal > 0.0 || model.offset[j] != 0.0 => diagonal,
        _ => gradient[j] / variables[j],
    };
    let largest = context.largest_coupled(model, |j| terms[j].max(slope(j) * largest_x[j]), gradient);
    let is_measured = |j: usize| context.terms.get(j).is_some_and(|&terms| terms > 0.0);
    (0..x.len()).map(|j| context.size(terms[j], if is_measured(j) { terms[j] } else { largest[j] })).collect()
}

impl Context<'_> {
    fn magnitude(&self, x: &[f64], j: usize) -> f64 {
        let start = self.start.get(j).map_or(0.0, |start| start.abs());
        x[j].abs().max(start).max(LEAST_SIZE / SOLVE_ERROR)
    }

    /// For each variable, the largest size among those that it is coupled with, converted to its own unit.
    fn largest_coupled(&self, model: &Model, size: impl Fn(usize) -> f64, units: &[f64]) -> Vec<f64> {
        let components = self.sizes.components.get_or_init(|| Blocks::of_problem(model).labels());
        let mut largest = vec![0f64; units.len()];
        (0..units.len())
            .for_each(|j| largest[components[j]] = largest[components[j]].max(size(j) / units[j]));
        components.iter().zip(units).map(|(&component, unit)| largest[component] * unit).collect()
    }

    fn size(&self, own: f64, largest: f64) -> Size {
        let floor = if self.is_interior { INTERIOR_FLOOR } else { SOLVE_ERROR };
        Size { size: own.abs() + floor * largest, noise: SOLVE_ERROR * largest }
    }
}
