//! Fast steps while they help, and aGRAAL when they do not.
//!
//! One aGRAAL sequence is never disturbed, and gets half of all evaluations beyond a bounded loan. So whatever the
//! fast steps do, a run costs at most twice as much as that sequence alone, plus a constant.

mod budget;
mod slope;
mod tracks;

use varineq_linalg::vector;

use self::budget::Budget;
use self::slope::SlopeWatch;
use self::tracks::Tracks;
use crate::{Iterate, Oracle, Point, State, Stop};

/// aGRAAL steps before a fast phase. The number doubles whenever one fails.
const SAFE_STEPS: u64 = 6;
/// Failed phases in a row whose small gains aGRAAL takes over. More would keep it from settling.
const SMALL_GAINS: u32 = 8;
/// What a fast step must shrink the merit by to prolong its phase.
const PROGRESS: f64 = 0.999;
/// The trunk takes this many steps in a row when the budget is spent, so that an iterative prox can start warm.
const TRUNK_TURN: u64 = 16;

/// aGRAAL is on a plateau if a whole safe phase leaves this share of its merit.
const PLATEAU: f64 = 0.9;
/// The search for a plateau's end: the excess of merit that marks it, the bisections, and its longest leap in safe phases.
const KINK: f64 = 1.1;
const BISECTIONS: usize = 5;
const LONGEST_LEAP: f64 = 1e6;
/// A proposal with this many times the best merit is not shown, or the driver would take it for divergence.
const WILD: f64 = 1e6;

/// What became of an accelerator's last proposal.
#[derive(Clone, Copy)]
pub(crate) enum Outcome {
    /// There was none: a phase begins at the best point, where aGRAAL took steps of this size.
    Fresh { step: f64, after_failure: bool },
    /// F is known there.
    Evaluated { merit: f64 },
    /// F is undefined there.
    Undefined,
}

/// The best point of the present phase.
pub(crate) struct Incumbent {
    pub(crate) point: Point,
    pub(crate) merit: f64,
}

impl Incumbent {
    fn copy_from(&mut self, other: &Self) {
        self.point.copy_from(&other.point);
        self.merit = other.merit;
    }
}

/// A source of proposals. Nothing is assumed of them but feasibility.
pub(crate) trait Accelerator: Send {
    /// How many proposals in a row may fail to improve the merit.
    fn patience(&self) -> u64;

    /// Overwrites `trial.x`, which holds the last proposal, with the next. `false` ends the phase.
    fn propose(
        &mut self,
        oracle: &mut Oracle<'_>,
        best: &Incumbent,
        trial: &mut Point,
        outcome: Outcome,
    ) -> Result<bool, Stop>;
}

enum Phase {
    Safe { steps_left: u64, step_sum: f64 },
    Fast { outcome: Outcome, idle: u64, mark: f64 },
}

pub(crate) struct Safeguarded<A> {
    accelerator: A,
    tracks: Tracks,
    budget: Budget,
    /// While the trunk has its turn, which interrupts the phase: the steps it has left.
    trunk_turn: Option<u64>,
    /// The least residual of the trunk at the end of a turn.
    trunk_residual: f64,
    slope: SlopeWatch,
    phase: Phase,
    /// Fast phases in a row that have not halved the record.
    failures: u32,
    /// The mean step s of the last safe phase. The merit is `|x - P(x - s F(x))|`, so s carries the units of F.
    step: f64,
    /// The best point at the start or end of any phase.
    record: Incumbent,
    /// Where aGRAAL began its safe phase.
    departure: Point,
    best: Incumbent,
    trial: Point,
    probe: Point,
    image: Vec<f64>,
}

impl<A: Accelerator> Safeguarded<A> {
    pub(crate) fn start(accelerator: A, oracle: &mut Oracle<'_>, point: Point) -> Result<Self, Stop> {
        let unmeasured = || Incumbent { point: point.clone(), merit: f64::INFINITY };
        let tracks = Tracks::start(oracle, point.clone())?;
        let mut budget = Budget::new();
        // Other attempts may have run before.
        budget.earn(oracle.evaluations().div_ceil(2));
        Ok(Self {
            accelerator,
            step: tracks.trunk().step,
            tracks,
            budget,
            trunk_turn: None,
            trunk_residual: f64::INFINITY,
            slope: SlopeWatch::new(),
            phase: Phase::Safe { steps_left: SAFE_STEPS, step_sum: 0.0 },
            failures: 0,
            record: unmeasured(),
            best: unmeasured(),
            departure: point.clone(),
            trial: point.clone(),
            probe: point.clone(),
            image: point.x,
        })
    }

    fn safe_steps(&self) -> u64 {
        SAFE_STEPS.saturating_mul(2u64.saturating_pow(self.failures))
    }

    fn merit_of_trial(&mut self, oracle: &mut Oracle<'_>) -> Result<f64, Stop> {
        merit(oracle, &self.trial, self.step, &mut self.image)
    }

    fn begin_fast_phase(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        self.trial.copy_from(&self.tracks.leader().point);
        self.best.point.copy_from(&self.trial);
        self.best.merit = self.merit_of_trial(oracle)?;
        // The step has changed, and the merit with it.
        if self.record.merit.is_finite() {
            self.record.merit = merit(oracle, &self.record.point, self.step, &mut self.image)?;
        }
        if self.best.merit < self.record.merit {
            self.record.copy_from(&self.best);
        }
        let is_plateau = self.failures > 0
            && self.best.merit > PLATEAU * merit(oracle, &self.departure, self.step, &mut self.image)?;
        if is_plateau {
            match self.leap(oracle) {
                Err(Stop::Diverged | Stop::Backend(_)) => {}
                other => other?,
            }
        }
        self.departure.copy_from(&self.tracks.leader().point);
        let outcome = Outcome::Fresh { step: self.step, after_failure: self.failures > 0 };
        self.phase = Phase::Fast { outcome, idle: 0, mark: self.best.merit };
        Ok(())
    }

    /// Moves the phase's first point along aGRAAL's course to the end of a plateau. There the iterates drift at a steady
    /// pace, and no search for a smaller residual would follow them.
    fn leap(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let (mut near, mut far, mut bisections) = (0.0, f64::INFINITY, 0);
        while bisections < BISECTIONS && near < LONGEST_LEAP {
            let length: f64 = if far.is_finite() { (near + far) / 2.0 } else { f64::max(2.0 * near, 1.0) };
            bisections += usize::from(far.is_finite());
            vector::combine(
                &mut self.image,
                1.0 + length,
                &self.tracks.leader().point.x,
                -length,
                &self.departure.x,
            );
            oracle.project(&self.image, &mut self.trial.x)?;
            let merit = match oracle.evaluate(&self.trial.x, &mut self.trial.value) {
                Err(Stop::Domain) => f64::INFINITY,
                other => other.and_then(|()| self.merit_of_trial(oracle))?,
            };
            // Errors in the course make the merit grow in proportion to the length. The plateau's end makes it grow faster.
            if merit <= KINK * self.best.merit * (1.0 + length) / (1.0 + near) {
                (near, self.best.merit) = (length, merit);
                self.best.point.copy_from(&self.trial);
            } else {
                far = length;
            }
        }
        Ok(())
    }

    fn end_fast_phase(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        tracing::debug!(merit = self.best.merit, record = self.record.merit, "back to aGRAAL");
        let has_halved = self.best.merit < self.record.merit / 2.0;
        if has_halved || (self.best.merit < self.record.merit && self.failures < SMALL_GAINS) {
            // The driver checks only some points when the prox is expensive.
            if oracle.has_expensive_prox() {
                oracle.check(&self.best.point.x, &self.best.point.value)?;
            }
            self.tracks.branch_at(&self.best.point, self.step);
            self.departure.copy_from(&self.best.point);
            self.record.copy_from(&self.best);
        }
        self.failures = if has_halved { 0 } else { self.failures + 1 };
        self.phase = Phase::Safe { steps_left: self.safe_steps(), step_sum: 0.0 };
        Ok(())
    }

    /// Proposes and measures one point, or returns `None` if the accelerator has none.
    fn try_proposal(&mut self, oracle: &mut Oracle<'_>, last: Outcome) -> Result<Option<Outcome>, Stop> {
        if self.slope.is_suspicious()
            && let Some(longer) = self.slope.probe(oracle, &self.best.point, self.step, &mut self.probe)?
        {
            self.step = longer;
            return Ok(None);
        }
        if !self.accelerator.propose(oracle, &self.best, &mut self.trial, last)? {
            return Ok(None);
        }
        match oracle.evaluate(&self.trial.x, &mut self.trial.value) {
            Err(Stop::Domain) => return Ok(Some(Outcome::Undefined)),
            other => other?,
        }
        let merit = self.merit_of_trial(oracle)?;
        self.slope.observe(&self.best.point, &self.trial, self.step);
        self.budget.reward(self.best.merit.min(self.record.merit), merit);
        if merit < self.best.merit {
            self.best.point.copy_from(&self.trial);
            self.best.merit = merit;
        }
        Ok(Some(Outcome::Evaluated { merit }))
    }

    /// Gives up the branch and the present phase if the trunk has overtaken them.
    fn end_trunk_turn(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let trunk = self.tracks.trunk();
        // The driver checks only some points when the prox is expensive.
        if oracle.has_expensive_prox() {
            oracle.check(&trunk.point.x, &trunk.point.value)?;
        }
        // Far behind the best point, the trunk may still be the first to arrive, so its progress keeps the run going.
        if oracle.record.last_residual < PROGRESS * self.trunk_residual {
            self.trunk_residual = oracle.record.last_residual;
            oracle.note_progress();
        }
        let trunk_merit = merit(oracle, &trunk.point, self.step, &mut self.image)?;
        if trunk_merit < self.best.merit.min(self.record.merit) / 2.0 {
            self.departure.copy_from(&trunk.point);
            self.tracks.drop_branch();
            self.phase = Phase::Safe { steps_left: self.safe_steps(), step_sum: 0.0 };
        }
        Ok(())
    }
}

fn merit(oracle: &mut Oracle<'_>, point: &Point, step: f64, image: &mut [f64]) -> Result<f64, Stop> {
    oracle.descend(&point.x, step, &point.value, image)?;
    // Far enough away, the step is lost in the rounding of x, which must not look like a solution.
    Ok(vector::distance(&point.x, image) + f64::EPSILON * vector::norm(&point.x))
}

impl<A: Accelerator> State for Safeguarded<A> {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        if self.trunk_turn == Some(0) {
            self.trunk_turn = None;
            self.end_trunk_turn(oracle)?;
        }
        if self.trunk_turn.is_none() && self.budget.is_spent(oracle.evaluations()) {
            self.trunk_turn = Some(TRUNK_TURN);
        }
        if let Some(steps_left) = &mut self.trunk_turn {
            *steps_left -= 1;
            return self.tracks.step_trunk(oracle, &mut self.budget);
        }
        if let Phase::Safe { steps_left: 0, step_sum } = self.phase {
            self.step = step_sum / self.safe_steps() as f64;
            self.begin_fast_phase(oracle)?;
        }
        if let Phase::Fast { outcome, idle, mark } = self.phase {
            let next = match idle < self.accelerator.patience() {
                true => self.try_proposal(oracle, outcome),
                false => Ok(None),
            };
            match next {
                Ok(Some(outcome)) => {
                    let improved = self.best.merit < PROGRESS * mark;
                    let (idle, mark) = if improved { (0, self.best.merit) } else { (idle + 1, mark) };
                    self.phase = Phase::Fast { outcome, idle, mark };
                    return Ok(());
                }
                // A wild proposal may overflow, or defeat an iterative prox.
                Ok(None) | Err(Stop::Diverged | Stop::Backend(_)) => self.end_fast_phase(oracle)?,
                Err(stop) => return Err(stop),
            }
        }
        self.tracks.step_leader(oracle, &mut self.budget)?;
        if let Phase::Safe { steps_left, step_sum } = &mut self.phase {
            (*steps_left, *step_sum) = (*steps_left - 1, *step_sum + self.tracks.leader().step);
        }
        Ok(())
    }

    fn has_average(&self) -> bool {
        false
    }

    fn iterate(&self) -> Iterate<'_> {
        match self.phase {
            _ if self.trunk_turn.is_some() => self.tracks.trunk().iterate(),
            Phase::Safe { .. } => self.tracks.leader().iterate(),
            Phase::Fast { outcome: Outcome::Evaluated { merit }, .. } if merit < WILD * self.best.merit => {
                self.trial.iterate(self.step).with_fast(true)
            }
            Phase::Fast { .. } => self.best.point.iterate(self.step).with_fast(true),
        }
    }
}

#[cfg(test)]
mod tests;
