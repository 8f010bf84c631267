//! The one owner of a problem's units: a size for each unknown, and for each entry of F.
//!
//! An unknown has its own magnitude as its size. An entry of F has that of the terms which it adds up,
//! `sum over j of |J_ij| size_j`. Both follow any change of units, and the user may give either.

mod blocks;
mod frame;
pub(crate) mod metric;
mod noise;
mod probes;
pub(crate) mod rows;
mod tail;

use varineq_core::Problem;
use varineq_linalg::{fuse, vector};

pub(crate) use self::blocks::block_steps;
pub(crate) use self::frame::{Frame, Rescaled, Units};
pub(crate) use self::noise::VISIBLE_SIZES;
pub(crate) use self::probes::{PROBE, Within};
use crate::Point;
use crate::random::Random;

/// An error below this share of a size is beyond the reach of any method.
const RESOLUTION: f64 = 1e-15;
/// An entry of the start this far below the largest is more likely a leftover 0 than a size.
const WIDEST_RANGE: f64 = 1e-12;
/// An unknown that starts at 0, where its entry of F is not 0, has a cause of its own. Its floor is this much lower.
const DRIVEN: f64 = 1e-6;
/// Methods hardly resolve the far end of a tail that decays, so its floor is this much higher. A start at 0 allows more,
/// since it shows which entries have a cause of their own.
const TAIL: f64 = 1e3;
const TAIL_FROM_ZERO: f64 = 1e5;
/// Below this nothing has a size. A control loop that settles gets here, on its way to the subnormal numbers.
pub(crate) const LEAST_SIZE: f64 = 1e-100;
/// An F that has not fallen since the start counts as this relative error, where x may have run off.
const FIRST_VALUE_WEIGHT: f64 = 0.1;
/// A measurement holds until x has moved by this share of its length.
const DRIFT: f64 = 0.1;
/// The iterates have left a point behind at this many times its length.
pub(crate) const FAR: f64 = 10.0;

pub(crate) struct Scales<'a> {
    given_x: Option<&'a [f64]>,
    given_f: Option<&'a [f64]>,
    /// The first point that was checked.
    pub(crate) start: Point,
    has_start: bool,
    start_length: f64,
    /// 1 if the user gave no size at all, with a start at 0, and otherwise 0.
    guessed_length: f64,
    /// The share of its start, or else of the largest entry, that is the least size of an unknown.
    floor_share: f64,
    /// The sizes of x and the terms of F, at the last point that was measured.
    pub(crate) x: Vec<f64>,
    pub(crate) f: Vec<f64>,
    /// A lower bound on the condition number there, by which an error in F is magnified in x.
    pub(crate) condition: f64,
    /// The terms there over the first F and its change along x, if x may have run off along a null direction, or else 0.
    growth_of_terms: f64,
    /// The evaluations when the terms were last measured.
    measured_at: Option<u64>,
    probe: Point,
    /// Work space for values of F between a point and its probe.
    along_probe: [Vec<f64>; 4],
    random: Random,
}

impl<'a> Scales<'a> {
    /// `accuracy` is the largest relative error of a solved point.
    pub(crate) fn new(problem: &'a Problem<'_>, start: &[f64], accuracy: f64) -> Self {
        Self {
            given_x: problem.x_scale(),
            given_f: problem.f_scale().map(|sizes| &sizes[..start.len()]),
            start: Point::default(),
            has_start: false,
            start_length: 0.0,
            guessed_length: f64::from(vector::max_abs(start) == 0.0),
            floor_share: RESOLUTION / accuracy,
            x: Vec::new(),
            f: Vec::new(),
            condition: 1.0,
            growth_of_terms: 0.0,
            measured_at: None,
            probe: Point::default(),
            along_probe: Default::default(),
            random: Random(0x853C_49E6_748F_EA9B),
        }
    }

    pub(crate) fn make_room(&mut self, dimension: usize) {
        [self.start, self.probe] = [(); 2].map(|()| Point::zeros(dimension));
        [self.x, self.f] = [(); 2].map(|()| vec![0.0; dimension]);
        self.along_probe = [(); 4].map(|()| vec![0.0; dimension]);
    }

    pub(crate) fn has_start(&self) -> bool {
        self.has_start
    }

    pub(crate) fn set_start(&mut self, start: &Point) {
        self.has_start = true;
        self.start.copy_from(start);
        self.start_length = vector::max_abs(&start.x);
    }

    /// The largest magnitude in `x` or the start, which is 0 if nothing has a size yet.
    pub(crate) fn largest(&self, x: &[f64]) -> f64 {
        vector::max_abs(x).max(self.start_length)
    }

    /// How far x may plausibly have to move. Unlike the [`largest`](Self::largest) it is never 0, so it may be a guess.
    pub(crate) fn range(&self, x: &[f64]) -> f64 {
        let guess = self.given_x.map_or(self.guessed_length, vector::max_abs);
        Some(self.largest(x).max(guess)).filter(|&range| range > 0.0).unwrap_or(1.0)
    }

    /// What is known of the size of unknown `j`, whatever its present value, given the [`largest`](Self::largest).
    pub(crate) fn typical(&self, j: usize, largest: f64) -> f64 {
        match self.given_x {
            Some(given) => given[j],
            None => typical(self.start.x[j], largest),
        }
    }

    pub(crate) fn are_given(&self) -> bool {
        self.given_x.is_some() || self.given_f.is_some()
    }

    /// Sets the sizes of the unknowns at `x`. An entry at 0, or far below its neighbours, has only a floor.
    fn size_unknowns(&mut self, x: &[f64], least: f64, has_tail: bool) {
        let (largest, highest_floor, usual) = (self.largest(x), vector::max_abs(x), self.floor_share);
        let [from_zero, from_elsewhere] =
            [TAIL_FROM_ZERO, TAIL].map(|factor| if has_tail { (factor * usual).min(1.0) } else { usual });
        match self.given_x {
            Some(given) => fuse([x, given], [&mut self.x], |[x, given], _| ([x.abs().max(given)], [])),
            None => fuse([x, &self.start.x, &self.start.value], [&mut self.x], move |[x, start, f], _| {
                let from_zero = if f == 0.0 { from_zero } else { DRIVEN * usual };
                let share = if start == 0.0 { from_zero } else { from_elsewhere };
                let floor = (share * typical(start, largest)).min(highest_floor);
                ([x.abs().max(floor).max(least)], [])
            }),
        };
    }

    /// What a relative error in F means for the solution.
    pub(crate) fn magnified(&self, error: f64) -> f64 {
        (self.condition * error).max(self.error_if_run_off(error))
    }

    /// Far enough along a null direction of the Jacobian, any F is small beside its terms, even if there is no solution.
    /// So there F, which is this share of its terms, must also have fallen well below its first value.
    pub(crate) fn error_if_run_off(&self, share: f64) -> f64 {
        FIRST_VALUE_WEIGHT * self.growth_of_terms * (share + f64::EPSILON)
    }

    pub(crate) fn measured_at(&self) -> Option<u64> {
        self.measured_at
    }

    /// Whether the last measurement was made near `x`, so that its terms still hold there.
    pub(crate) fn hold_at(&self, x: &[f64]) -> bool {
        let [drift, length] = fuse([x, &self.x], [], |[x, size], []| ([], [(x.abs() - size).abs(), size]));
        self.given_x.is_some() || drift <= DRIFT * length
    }

    /// The share of the largest size that `x` fills. It is small only where x is 0 as far as F can tell.
    pub(crate) fn share_of_sizes(&self, x: &[f64]) -> f64 {
        (vector::max_abs(x) / vector::max_abs(&self.x)).min(1.0)
    }

    /// Whether `x` is far beyond the sizes of the last measurement.
    pub(crate) fn are_outgrown_by(&self, x: &[f64]) -> bool {
        vector::max_abs(x) > FAR * vector::max_abs(&self.x)
    }

    /// Whether F's values at the start and at the last probe are all in single precision, and not just round numbers.
    pub(crate) fn look_single_precision(&self) -> bool {
        let is_single = |value: &f64| f64::from(*value as f32) == *value;
        let is_long = |value: &f64| (*value as f32).to_bits() & 0xff != 0;
        self.start.value.iter().chain(&self.probe.value).all(is_single)
            && self.start.value.iter().any(is_long)
    }

    /// Whether `x` is far beyond the start.
    pub(crate) fn is_far(&self, x: &[f64]) -> bool {
        vector::max_abs(x) > FAR * self.given_x.map_or(self.start_length, vector::max_abs)
    }
}

fn typical(start: f64, largest: f64) -> f64 {
    if start == 0.0 { largest } else { start.abs().max(WIDEST_RANGE * largest) }
}

/// The median of as many values as fit into `scratch`.
pub(crate) fn median(values: impl Iterator<Item = f64>, scratch: &mut [f64]) -> Option<f64> {
    let len = scratch.iter_mut().zip(values).map(|(slot, value)| *slot = value).count();
    (len > 0).then(|| *scratch[..len].select_nth_unstable_by(len / 2, f64::total_cmp).1)
}
