//! The work of a call. It is counted and not timed, so that choices made by it repeat from run to run.

use varineq_linalg::{Deadline, Stopped};

/// The work between two looks at the deadline.
const LOOK_EVERY: f64 = 2e4;

/// Work, in nanoseconds of a typical core.
pub(crate) struct Meter<'a> {
    deadline: &'a Deadline,
    spent: f64,
    next_look: f64,
    /// The work at which a method should pause, since another may be faster.
    limit: f64,
}

impl<'a> Meter<'a> {
    pub(crate) fn new(deadline: &'a Deadline) -> Self {
        Self { deadline, spent: 0.0, next_look: LOOK_EVERY, limit: f64::INFINITY }
    }

    pub(crate) fn count(&mut self, work: f64) {
        self.spent += work;
    }

    /// Counts work, and fails if the deadline has passed.
    #[inline]
    pub(crate) fn charge(&mut self, work: f64) -> Result<(), Stopped> {
        self.count(work);
        if self.spent < self.next_look {
            return Ok(());
        }
        self.next_look = self.spent + LOOK_EVERY;
        self.deadline.check()
    }

    pub(crate) fn spent(&self) -> f64 {
        self.spent
    }

    /// Allows this much more work before a pause.
    pub(crate) fn set_budget(&mut self, work: f64) {
        self.limit = self.spent + work;
    }

    pub(crate) fn affords(&self, work: f64) -> bool {
        self.spent + work <= self.limit
    }
}
