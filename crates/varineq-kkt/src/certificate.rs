//! Proofs that a scaled model has no solution, by Farkas' lemma.

use std::sync::Arc;

use varineq_linalg::{Matrix, SparseMatrix, vector};

use crate::interior::{Advance, Path};
use crate::linear::{REGULARISATION, System};
use crate::model::{Model, Pair, add_transpose_product};
use crate::watch::{Stopped, Watch};

/// A proof must show a violation of this size.
const MARGIN: f64 = 1e-9;
/// The same while a point within the tolerance may yet be found.
const WIDE_MARGIN: f64 = 1e-6;
/// It must be exact for a matrix whose entries differ from the true ones by at most this share.
const EXACTNESS: f64 = 1e-11;
/// In any units, a violation below this share of the products that make it up is their rounding error.
const ROUNDING: f64 = 1e-13;
/// Shares of the largest below which multipliers may be what an interior point leaves of 0.
const NEGLIGIBLE: [f64; 3] = [1e-13, 1e-9, 1e-5];
/// The margin grows by this share of the terms that cancel in the proof.
const CANCELLATION: f64 = 1e-3;
/// A guess is worth repairing if its leftover is below this share of the violation that it shows.
const NEARLY: f64 = 1e-3;
const MOST_REPAIRS: usize = 6;
const REPAIR_ACCURACY: f64 = 1e-10;

/// Why a model has no solution.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Proof {
    /// A lower bound is above its upper bound.
    CrossedBounds,
    /// Multipliers of the rows, then of the variables, that add the constraints up to `0 <= negative`.
    EmptySet(Vec<f64>),
    /// An unbounded ray: a direction d along which the set is unbounded, with `<F(x), d> < 0` all over the set.
    Escape(Vec<f64>),
}

/// Multipliers that add the constraints up to `0 <= negative`.
pub(crate) fn empty_set(model: &Model, watch: &Watch<'_>) -> Result<Option<Vec<f64>>, Stopped> {
    farkas(model.rows.entries().collect(), model.rows.rows(), &model.lower, &model.upper, watch)
}

/// The same from a guess of the rows' multipliers, if that is a proof by a wide margin.
pub(crate) fn confirmed(model: &Model, rows: &[f64]) -> Option<Vec<f64>> {
    NEGLIGIBLE.into_iter().find_map(|negligible| {
        verified(&model.rows, rows, [&model.lower, &model.upper], negligible, WIDE_MARGIN)
    })
}

/// The same from a guess that is nearly a proof, in far fewer factorisations than a solve of its own would take.
///
/// What spoils such a guess is a leftover on variables without the bound for it. Each round makes the least change of the
/// rows' multipliers that cancels on those variables.
pub(crate) fn repaired(model: &Model, system: &mut System, guess: &[f64]) -> Option<Vec<f64>> {
    let (m, n) = model.shape();
    let (mut y, mut must_cancel) = (normalised(guess.to_vec()), vec![false; n]);
    for round in 0..MOST_REPAIRS {
        let negligible = if round == 0 { NEGLIGIBLE[1] } else { NEGLIGIBLE[0] };
        for (i, y) in y.iter_mut().enumerate() {
            if y.abs() <= negligible || model.bound_towards(i, *y).is_infinite() {
                *y = 0.0;
            }
        }
        let mut sums = vec![0.0; n];
        add_transpose_product(&model.rows, &y, &mut sums);
        let (mut total, mut leftover) = (0.0, 0f64);
        for (c, y) in y.iter().copied().chain(sums.iter().map(|sum| -sum)).enumerate() {
            match y * model.bound_towards(c, y) {
                term if term.is_finite() => total += term,
                _ => leftover = leftover.max(y.abs()),
            }
        }
        tracing::debug!(round, total, leftover, "repairing a proof");
        if !(leftover > 0.0 && leftover < -NEARLY * total) {
            return None;
        }
        for (j, sum) in sums.iter_mut().enumerate() {
            // A sum that is only just on the right side would be on the wrong one in the next round.
            let is_at_risk =
                |sign: f64| model.bound_towards(m + j, sign).is_infinite() && sign * *sum <= leftover;
            must_cancel[j] |= is_at_risk(1.0) || is_at_risk(-1.0);
            *sum = if must_cancel[j] { *sum / leftover } else { 0.0 };
        }
        let of_rows = y.iter().map(|&y| f64::from(y != 0.0));
        let of_variables = must_cancel.iter().map(|&must_cancel| f64::from(!must_cancel) / REGULARISATION);
        system.factorise(model, &of_rows.chain(of_variables).collect::<Vec<_>>()).then_some(())?;
        let change = system.solve(model, &sums, &vec![0.0; m + n], REPAIR_ACCURACY);
        vector::add_scaled(&mut y, leftover, &change.y[..m]);
        if let Some(proof) = confirmed(model, &y) {
            return Some(proof);
        }
    }
    None
}

/// The same from the rows' part of a proof that had its margin in other units.
pub(crate) fn completed(model: &Model, rows: &[f64]) -> Option<Vec<f64>> {
    verified(&model.rows, rows, [&model.lower, &model.upper], 0.0, 0.0).map(normalised)
}

/// The same proof with 1 as its largest magnitude.
pub(crate) fn normalised(mut proof: Vec<f64>) -> Vec<f64> {
    let size = vector::max_abs(&proof);
    vector::scale(&mut proof, 1.0 / size);
    proof
}

/// A direction d along which the set is unbounded, with `<F(x), d> < 0` all over it.
///
/// There is one exactly when no x in the set has multipliers of the right signs, complementary or not.
pub(crate) fn unbounded_ray(model: &Model, watch: &Watch<'_>) -> Result<Option<Vec<f64>>, Stopped> {
    let (m, n) = model.shape();
    let rows = model.rows.entries().flat_map(|(i, j, value)| [(i, j, value), (m + j, n + i, value)]);
    let entries = rows.chain(model.matrix.entries().map(|(i, j, value)| (m + i, j, value))).collect();
    // The rows are A x and M x + Aᵀy, and the variables x and y. A multiplier is free towards a finite bound.
    let bounds = |own: &[f64], other: &[f64], infinity: f64| -> Vec<f64> {
        let open = |bound: &f64| if bound.is_finite() { infinity } else { 0.0 };
        let gradient = other[m..].iter().zip(&model.offset).map(|(bound, q)| open(bound) - q);
        own[..m]
            .iter()
            .copied()
            .chain(gradient)
            .chain(own[m..].iter().copied())
            .chain(own[..m].iter().map(open))
            .collect()
    };
    let lower = bounds(&model.lower, &model.upper, f64::NEG_INFINITY);
    let upper = bounds(&model.upper, &model.lower, f64::INFINITY);
    Ok(farkas(entries, m + n, &lower, &upper, watch)?.map(|y| y[m..m + n].iter().map(|y| -y).collect()))
}

/// Minimises the total violation of the `m` rows, whose multipliers are the proof if any is left.
fn farkas(
    mut entries: Vec<(usize, usize, f64)>,
    m: usize,
    lower: &[f64],
    upper: &[f64],
    watch: &Watch<'_>,
) -> Result<Option<Vec<f64>>, Stopped> {
    if m == 0 {
        return Ok(None);
    }
    let n = lower.len() - m;
    let Ok(own) = Matrix::from_triplets(m, n, &entries) else { return Ok(None) };
    entries.extend((0..m).flat_map(|i| [(i, n + i, 1.0), (i, n + m + i, -1.0)]));
    let Ok(rows) = Matrix::from_triplets(m, n + 2 * m, &entries) else { return Ok(None) };
    let extended = |values: &[f64], filler: f64| [values, &vec![filler; 2 * m]].concat();
    let elastic = Model {
        matrix: Arc::new(SparseMatrix::zeros(n + 2 * m, n + 2 * m).into()),
        offset: extended(&vec![0.0; n], 1.0),
        rows: Arc::new(rows),
        lower: extended(lower, 0.0),
        upper: extended(upper, f64::INFINITY),
        cones: Vec::new(),
        is_relaxed: false,
        kinks: Default::default(),
    };
    let Ok(mut system) = System::new(&elastic, false, false, None, watch.deadline) else { return Ok(None) };
    let Some(mut path) = Path::start(&elastic, &mut system, 1.0, true) else { return Ok(None) };
    loop {
        let (Pair { y, .. }, is_final) = match path.advance(&elastic, &mut system, watch)? {
            Advance::Interior(pair) => (pair, false),
            Advance::Polished(pair, exact) => (pair, exact),
            Advance::Ended => return Ok(None),
        };
        let proof = NEGLIGIBLE
            .into_iter()
            .find_map(|negligible| verified(&own, &y[..m], [lower, upper], negligible, MARGIN));
        if proof.is_some() || is_final {
            return Ok(proof);
        }
    }
}

/// Completes the rows' multipliers with those of the variables, if together they are a proof.
///
/// Each variable without the bound that it would need must cancel relative to its own terms. A merely small remainder
/// would rule out only the points up to some size.
fn verified(
    matrix: &Matrix,
    rows: &[f64],
    [lower, upper]: [&[f64]; 2],
    negligible: f64,
    margin: f64,
) -> Option<Vec<f64>> {
    let (m, size) = (rows.len(), vector::max_abs(rows));
    let bound = |c: usize, y: f64| if y > 0.0 { upper[c] } else { lower[c] };
    let (mut y, mut magnitudes) = (vec![0.0; lower.len()], vec![0.0; lower.len()]);
    (0..m)
        .filter(|&i| bound(i, rows[i]).is_finite() && rows[i].abs() > negligible * size)
        .for_each(|i| y[i] = rows[i] / size);
    let (of_rows, of_variables) = y.split_at_mut(m);
    for (i, multiplier) in of_rows.iter().enumerate().filter(|(_, y)| **y != 0.0) {
        magnitudes[i] = multiplier.abs();
        for (j, value) in matrix.row(i).entries() {
            of_variables[j] -= value * multiplier;
            magnitudes[m + j] += (value * multiplier).abs();
        }
    }
    let (mut total, mut terms, mut rounding) = (0.0, 1.0, 0.0);
    for (c, y) in y.iter_mut().enumerate() {
        let term = *y * bound(c, *y);
        if !term.is_finite() {
            (std::mem::take(y).abs() <= EXACTNESS * magnitudes[c]).then_some(())?;
            continue;
        }
        (total, terms) = (total + term, terms + CANCELLATION * term.abs());
        // Only the terms that speak for the proof count, so that a far bound cannot spoil it.
        if term < 0.0 {
            rounding += ROUNDING * magnitudes[c] * bound(c, *y).abs();
        }
    }
    (total < -(margin * terms).max(rounding)).then_some(y)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `x + y <= most`, with `x >= 0.1` and `y >= 0.2`, in these units.
    fn is_proved_empty(most: f64, unit: f64) -> bool {
        let row = Matrix::from_triplets(1, 2, &[(0, 0, 1.0), (0, 1, 1.0)]).unwrap();
        let lower = [f64::NEG_INFINITY, 0.1 * unit, 0.2 * unit];
        verified(&row, &[1.0], [&lower, &[most * unit, 1e19, 1e19]], 0.0, 0.0).is_some()
    }

    #[test]
    fn a_violation_must_exceed_the_rounding_of_its_terms() {
        for unit in [2f64.powi(-40), 1.0, 2f64.powi(40)] {
            assert!(!is_proved_empty(0.3, unit));
            assert!(is_proved_empty(0.3 - 1e-12, unit));
        }
    }
}
