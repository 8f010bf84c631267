//! Complementary pivoting, which needs no monotonicity: Lemke's method from any start, as in PATH.
//!
//! A position z for each constraint stands for the activity `clamp(z)` and the multiplier `z - clamp(z)`. The KKT equations
//! `N(z) = 0` are then piecewise linear, and the method follows `N(z) = t N(start)` from t = 1 until t = 0. The path can
//! run off to infinity or close on itself, so it is tried from several starts.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq_linalg::{DenseLu, DenseMatrix, vector};

use crate::linear::System;
use crate::model::{Model, Pair, Side};
use crate::polish::polish;
use crate::tuning::SLACK;
use crate::watch::{Stopped, Watch};

/// The most rows and variables together. Each pivot updates a dense inverse of this size.
const LARGEST: usize = 600;
/// The most starts, and the most entries of the inverse that all their pivots may update.
const MAX_STARTS: usize = 2000;
const BUDGET: f64 = 2e9;
/// Added to the diagonal, so that a singular start has a path too.
const REGULARISATION: f64 = 1e-10;
/// A rate this small beside the largest is rounding error, and no pivot.
const LEAST_PIVOT: f64 = 1e-13;
/// The residual of a solution, relative to the data.
const STATIONARY: f64 = 1e-8;
/// Lemke's start is this many times the size of F outside the bounds.
const FAR: f64 = 1e2;
/// A guess this near a bound is on it, and starts outside by at least the second, which breaks ties too.
const ON_BOUND: f64 = 1e-9;
const NUDGE: f64 = 1e-6;
/// A start inside a box goes at most this share of its width, before the jitter doubles that.
const DEEPEST: f64 = 0.4;
/// A path with more pivots than the first, plus the second for each unknown, has closed on itself.
const MAX_PIVOTS: usize = 100;
const PIVOTS_PER_UNKNOWN: usize = 20;
const PIVOTS_PER_CHECKPOINT: usize = 64;

pub(crate) fn suits(model: &Model) -> bool {
    model.lower.len() <= LARGEST
}

/// A solution of the scaled model. The first start is the guess, the second Lemke's, and the others are random.
pub(crate) fn solve(
    model: &Model,
    system: &mut System,
    guess: &Pair,
    starts: usize,
    watch: &Watch<'_>,
) -> Result<Option<Pair>, Stopped> {
    let (mut random, mut budget) = (ChaCha8Rng::seed_from_u64(0), BUDGET);
    for attempt in 0..starts.min(MAX_STARTS) {
        watch.checkpoint()?;
        let positions = start(model, guess, attempt, &mut random);
        budget -= (positions.len() as f64).powi(3);
        if let Some(mut path) = Homotopy::new(model, positions)
            && path.follow(&mut budget, watch)?
            && let (pair, true) = polish(model, system, watch, path.pair(), path.sides)?
            && is_stationary(model, &pair)
        {
            tracing::debug!(attempt, "complementary pivoting");
            return Ok(Some(pair));
        }
        if budget < 0.0 {
            break;
        }
    }
    Ok(None)
}

/// The regularisation can end a path at a huge point, beside which any error looks like rounding.
fn is_stationary(model: &Model, Pair { x, y }: &Pair) -> bool {
    let mut residual = vec![0.0; x.len()];
    model.stationarity(x, y, &mut residual);
    vector::max_abs(&residual) <= STATIONARY * (1.0 + vector::max_abs(&model.offset))
}

/// Positions that lie on no bound, and are random enough that the path meets no two bounds at once.
fn start(model: &Model, guess: &Pair, attempt: usize, random: &mut ChaCha8Rng) -> Vec<f64> {
    let (m, n) = model.shape();
    let (mut activities, mut value) = (vec![0.0; m + n], vec![0.0; n]);
    model.activities(&guess.x, &mut activities);
    model.stationarity(&guess.x, &guess.y[..m], &mut value);
    let far = FAR * (1.0 + vector::max_abs(&value));
    let (size, share_inside) = (10f64.powf(random.random_range(-2.0..1.0)), random.random::<f64>());
    let position = |c: usize| {
        let (lower, upper, jitter) = (model.lower[c], model.upper[c], random.random_range(1.0..2.0));
        let (activity, gradient) =
            (activities[c].max(lower).min(upper), if c < m { guess.y[c] } else { -value[c - m] });
        let side = if upper - activity < activity - lower { Side::Upper } else { Side::Lower };
        let (bound, outward) = (model.bound(c, side), side.sign());
        let outside = |distance: f64| bound + outward * distance * jitter;
        let inside = |distance: f64| bound - outward * distance.min(DEEPEST * (upper - lower)) * jitter;
        match attempt {
            _ if bound.is_infinite() => activity,
            _ if lower == upper => bound + gradient,
            0 if (activity - bound).abs() > ON_BOUND => activity,
            0 => bound + outward * gradient.abs().max(NUDGE) * (1.0 + NUDGE * jitter),
            1 if c < m => inside(1.0),
            1 => outside(far),
            _ if random.random_bool(share_inside) => inside(size * random.random::<f64>()),
            _ => outside(size * random.random::<f64>()),
        }
    };
    (0..m + n).map(position).collect()
}

struct Homotopy<'a> {
    model: &'a Model,
    /// The positions, then t.
    values: Vec<f64>,
    /// The bound that each position is beyond.
    sides: Vec<Option<Side>>,
    /// The transposes of M and A, whose rows are the columns of variables between their bounds.
    transposes: [varineq_linalg::Matrix; 2],
    residual_at_start: Vec<f64>,
    /// All unknowns but the one that drives the path, and the inverse of their columns.
    basis: Vec<usize>,
    inverse: DenseMatrix,
}

impl<'a> Homotopy<'a> {
    fn new(model: &'a Model, mut values: Vec<f64>) -> Option<Self> {
        let (size, m) = (values.len(), model.shape().0);
        let side = |c: usize| match values[c] {
            z if z <= model.lower[c] => Some(Side::Lower),
            z if z >= model.upper[c] => Some(Side::Upper),
            _ => None,
        };
        let sides = (0..size).map(side).collect();
        values.push(1.0);
        let mut path = Self {
            model,
            values,
            sides,
            transposes: [model.matrix.transpose(), model.rows.transpose()],
            residual_at_start: vec![0.0; size],
            basis: (0..size).collect(),
            inverse: DenseMatrix::default(),
        };
        let Pair { x, y } = path.pair();
        let (of_rows, of_variables) = path.residual_at_start.split_at_mut(m);
        model.rows.apply(&x, of_rows);
        (0..m).for_each(|c| of_rows[c] -= path.values[c] - y[c]);
        model.stationarity(&x, &y, of_variables);
        let mut columns = DenseMatrix::zeros(size, size);
        (0..size).for_each(|c| path.write_column(c, columns.row_mut(c)));
        let mut lu = DenseLu::default();
        *lu.matrix_mut() = columns.transpose();
        lu.factorise().ok()?;
        path.inverse = lu.inverse().ok()?;
        Some(path)
    }

    fn pair(&self) -> Pair {
        let activity = |c: usize| self.sides[c].map_or(self.values[c], |side| self.model.bound(c, side));
        let constraints = 0..self.sides.len();
        Pair {
            x: constraints.clone().skip(self.model.shape().0).map(activity).collect(),
            y: constraints.map(|c| self.values[c] - activity(c)).collect(),
        }
    }

    /// The derivative of `N(z) - t N(start)` by one unknown, on its present piece.
    fn write_column(&self, unknown: usize, column: &mut [f64]) {
        let m = self.model.shape().0;
        column.fill(0.0);
        match self.sides.get(unknown) {
            None => vector::add_scaled(column, -1.0, &self.residual_at_start),
            Some(None) if unknown < m => column[unknown] = -1.0,
            Some(Some(_)) if unknown >= m => column[unknown] = 1.0,
            Some(Some(_)) => {
                self.model.rows.row(unknown).add_to(1.0, &mut column[m..]);
                column[unknown] = -REGULARISATION;
            }
            Some(None) => {
                self.transposes[0].row(unknown - m).add_to(1.0, &mut column[m..]);
                self.transposes[1].row(unknown - m).add_to(1.0, &mut column[..m]);
                column[unknown] += REGULARISATION;
            }
        }
    }

    /// How long an unknown can move at this rate before its piece ends.
    fn room(&self, unknown: usize, rate: f64) -> f64 {
        let end = match self.sides.get(unknown) {
            None if rate < 0.0 => 0.0,
            Some(_) if self.model.is_equality(unknown) => return f64::INFINITY,
            Some(None) => self.model.bound_towards(unknown, rate),
            Some(&Some(side)) if side.sign() * rate < 0.0 => self.model.bound(unknown, side),
            _ => return f64::INFINITY,
        };
        ((end - self.values[unknown]) / rate).max(0.0)
    }

    /// Returns whether the path reached t = 0.
    fn follow(&mut self, budget: &mut f64, watch: &Watch<'_>) -> Result<bool, Stopped> {
        let size = self.basis.len();
        let (mut driver, mut direction) = (size, -1.0);
        let [mut column, mut response] = [(); 2].map(|()| vec![0.0; size]);
        for pivot in 1..MAX_PIVOTS + PIVOTS_PER_UNKNOWN * size {
            if pivot % PIVOTS_PER_CHECKPOINT == 0 {
                watch.checkpoint()?;
            }
            *budget -= (size * size) as f64;
            self.write_column(driver, &mut column);
            self.inverse.apply(&column, &mut response);
            let negligible = LEAST_PIVOT * vector::max_abs(&response);
            let (mut length, mut blocker) = (self.room(driver, direction), None);
            for (k, &unknown) in
                self.basis.iter().enumerate().filter(|(k, _)| response[*k].abs() > negligible)
            {
                let room = self.room(unknown, -direction * response[k]);
                if room < length {
                    (length, blocker) = (room, Some(k));
                }
            }
            if !length.is_finite() {
                return Ok(false);
            }
            self.values[driver] += length * direction;
            self.basis
                .iter()
                .zip(&response)
                .for_each(|(&c, rate)| self.values[c] -= length * direction * rate);
            if let Some(k) = blocker {
                direction *= -response[k].signum();
                driver = std::mem::replace(&mut self.basis[k], driver);
                self.replace_column(k, &response, &mut column);
            }
            if self.values[size] <= SLACK || driver == size {
                return Ok(true);
            }
            let entered = if direction > 0.0 { Side::Upper } else { Side::Lower };
            self.sides[driver] = self.sides[driver].is_none().then_some(entered);
        }
        Ok(false)
    }

    /// Updates the inverse for a new column in place `k`, given the old inverse times that column.
    fn replace_column(&mut self, k: usize, response: &[f64], pivot_row: &mut [f64]) {
        vector::scale(self.inverse.row_mut(k), 1.0 / response[k]);
        pivot_row.copy_from_slice(self.inverse.row(k));
        for i in (0..response.len()).filter(|&i| i != k && response[i] != 0.0) {
            vector::add_scaled(self.inverse.row_mut(i), -response[i], pivot_row);
        }
    }
}
