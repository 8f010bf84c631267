//! One guess of the active set, on which the problem is a linear system.

use varineq_linalg::{Lent, Pool, fuse, vector};

use crate::linear::{REGULARISATION, System};
use crate::model::{Model, Pair, Side};
use crate::polish::polish_for;
use crate::tuning::{LEAST_SIZE, SLACK};
use crate::watch::{Stopped, Watch};

/// The weight that holds a constraint at its bound.
const HOLDING: f64 = 1.0 / REGULARISATION;
/// The relative error of a solution.
const EXACT: f64 = 1e-14;
/// A solve should leave at most this share of the error. If not, the system is singular or its factors are unstable.
const GAIN: f64 = 1e-2;
/// Factors whose rounding errors leave this share get a larger regularisation.
const UNSTABLE: f64 = 1e-4;
/// A guess is wrong only by more than this many times the error of the solve.
const ERROR_MARGIN: f64 = 10.0;
/// Constraints are looked through in groups of this many, which is quick where none is wrong.
const GROUP: usize = 32;

/// A point, and the bounds that are thought to hold at the solution.
#[derive(Clone, Copy)]
pub(crate) struct Guess<'a> {
    pub(crate) pair: &'a Pair,
    pub(crate) sides: &'a [Option<Side>],
    /// If not, the sides are merely those that the point meets.
    pub(crate) has_multipliers: bool,
}

/// A point with the multipliers of the rows.
pub(super) struct Point<'a> {
    x: Lent<'a>,
    y: Lent<'a>,
    /// `F(x) + Aᵀ y`, which the multipliers of the variables have to cancel.
    gradient: Lent<'a>,
    /// `A x`.
    activities: Lent<'a>,
    /// That of x and y. No other entry takes up the rounding errors in the multipliers of the variables.
    pub(super) size: f64,
}

impl<'a> Point<'a> {
    fn new(x: Lent<'a>, y: Lent<'a>, pool: &'a Pool) -> Self {
        Self { gradient: pool.zeros(x.len()), activities: pool.zeros(y.len()), x, y, size: 0.0 }
    }

    fn evaluate(&mut self, model: &Model) {
        model.rows.apply(&self.x, &mut self.activities);
        model.stationarity(&self.x, &self.y, &mut self.gradient);
        self.measure();
    }

    fn measure(&mut self) {
        self.size = vector::max_abs(&self.x) + vector::max_abs(&self.y) + LEAST_SIZE;
    }

    pub(super) fn activity(&self, c: usize) -> f64 {
        c.checked_sub(self.y.len()).map_or_else(|| self.activities[c], |j| self.x[j])
    }

    /// That of a constraint that is held.
    pub(super) fn multiplier(&self, c: usize) -> f64 {
        c.checked_sub(self.y.len()).map_or_else(|| self.y[c], |j| -self.gradient[j])
    }

    pub(super) fn move_towards(&mut self, other: &Self, share: f64) {
        let own = [&mut self.x, &mut self.y, &mut self.gradient, &mut self.activities];
        for (own, other) in own.into_iter().zip([&other.x, &other.y, &other.gradient, &other.activities]) {
            fuse([other], [own], move |[other], [own]| ([own + share * (other - own)], []));
        }
        self.measure();
    }
}

/// How the solves with one factorisation went.
pub(super) struct Solve {
    pub(super) is_regular: bool,
    pub(super) is_exact: bool,
}

pub(super) struct Piece<'a> {
    pub(super) model: &'a Model,
    pub(super) pool: &'a Pool,
    /// For each constraint, the sign of its multiplier if it is held at a bound, and otherwise 0.
    pub(super) signs: Lent<'a>,
    /// [`HOLDING`] for those and the equalities, with the activity that each is held at.
    weights: Lent<'a>,
    pub(super) targets: Lent<'a>,
    /// The constraints whose weights the factors do not have yet, unless they have none.
    changed: Option<Vec<usize>>,
    pub(super) point: Point<'a>,
    /// The solution with the present bounds held.
    pub(super) trial: Point<'a>,
    /// The constraints that the trial shows to be wrongly held or free.
    pub(super) wrong: Vec<usize>,
    /// Room for a number for each constraint.
    work: Lent<'a>,
}

impl<'a> Piece<'a> {
    pub(super) fn new(
        model: &'a Model,
        Guess { pair, sides, has_multipliers }: Guess<'_>,
        pool: &'a Pool,
    ) -> Self {
        let (m, n) = model.shape();
        let mut signs = pool.empty();
        signs.extend(sides.iter().map(|side| side.map_or(0.0, Side::sign)));
        let [mut weights, mut targets, work] = [(); 3].map(|()| pool.zeros(m + n));
        fuse(
            [&model.lower, &model.upper],
            [&mut signs, &mut weights, &mut targets],
            |[lower, upper], [sign, _, _]| {
                let sign = if lower == upper { 0.0 } else { sign };
                let weight = if (lower == upper) | (sign != 0.0) { HOLDING } else { 0.0 };
                ([sign, weight, if sign > 0.0 { upper } else { lower }], [])
            },
        );
        let mut point = Point::new(pool.copy(&pair.x), pool.copy(&pair.y[..m]), pool);
        fuse([&weights[..m]], [&mut point.y], |[weight], [y]| ([if weight > 0.0 { y } else { 0.0 }], []));
        point.evaluate(model);
        let trial = Point::new(pool.zeros(n), pool.zeros(m), pool);
        let mut piece = Self {
            model,
            pool,
            signs,
            weights,
            targets,
            changed: None,
            point,
            trial,
            wrong: Vec::new(),
            work,
        };
        // Without rows, F itself shows which bounds nothing presses against.
        if !has_multipliers && m == 0 {
            for c in 0..n {
                if piece.signs[c] != 0.0 && piece.signs[c] * piece.point.multiplier(c) <= 0.0 {
                    piece.release(c);
                }
            }
        }
        piece
    }

    pub(super) fn is_held(&self, c: usize) -> bool {
        self.weights[c] > 0.0
    }

    /// Frees a constraint that is held. Holds a free one at the bound that it passes at this activity.
    pub(super) fn change(&mut self, c: usize, activity: f64) {
        if self.is_held(c) {
            self.release(c);
        } else {
            let side = self.model.side_passed(c, activity);
            (self.signs[c], self.weights[c], self.targets[c]) =
                (side.sign(), HOLDING, self.model.bound(c, side));
        }
        self.changed.iter_mut().for_each(|changed| changed.push(c));
    }

    fn release(&mut self, c: usize) {
        (self.signs[c], self.weights[c]) = (0.0, 0.0);
        if let Some(y) = self.point.y.get_mut(c) {
            self.model.rows.row(c).add_to(-std::mem::take(y), &mut self.point.gradient);
        }
    }

    /// Returns whether that worked.
    pub(super) fn factorise(&mut self, system: &mut System) -> bool {
        let has_worked = match &self.changed {
            Some(changed) => system.factorise_changed(self.model, &self.weights, changed),
            None => system.factorise(self.model, &self.weights),
        };
        self.changed.get_or_insert_default().clear();
        has_worked
    }

    /// Solves with the present factors, and again from that solution for as long as no guess shows to be wrong.
    pub(super) fn solve_until_wrong(
        &mut self,
        system: &mut System,
        watch: &Watch<'_>,
    ) -> Result<Solve, Stopped> {
        loop {
            let before = self.write_trial(system);
            let error = write_errors(&self.weights, &self.targets, &self.trial, &mut self.work);
            tracing::trace!(before, error, size = self.trial.size, "rough solve");
            // The regularisation leaves its own share of a step in the equations. Anything more is rounding.
            let explained = ERROR_MARGIN * system.regularisation() * self.trial.size;
            let is_stable = error <= UNSTABLE * before || error <= explained;
            if !is_stable && system.raise_regularisation(self.model) {
                continue;
            }
            // A singular system gives a huge trial, beside which any error is small.
            let is_exact = error <= EXACT * self.trial.size.min(self.point.size / GAIN);
            let solve = Solve { is_regular: is_exact || error <= GAIN * before, is_exact };
            self.find_wrong((SLACK * self.point.size).max(ERROR_MARGIN * error));
            if !self.wrong.is_empty() || !solve.is_regular {
                return Ok(solve);
            }
            std::mem::swap(&mut self.point, &mut self.trial);
            if is_exact {
                return Ok(solve);
            }
            // Without rows no pivot rests on the regularisation alone, and it is what calls for a second solve.
            if self.point.y.is_empty() && error <= explained {
                system.lower_regularisation();
            }
            watch.checkpoint()?;
        }
    }

    /// Leaves the last digits to the solves that adapt their regularisation.
    pub(super) fn finish(&self, system: &mut System, watch: &Watch<'_>) -> Result<Option<Pair>, Stopped> {
        let side = |&sign: &f64| Side::BOTH.into_iter().find(|side| side.sign() == sign);
        let (pair, is_exact) =
            polish_for(1, self.model, system, watch, self.pair(0.0), self.signs.iter().map(side).collect())?;
        Ok(is_exact.then_some(pair))
    }

    /// The present point. Each bound that is held gets a multiplier of at least `least` times the largest.
    pub(super) fn pair(&self, least: f64) -> Pair {
        let (mut y, m) = (self.pool.copy(&self.point.y), self.point.y.len());
        y.resize(self.signs.len(), 0.0);
        fuse([&self.weights[m..], &self.point.gradient], [&mut y[m..]], |[weight, gradient], _| {
            ([if weight > 0.0 { -gradient } else { 0.0 }], [])
        });
        let least = least * vector::max_abs(&y).max(LEAST_SIZE);
        fuse([&self.signs], [&mut y], move |[sign], [y]| {
            ([if sign != 0.0 && sign * y < least { sign * least } else { y }], [])
        });
        Pair { x: self.pool.copy(&self.point.x).keep(), y: y.keep() }
    }

    /// Takes a step from the point, and returns the largest error in its equations.
    fn write_trial(&mut self, system: &mut System) -> f64 {
        let Self { weights, targets, point, trial, work, .. } = self;
        let (m, before) = (point.y.len(), write_errors(weights, targets, point, work));
        fuse([&weights[m..]], [&mut work[m..]], |[weight], [error]| ([weight.max(1.0) * error], []));
        system.solve_roughly(work);
        fuse([&weights[..m], &point.y, &work[..m]], [&mut trial.y], |[weight, y, step], _| {
            ([if weight > 0.0 { y + step } else { 0.0 }], [])
        });
        fuse(
            [&weights[m..], &targets[m..], &point.x, &work[m..]],
            [&mut trial.x],
            |[weight, target, x, step], _| ([if weight > 0.0 { target } else { x + step }], []),
        );
        trial.evaluate(self.model);
        before
    }

    fn find_wrong(&mut self, slack: f64) {
        let Self { model, signs, weights, trial, work: excesses, wrong, .. } = self;
        let m = trial.y.len();
        let of_rows = (0..m, &trial.activities, &trial.y, 1.0);
        let of_variables = (m..signs.len(), &trial.x, &trial.gradient, -1.0);
        for (part, activities, multipliers, factor) in [of_rows, of_variables] {
            let all: [&[f64]; 4] = [signs, weights, &model.lower, &model.upper];
            let [signs, weights, lower, upper] = all.map(|all| &all[part.clone()]);
            let data = [signs, weights, lower, upper, activities, multipliers];
            fuse(data, [&mut excesses[part]], move |[sign, weight, lower, upper, activity, y], _| {
                let outside = (activity - upper).max(lower - activity);
                ([if weight > 0.0 { -sign * factor * y } else { outside }], [])
            });
        }
        wrong.clear();
        for (group, first) in excesses.chunks(GROUP).zip((0..).step_by(GROUP)) {
            if group.iter().fold(false, |any, &excess| any | (excess > slack)) {
                wrong.extend((0..group.len()).filter(|&k| group[k] > slack).map(|k| first + k));
            }
        }
    }
}

/// Writes what a point lacks in each held row, and for each variable in its bound or else in stationarity. Returns the most.
fn write_errors(weights: &[f64], targets: &[f64], point: &Point<'_>, errors: &mut [f64]) -> f64 {
    let m = point.y.len();
    fuse(
        [&weights[..m], &targets[..m], &point.activities],
        [&mut errors[..m]],
        |[weight, target, activity], _| ([if weight > 0.0 { target - activity } else { 0.0 }], []),
    );
    fuse(
        [&weights[m..], &targets[m..], &point.x, &point.gradient],
        [&mut errors[m..]],
        |[weight, target, x, gradient], _| ([if weight > 0.0 { target - x } else { -gradient }], []),
    );
    vector::max_abs(errors)
}
