//! The safe steps: aGRAAL's own sequence, and a second one that may be moved.

use std::mem::swap;

use varineq_linalg::vector;

use super::budget::Budget;
use crate::methods::golden::{Golden, StepRule};
use crate::{Oracle, Point, Stop};

/// The longest move, relative to the first. A limit on the step itself would have units, or hold a steep start's pace.
const MOVE_RANGE: f64 = 1e12;
/// Keeps the steps bounded where F vanishes.
const LARGEST_STEP: f64 = 1e300;
/// A step that multiplies F by more than this has run up an exponential, and would take long to come down.
const MAX_GROWTH: f64 = 1e4;
/// A branch on which F grows to this many times its first size is lost.
const RUNAWAY: f64 = 1e12;

/// The trunk is aGRAAL from the start, which nothing disturbs. The branch is aGRAAL from a better point.
pub(super) struct Tracks {
    trunk: Golden,
    branch: Golden,
    is_branched: bool,
    first_length: f64,
    longest_move: f64,
}

impl Tracks {
    pub(super) fn start(oracle: &mut Oracle<'_>, point: Point) -> Result<Self, Stop> {
        let mut trunk =
            Golden::start(StepRule { max_growth: MAX_GROWTH, ..StepRule::default() }, oracle, point)?;
        trunk.max_step = MOVE_RANGE * trunk.step;
        let first_length = vector::norm(&trunk.point.value);
        let longest_move = trunk.max_step * first_length;
        Ok(Self { branch: trunk.clone(), trunk, is_branched: false, first_length, longest_move })
    }

    pub(super) fn trunk(&self) -> &Golden {
        &self.trunk
    }

    /// The branch if there is one, and otherwise the trunk.
    pub(super) fn leader(&self) -> &Golden {
        if self.is_branched { &self.branch } else { &self.trunk }
    }

    pub(super) fn branch_at(&mut self, point: &Point, step: f64) {
        self.branch.restart(point, step);
        self.is_branched = true;
    }

    pub(super) fn drop_branch(&mut self) {
        self.is_branched = false;
    }

    pub(super) fn step_leader(&mut self, oracle: &mut Oracle<'_>, budget: &mut Budget) -> Result<(), Stop> {
        if !self.is_branched {
            return self.step_trunk(oracle, budget);
        }
        match advance(&mut self.branch, oracle, self.longest_move) {
            Ok(()) => {
                self.is_branched = vector::norm(&self.branch.point.value) <= RUNAWAY * self.first_length
            }
            Err(Stop::Domain | Stop::Diverged | Stop::Backend(_)) => self.drop_branch(),
            Err(stop) => return Err(stop),
        }
        Ok(())
    }

    pub(super) fn step_trunk(&mut self, oracle: &mut Oracle<'_>, budget: &mut Budget) -> Result<(), Stop> {
        let before = oracle.evaluations();
        let outcome = advance(&mut self.trunk, oracle, self.longest_move);
        budget.earn(oracle.evaluations() - before);
        match outcome {
            // aGRAAL alone would have failed here, but the branch may still succeed.
            Err(Stop::Domain | Stop::Diverged | Stop::Backend(_)) if self.is_branched => {
                swap(&mut self.trunk, &mut self.branch);
                self.drop_branch();
                Ok(())
            }
            outcome => outcome,
        }
    }
}

fn advance(golden: &mut Golden, oracle: &mut Oracle<'_>, longest_move: f64) -> Result<(), Stop> {
    if golden.step_size() >= golden.max_step {
        let allowed = (longest_move / vector::norm(&golden.point.value)).min(LARGEST_STEP);
        golden.max_step = golden.max_step.max(allowed);
    }
    golden.advance(oracle, golden.rule.phi)
}
