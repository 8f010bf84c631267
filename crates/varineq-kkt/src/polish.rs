//! Proximal semismooth Newton steps on a scaled model, for warm starts and the last digits.

use varineq_linalg::vector;

use crate::linear::{SOFTNESS, System};
use crate::model::{Model, Pair, Side};
use crate::watch::{Stopped, Watch};

const MAX_ROUNDS: usize = 8;
/// Solves with one factorisation. Each is a proximal step, so the result stays near the start in flat directions.
const REPEATS: usize = 4;
/// Violations and wrong signs below this share of the largest entry are rounding error.
const SLACK: f64 = 1e-13;

/// Solves with the guessed bounds held, and corrects the guess for as long as the corrections get fewer.
///
/// Returns the last point, and whether its guess was right.
pub(crate) fn polish(
    model: &Model,
    system: &mut System,
    watch: &Watch<'_>,
    mut pair: Pair,
    mut sides: Vec<Option<Side>>,
) -> Result<(Pair, bool), Stopped> {
    // A guess that is wrong in more places than this will not be mended in a few rounds.
    let mut fewest = 20 + sides.len() / 10;
    for round in 0..MAX_ROUNDS {
        watch.checkpoint()?;
        let held = |c: usize| {
            if model.is_equality(c) {
                Some(model.lower[c])
            } else {
                sides[c].map(|side| model.bound(c, side))
            }
        };
        let held: Vec<Option<f64>> = (0..sides.len()).map(held).collect();
        let Some((levels, error)) = solve_equalities(model, system, &held, &mut pair) else { break };
        let (x_slack, y_slack) =
            (SLACK * vector::max_abs(&pair.x).max(1e-3), SLACK * vector::max_abs(&pair.y).max(1e-3));
        let mut changes = 0;
        for (c, side) in sides.iter_mut().enumerate().filter(|(c, _)| !model.is_equality(*c)) {
            let is_violated = |side: &Side| side.sign() * (levels[c] - model.bound(c, *side)) > x_slack;
            let next = match *side {
                Some(side) => Some(side).filter(|side| side.sign() * pair.y[c] >= -y_slack),
                None => Side::BOTH.into_iter().find(is_violated),
            };
            changes += usize::from(std::mem::replace(side, next) != next);
        }
        tracing::debug!(round, changes, error, "active set");
        if changes == 0 || changes >= fewest {
            return Ok((pair, changes == 0 && error <= 1e-11));
        }
        fewest = changes;
    }
    Ok((pair, false))
}

/// Moves the pair to the stationary point with the `held` levels, and returns all levels and the relative error.
fn solve_equalities(
    model: &Model,
    system: &mut System,
    held: &[Option<f64>],
    pair: &mut Pair,
) -> Option<(Vec<f64>, f64)> {
    let weights: Vec<f64> = held.iter().map(|level| f64::from(level.is_some()) / SOFTNESS).collect();
    system.factorise(model, &weights).then_some(())?;
    pair.y.iter_mut().zip(held).filter(|(_, level)| level.is_none()).for_each(|(y, _)| *y = 0.0);
    let (mut levels, mut residual) = (vec![0.0; held.len()], vec![0.0; pair.x.len()]);
    let mut error = f64::INFINITY;
    for repeat in 0..=REPEATS {
        pair.x.iter_mut().zip(&held[model.rows.rows()..]).for_each(|(x, level)| *x = level.unwrap_or(*x));
        model.levels(&pair.x, &mut levels);
        model.stationarity(&pair.x, &pair.y, &mut residual);
        let gaps: Vec<f64> =
            held.iter().zip(&levels).map(|(held, level)| held.map_or(0.0, |held| held - level)).collect();
        let size = vector::max_abs(&pair.x) + vector::max_abs(&pair.y) + 1e-3;
        let before =
            std::mem::replace(&mut error, (vector::max_abs(&gaps) + vector::max_abs(&residual)) / size);
        if repeat == REPEATS || (repeat > 0 && error < 1e-15) || (repeat > 1 && error > before / 2.0) {
            break;
        }
        let direction = system.solve(model, &residual, &gaps, 1e-9);
        vector::add_scaled(&mut pair.x, 1.0, &direction.x);
        vector::add_scaled(&mut pair.y, 1.0, &direction.y);
    }
    error.is_finite().then_some((levels, error))
}
