//! The KKT residuals of a point, in the user's units.

use std::sync::OnceLock;

use varineq_linalg::{Pool, fuse, vector};

use crate::backward_error::Components;
use crate::model::{Model, Pair, join};
use crate::scaling::Units;
use crate::smoothing::write_excess;

/// How the residuals of a point are measured.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Measure {
    /// As Euclidean lengths, with rows of unit length.
    Absolute,
    /// As LP and QP solvers do: each equation relative to its terms, and the duality gap relative to the objective.
    /// Models with cones are always measured in the absolute way.
    Relative {
        /// The constant of the objective, if F is the gradient of one.
        constant: Option<f64>,
    },
}

/// A point with multipliers y and z, for which `F(x) + Aᵀy + z` is nearly 0.
///
/// A multiplier is positive at an upper bound and negative at a lower one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// The variables, the extra ones included. They are within their bounds.
    pub x: Vec<f64>,
    /// y, one for each row.
    pub row_multipliers: Vec<f64>,
    /// z, one for each variable.
    pub bound_multipliers: Vec<f64>,
    /// How far x is from satisfying the rows and cones.
    pub primal: f64,
    /// How far the equation is from holding.
    pub dual: f64,
    /// How far the multipliers are from vanishing on constraints with slack.
    pub complementarity: f64,
    /// Whether the three are relative to the size of their terms.
    pub is_relative: bool,
}

impl Candidate {
    /// The largest of the three residuals.
    pub fn residual(&self) -> f64 {
        self.primal.max(self.dual).max(self.complementarity)
    }

    pub(crate) fn pair(&self) -> Pair {
        let mut pair = Pair::default();
        self.write_pair(&mut pair);
        pair
    }

    pub(crate) fn write_pair(&self, pair: &mut Pair) {
        pair.x.clone_from(&self.x);
        join([&self.row_multipliers, &self.bound_multipliers], &mut pair.y);
    }
}

/// What residuals are held against.
#[derive(Clone, Default)]
pub(crate) struct Sizes {
    /// The rows' lengths, with 1 for a zero row.
    pub(crate) rows: Vec<f64>,
    /// The diagonal of M.
    pub(crate) diagonal: Vec<f64>,
    /// The [`Model::penalty_slacks`] of the first model with these matrices.
    pub(crate) slacks: Vec<usize>,
    /// The natural sizes, once the model is scaled.
    pub(crate) units: Option<Units>,
    /// What stands in for those until then.
    pub(crate) units_of_diagonal: OnceLock<Units>,
    pub(crate) components: OnceLock<Components>,
}

impl Sizes {
    pub(crate) fn of(model: &Model) -> Self {
        let length =
            |i| Some(vector::norm(model.rows.row(i).values())).filter(|&norm| norm > 0.0).unwrap_or(1.0);
        let diagonal = (0..model.shape().1).map(|j| model.matrix.diagonal_entry(j)).collect();
        Self {
            rows: (0..model.rows.rows()).map(length).collect(),
            diagonal,
            slacks: model.penalty_slacks(),
            ..Self::default()
        }
    }
}

/// Rounds the pair into its variables' bounds and its multipliers' signs, and measures it.
pub(crate) fn measure(model: &Model, sizes: &Sizes, how: Measure, mut pair: Pair, pool: &Pool) -> Candidate {
    let (m, n) = model.shape();
    fuse([&model.lower[m..], &model.upper[m..]], [&mut pair.x], |[lower, upper], [x]| {
        ([x.max(lower).min(upper)], [])
    });
    let mut cones = model.cones.iter().peekable();
    for (i, y) in pair.y[..m].iter_mut().enumerate() {
        cones.next_if(|cone| cone.rows.end <= i);
        let is_in_cone = cones.peek().is_some_and(|cone| cone.rows.contains(&i));
        if !is_in_cone && model.bound_towards(i, *y).is_infinite() {
            *y = 0.0;
        }
    }
    let (mut activities, mut gradient) = (pool.zeros(m), pool.zeros(n));
    model.rows.apply(&pair.x, &mut activities);
    model.stationarity(&pair.x, &pair.y[..m], &mut gradient);
    let how = if model.cones.is_empty() { how } else { Measure::Absolute };
    let [primal, dual, complementarity] = match how {
        _ if !(vector::all_finite(&activities) && vector::all_finite(&gradient)) => [f64::INFINITY; 3],
        Measure::Absolute => absolute(model, &sizes.rows, &mut pair, [&activities, &gradient], pool),
        Measure::Relative { constant } => {
            let units = sizes.units.as_ref();
            let objective = units.map_or(1.0, |units| units.objective.min(1.0))
                + objective_size(model, &pair.x, constant);
            relative(model, units, &mut pair, [&activities, &gradient], objective)
        }
    };
    let (Pair { x, y: mut row_multipliers }, is_relative) = (pair, how != Measure::Absolute);
    let bound_multipliers = pool.copy(&row_multipliers[m..]).keep();
    row_multipliers.truncate(m);
    Candidate { x, row_multipliers, bound_multipliers, primal, dual, complementarity, is_relative }
}

/// The magnitude of the objective with or without its constant, whichever is less.
fn objective_size(model: &Model, x: &[f64], constant: Option<f64>) -> f64 {
    let linear = vector::dot(&model.offset, x);
    let Some(constant) = constant else { return linear.abs() };
    let mut product = vec![0.0; x.len()];
    model.matrix.apply(x, &mut product);
    let varying = linear + vector::dot(x, &product) / 2.0;
    varying.abs().min((varying + constant).abs())
}

#[inline(always)]
fn violation(activity: f64, lower: f64, upper: f64) -> f64 {
    (activity - upper).max(lower - activity).max(0.0)
}

/// The natural residual of the KKT system with rows of unit length, in three parts. Sets the variables' multipliers.
fn absolute(
    model: &Model,
    row_norms: &[f64],
    pair: &mut Pair,
    [activities, gradient]: [&[f64]; 2],
    pool: &Pool,
) -> [f64; 3] {
    let m = activities.len();
    let mut parts = [m, gradient.len(), m].map(|len| pool.zeros(len));
    let [primal, _, complementarity] = &mut parts;
    let of_rows = [activities, row_norms, &pair.y[..m], &model.lower[..m], &model.upper[..m]];
    fuse(of_rows, [primal, complementarity], |[activity, norm, y, lower, upper], _| {
        let slack = if y > 0.0 { upper - activity } else { activity - lower };
        ([violation(activity, lower, upper) / norm, (y.abs() * norm).min(slack.max(0.0) / norm)], [])
    });
    for cone in &model.cones {
        let (rows, [outside, _, mismatch]) = (cone.rows.clone(), &mut parts);
        let lengths = rows.clone().filter(|&i| !model.rows.row(i).values().is_empty()).map(|i| row_norms[i]);
        let norm = lengths.reduce(f64::max).unwrap_or(1.0);
        rows.clone().for_each(|i| {
            (outside[i], mismatch[i]) = (activities[i], activities[i] + norm * norm * pair.y[i])
        });
        for position in [&mut outside[rows.clone()], &mut mismatch[rows.clone()]] {
            write_excess(cone, position);
        }
        rows.for_each(|i| {
            (outside[i], mismatch[i]) = (outside[i] / norm, mismatch[i] / norm - norm * pair.y[i])
        });
    }
    let of_variables = [&pair.x, gradient, &model.lower[m..], &model.upper[m..]];
    fuse(of_variables, [&mut parts[1], &mut pair.y[m..]], |[x, g, lower, upper], _| {
        let dual = g.max(x - upper).min(x - lower);
        ([dual, dual - g], [])
    });
    parts.map(|part| vector::norm(&part))
}

/// Each equation relative to its terms, and a bound on the duality gap relative to the objective. Sets the variables'
/// multipliers.
///
/// The bound weighs every residual by its multiplier or variable, so that small errors in costly rows show.
fn relative(
    model: &Model,
    units: Option<&Units>,
    pair: &mut Pair,
    [activities, gradient]: [&[f64]; 2],
    objective: f64,
) -> [f64; 3] {
    let m = activities.len();
    let (mut primal, mut dual, mut gap) = (0f64, 0f64, 0.0);
    // Beside 1, an equation in tiny units would always seem to hold.
    let row_unit = |i: usize| units.map_or(1.0, |units| units.rows[i].min(1.0));
    let gradient_unit = |j: usize| units.map_or(1.0, |units| units.gradient[j].min(1.0));
    let mut terms: Vec<f64> =
        model.offset.iter().enumerate().map(|(j, q)| gradient_unit(j) + q.abs()).collect();
    if !model.matrix.values().is_empty() {
        for (i, term) in terms.iter_mut().enumerate() {
            *term += model.matrix.row(i).absolute_dot(&pair.x);
        }
    }
    for (i, &activity) in activities.iter().enumerate() {
        let (y, mut size) = (pair.y[i], row_unit(i));
        model.rows.row(i).for_each(|j, value| {
            size += (value * pair.x[j]).abs();
            terms[j] += (value * y).abs();
        });
        primal = primal.max(violation(activity, model.lower[i], model.upper[i]) / size);
        if y != 0.0 {
            gap += (y * (activity - model.bound_towards(i, y))).abs();
        }
    }
    for (j, (&x, &g)) in pair.x.iter().zip(gradient).enumerate() {
        let room = if g > 0.0 { x - model.lower[m + j] } else { model.upper[m + j] - x };
        let held = room <= x.abs().max(1.0);
        pair.y[m + j] = if held { -g } else { 0.0 };
        dual = dual.max(if held { 0.0 } else { g.abs() / terms[j] });
        gap += g.abs() * if held { room } else { x.abs() };
    }

    [primal, dual, gap / objective]
}
