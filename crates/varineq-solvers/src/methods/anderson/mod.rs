//! Type-II Anderson acceleration of the normal map `z -> P(z) - S F(P(z))`, which evaluates F in the set only.

mod history;
mod metric;

use varineq_linalg::memory::reserve;
use varineq_linalg::{fuse, vector};

pub(super) use self::history::History;
use self::metric::Metric;
use super::safeguard::{Accelerator, Incumbent, Outcome, Safeguarded};
use crate::error::require;
use crate::scales::{Frame, Rescaled, Units};
use crate::{Method, Oracle, Point, SolveError, State, Stop};

/// Proposals in a row that may fail to improve the merit, at first. Twice as many past steps are combined, and each
/// phase that fails doubles both, up to the memory.
const FIRST_PATIENCE: usize = 20;
const DEFAULT_MEMORY: usize = 80;
/// The copies of x beside the history, with those of the safeguard and the driver.
const OTHER_VECTORS: usize = 40;
/// A proposal with this many times the best merit ends the phase.
const BLOW_UP: f64 = 1e3;
/// The step of the normal map, relative to aGRAAL's, which is cautious.
const STEP_FACTOR: f64 = 1.5;
/// The longest extrapolation, relative to the size of the point. Where F flattens out, the fit knows no bounds.
const LONGEST_EXTRAPOLATION: f64 = 100.0;
/// An extrapolation that shrinks the predicted residual by less than this has stagnated.
const STAGNATION: f64 = 0.9;

/// Anderson acceleration under a safeguard, which keeps aGRAAL's guarantee for monotone, locally Lipschitz F.
///
/// It needs only F and a prox, evaluates F at feasible points only, and does not depend on the units of F. Where the
/// prox is separable, it also learns a step size for each entry.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Anderson {
    memory: Option<usize>,
}

impl Anderson {
    /// Sets the most past steps that are combined, each at the cost of two vectors. The default is 80, and falls to 5 as
    /// the dimension grows from 50,000 to 800,000.
    pub fn with_memory(self, memory: usize) -> Result<Self, SolveError> {
        require("memory", memory as f64, (1..=1000).contains(&memory), "from 1 to 1000")?;
        Ok(Self { memory: Some(memory) })
    }

    /// The past steps to keep, if there is room for them.
    pub(super) fn memory_for(self, dimension: usize) -> Result<usize, SolveError> {
        let memory = self.memory.unwrap_or((4_000_000 / dimension).clamp(5, DEFAULT_MEMORY));
        match reserve(8.0 * (2 * memory.min(dimension) + OTHER_VECTORS) as f64 * dimension as f64) {
            Ok(()) => Ok(memory),
            Err(error) if self.memory.is_none() => Err(SolveError::TooLarge(error)),
            Err(error) => Err(SolveError::parameter(
                "memory",
                format!("is too large for a problem of this size: {error}"),
            )),
        }
    }
}

impl Method for Anderson {
    fn name(&self) -> &str {
        "anderson"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        self.memory_for(start.len())?;
        if oracle.scales.are_given()
            && let Some(state) = self.start_rescaled(oracle, start, Units::Given)?
        {
            return Ok(state);
        }
        let point = oracle.first_point(start)?;
        self.start_at(oracle, point)
    }
}

impl Anderson {
    /// The method in other units, if the prox is separable and they differ much from the problem's.
    pub(crate) fn start_rescaled(
        self,
        oracle: &mut Oracle<'_>,
        start: &[f64],
        units: Units,
    ) -> Result<Option<Box<dyn State>>, Stop> {
        if oracle.separable()?.is_none() {
            return Ok(None);
        }
        let point = oracle.first_point(start)?;
        let Some(frame) = Frame::new(oracle, &point, units)? else { return Ok(None) };
        Ok(Some(Box::new(Rescaled::start(oracle, frame, point, |oracle, point| {
            self.start_at(oracle, point)
        })?)))
    }

    fn start_at(self, oracle: &mut Oracle<'_>, point: Point) -> Result<Box<dyn State>, Stop> {
        let (n, memory) = (point.x.len(), self.memory_for(point.x.len())?);
        let accelerator = NormalMap {
            history: History::new(memory.min(n), n).map_err(SolveError::TooLarge)?,
            metric: oracle.separable()?.map(|separable| Metric::new(separable, n)),
            patience: FIRST_PATIENCE,
            most_patience: memory.max(FIRST_PATIENCE),
            step: 0.0,
            z: vec![0.0; n],
            image: vec![0.0; n],
            residual: vec![0.0; n],
            predicted: f64::INFINITY,
        };
        Ok(Box::new(Safeguarded::start(accelerator, oracle, point)?))
    }
}

struct NormalMap {
    history: History,
    metric: Option<Metric>,
    patience: usize,
    most_patience: usize,
    step: f64,
    z: Vec<f64>,
    /// The map's value at z, and its difference from z in the metric.
    image: Vec<f64>,
    residual: Vec<f64>,
    /// The residual that the last extrapolation predicted.
    predicted: f64,
}

impl NormalMap {
    /// Writes `image` and `residual` for the point P(z).
    fn apply_map(&mut self, Point { x, value }: &Point) {
        let (outputs, step) = ([&mut self.image[..], &mut self.residual[..]], self.step);
        match self.metric.as_ref().and_then(Metric::steps_and_weights) {
            Some((steps, weights)) => {
                fuse([x, value, &self.z, steps, weights], outputs, |[x, f, z, step, weight], _| {
                    ([x - step * f, weight * (x - step * f - z)], [])
                })
            }
            None => {
                fuse([x, value, &self.z], outputs, move |[x, f, z], _| ([x - step * f, x - step * f - z], []))
            }
        };
    }

    fn restart(&mut self, from: &Point) {
        self.history.clear(2 * self.patience);
        self.predicted = f64::INFINITY;
        self.apply_map(from);
        self.z.copy_from_slice(&self.image);
    }

    fn extrapolate(&mut self, last: &Point) {
        self.apply_map(last);
        self.history.push(&self.image, &self.residual);
        self.z.copy_from_slice(&self.image);
        // On a rotation the least-squares problem stalls at every other step, and would propose the same point again.
        // A plain step brings in a new direction.
        match self.history.fit(&self.residual).filter(|&predicted| predicted <= STAGNATION * self.predicted) {
            Some(predicted) => {
                self.history.correct(&mut self.z);
                let share = LONGEST_EXTRAPOLATION * (vector::norm(&self.image) + vector::norm(&last.x))
                    / vector::distance(&self.z, &self.image);
                if share < 1.0 {
                    fuse([&self.image], [&mut self.z], move |[image], [z]| {
                        ([image + share * (z - image)], [])
                    });
                }
                self.predicted = predicted;
            }
            None => self.predicted = f64::INFINITY,
        }
    }

    fn shorten(&mut self) {
        self.step /= 2.0;
        self.metric.iter_mut().for_each(Metric::shorten);
    }
}

impl Accelerator for NormalMap {
    fn patience(&self) -> u64 {
        self.patience as u64
    }

    fn propose(
        &mut self,
        oracle: &mut Oracle<'_>,
        best: &Incumbent,
        trial: &mut Point,
        outcome: Outcome,
    ) -> Result<bool, Stop> {
        match outcome {
            Outcome::Fresh { step, after_failure } => {
                if after_failure {
                    self.patience = self.most_patience.min(2 * self.patience);
                    self.shorten();
                }
                self.step = STEP_FACTOR * step;
            }
            Outcome::Evaluated { merit } if merit <= BLOW_UP * best.merit => {}
            Outcome::Evaluated { .. } => return Ok(false),
            Outcome::Undefined => self.shorten(),
        }
        let rescaled = match &mut self.metric {
            Some(metric) => metric.review(oracle, &best.point, self.step)?,
            None => false,
        };
        match outcome {
            Outcome::Evaluated { .. } if !rescaled => self.extrapolate(trial),
            _ => self.restart(&best.point),
        }
        match self.metric.as_ref().filter(|metric| metric.steps_and_weights().is_some()) {
            Some(metric) => metric.prox(oracle, &self.z, &mut trial.x),
            None => oracle.prox(&self.z, self.step, &mut trial.x)?,
        }
        Ok(vector::all_finite(&trial.x))
    }
}
