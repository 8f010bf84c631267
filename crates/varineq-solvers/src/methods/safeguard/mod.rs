//! Fast steps while they help, and aGRAAL when they do not.
//!
//! aGRAAL is moved only to a point that beats the best merit, and only a few times before that is halved. So either
//! the merit is halved without end, or aGRAAL runs undisturbed from some point on. Both give convergence.

use varineq_linalg::vector;

use super::golden::{Golden, StepRule};
use crate::{Iterate, Oracle, Point, State, Stop};

/// aGRAAL steps before a fast phase. The number doubles whenever one fails.
const SAFE_STEPS: u64 = 6;
/// Failed phases in a row after which a run that may give up does so.
const FAILURES: u32 = 3;
/// Failed phases in a row whose small gains aGRAAL takes over. The proof of convergence needs a limit.
const SMALL_GAINS: u32 = 8;
/// What a fast step must shrink the merit by to prolong its phase.
const PROGRESS: f64 = 0.999;
/// The largest step of aGRAAL, relative to its first, so that it scales with the units of F.
const STEP_RANGE: f64 = 1e12;

/// aGRAAL is on a plateau if a whole safe phase leaves this share of its merit.
const PLATEAU: f64 = 0.9;
/// The search for a plateau's end: the excess of merit that marks it, the bisections, and its reach in safe phases.
const KINK: f64 = 1.1;
const BISECTIONS: usize = 5;
const LONGEST_LEAP: f64 = 1e6;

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
    golden: Golden,
    phase: Phase,
    gives_up: bool,
    /// Fast phases in a row that have not halved the record.
    failures: u32,
    /// The mean step of the last safe phase.
    step: f64,
    /// The merit is `|x - P(x - s F(x))|` for this s, which is fixed once and carries the units of F.
    merit_step: Option<f64>,
    /// The least merit at the start or end of any phase.
    record: f64,
    /// Where aGRAAL began its safe phase, and its merit there.
    departure: (Vec<f64>, f64),
    best: Incumbent,
    trial: Point,
    image: Vec<f64>,
}

impl<A: Accelerator> Safeguarded<A> {
    pub(crate) fn start(accelerator: A, oracle: &mut Oracle<'_>, point: Point) -> Result<Self, Stop> {
        let (trial, image) = (point.clone(), point.x.clone());
        let best = Incumbent { point: point.clone(), merit: f64::INFINITY };
        let mut golden = Golden::start(StepRule::default(), oracle, point)?;
        golden.rule.max_step = STEP_RANGE * golden.step;
        let (phase, step) = (Phase::Safe { steps_left: SAFE_STEPS, step_sum: 0.0 }, golden.step);
        Ok(Self {
            accelerator,
            golden,
            phase,
            gives_up: false,
            failures: 0,
            step,
            merit_step: None,
            record: f64::INFINITY,
            departure: (image.clone(), 0.0),
            best,
            trial,
            image,
        })
    }

    /// Makes the run stall once several fast phases in a row have failed, so that another method can take over.
    pub(crate) fn giving_up(self) -> Self {
        Self { gives_up: true, ..self }
    }

    fn safe_steps(&self) -> u64 {
        SAFE_STEPS.saturating_mul(2u64.saturating_pow(self.failures))
    }

    fn merit_of_trial(&mut self, oracle: &mut Oracle<'_>) -> Result<f64, Stop> {
        let step = *self.merit_step.get_or_insert(self.step);
        oracle.descend(&self.trial.x, step, &self.trial.value, &mut self.image)?;
        // Far enough away, the step is lost in the rounding of x, which must not look like a solution.
        Ok(vector::distance(&self.trial.x, &self.image) + f64::EPSILON * vector::norm(&self.trial.x))
    }

    fn begin_fast_phase(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        self.trial.copy_from(&self.golden.point);
        let merit = self.merit_of_trial(oracle)?;
        self.record = self.record.min(merit);
        self.best.point.copy_from(&self.trial);
        self.best.merit = merit;
        let is_plateau = self.failures > 0 && merit > PLATEAU * self.departure.1;
        if is_plateau {
            match self.leap(oracle) {
                Err(Stop::Diverged | Stop::Backend(_)) => {}
                other => other?,
            }
        }
        self.departure.0.copy_from_slice(&self.golden.point.x);
        self.departure.1 = merit;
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
            vector::combine(&mut self.image, 1.0 + length, &self.golden.point.x, -length, &self.departure.0);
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
        tracing::debug!(merit = self.best.merit, record = self.record, "back to aGRAAL");
        let has_halved = self.best.merit < self.record / 2.0;
        if has_halved || (self.best.merit < self.record && self.failures < SMALL_GAINS) {
            // The driver checks only some points when the prox is expensive.
            if oracle.has_expensive_prox() {
                oracle.check(&self.best.point.x, &self.best.point.value)?;
            }
            self.golden.restart(&self.best.point, self.step);
            self.departure.0.copy_from_slice(&self.best.point.x);
            (self.record, self.departure.1) = (self.best.merit, self.best.merit);
        }
        self.failures = if has_halved { 0 } else { self.failures + 1 };
        self.phase = Phase::Safe { steps_left: self.safe_steps(), step_sum: 0.0 };
        match self.gives_up && self.failures >= FAILURES {
            true => Err(Stop::Stalled("the fast steps keep failing".into())),
            false => Ok(()),
        }
    }

    /// Proposes and measures one point, or returns `None` if the accelerator has none.
    fn try_proposal(&mut self, oracle: &mut Oracle<'_>, last: Outcome) -> Result<Option<Outcome>, Stop> {
        if !self.accelerator.propose(oracle, &self.best, &mut self.trial, last)? {
            return Ok(None);
        }
        match oracle.evaluate(&self.trial.x, &mut self.trial.value) {
            Err(Stop::Domain) => return Ok(Some(Outcome::Undefined)),
            other => other?,
        }
        let merit = self.merit_of_trial(oracle)?;
        if merit < self.best.merit {
            self.best.point.copy_from(&self.trial);
            self.best.merit = merit;
        }
        Ok(Some(Outcome::Evaluated { merit }))
    }
}

impl<A: Accelerator> State for Safeguarded<A> {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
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
        self.golden.step(oracle)?;
        if let Phase::Safe { steps_left, step_sum } = &mut self.phase {
            (*steps_left, *step_sum) = (*steps_left - 1, *step_sum + self.golden.step);
        }
        Ok(())
    }

    fn has_average(&self) -> bool {
        false
    }

    fn iterate(&self) -> Iterate<'_> {
        match self.phase {
            Phase::Safe { .. } => self.golden.iterate(),
            Phase::Fast { outcome: Outcome::Evaluated { merit }, .. } if merit < 1e6 * self.best.merit => {
                self.trial.iterate(self.step).with_fast(true)
            }
            Phase::Fast { .. } => self.best.point.iterate(self.step).with_fast(true),
        }
    }
}

#[cfg(test)]
mod tests;
