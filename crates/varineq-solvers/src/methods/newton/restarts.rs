//! What is tried when Newton's steps stall on an F that is not monotone.

use varineq_linalg::vector;

use self::Attempt::{Damped, NearGiven, NearOnes, Path};
use super::continuation::Continuation;
use super::steps::{FIRST_DAMPING, Steps};
use crate::{Iterate, Oracle, Point, State, Stop};

#[derive(Clone, Copy, Debug)]
enum Attempt {
    /// Follow a path from the start, on a box, and take steps from where it ends.
    Path,
    /// Take steps from the start with this damping. With much, they follow the flow of `-F` past false minima of the merit.
    Damped(f64),
    /// Start at the given point, moved at random by about this many times its size.
    NearGiven(f64),
    /// The same for the point of all ones, which is where many models have their benchmark.
    NearOnes(f64),
}

const ATTEMPTS: [Attempt; 3] = [Path, Damped(1.0), Damped(100.0)];
/// For problems on which first-order methods are no better hope.
const NEW_STARTS: [Attempt; 9] = [
    NearOnes(0.01),
    NearGiven(0.1),
    NearGiven(1.0),
    NearGiven(3.0),
    NearOnes(3.0),
    NearGiven(10.0),
    NearGiven(0.5),
    NearOnes(1.0),
    NearGiven(30.0),
];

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
        let new_starts = NEW_STARTS.into_iter().filter(|_| oracle.problem().has_newton_first());
        let attempts = ATTEMPTS.into_iter().chain(new_starts.flat_map(|start| [start, Path])).rev().collect();
        let start = steps.base().clone();
        Self { given: start.x.clone(), start, steps, attempts, path: None }
    }

    /// Returns whether the attempt applies.
    fn begin(&mut self, oracle: &mut Oracle<'_>, attempt: Attempt) -> Result<bool, Stop> {
        let damping = match attempt {
            Path => {
                self.steps.restart(oracle, &self.start, FIRST_DAMPING);
                self.path = self.steps.path(oracle)?;
                return Ok(self.path.is_some());
            }
            Damped(damping) => damping,
            NearGiven(size) | NearOnes(size) => {
                let centre =
                    if let NearOnes(_) = attempt { &vec![1.0; self.given.len()] } else { &self.given };
                match self.scattered(oracle, centre, size) {
                    Err(Stop::Domain) => return Ok(false),
                    start => self.start = start?,
                }
                FIRST_DAMPING
            }
        };
        self.steps.restart(oracle, &self.start, damping);
        Ok(true)
    }

    fn scattered(&self, oracle: &mut Oracle<'_>, centre: &[f64], size: f64) -> Result<Point, Stop> {
        let n = centre.len();
        let usual =
            Some(vector::norm(centre) / (n as f64).sqrt()).filter(|&usual| usual > 0.0).unwrap_or(1.0);
        // The fractional parts of multiples of an irrational number serve as random ones, and repeat from run to run.
        let share = |i: usize| {
            2.0 * ((i + 1) as f64 * (i + self.attempts.len()) as f64 * 0.618_033_988_749_895).fract() - 1.0
        };
        let mut moved: Vec<f64> =
            (0..n).map(|i| centre[i] + size * share(i) * centre[i].abs().max(0.3 * usual)).collect();
        let mut point = Point { x: moved.clone(), value: vec![0.0; n] };
        oracle.project(&moved, &mut point.x)?;
        // F is often undefined on the bounds.
        vector::combine(&mut moved, 0.9, &point.x, 0.1, centre);
        oracle.project(&moved, &mut point.x)?;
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
