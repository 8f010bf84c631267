//! The KKT residuals of a point without units: each relative to the terms that it adds up, after Oettli and Prager.

use std::ops::Range;

use varineq_linalg::{Lent, Pool, fuse, vector};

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
    pub(crate) pool: &'a Pool,
}

/// The independent problems of a model, as runs of neighbouring variables with the label of theirs.
#[derive(Clone)]
pub(crate) struct Components {
    runs: Vec<(Range<usize>, usize)>,
    labels: usize,
}

impl Components {
    fn of(model: &Model) -> Self {
        let (labels, mut runs) = (Blocks::of_problem(model).labels(), Vec::new());
        let mut first = 0;
        for run in labels[..model.shape().1].chunk_by(|a, b| a == b) {
            runs.push((first..first + run.len(), run[0]));
            first += run.len();
        }
        Self { labels: runs.iter().map(|(_, label)| label + 1).max().unwrap_or(0), runs }
    }
}

pub(crate) fn backward_error(model: &Model, point: &Candidate, context: &Context<'_>) -> BackwardError {
    let ((m, n), x, y, pool) = (model.shape(), &point.x, &point.row_multipliers, context.pool);
    let (mut terms, magnitudes) = (terms_of_gradient(model, x, context), context.magnitudes(x));
    let of_x = sizes_of_x(model, x, &magnitudes, &terms, context);
    for (i, y) in y.iter().enumerate().filter(|(_, y)| **y != 0.0) {
        model.rows.row(i).for_each(|j, value| terms[j] += (value * y).abs());
    }
    let of_gradient = sizes_of_gradient(model, magnitudes, &terms, context);
    let (of_data, Units { variables, gradient: gradient_units, .. }) =
        (sizes_of_data(model, point, &terms, context), context.units);

    let [mut gradient, mut errors, mut free_terms] = [(); 3].map(|()| pool.zeros(n));
    model.stationarity(x, y, &mut gradient);
    let (lower, upper) = (&model.lower[m..], &model.upper[m..]);
    fuse(
        [x, &gradient, lower, upper, &of_x.sizes, &of_x.noise],
        [&mut errors],
        |[x, gradient, lower, upper, size, noise], _| {
            ([Size { size, noise }.share(x - if gradient > 0.0 { lower } else { upper })], [])
        },
    );
    // The noise of an x that has run off can hide any residual, even in equations that it does not enter.
    let [hidden] = fuse(
        [x, &gradient, lower, upper, &of_x.noise, &of_data, variables, gradient_units],
        [],
        #[inline(always)]
        |[x, gradient, lower, upper, noise, data, unit, gradient_unit], []| {
            let residual = (gradient / gradient_unit * unit).max(x - upper).min(x - lower);
            ([], [f64::from((data > LEAST_SIZE) & (residual.abs().min(noise) > UNSOLVED * data))])
        },
    );
    let [runaways] = fuse(
        [&gradient, &terms, &of_gradient.sizes, &of_gradient.noise, &of_data, variables, gradient_units],
        [&mut errors, &mut free_terms],
        #[inline(always)]
        |[gradient, terms, size, noise, data, unit, gradient_unit], [if_held, _]| {
            let if_free = Size { size, noise }.share(gradient);
            let is_free = if_free <= if_held;
            let has_run_off = is_free & runs_off(gradient, terms, data / unit * gradient_unit);
            ([if_free.min(if_held), if is_free { terms } else { 0.0 }], [f64::from(has_run_off)])
        },
    );
    let (mut error, mut has_run_off) = (vector::max_abs(&errors), runaways + hidden > 0.0);

    // The natural residual of each row and cone, at the step that makes its multiplier comparable with its activity.
    let mut activities = pool.zeros(m);
    model.rows.apply(x, &mut activities);
    let mut inverses = of_gradient.sizes;
    fuse([], [&mut inverses], |[], [size]| ([1.0 / size], []));
    let mut size_and_step = |rows: Range<usize>| {
        let terms_at = |x: &[f64]| rows.clone().map(|i| model.rows.row(i).absolute_dot(x)).sum::<f64>();
        let size = Size { size: terms_at(&of_x.sizes), noise: terms_at(&of_x.noise) };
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
            has_run_off |= runs_off(above.max(-below).max(0.0), terms_at(x), terms_at(&of_data));
        }
    }
    for cone in &model.cones {
        let (size, step) = size_and_step(cone.rows.clone());
        let mut residual: Vec<f64> = cone.rows.clone().map(|i| activities[i] + step * y[i]).collect();
        write_excess(cone, &mut residual);
        vector::add_scaled(&mut residual, -step, &y[cone.rows.clone()]);
        let size = Size { size: size.size + vector::norm(&cone.vertex), ..size };
        error = error.max(size.share(vector::norm(&residual)));
    }
    let has_meaning = point.residual().is_finite() && vector::all_finite(&terms) && !has_run_off;
    BackwardError { error: if has_meaning { error } else { f64::INFINITY }, terms: vector::norm(&free_terms) }
}

/// Whether the terms are far beyond the data, and the residual is not small beside that.
#[inline(always)]
fn runs_off(residual: f64, terms: f64, data: f64) -> bool {
    (data > LEAST_SIZE) & (terms > FAR * data) & (residual.abs() + f64::EPSILON * terms > UNSOLVED * data)
}

/// The size of a number, and the error that the linear solves leave in it.
#[derive(Clone, Copy)]
struct Size {
    size: f64,
    noise: f64,
}

impl Size {
    #[inline(always)]
    fn share(self, residual: f64) -> f64 {
        if residual.abs() <= self.noise { 0.0 } else { (residual.abs() - self.noise) / self.size }
    }
}

/// The [`Size`] of each entry of a vector.
struct EntrySizes<'a> {
    sizes: Lent<'a>,
    noise: Lent<'a>,
}

/// `|q| + |M| |x|`, with the given terms in place of the first entries.
fn terms_of_gradient<'a>(model: &Model, x: &[f64], context: &Context<'a>) -> Lent<'a> {
    let mut terms = context.pool.copy(context.terms);
    let own = (terms.len()..x.len()).map(|i| model.offset[i].abs() + model.matrix.row(i).absolute_dot(x));
    terms.extend(own);
    // The cost of a limit that holds enters no other equation, and must not pass for their noise.
    context.sizes.slacks.iter().filter(|&&j| x[j] == 0.0).for_each(|&j| terms[j] = 0.0);
    terms
}

/// The size of x that the offset, the bounds that act and the start account for, or 0 if the terms were measured.
fn sizes_of_data<'a>(model: &Model, point: &Candidate, terms: &[f64], context: &Context<'a>) -> Lent<'a> {
    let (x, y) = (&point.x, &point.row_multipliers);
    let (Units { variables, gradient, .. }, m) = (context.units, y.len());
    if !context.terms.is_empty() {
        return context.pool.zeros(x.len());
    }
    let mut sizes = context.pool.copy(if context.is_within_tolerance { context.start } else { &[] });
    sizes.resize(x.len(), 0.0);
    let data = [x, &model.lower[m..], &model.upper[m..], &model.offset, variables, gradient];
    fuse(data, [&mut sizes], |[x, lower, upper, offset, unit, gradient_unit], [start]| {
        let near = |bound: f64| if bound.abs() <= NEAR_BOUND * x.abs() { bound.abs() } else { 0.0 };
        let of_offset = offset.abs() * unit / gradient_unit;
        ([(START_SHARE * start.abs()).max(of_offset).max(near(lower)).max(near(upper))], [])
    });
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
        let bound = model.bound_towards(i, y[i]);
        add_row(i, if bound.is_finite() { bound } else { 0.0 });
    }
    for cone in &model.cones {
        cone.rows.clone().zip(&cone.vertex).for_each(|(i, vertex)| add_row(i, *vertex));
    }
    context.largest_coupled(model, sizes, variables)
}

/// Where x is 0 throughout, it has only the size that it would take to matter to F.
fn sizes_of_x<'a>(
    model: &Model,
    x: &[f64],
    magnitudes: &[f64],
    terms: &[f64],
    context: &Context<'a>,
) -> EntrySizes<'a> {
    let (Units { variables, gradient, .. }, mut sizes) = (context.units, context.pool.copy(magnitudes));
    fuse([terms, variables, gradient], [&mut sizes], |[terms, unit, gradient_unit], [size]| {
        ([size.max(terms * unit / gradient_unit)], [])
    });
    context.sizes(x, context.largest_coupled(model, sizes, variables))
}

/// The sizes of the stationarity equations. Unless measured, each is at least its slope times the largest x coupled to it.
fn sizes_of_gradient<'a>(
    model: &Model,
    magnitudes: Lent<'a>,
    terms: &[f64],
    context: &Context<'a>,
) -> EntrySizes<'a> {
    let (Units { variables, gradient, .. }, measured) = (context.units, context.terms.len());
    let mut sizes = context.largest_coupled(model, magnitudes, variables);
    sizes[..measured].fill(0.0);
    let data = [terms, &context.sizes.diagonal, &model.offset, variables, gradient];
    fuse(data, [&mut sizes], |[terms, diagonal, offset, unit, gradient_unit], [largest_x]| {
        let slope = if (diagonal != 0.0) | (offset != 0.0) { diagonal.abs() } else { gradient_unit / unit };
        ([terms.max(slope * largest_x)], [])
    });
    let mut largest = context.largest_coupled(model, sizes, gradient);
    for j in (0..measured).filter(|&j| context.terms[j] > 0.0) {
        largest[j] = terms[j];
    }
    context.sizes(terms, largest)
}

impl<'a> Context<'a> {
    fn magnitudes(&self, x: &[f64]) -> Lent<'a> {
        let mut sizes = self.pool.copy(self.start);
        sizes.resize(x.len(), 0.0);
        fuse([x], [&mut sizes], |[x], [start]| {
            ([x.abs().max(start.abs()).max(LEAST_SIZE / SOLVE_ERROR)], [])
        });
        sizes
    }

    /// For each variable, the largest size among those that it is coupled with, converted to its own unit.
    fn largest_coupled(&self, model: &Model, mut sizes: Lent<'a>, units: &[f64]) -> Lent<'a> {
        let Components { runs, labels } = self.sizes.components.get_or_init(|| Components::of(model));
        let mut largest = self.pool.zeros(*labels);
        fuse([units], [&mut sizes], |[unit], [size]| ([size / unit], []));
        for (run, label) in runs {
            largest[*label] = largest[*label].max(vector::max_abs(&sizes[run.clone()]));
        }
        runs.iter().for_each(|(run, label)| sizes[run.clone()].fill(largest[*label]));
        fuse([units], [&mut sizes], |[unit], [size]| ([size * unit], []));
        sizes
    }

    fn sizes(&self, own: &[f64], mut largest: Lent<'a>) -> EntrySizes<'a> {
        let floor = if self.is_interior { INTERIOR_FLOOR } else { SOLVE_ERROR };
        let mut sizes = self.pool.zeros(own.len());
        fuse([own], [&mut sizes, &mut largest], move |[own], [_, largest]| {
            ([own.abs() + floor * largest, SOLVE_ERROR * largest], [])
        });
        EntrySizes { sizes, noise: largest }
    }
}
