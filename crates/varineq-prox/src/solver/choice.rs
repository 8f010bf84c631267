//! Which method `auto` runs on a polyhedron.
//!
//! Within a call, the leader pauses once it has cost a good part of what the other would. After a call, its work is held against
//! what the other would have needed, and they change over once the excess would have paid for the change.

use crate::Polyhedral;
use crate::active_set::{Activity, Cost};

/// The Newton steps of a call from far away, of one whose active constraints stay the same, and for each doubling of the changes.
const COLD_STEPS: f64 = 35.0;
const WARM_STEPS: f64 = 2.0;
const STEPS_A_DOUBLING: f64 = 1.5;
/// Where full steps work, a call from far away takes only this many. One such try shows whether they do.
const LUCKY_STEPS: f64 = 10.0;
/// The steps that the set-up of the augmented Lagrangian costs, with the analysis of its system.
const SET_UP_STEPS: f64 = 10.0;
/// The work of a step before one has been seen: in any case, for each entry of the matrix and each constraint, and for each
/// flop of the least possible fill.
const STEP: f64 = 1e4;
const ENTRY: f64 = 40.0;
const FLOP: f64 = 0.1;
/// The active-set method is looked at after this share of the other's work from far away.
const FIRST_LOOK: f64 = 0.25;
/// It then goes on unless it seems to need this many times that work, which is underrated where the factors fill in.
const PREFERENCE: f64 = 1.5;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Method {
    ActiveSet,
    Lagrangian,
}

impl Method {
    pub(super) fn other(self) -> Self {
        if self == Self::ActiveSet { Self::Lagrangian } else { Self::ActiveSet }
    }
}

#[derive(Clone)]
pub(super) struct Choice {
    active_set: Cost,
    /// The work of a Newton step, and the most that the augmented Lagrangian has spent on a call.
    step: f64,
    dearest_call: f64,
    /// How many constraints the last answer had active, and the most that can be.
    active: usize,
    most_active: usize,
    /// The leader's work beyond the other method's, since it last was the cheaper.
    excess: f64,
    /// What the excess must be, in multiples of the cost of a change. It doubles with each, which ends a back and forth.
    reluctance: f64,
    /// The work that the active-set method may spend on a basis in its next call, beyond its budget.
    allowance: f64,
    has_new_matrix: bool,
    has_lagrangian_failed: bool,
    /// The sign of each multiplier, as the augmented Lagrangian last had it.
    signs: Vec<i8>,
    /// The last answer, if the other method is to go on from it.
    last: Vec<f64>,
    is_change_due: bool,
}

impl Choice {
    pub(super) fn new(set: &Polyhedral) -> Self {
        let (matrix, mut column_lengths) = (&set.matrix, vec![0.0; set.lower.len()]);
        let (mut entries, mut row_squares) = (0.0, 0.0);
        for i in 0..matrix.rows() {
            let length = matrix.row(i).values().iter().filter(|value| **value != 0.0).count() as f64;
            matrix.row(i).for_each(|j, value| column_lengths[j] += f64::from(value != 0.0));
            (entries, row_squares) = (entries + length, row_squares + length * length);
        }
        let flops = column_lengths.iter().map(|length| length * length).sum::<f64>().min(row_squares);
        Self {
            active_set: Cost::of(set),
            step: STEP + ENTRY * (entries + set.constraints() as f64) + FLOP * flops,
            dearest_call: 0.0,
            active: 0,
            most_active: set.most_active(),
            excess: 0.0,
            reluctance: 1.0,
            allowance: 0.0,
            has_new_matrix: false,
            has_lagrangian_failed: false,
            signs: vec![0; set.constraints()],
            last: vec![0.0; set.lower.len()],
            is_change_due: false,
        }
    }

    fn cold_lagrangian(&self) -> f64 {
        if self.has_lagrangian_failed {
            f64::INFINITY
        } else {
            (COLD_STEPS * self.step).max(self.dearest_call)
        }
    }

    /// The same, or what a lucky call would cost if the augmented Lagrangian has had no try yet.
    fn hoped_lagrangian(&self) -> f64 {
        if self.dearest_call == 0.0 && !self.has_lagrangian_failed {
            LUCKY_STEPS * self.step
        } else {
            self.cold_lagrangian()
        }
    }

    /// The work after which the leader first pauses in a call.
    pub(super) fn first_budget(&self, leader: Method) -> f64 {
        match leader {
            Method::ActiveSet => self.allowance + FIRST_LOOK * self.hoped_lagrangian(),
            Method::Lagrangian => self.active_set.cold(self.active).max(COLD_STEPS * self.step),
        }
    }

    /// Who goes on after the active-set method has paused, with what budget, given the work of the call so far.
    pub(super) fn after_active_set_paused(&mut self, activity: Activity, spent: f64) -> (Method, f64) {
        let expected = (activity.active + activity.violated).min(self.most_active);
        let rest = self.active_set.cold(expected) - self.active_set.cold(activity.active);
        let (rest, usual, hoped) =
            (rest.max(spent - self.allowance), self.cold_lagrangian(), self.hoped_lagrangian());
        if rest <= PREFERENCE * hoped {
            (Method::ActiveSet, PREFERENCE * hoped)
        } else if rest <= PREFERENCE * usual {
            (Method::Lagrangian, hoped)
        } else {
            (Method::Lagrangian, rest.max(2.0 * usual))
        }
    }

    /// The same after the augmented Lagrangian has paused, having done this much `work` in the call.
    pub(super) fn after_lagrangian_paused(&mut self, work: f64, step: Option<f64>) -> (Method, f64) {
        (self.step, self.dearest_call) = (step.unwrap_or(self.step), self.dearest_call.max(2.0 * work));
        (Method::ActiveSet, PREFERENCE * self.cold_lagrangian())
    }

    /// The last answer, if the methods are to change over before this call.
    pub(super) fn take_change_over(&mut self) -> Option<&[f64]> {
        std::mem::take(&mut self.is_change_due).then_some(&self.last)
    }

    /// The methods have changed over within a call, whose work therefore says little.
    pub(super) fn note_change_over(&mut self) {
        self.excess = f64::NEG_INFINITY;
    }

    pub(super) fn note_failure(&mut self, method: Method) {
        self.note_change_over();
        self.has_lagrangian_failed = method == Method::Lagrangian;
        self.reluctance *= 2.0;
    }

    pub(super) fn note_update(&mut self, set: &Polyhedral, has_new_matrix: bool) {
        self.most_active = set.most_active();
        self.has_new_matrix |= has_new_matrix;
    }

    pub(super) fn review_active_set(&mut self, work: f64, activity: Activity, x: &[f64]) {
        let steps = WARM_STEPS + STEPS_A_DOUBLING * (1.0 + activity.changes as f64).log2();
        let other = if steps < COLD_STEPS { steps * self.step } else { self.cold_lagrangian() };
        // What the basis has cost is spent, and no reason to leave it.
        let work = work - std::mem::take(&mut self.allowance);
        (self.active, self.has_new_matrix) = (activity.active, false);
        if !self.has_lagrangian_failed {
            self.weigh(work - other, SET_UP_STEPS * self.step, x);
        }
    }

    pub(super) fn review_lagrangian(&mut self, work: f64, step: Option<f64>, multipliers: &[f64], x: &[f64]) {
        let (mut active, mut changes) = (0, 0);
        for (sign, &y) in self.signs.iter_mut().zip(multipliers) {
            let new = i8::from(y > 0.0) - i8::from(y < 0.0);
            (active, changes) =
                (active + usize::from(new != 0), changes + usize::from(std::mem::replace(sign, new) != new));
        }
        (self.step, self.dearest_call) = (step.unwrap_or(self.step), self.dearest_call.max(work));
        self.active = active.min(self.most_active);
        let basis = self.active_set.basis(self.active);
        let rebuilding = if std::mem::take(&mut self.has_new_matrix) { basis } else { 0.0 };
        self.weigh(work - rebuilding - self.active_set.warm(self.active, changes), basis, x);
        self.allowance = if self.is_change_due { basis } else { 0.0 };
    }

    fn weigh(&mut self, excess: f64, cost_of_change: f64, x: &[f64]) {
        self.excess = (self.excess + excess).max(0.0);
        if self.excess > self.reluctance * cost_of_change {
            (self.excess, self.reluctance, self.is_change_due) = (0.0, 2.0 * self.reluctance, true);
            self.last.copy_from_slice(x);
        }
    }
}
