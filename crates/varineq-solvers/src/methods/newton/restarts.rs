//! What is tried when Newton's steps stall on an F that is not monotone.

use varineq_linalg::vector;

use super::continuation::Continuation;
use super::steps::{FIRST_DAMPING, Steps};
use crate::{Iterate, Oracle, Point, State, Stop};

#[derive(Clone, Copy, Debug)]
enum Attempt {
    /// Follow a path from the start, on a box, and take steps from where it ends.
    Path,
    /// Take steps from the start with this damping. With much, they follow the flow of `-F` past false minima of the merit.
    Damped(f64),
    /// Move the start at random, by about this many times its size.
    Scatter(f64),
}

const ATTEMPTS: [Attempt; 3] = [Attempt::Path, Attempt::Damped(1.0), Attempt::Damped(100.0)];
/// For problems on which first-order methods are no better hope.
const SCATTERS: [f64; 8] = [0.1, 1.0, 3.0, 0.5, 10.0, 1.0, 3.0, 30.0];

pub(super) struct Restarts {
    steps: Steps,
    given: Vec<f64>,
    start: Point,
    /// What is left to try, last first.
    attempts: Vec<Attempt>,
    path: Option<Continuation>,
}

impl Restarts {
    pub(super) fn new(oracle: &Oracle<'_>, steps: Steps) -> Self {
        let scatters = SCATTERS.into_iter().filter(|_| oracle.problem().has_newton_first());
        let scattered = scatters.flat_map(|size| [Attempt::Scatter(size), Attempt::Path]);
        let (attempts, start) = (ATTEMPTS.into_iter().chain(scattered).rev().collect(), steps.base().clone());
        Self { given: start.x.clone(), start, steps, attempts, path: None }
    }

    /// Returns whether the attempt applies.
    fn begin(&mut self, oracle: &mut Oracle<'_>, attempt: Attempt) -> Result<bool, Stop> {
        let damping = match attempt {
            Attempt::Path => {
                self.steps.restart(oracle, &self.start, FIRST_DAMPING);
                self.path = self.steps.path(oracle)?;
                return Ok(self.path.is_some());
            }
            Attempt::Damped(damping) => damping,
            Attempt::Scatter(size) => {
                match self.scattered(oracle, size) {
                    Err(Stop::Domain) => return Ok(false),
                    start => self.start = start?,
                }
                FIRST_DAMPING
            }
        };
        self.steps.restart(oracle, &self.start, damping);
        Ok(true)
    }

    fn scattered(&self, oracle: &mut Oracle<'_>, size: f64) -> Result<Point, Stop> {
        let n = self.given.len();
        let usual =
            Some(vector::norm(&self.given) / (n as f64).sqrt()).filter(|&usual| usual > 0.0).unwrap_or(1.0);
        // The fractional parts of multiples of an irrational number serve as random ones, and repeat from run to run.
        let share = |i: usize| {
            2.0 * (((i + 1) * (i + self.attempts.len())) as f64 * 0.618_033_988_749_895).fract() - 1.0
        };
        let moved: Vec<f64> =
            (0..n).map(|i| self.given[i] + size * share(i) * self.given[i].abs().max(0.3 * usual)).collect();
        let mut point = Point { x: moved.clone(), value: vec![0.0; n] };
        oracle.project(&moved, &mut point.x)?;
        // F is often undefined on the bounds.
        vector::scale(&mut point.x, 0.9);
        vector::add_scaled(&mut point.x, 0.1, &self.given);
        oracle.project(&point.x.clone(), &mut point.x)?;
        oracle.evaluate(&point.x, &mut point.value).map(|()| point)
    }

    fn advance(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let Some(mut path) = self.path.take() else { return self.steps.advance(oracle) };
        if let Some(point) = path.step(oracle, self.steps.derivatives())? {
            self.steps.restart(oracle, &point, FIRST_DAMPING);
            self.path = Some(path);
            oracle.check(&point.x, &point.value)?;
        }
        Ok(())
    }
}

impl State for Restarts {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let outcome = self.advance(oracle);
        if matches!(outcome, Err(Stop::Stalled(_)))
            && (self.steps.is_not_monotone() || oracle.problem().has_newton_first())
        {
            while let Some(attempt) = self.attempts.pop() {
                if self.begin(oracle, attempt)? {
                    tracing::debug!(?attempt, "restart");
                    return Ok(());
                }
            }
        }
        outcome
    }

    fn has_average(&self) -> bool {
        false
    }

    fn iterate(&self) -> Iterate<'_> {
        self.steps.iterate()
    }
}
