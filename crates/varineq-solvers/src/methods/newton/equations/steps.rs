//! One attempt on a system: measure its sizes, take a step by some rule, and show the new point to the test of `solved`.

use std::f64::consts::LN_2;

use varineq_linalg::{LeastSquares, LinalgError, SparseMatrix, vector};

use super::damped::Damped;
use super::interior::Interior;
use super::marquardt::Marquardt;
use super::scaled::Scaled;
use super::system::{Slopes, System};
use crate::scales::rows::Sizes;
use crate::termination::{RootPoint, Standing};
use crate::{Iterate, Oracle, Point, State, Stop};

/// In one step, the size of an unknown falls to no less than this share, so that one which passes through 0 keeps a size.
const SIZE_MEMORY: f64 = 0.1;
/// The same where there are pairs, whose unknowns may leave a bound again.
const SIZE_MEMORY_WITH_PAIRS: f64 = 0.5;
/// The most steps of an attempt, and the most in a row that may fail to halve its merit near a root.
const MOST_STEPS: usize = 200;
const LAST_PATIENCE: usize = 3;
/// The same while the merit is that of the small entries.
const TRACE_PATIENCE: usize = 6;
/// A step this many times as long as the residual shows a singular Jacobian. The damping then gives the shortest step.
const SINGULAR: f64 = 1e13;
const SINGULAR_DAMPING: f64 = 1e-14;

/// How the steps are chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rule {
    /// Newton's step, shortened until it gains.
    Damped,
    /// Newton's step, shortened only where F is undefined. It gets past walls in the merit, as exponentials make.
    Full,
    /// The step of Levenberg and Marquardt.
    Marquardt,
    /// An interior-point step, which needs pairs.
    Interior,
}

/// A rule under way.
enum Stepper {
    Damped(Damped),
    Marquardt(Marquardt),
    /// It begins with the first step.
    Interior(Option<Interior>),
}

/// What every rule works with.
pub(super) struct Context {
    pub(super) system: System,
    pub(super) base: Point,
    pub(super) factors: LeastSquares,
    /// Whether a Jacobian of this attempt was singular. The next ones mostly are too.
    was_singular: bool,
}

/// A point that a rule accepts.
pub(super) struct Accepted {
    pub(super) point: Point,
    /// The share of the rule's step that led there.
    pub(super) length: f64,
    /// An estimate of the step that is still to go, in the problem's units.
    pub(super) correction: Vec<f64>,
    /// The rule's merit there, as a share of that at the base.
    pub(super) contraction: f64,
}

/// The attempts on a system, one at a time. They share the orderings of their factors.
pub(crate) struct Steps {
    context: Context,
    start: Point,
    attempt: Attempt,
    /// The sizes of the unknowns at the start, once there has been a step.
    first_sizes: Vec<f64>,
    /// The entries of all Jacobians so far, and of the values that they took.
    work: usize,
}

struct Attempt {
    stepper: Stepper,
    slopes: Option<Slopes>,
    /// The least size of each unknown in the next step, and the largest so far.
    least: Vec<f64>,
    peaks: Vec<f64>,
    /// Whether the sizes have no memory, since only small entries are still wrong.
    seeks_traces: bool,
    length: f64,
    taken: usize,
    /// The steps since the merit last halved, the most that are allowed, and the logarithm of what they have gained.
    idle: usize,
    patience: usize,
    gain: f64,
    least_residual: f64,
}

impl Attempt {
    fn new(rule: Rule, patience: usize, dimension: usize) -> Self {
        let stepper = match rule {
            Rule::Damped | Rule::Full => Stepper::Damped(Damped::new(rule == Rule::Full)),
            Rule::Marquardt => Stepper::Marquardt(Marquardt::default()),
            Rule::Interior => Stepper::Interior(None),
        };
        let [least, peaks] = [(); 2].map(|()| vec![0.0; dimension]);
        Self {
            stepper,
            slopes: None,
            least,
            peaks,
            seeks_traces: false,
            length: 1.0,
            taken: 0,
            idle: 0,
            patience,
            gain: 0.0,
            least_residual: f64::INFINITY,
        }
    }

    /// Counts a step.
    fn is_spent_after(&mut self, mut contraction: f64, standing: Standing) -> bool {
        // In the noise of F, steps seem to gain without end. There only a new least residual counts.
        if standing.is_accurate {
            contraction = contraction.max(standing.residual / self.least_residual);
        }
        self.least_residual = self.least_residual.min(standing.residual);
        (self.taken, self.idle, self.gain) =
            (self.taken + 1, self.idle + 1, (self.gain - contraction.ln()).max(0.0));
        if self.gain > LN_2 {
            (self.idle, self.gain) = (0, 0.0);
        }
        let is_ending = standing.is_small || standing.is_accurate;
        self.taken >= MOST_STEPS
            || self.idle > if is_ending { self.patience.min(LAST_PATIENCE) } else { self.patience }
    }
}

impl Steps {
    pub(crate) fn new(system: System, start: Point) -> Self {
        Self {
            context: Context {
                system,
                base: start.clone(),
                factors: LeastSquares::default(),
                was_singular: false,
            },
            attempt: Attempt::new(Rule::Damped, 0, 0),
            start,
            first_sizes: Vec::new(),
            work: 0,
        }
    }

    /// Begins an attempt, which ends once `patience` steps in a row have failed to halve its merit.
    pub(crate) fn begin(&mut self, rule: Rule, patience: usize, base: Point) {
        self.attempt = Attempt::new(rule, patience, base.x.len());
        (self.context.base, self.context.was_singular) = (base, false);
    }

    /// Begins an attempt where the last one ended. Unknowns that it has brought near 0 get their largest sizes back.
    pub(crate) fn go_on(&mut self, rule: Rule, patience: usize) {
        let peaks = std::mem::take(&mut self.attempt.peaks);
        self.attempt = Attempt { least: peaks.clone(), peaks, ..Attempt::new(rule, patience, 0) };
        self.context.was_singular = false;
    }

    /// Returns whether the Jacobian has proved wrong at the start, and differences have taken over.
    pub(crate) fn drop_wrong_jacobian(&mut self, oracle: &mut Oracle<'_>) -> Result<bool, Stop> {
        Ok(!self.first_sizes.is_empty()
            && self.context.system.drop_wrong_jacobian(oracle, &self.start, &self.first_sizes)?)
    }

    pub(crate) fn system(&self) -> &System {
        &self.context.system
    }

    pub(crate) fn start(&self) -> &Point {
        &self.start
    }

    pub(crate) fn first_sizes(&self) -> &[f64] {
        &self.first_sizes
    }

    pub(crate) fn work(&self) -> usize {
        self.work
    }

    fn next_point(&mut self, oracle: &mut Oracle<'_>) -> Result<Option<Accepted>, Stop> {
        if let Stepper::Damped(damped) = &mut self.attempt.stepper
            && let Some(accepted) = damped.secant_step(oracle, &mut self.context)?
        {
            return Ok(Some(accepted));
        }
        let (slopes, sizes) = self.linearise(oracle)?;
        let context = &mut self.context;
        let scaled = Scaled::new(&context.system, sizes);
        let outcome = match &mut self.attempt.stepper {
            Stepper::Damped(damped) => damped.step(oracle, context, &slopes, scaled),
            Stepper::Marquardt(marquardt) => marquardt.step(oracle, context, &slopes, scaled),
            Stepper::Interior(Some(interior)) => interior.step(oracle, context, &slopes, &scaled),
            Stepper::Interior(none) => {
                *none = Some(Interior::start(oracle, &context.system, &mut context.base, scaled.sizes)?);
                return self.next_point(oracle);
            }
        };
        self.attempt.slopes = Some(slopes);
        outcome
    }

    /// The Jacobian and the sizes at the base.
    fn linearise(&mut self, oracle: &mut Oracle<'_>) -> Result<(Slopes, Sizes), Stop> {
        let (Context { system, base, .. }, Attempt { least, peaks, seeks_traces, .. }) =
            (&mut self.context, &mut self.attempt);
        let slopes = system.slopes(oracle, base)?;
        self.work +=
            slopes.matrix.parts().2.len() + base.value.len() * (1 + system.evaluations_of_jacobian());
        let given = oracle.problem().x_scale().unwrap_or_default();
        least.iter_mut().zip(given).for_each(|(least, given)| *least = least.max(*given));
        let sizes = Sizes::new(&slopes.matrix, base, least, peaks);
        let usual = if system.has_pairs() { SIZE_MEMORY_WITH_PAIRS } else { SIZE_MEMORY };
        let memory = if *seeks_traces { 0.0 } else { usual };
        for (j, x) in base.x.iter().enumerate() {
            // An unknown that starts at 0 has only the size at which it matters.
            let own = if peaks[j] == 0.0 && *x == 0.0 { sizes.x[j] } else { x.abs().max(least[j]) };
            (peaks[j], least[j]) = (peaks[j].max(own), memory * own);
        }
        if self.first_sizes.is_empty() {
            self.first_sizes.clone_from(peaks);
        }
        Ok((slopes, sizes))
    }

    fn give_up(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let standing = self.check(oracle, None)?;
        if !standing.is_near || standing.is_accurate || self.attempt.seeks_traces {
            return Err(Stop::Stalled("no step brings the equations closer to holding".into()));
        }
        // In the sizes that they once had, traces are lost in the rounding of the other rows.
        tracing::debug!("seeking traces");
        self.go_on(Rule::Damped, TRACE_PATIENCE);
        self.attempt.least.fill(0.0);
        self.attempt.seeks_traces = true;
        self.step(oracle)
    }

    /// Shows the base to the test of `solved`.
    fn check(&mut self, oracle: &mut Oracle<'_>, correction: Option<&[f64]>) -> Result<Standing, Stop> {
        let Attempt { slopes: Some(slopes), peaks, seeks_traces, .. } = &self.attempt else {
            return Err(Stop::Domain);
        };
        let point = RootPoint {
            at: &self.context.base,
            start: &self.start,
            slopes,
            peaks,
            correction,
            has_sought_traces: *seeks_traces,
        };
        oracle.check_root(&mut self.context.system, point)
    }
}

impl State for Steps {
    fn has_average(&self) -> bool {
        false
    }

    fn iterate(&self) -> Iterate<'_> {
        Iterate::new(&self.context.base.x, self.attempt.length).with_fast(true)
    }

    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let Some(Accepted { point, length, correction, contraction }) = self.next_point(oracle)? else {
            return self.give_up(oracle);
        };
        tracing::debug!(contraction, length, "step for equations");
        self.context.base = point;
        let standing = self.check(oracle, Some(&correction))?;
        self.attempt.length = length;
        if self.attempt.is_spent_after(contraction, standing) { self.give_up(oracle) } else { Ok(()) }
    }
}

impl Context {
    /// Factorises a scaled Jacobian, and returns Newton's step against some residuals.
    pub(super) fn newton_step(
        &mut self,
        oracle: &Oracle<'_>,
        matrix: &SparseMatrix,
        residuals: &[f64],
    ) -> Result<Vec<f64>, Stop> {
        if !self.was_singular {
            match self.factors.factorise(matrix, 0.0, oracle.deadline()) {
                Err(LinalgError::Singular) => {}
                outcome => {
                    outcome?;
                    let step = self.solve(residuals);
                    if vector::norm(&step) <= SINGULAR * vector::norm(residuals) {
                        return Ok(step);
                    }
                }
            }
        }
        self.was_singular = true;
        self.factors.factorise(matrix, SINGULAR_DAMPING, oracle.deadline())?;
        Ok(self.solve(residuals))
    }

    /// The scaled step that the last factors take against some residuals.
    pub(super) fn solve(&mut self, residuals: &[f64]) -> Vec<f64> {
        let mut step = self.factors.solve(residuals);
        vector::scale(&mut step, -1.0);
        step
    }
}
