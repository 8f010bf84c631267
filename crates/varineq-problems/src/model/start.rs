//! Points near a start at which a model's expressions are defined.

use varineq_expr::Functions;

use super::statement::Interval;
use crate::random::Random;

/// How far a start is moved, in turn, relative to its size or to 1.
const MOVES: [f64; 7] = [0.1, 1e-3, 1.0, 10.0, 1e-6, 1e3, 1e6];
const TRIES_A_MOVE: usize = 8;

/// The start within its bounds if that is defined. If not, only the variables of undefined outputs move.
pub(super) fn defined(functions: &Functions, start: &[f64], bounds: &[Interval]) -> Vec<f64> {
    let start: Vec<f64> = start.iter().zip(bounds).map(|(&x, bounds)| bounds.nearest(x)).collect();
    let undefined = |x: &[f64]| -> Vec<usize> {
        let values = functions.values(x);
        (0..values.len()).filter(|&row| values[row].is_nan()).collect()
    };
    let (mut best, mut rows, mut random) = (start.clone(), undefined(&start), Random::new(0));
    let Some(pattern) = (!rows.is_empty()).then(|| functions.slopes(&start)).flatten() else { return start };
    for (attempt, size) in (0..TRIES_A_MOVE).flat_map(|attempt| MOVES.map(|size| (attempt, size))) {
        // What overflows wants smaller numbers.
        let shrinking = if attempt % 2 == 1 { 0.1f64.powi(attempt as i32) } else { 1.0 };
        let mut trial = best.clone();
        for &j in rows.iter().flat_map(|&row| pattern.row(row).0) {
            // Logarithms and roots want positive numbers, so those come first.
            let share = if attempt == 0 { random.uniform(0.5, 1.0) } else { random.uniform(-1.0, 1.0) };
            trial[j] = moved(bounds[j].nearest(shrinking * start[j]), size * share, bounds[j]);
        }
        let mut left = undefined(&trial);
        if left.len() < rows.len() {
            std::mem::swap(&mut rows, &mut left);
            best = trial;
        }
        if rows.is_empty() {
            return best;
        }
    }
    start
}

/// A defined point without the zeros and ties of a start, at which the Jacobian shows its structure.
pub(super) fn generic(functions: &Functions, start: &[f64], bounds: &[Interval]) -> Vec<f64> {
    let (start, mut random) = (defined(functions, start, bounds), Random::new(1));
    let mut near = |size: f64| -> Vec<f64> {
        start
            .iter()
            .zip(bounds)
            .map(|(&x, &bounds)| moved(x, size * random.uniform(0.5, 1.0), bounds))
            .collect()
    };
    [1e-2, 1e-6].map(&mut near).into_iter().find(|x| functions.fault_at(x).is_none()).unwrap_or(start)
}

/// Moves away from a bound that x is at, and only part of the way to any other.
fn moved(x: f64, share: f64, Interval { lower, upper }: Interval) -> f64 {
    let step = share * x.abs().max(1.0);
    let step = if x <= lower {
        step.abs()
    } else if x >= upper {
        -step.abs()
    } else {
        step
    };
    let part = share.abs().min(0.5).max(share.abs() / (1.0 + share.abs()));
    x + step.min(part * (upper - x)).max(part * (lower - x))
}
