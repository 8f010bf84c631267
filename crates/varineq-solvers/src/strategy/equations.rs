//! Runs the list of attempts on a system of equations.

use super::attempts::{EQUATIONS, FIRST, Middle, OnEquations, Origin};
use crate::methods::newton::Structure;
use crate::methods::newton::equations::{Rule, Steps, System};
use crate::random::Random;
use crate::{Iterate, Oracle, Point, SolveError, State, Stop};

/// No new start is tried once the Jacobians have had this many entries in all, which takes about a second.
const MOST_WORK: usize = 2_000_000;

pub(crate) struct ForEquations {
    steps: Steps,
    /// The attempts that have been begun or skipped.
    done: usize,
    /// The present one, if it takes the equations as pairs.
    as_pairs: Option<Box<dyn State>>,
    /// Why the attempts have failed.
    failure: Option<Stop>,
}

impl ForEquations {
    pub(crate) fn start(oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Self, Stop> {
        oracle.set_method("newton");
        let system = System::new(oracle)?;
        let first = oracle.first_root_point(&system, start)?;
        let mut strategy = Self { steps: Steps::new(system, first), done: 0, as_pairs: None, failure: None };
        strategy.begin_next(oracle).map(|()| strategy)
    }

    /// Passes on a stop that ends the whole run, and notes any other.
    fn fail(&mut self, oracle: &mut Oracle<'_>, stop: Stop) -> Result<(), Stop> {
        if !stop.leaves_other_attempts() {
            return Err(stop);
        }
        tracing::debug!(?stop, "failed");
        self.failure.get_or_insert(stop);
        if self.as_pairs.take().is_some() { oracle.review() } else { Ok(()) }
    }

    fn begin_next(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        while let Some(&attempt) = EQUATIONS.get(self.done) {
            self.done += 1;
            match self.begin(oracle, attempt) {
                Ok(true) => {
                    tracing::debug!(?attempt, evaluations = oracle.evaluations(), "trying");
                    return Ok(());
                }
                Ok(false) => {}
                Err(stop) => self.fail(oracle, stop)?,
            }
        }
        Err(self.failure.take().unwrap_or(Stop::Stalled("no method applies".into())))
    }

    /// Returns whether the attempt applies.
    fn begin(&mut self, oracle: &mut Oracle<'_>, attempt: OnEquations) -> Result<bool, Stop> {
        let (rule, origin, patience) = match attempt {
            OnEquations::Steps(rule, origin, patience) => (rule, origin, patience),
            OnEquations::ByDifferences => {
                return Ok(self.steps.drop_wrong_jacobian(oracle)? && self.begin(oracle, FIRST)?);
            }
            OnEquations::AsPairs => return self.begin_as_pairs(oracle),
        };
        oracle.is_solving_equations = true;
        if (rule == Rule::Interior || origin == Origin::EndOfInterior) && !self.steps.system().has_pairs() {
            return Ok(false);
        }
        match origin {
            Origin::Given => self.steps.begin(rule, patience, self.steps.start().clone()),
            Origin::EndOfInterior => self.steps.go_on(rule, patience),
            Origin::Ones => self.steps.begin(rule, patience, self.scattered(oracle, Middle::Ones, 0.0)?),
            Origin::Scattered { .. } if self.steps.work() > MOST_WORK => return Ok(false),
            Origin::Scattered { centre, spread } => {
                self.steps.begin(rule, patience, self.scattered(oracle, centre, spread)?)
            }
        }
        Ok(true)
    }

    fn begin_as_pairs(&mut self, oracle: &mut Oracle<'_>) -> Result<bool, Stop> {
        if !self.steps.system().has_pairs() && oracle.problem().operator().affine().is_none() {
            return Ok(false);
        }
        oracle.is_solving_equations = false;
        oracle.learn_monotonicity()?;
        let start = &self.steps.start().x;
        self.as_pairs = match Structure::find(oracle).map(|structure| structure.plan(oracle, start)) {
            None | Some(Err(Stop::Invalid(SolveError::Unsuitable(_)))) => None,
            Some(plan) => Some(plan?.start(oracle, start)?),
        };
        Ok(self.as_pairs.is_some())
    }

    fn scattered(&self, oracle: &mut Oracle<'_>, centre: Middle, spread: f64) -> Result<Point, Stop> {
        let (system, given, mut random) =
            (self.steps.system(), &self.steps.start().x, Random(self.done as u64));
        let step = |(j, &x): (usize, &f64)| {
            let (centre, size) = match centre {
                Middle::Times(factor) => {
                    (factor * x, factor * self.steps.first_sizes().get(j).unwrap_or(&1.0))
                }
                Middle::Ones => (1.0, 1.0),
            };
            centre - x + spread * size * random.share()
        };
        let step: Vec<f64> = given.iter().enumerate().map(step).collect();
        system.try_at(oracle, system.moved(given, 1.0, &step))?.ok_or(Stop::Domain)
    }
}

impl State for ForEquations {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        loop {
            let outcome = match &mut self.as_pairs {
                Some(run) => run.step(oracle),
                None => self.steps.step(oracle),
            };
            let Err(stop) = outcome else { return Ok(()) };
            self.fail(oracle, stop)?;
            self.begin_next(oracle)?;
        }
    }

    fn has_average(&self) -> bool {
        false
    }

    fn iterate(&self) -> Iterate<'_> {
        self.as_pairs.as_ref().map_or_else(|| self.steps.iterate(), |run| run.iterate())
    }
}
