//! The KKT residuals of a point, in the user's units.

use varineq_core::Problem;
use varineq_linalg::vector;

use super::model::{Model, Pair};
use super::setup::Setup;
use crate::Kkt;

/// Rounds the pair into its variables' bounds and its multipliers' signs, and measures it.
pub(super) fn measure(model: &Model, setup: &Setup, problem: &Problem<'_>, pair: &mut Pair) -> Kkt {
    let (m, n) = model.shape();
    for (j, x) in pair.x.iter_mut().enumerate() {
        *x = x.max(model.lower[m + j]).min(model.upper[m + j]);
    }
    for (i, y) in pair.y[..m].iter_mut().enumerate() {
        if (if *y > 0.0 { model.upper[i] } else { model.lower[i] }).is_infinite() {
            *y = 0.0;
        }
    }
    let (mut levels, mut gradient) = (vec![0.0; m], vec![0.0; n]);
    model.rows.apply(&pair.x, &mut levels);
    model.stationarity(&pair.x, &pair.y[..m], &mut gradient);
    let scaled = problem.has_scaled_kkt();
    let [primal, dual, complementarity] = match scaled {
        _ if !(vector::all_finite(&levels) && vector::all_finite(&gradient)) => [f64::INFINITY; 3],
        true => {
            relative(model, &setup.units, pair, [&levels, &gradient], objective_size(model, problem, &pair.x))
        }
        false => absolute(model, &setup.row_norms, pair, &levels, &gradient),
    };
    let (row_multipliers, bound_multipliers) = (pair.y[..m].to_vec(), pair.y[m..].to_vec());
    Kkt { row_multipliers, bound_multipliers, primal, dual, complementarity, scaled, is_residual: true }
}

pub(super) fn worst(kkt: &Kkt) -> f64 {
    kkt.primal.max(kkt.dual).max(kkt.complementarity)
}

/// The magnitude of the objective with or without its constant, whichever is less.
fn objective_size(model: &Model, problem: &Problem<'_>, x: &[f64]) -> f64 {
    match problem.operator().potential(x).zip(problem.operator().potential(&vec![0.0; x.len()])) {
        Some((objective, constant)) => objective.abs().min((objective - constant).abs()),
        None => vector::dot(&model.offset, x).abs(),
    }
}

fn violation(model: &Model, i: usize, level: f64) -> f64 {
    (level - model.upper[i]).max(model.lower[i] - level).max(0.0)
}

/// The natural residual of the KKT system with rows of unit length, in three parts. Sets the variables' multipliers.
fn absolute(model: &Model, row_norms: &[f64], pair: &mut Pair, levels: &[f64], gradient: &[f64]) -> [f64; 3] {
    let m = levels.len();
    let mut parts = [vec![0.0; m], vec![0.0; gradient.len()], vec![0.0; m]];
    for (i, (&level, &norm)) in levels.iter().zip(row_norms).enumerate() {
        let y = pair.y[i];
        let slack = if y > 0.0 { model.upper[i] - level } else { level - model.lower[i] };
        (parts[0][i], parts[2][i]) =
            (violation(model, i, level) / norm, (y.abs() * norm).min(slack.max(0.0) / norm));
    }
    for (j, (&x, &g)) in pair.x.iter().zip(gradient).enumerate() {
        parts[1][j] = g.max(x - model.upper[m + j]).min(x - model.lower[m + j]);
        pair.y[m + j] = parts[1][j] - g;
    }
    parts.map(|part| vector::norm(&part))
}

/// Each equation relative to its terms, and a bound on the duality gap relative to the objective. Sets the variables'
/// multipliers.
///
/// The bound weighs every residual by its multiplier or variable, so that small errors with large prices show.
fn relative(
    model: &Model,
    units: &[f64],
    pair: &mut Pair,
    [levels, gradient]: [&[f64]; 2],
    objective: f64,
) -> [f64; 3] {
    let m = levels.len();
    let (mut primal, mut dual, mut gap) = (0f64, 0f64, 0.0);
    // Beside 1, an equation in tiny units would always seem to hold.
    let unit = |c: usize| units.get(c).map_or(1.0, |unit| unit.min(1.0));
    let mut terms: Vec<f64> = model.offset.iter().enumerate().map(|(j, q)| unit(m + j) + q.abs()).collect();
    model.matrix.entries().for_each(|(i, j, value)| terms[i] += (value * pair.x[j]).abs());
    for (i, &level) in levels.iter().enumerate() {
        let (y, mut size) = (pair.y[i], unit(i));
        for (j, value) in model.rows.row(i).entries() {
            size += (value * pair.x[j]).abs();
            terms[j] += (value * y).abs();
        }
        primal = primal.max(violation(model, i, level) / size);
        if y != 0.0 {
            gap += (y * (level - if y > 0.0 { model.upper[i] } else { model.lower[i] })).abs();
        }
    }
    for (j, (&x, &g)) in pair.x.iter().zip(gradient).enumerate() {
        let room = if g > 0.0 { x - model.lower[m + j] } else { model.upper[m + j] - x };
        let held = room <= x.abs().max(1.0);
        pair.y[m + j] = if held { -g } else { 0.0 };
        dual = dual.max(if held { 0.0 } else { g.abs() / terms[j] });
        gap += g.abs() * if held { room } else { x.abs() };
    }

    [primal, dual, gap / (1.0 + objective)]
}
