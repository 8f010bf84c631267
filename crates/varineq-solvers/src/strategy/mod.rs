//! Runs the list of attempts, one at a time, each until it fails or its budget is spent.

mod attempts;
mod choice;
mod equations;

use varineq_core::Monotonicity;
use varineq_linalg::vector;

use self::attempts::{Attempt, Budget, Centre, DEFAULT, FIRST_PATIENCE};
use self::choice::Choice;
pub(crate) use self::equations::ForEquations;
use crate::methods::Anderson;
use crate::methods::newton::Plan;
use crate::methods::newton::equations::{Rule, Steps, System};
use crate::methods::sweep::Accelerated;
use crate::random::Random;
use crate::scales::Units;
use crate::{Iterate, Method, Oracle, SolveError, State, Stop};

/// The evaluations in which Anderson's method solves an easy problem.
const OPENING: u64 = 80;
/// Once Newton's method has failed too, Anderson's may go without progress for this many evaluations an unknown.
const LAST_PATIENCE: u64 = 1000;
/// In a new start, an entry near 0 moves as if it were this share of the others.
const LEAST_SCATTER: f64 = 0.3;
/// A new start moves this share of the way back to its centre, since F is often undefined on the bounds.
const RETREAT: f64 = 0.1;
/// A method's pace is that of the latest such share of the way to a solved point.
const MILESTONE: f64 = 0.1;
/// The evaluations that such a share may always take.
const LEAST_TRIAL: u64 = 60;

#[derive(Default)]
struct Milestone {
    evaluations: u64,
    share_done: f64,
}

/// The list of attempts under way.
pub(crate) struct Strategy {
    anderson: Anderson,
    newton: Choice,
    /// The start that the user gave.
    given: Vec<f64>,
    /// The attempts that have been begun or skipped.
    done: usize,
    /// The evaluations when the present one began.
    began: u64,
    milestone: Milestone,
    /// Anderson's run, which pauses while there is another, and then goes on as if nothing had happened.
    anderson_run: Option<Box<dyn State>>,
    other_run: Option<Box<dyn State>>,
    has_anderson_failed: bool,
    /// Why the last attempt failed.
    failure: Stop,
}

impl State for Strategy {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        loop {
            let (attempt, budget) = DEFAULT[self.done - 1];
            if !self.is_spent(oracle, budget)?
                && let Some(run) = self.other_run.as_mut().or(self.anderson_run.as_mut())
            {
                match run.step(oracle) {
                    Ok(()) => return Ok(()),
                    Err(stop) => self.fail(oracle, attempt, stop)?,
                }
            }
            self.begin_next(oracle)?;
        }
    }

    fn has_average(&self) -> bool {
        false
    }

    fn iterate(&self) -> Iterate<'_> {
        let run = self.other_run.as_ref().or(self.anderson_run.as_ref());
        run.map_or(Iterate::new(&self.given, 0.0), |run| run.iterate())
    }
}

impl Strategy {
    /// Runs the whole list or, given a plan, the list from Newton's method on.
    pub(crate) fn start(
        oracle: &mut Oracle<'_>,
        anderson: Anderson,
        plan: Option<Plan>,
        start: &[f64],
    ) -> Result<Self, Stop> {
        let is_newton = |(attempt, _): &(Attempt, Budget)| matches!(attempt, Attempt::CentralPath(_));
        let done = if plan.is_some() { DEFAULT.iter().position(is_newton).unwrap_or(0) } else { 0 };
        let mut strategy = Self {
            anderson,
            newton: plan.map_or_else(|| Choice::new(oracle), Choice::named),
            given: oracle.workspace.pool.copy(start).keep(),
            done,
            began: 0,
            milestone: Milestone::default(),
            anderson_run: None,
            other_run: None,
            has_anderson_failed: false,
            failure: Stop::Stalled("no method applies".into()),
        };
        match strategy.begin_next(oracle) {
            Ok(()) => Ok(strategy),
            Err(stop) => {
                oracle.workspace.pool.put(strategy.given);
                Err(stop)
            }
        }
    }

    fn is_spent(&mut self, oracle: &mut Oracle<'_>, budget: Budget) -> Result<bool, Stop> {
        let (now, last_progress) = (oracle.evaluations(), oracle.record.last_progress.max(self.began));
        let is_over = match budget {
            Budget::UntilItStalls => return Ok(false),
            Budget::WhileQuick => return self.has_slowed(oracle),
            Budget::Opening if !self.newton.may_go_first => return Ok(now >= OPENING),
            Budget::Opening => now >= OPENING,
            Budget::WhileGaining => now - last_progress > OPENING.max(last_progress - self.began),
            Budget::WhileCheaper => false,
        };
        Ok(is_over || self.newton.is_due(oracle)?)
    }

    fn has_slowed(&mut self, oracle: &mut Oracle<'_>) -> Result<bool, Stop> {
        let (now, share_done) = (oracle.evaluations(), oracle.record.share_done());
        if (share_done - self.milestone.share_done).abs() >= MILESTONE {
            self.milestone = Milestone { evaluations: now, share_done };
        }
        let spent = now - self.milestone.evaluations.max(self.began);
        Ok(spent >= LEAST_TRIAL && self.newton.takes_over_at(oracle, spent as f64 / MILESTONE)?)
    }

    /// Passes on a stop that ends the whole run, and notes any other.
    fn fail(&mut self, oracle: &mut Oracle<'_>, attempt: Attempt, stop: Stop) -> Result<(), Stop> {
        if !stop.leaves_other_attempts() {
            return Err(stop);
        }
        tracing::debug!(?attempt, ?stop, "failed");
        self.has_anderson_failed |= attempt == Attempt::Anderson;
        self.failure = stop;
        oracle.review()
    }

    fn begin_next(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        self.other_run = None;
        while let Some(&(attempt, budget)) = DEFAULT.get(self.done) {
            (self.done, self.began) = (self.done + 1, oracle.evaluations());
            if self.is_spent(oracle, budget)? {
                continue;
            }
            match self.begin(oracle, attempt) {
                Ok(true) => {
                    tracing::debug!(?attempt, ?budget, evaluations = self.began, "trying");
                    return Ok(());
                }
                Ok(false) => {}
                Err(stop) => self.fail(oracle, attempt, stop)?,
            }
        }
        Err(self.failure.clone())
    }

    /// Returns whether the attempt applies.
    fn begin(&mut self, oracle: &mut Oracle<'_>, attempt: Attempt) -> Result<bool, Stop> {
        self.other_run = match attempt {
            Attempt::Sweep => sweeps(oracle)?,
            Attempt::CentralPath(margin) => match self.newton.plan(oracle)? {
                Some(plan) => plan.start_on_cones(oracle, margin)?,
                None => None,
            },
            Attempt::Anderson => return self.resume_anderson(oracle),
            // Anderson's own run is in those units.
            Attempt::RescaledAnderson(Units::Given) if oracle.scales.are_given() => None,
            // Slopes also differ where F is steep, and there new units soon go stale. Newton's method finds its own.
            Attempt::RescaledAnderson(Units::Equilibrated) if self.newton.is_affordable() => None,
            Attempt::RescaledAnderson(units) => {
                self.anderson.start_rescaled(oracle, &oracle.record.best.x.clone(), units)?
            }
            Attempt::Newton => match self.newton.plan(oracle)? {
                Some(plan) => Some(oracle.with_best(|oracle, best| plan.start(oracle, best))?),
                None => None,
            },
            Attempt::AsEquations => match self.newton.plan_for_new_starts(oracle) {
                Some(plan) if plan.has_matrix_on_box(oracle.problem()) => as_equations(oracle, &self.given)?,
                _ => None,
            },
            Attempt::NewStart(centre, spread) => match self.newton.plan_for_new_starts(oracle) {
                Some(plan) => {
                    let start = scattered(oracle, &self.given, centre, spread)?;
                    Some(plan.start(oracle, &start)?)
                }
                None => None,
            },
        };
        Ok(self.other_run.is_some())
    }

    fn resume_anderson(&mut self, oracle: &mut Oracle<'_>) -> Result<bool, Stop> {
        if self.has_anderson_failed || self.newton.has_last_word(oracle) {
            return Ok(false);
        }
        if oracle.has_tried("newton") {
            oracle.limit_patience(LAST_PATIENCE.saturating_mul(self.given.len() as u64));
            oracle.record.retire_kkt();
        }
        oracle.set_method("anderson");
        if self.anderson_run.is_none() {
            // Unless F is affine and monotone, a small residual may lie far from any solution.
            let operator = oracle.problem().operator();
            let trusts_best = operator.affine().is_some()
                && matches!(operator.monotonicity(), Monotonicity::Strong | Monotonicity::Monotone);
            let start = if trusts_best { &oracle.record.best.x } else { &self.given }.clone();
            self.anderson_run = Some(self.anderson.start(oracle, &start)?);
        }
        Ok(true)
    }
}

/// A run of sweeps, if they are cheap. An affine F is better left to the other methods, which have guarantees.
fn sweeps(oracle: &mut Oracle<'_>) -> Result<Option<Box<dyn State>>, Stop> {
    let operator = oracle.problem().operator();
    if operator.affine().is_some() || !operator.evaluate_block(&oracle.record.best.x, 0..0, &mut []) {
        return Ok(None);
    }
    let Some(run) = oracle.with_best(Accelerated::start)? else { return Ok(None) };
    oracle.set_method("sweep");
    Ok(Some(Box::new(run)))
}

/// A run of the steps for equations, if their Jacobian fits in memory.
fn as_equations(oracle: &mut Oracle<'_>, given: &[f64]) -> Result<Option<Box<dyn State>>, Stop> {
    let system = match System::new(oracle) {
        Err(Stop::Invalid(SolveError::Unsuitable(_))) => return Ok(None),
        system => system?,
    };
    let start = oracle.first_point(given)?;
    let mut steps = Steps::new(system, start.clone());
    steps.begin(Rule::Damped, FIRST_PATIENCE, start);
    Ok(Some(Box::new(steps)))
}

/// A point at random, within about `spread` times the size of the centre from it.
fn scattered(oracle: &mut Oracle<'_>, given: &[f64], centre: Centre, spread: f64) -> Result<Vec<f64>, Stop> {
    let centre = if centre == Centre::Ones { &vec![1.0; given.len()] } else { given };
    let mean = vector::norm(centre) / (given.len() as f64).sqrt();
    let least = LEAST_SCATTER * if mean > 0.0 { mean } else { 1.0 };
    let mut random = Random(spread.to_bits());
    let moved: Vec<f64> = centre.iter().map(|x| x + spread * random.share() * x.abs().max(least)).collect();
    let mut start = moved.clone();
    oracle.project(&moved, &mut start)?;
    start.iter_mut().zip(centre).for_each(|(x, centre)| *x += RETREAT * (centre - *x));
    Ok(start)
}
