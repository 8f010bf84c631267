//! A dual active-set method for strongly monotone operators: that of Goldfarb and Idnani, without symmetry.
//!
//! From the unconstrained solution, it raises the multiplier of one violated constraint at a time. Without symmetry
//! nothing rules out a cycle, so the pivots are limited, and the caller checks the answer.

mod working_set;

use varineq_linalg::{DenseLu, DenseMatrix, Pool, vector};

use self::working_set::WorkingSet;
use crate::model::{Model, Pair, Side};
use crate::tuning::SLACK;
use crate::watch::{Stopped, Watch};

/// A constraint whose curvature falls to this share of its own depends on the working set.
const DEPENDENT: f64 = 1e-11;
/// A guessed constraint must clear that by this factor, since nothing shows that it is needed.
const GUESS_MARGIN: f64 = 1e4;
/// A dependent constraint holds if it is violated by at most this many times the slack, which its members pass on.
const IMPLIED_SLACK: f64 = 1e3;
/// A rate this small beside the largest is rounding error, and blocks no step.
const LEAST_RATE: f64 = 1e-12;
/// More pivots than the first, plus the second for each variable, are taken for a cycle.
const MAX_PIVOTS: usize = 50;
const PIVOTS_PER_VARIABLE: usize = 10;
/// The shortlist has this many constraints, and one more for so many variables.
const SHORTLIST: usize = 4;
const VARIABLES_PER_CANDIDATE: usize = 16;

#[derive(Clone)]
pub(crate) struct Pivoting {
    /// The transpose of M⁻¹, whose rows are the responses of x to unit changes of F.
    inverse: DenseMatrix,
    set: WorkingSet,
    x: Vec<f64>,
    activities: Vec<f64>,
    /// The most violated constraints at the last full scan, which are tried again before another.
    shortlist: Vec<(f64, usize)>,
    /// The members, and constraints that the members imply.
    settled: Vec<bool>,
    /// For the entering constraint: its normal, its response, that response with the members held, and their multipliers.
    normal: Vec<f64>,
    response: Vec<f64>,
    direction: Vec<f64>,
    column: Vec<f64>,
}

impl Pivoting {
    pub(crate) fn new(model: &Model) -> Option<Self> {
        let (m, n) = model.shape();
        let mut lu = DenseLu::default();
        *lu.matrix_mut() = model.matrix.to_dense().ok()?.transpose();
        lu.factorise().ok()?;
        let [x, normal, response, direction] = [(); 4].map(|()| vec![0.0; n]);
        let (set, activities, settled) = (WorkingSet::new(n), vec![0.0; m + n], vec![false; m + n]);
        let (shortlist, column) = (Vec::with_capacity(m + n), Vec::with_capacity(n));
        Some(Self {
            inverse: lu.inverse().ok()?,
            set,
            x,
            activities,
            shortlist,
            settled,
            normal,
            response,
            direction,
            column,
        })
    }

    /// Makes the working set the independent part of `sides`, and keeps the members that are already there.
    pub(crate) fn hold(
        &mut self,
        model: &Model,
        sides: &mut [Option<Side>],
        watch: &Watch<'_>,
    ) -> Result<(), Stopped> {
        for k in (0..self.set.members.len()).rev() {
            match sides[self.set.members[k].0].take() {
                Some(side) => self.set.members[k].1 = side,
                None => {
                    self.set.remove(k);
                    watch.checkpoint()?;
                }
            }
        }
        for (c, side) in sides.iter().enumerate().filter_map(|(c, side)| Some((c, (*side)?))) {
            let own = self.load(model, c);
            if let Some(curvature) = self.project(GUESS_MARGIN * own) {
                self.set.add((c, side), 0.0, [&self.normal, &self.response], &self.column, curvature);
            }
            watch.checkpoint()?;
        }
        Ok(())
    }

    /// Solves from the present working set and returns whether that worked. If not, it empties the set.
    pub(crate) fn solve(
        &mut self,
        model: &Model,
        row_norms: &[f64],
        watch: &Watch<'_>,
    ) -> Result<bool, Stopped> {
        for k in (0..self.set.members.len()).rev() {
            let (c, side) = self.set.members[k];
            if model.bound(c, side).is_infinite() {
                self.set.remove(k);
            }
        }
        self.x.fill(0.0);
        self.set.multipliers.fill(0.0);
        self.shortlist.clear();
        self.make_dual_feasible(model, watch)?;
        self.refine(model);
        let (limit, mut refined) = (MAX_PIVOTS + PIVOTS_PER_VARIABLE * self.x.len(), true);
        for pivot in 1..limit {
            match self.most_violated(model, row_norms) {
                Some((c, side)) if self.enter(model, (c, side), row_norms, watch)? => {
                    refined = false;
                    watch.checkpoint()?;
                }
                Some(_) => break,
                None if refined => {
                    tracing::debug!(pivots = pivot, active = self.set.members.len(), "pivoting");
                    return Ok(true);
                }
                None => {
                    self.make_dual_feasible(model, watch)?;
                    refined = true;
                }
            }
        }
        self.set.clear();
        Ok(false)
    }

    /// The present point, with the variables that a bound holds exactly at it.
    pub(crate) fn pair(&self, model: &Model, pool: &Pool) -> Pair {
        let (mut x, mut y) = (pool.copy(&self.x).keep(), pool.zeros(self.activities.len()).keep());
        for (&(c, side), &multiplier) in self.set.members.iter().zip(&self.set.multipliers) {
            y[c] = multiplier;
            if let Some(j) = c.checked_sub(model.rows.rows()) {
                x[j] = model.bound(c, side);
            }
        }
        Pair { x, y }
    }

    /// Removes the error in stationarity and in the members' activities.
    fn refine(&mut self, model: &Model) {
        let residual = &mut self.direction;
        model.matrix.apply(&self.x, residual);
        vector::add_scaled(residual, 1.0, &model.offset);
        self.set.normals.add_block_transpose(&self.set.multipliers, residual);
        vector::scale(residual, -1.0);
        self.inverse.add_block_transpose(residual, &mut self.x);
        self.restore(model);
    }

    fn restore(&mut self, model: &Model) {
        self.set.restore(&mut self.x, |c, side| model.bound(c, side), &mut self.column);
        vector::add_scaled(&mut self.set.multipliers, 1.0, &self.column);
    }

    /// Solves on the working set, and releases members until every multiplier has its sign.
    fn make_dual_feasible(&mut self, model: &Model, watch: &Watch<'_>) -> Result<(), Stopped> {
        self.refine(model);
        loop {
            let signed = |k: usize| self.set.members[k].1.sign() * self.set.multipliers[k];
            let floor = -SLACK * vector::max_abs(&self.set.multipliers);
            let wrong = (0..self.set.members.len())
                .filter(|&k| signed(k) < floor && !model.is_equality(self.set.members[k].0));
            let Some(worst) = wrong.min_by(|&a, &b| signed(a).total_cmp(&signed(b))) else { break };
            vector::add_scaled(&mut self.x, self.set.multipliers[worst], self.set.responses.row(worst));
            self.set.remove(worst);
            self.restore(model);
            watch.checkpoint()?;
        }
        self.settled.fill(false);
        self.set.members.iter().for_each(|member| self.settled[member.0] = true);
        Ok(())
    }

    fn most_violated(&mut self, model: &Model, row_norms: &[f64]) -> Option<(usize, Side)> {
        let (m, slack) = (row_norms.len(), SLACK * vector::max_abs(&self.x));
        let excess = |c: usize, activity: f64| {
            let (above, below) = (activity - model.upper[c], model.lower[c] - activity);
            if above > below { above } else { below }
        };
        let violation =
            |c: usize, activity: f64| excess(c, activity) / if c < m { row_norms[c] } else { 1.0 };
        self.shortlist.retain_mut(|(amount, c)| {
            self.activities[*c] = if *c < m { model.rows.row(*c).dot(&self.x) } else { self.x[*c - m] };
            let now = violation(*c, self.activities[*c]);
            // A constraint that has eased much is probably no longer among the worst.
            now > slack.max(0.5 * *amount) && !self.settled[*c]
        });
        if self.shortlist.is_empty() {
            model.activities(&self.x, &mut self.activities);
            let violated = (0..self.activities.len())
                .filter(|&c| excess(c, self.activities[c]) > 0.0 && !self.settled[c]);
            self.shortlist.extend(
                violated.map(|c| (violation(c, self.activities[c]), c)).filter(|entry| entry.0 > slack),
            );
            let keep = SHORTLIST + self.x.len() / VARIABLES_PER_CANDIDATE;
            if self.shortlist.len() > keep {
                self.shortlist.select_nth_unstable_by(keep, |a, b| b.0.total_cmp(&a.0));
                self.shortlist.truncate(keep);
            }
        }
        let now = |c: usize| violation(c, self.activities[c]);
        let c = self.shortlist.iter().map(|entry| entry.1).max_by(|&a, &b| now(a).total_cmp(&now(b)))?;
        Some((c, model.side_passed(c, self.activities[c])))
    }

    /// Loads constraint `c` as the entering one, and returns its curvature with nothing held.
    fn load(&mut self, model: &Model, c: usize) -> f64 {
        let m = model.rows.rows();
        self.normal.fill(0.0);
        if c < m {
            model.rows.row(c).add_to(1.0, &mut self.normal);
        } else {
            self.normal[c - m] = 1.0;
        }
        self.inverse.apply_transpose(&self.normal, &mut self.response);
        vector::dot(&self.normal, &self.response)
    }

    /// Sets `direction` and `column`, and returns the curvature that is left, if it is not negligible beside `own`.
    fn project(&mut self, own: f64) -> Option<f64> {
        self.direction.copy_from_slice(&self.response);
        self.set.restore(&mut self.direction, |_, _| 0.0, &mut self.column);
        Some(vector::dot(&self.normal, &self.direction))
            .filter(|&left| left > DEPENDENT * own && !self.set.is_full())
    }

    /// Raises the multiplier of `c` until it holds, and releases the members whose multipliers reach zero on the way.
    fn enter(
        &mut self,
        model: &Model,
        (c, side): (usize, Side),
        row_norms: &[f64],
        watch: &Watch<'_>,
    ) -> Result<bool, Stopped> {
        let (own, sign, mut multiplier) = (self.load(model, c), side.sign(), 0.0);
        loop {
            let curvature = self.project(own);
            let excess = sign * (vector::dot(&self.normal, &self.x) - model.bound(c, side));
            let size = row_norms.get(c).unwrap_or(&1.0) * vector::max_abs(&self.x);
            if curvature.is_none() && multiplier == 0.0 && excess <= IMPLIED_SLACK * SLACK * size {
                self.settled[c] = true;
                return Ok(true);
            }
            let (mut length, mut blocker) =
                (curvature.map_or(f64::INFINITY, |curvature| excess / curvature), None);
            let negligible = LEAST_RATE * vector::max_abs(&self.column);
            for (k, &(member, held)) in self.set.members.iter().enumerate() {
                let (rate, left) =
                    (sign * held.sign() * self.column[k], held.sign() * self.set.multipliers[k]);
                if rate > negligible && left < length * rate && !model.is_equality(member) {
                    (length, blocker) = (left.max(0.0) / rate, Some(k));
                }
            }
            if !length.is_finite() {
                return Ok(false);
            }
            vector::add_scaled(&mut self.x, -sign * length, &self.direction);
            vector::add_scaled(&mut self.set.multipliers, -sign * length, &self.column);
            multiplier += sign * length;
            match (blocker, curvature) {
                (Some(k), _) => {
                    self.settled[self.set.members[k].0] = false;
                    self.set.remove(k);
                    watch.checkpoint()?;
                }
                (None, None) => return Ok(false),
                (None, Some(curvature)) => {
                    self.set.add(
                        (c, side),
                        multiplier,
                        [&self.normal, &self.response],
                        &self.column,
                        curvature,
                    );
                    self.settled[c] = true;
                    return Ok(true);
                }
            }
        }
    }
}
