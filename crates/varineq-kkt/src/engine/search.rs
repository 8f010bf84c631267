//! Running the stages on one model, and when their points are worth judging.

use std::collections::VecDeque;

use varineq_linalg::{Monotonicity, Pool};

use super::events::{Event, Finality};
use super::guessed::Ending;
use super::stages::{Stage, write_stages};
use crate::blocks::resting_constraints;
use crate::certificate::{self, Proof, normalised};
use crate::homotopy;
use crate::interior::{Advance, Path};
use crate::kinks::{round_to_bounds, round_to_kinks};
use crate::linear::System;
use crate::measure::{Candidate, Measure, measure};
use crate::model::{Model, Pair, Side};
use crate::options::Options;
use crate::presolve::Presolved;
use crate::scaling::Style;
use crate::setup::Setup;
use crate::smoothing::Smoothing;
use crate::watch::{Stopped, Watch};

/// An interior point this far below a relative tolerance is not worth improving.
const AMPLE: f64 = 1e-2;
/// After this many steps at which the set looks empty, the proof is sought by a solve of its own.
const SUSPICIONS: usize = 8;
/// On cones no finish is exact, and a point is final at this share of the tolerance.
const CONE_MARGIN: f64 = 0.5;
/// The least smoothing of a finish, which is at rounding error.
const LEAST_SMOOTHING: f64 = 1e-14;

/// A method under way, on the scaled model.
enum Running {
    Interior(Box<Path>),
    Smoothing(Smoothing),
}

pub(super) struct Search {
    pub(super) model: Model,
    pub(super) options: Options,
    pub(super) start: Option<Vec<f64>>,
    pub(super) stages: VecDeque<Stage>,
    /// Whether the last solution's multipliers say more about the active set than the start does.
    pub(super) trusts_last: bool,
    /// Room for a guess of the active set.
    pub(super) sides: Vec<Option<Side>>,
    /// Whether a stop has yet to be told, after the point that it left.
    is_stopped: bool,
    has_solution: bool,
    running: Option<Box<(Model, Style, Running)>>,
    best: Option<Candidate>,
    /// The steps at which the set has looked empty.
    suspicions: usize,
    /// The constraints of the parts that are at rest, found on first need.
    resting: Option<Vec<usize>>,
}

/// What a search leaves for the next to fill.
#[derive(Default)]
pub(super) struct Room {
    stages: VecDeque<Stage>,
    sides: Vec<Option<Side>>,
}

impl Search {
    /// A search in the storage of an old one.
    pub(super) fn new(
        model: Model,
        options: Options,
        start: Option<Vec<f64>>,
        setup: &Setup,
        room: Room,
    ) -> Self {
        let Room { mut stages, sides } = room;
        write_stages(&model, options, setup, &mut stages);
        let trusts_last = setup.warm.outranks(start.as_deref());
        Self {
            model,
            options,
            start,
            trusts_last,
            stages,
            sides,
            is_stopped: false,
            has_solution: false,
            running: None,
            best: None,
            suspicions: 0,
            resting: None,
        }
    }

    pub(super) fn dismantle(self, pool: &Pool) -> (Model, Room) {
        self.start.into_iter().for_each(|start| pool.put(start));
        (self.model, Room { stages: self.stages, sides: self.sides })
    }

    pub(super) fn advance(&mut self, setup: &mut Setup, watch: &Watch<'_>) -> Result<Option<Event>, Stopped> {
        if std::mem::take(&mut self.is_stopped) {
            return Err(Stopped);
        }
        watch.checkpoint()?;
        if let Some(running) = self.running.take() {
            return self.resume(setup, running, watch);
        }
        let Some(stage) = self.stages.pop_front() else { return Ok(Some(Event::Exhausted)) };
        tracing::debug!(?stage, "trying");
        let ending = match stage {
            Stage::Pivot => self.pivot(setup, watch)?,
            Stage::Origin => Ending::Solved(Pair::zeros(&self.model)),
            Stage::Warm => self.correct_guess(setup, watch)?,
            Stage::Homotopy(starts) => {
                self.pivot_freely(setup, starts, watch)?.map_or(Ending::Failed, Ending::Solved)
            }
            Stage::Presolve => {
                let Presolved::Contradiction(y) = setup.presolved(&self.model).map_err(|_| Stopped)? else {
                    return Ok(None);
                };
                return Ok(
                    certificate::completed(&self.model, y).map(|y| Event::NoSolution(Proof::EmptySet(y)))
                );
            }
            Stage::Prove => return Ok(self.prove(setup, watch)?.map(Event::NoSolution)),
            Stage::LastResort => return Ok(self.repeat_best(setup, Finality::LastResort)),
            Stage::Interior(..) | Stage::InteriorFromGuess | Stage::Smoothing(_) | Stage::Finish => {
                self.running = self.launch(setup, stage).map(Box::new);
                Ending::Failed
            }
        };
        Ok(match ending {
            Ending::Solved(pair) => {
                let event = self.offer(setup, pair, |_| true);
                setup.warm.is_working_set = matches!(stage, Stage::Pivot);
                Some(event)
            }
            Ending::Stopped(pair) => {
                setup.warm.unfinished = Some(pair.clone());
                self.is_stopped = true;
                Some(self.offer(setup, pair, |_| false))
            }
            Ending::Failed => None,
        })
    }

    /// Ends any method that is under way. An interior point that has come near is a guess for the next search.
    pub(super) fn take_interior_guess(&mut self, setup: &Setup) -> Option<Pair> {
        let (model, _, Running::Interior(path)) = *self.running.take()? else { return None };
        if self.has_solution {
            return None;
        }
        let guess = path.likely_pair(&model)?;
        Some(setup.scaled.as_ref()?.restore(&self.model, &guess))
    }

    /// Measures a point, which is final if `is_final` says so of its residual.
    fn offer(&mut self, setup: &mut Setup, mut pair: Pair, is_final: impl Fn(f64) -> bool) -> Event {
        if let Some(units) = &setup.sizes.units {
            round_to_kinks(&self.model, units, &mut pair);
            round_to_bounds(&self.model, units, &mut pair);
        }
        let point = measure(&self.model, &setup.sizes, self.options.measure, pair, &setup.pool);
        let is_final = is_final(point.residual());
        if is_final {
            setup.warm.set_solution(&point);
            self.has_solution = true;
        }
        if is_final && !point.is_relative {
            // An absolute residual may rank points wrongly, so one that has been judged makes way.
            self.best = None;
        } else if self.best.as_ref().is_none_or(|best| point.residual() < best.residual()) {
            self.best = Some(point.clone());
        }
        Event::Point(point, if is_final { Finality::Final } else { Finality::Interim })
    }

    fn repeat_best(&mut self, setup: &mut Setup, finality: Finality) -> Option<Event> {
        let best = self.best.clone()?;
        self.best.take_if(|best| !best.is_relative);
        setup.warm.set_solution(&best);
        Some(Event::Point(best, finality))
    }

    fn pivot_freely(
        &self,
        setup: &mut Setup,
        starts: usize,
        watch: &Watch<'_>,
    ) -> Result<Option<Pair>, Stopped> {
        let guess = setup.warm.guess(&self.model, self.start.as_deref());
        let Ok(scaled) = setup.scaled(&self.model, Style::Natural) else { return Ok(None) };
        let (model, guess) = (scaled.scaling.apply(&self.model), scaled.scaling.scale(&guess));
        let pair = homotopy::solve(&model, &mut scaled.system, &guess, starts, watch)?;
        Ok(pair.map(|pair| scaled.scaling.unscale(&pair)))
    }

    fn launch(&self, setup: &mut Setup, stage: Stage) -> Option<(Model, Style, Running)> {
        let (style, guess) = match stage {
            Stage::Interior(_, style) => (style, Pair::default()),
            Stage::Finish => (Style::Natural, setup.warm.last()?.clone()),
            _ => (Style::Natural, setup.warm.guess(&self.model, self.start.as_deref())),
        };
        setup.drop_resized_scaling(&self.model);
        let scaled = setup.scaled(&self.model, style).ok()?;
        let (model, guess) = (scaled.apply(&self.model), scaled.scaling.scale(&guess));
        let running = match stage {
            Stage::Interior(margin, _) => {
                let takes_long_steps = style == Style::Reduced;
                Running::Interior(Path::start(&model, &mut scaled.system, margin, takes_long_steps)?.into())
            }
            Stage::InteriorFromGuess => {
                Running::Interior(Path::near(&model, &mut scaled.system, guess.x).into())
            }
            Stage::Smoothing(least) => Running::Smoothing(Smoothing::start(&model, guess, least)),
            Stage::Finish => Running::Smoothing(Smoothing::start(&model, guess, LEAST_SMOOTHING)),
            _ => return None,
        };
        Some((model, style, running))
    }

    fn resume(
        &mut self,
        setup: &mut Setup,
        mut running: Box<(Model, Style, Running)>,
        watch: &Watch<'_>,
    ) -> Result<Option<Event>, Stopped> {
        let (model, style, method) = &mut *running;
        let Ok(scaled) = setup.scaled(&self.model, *style) else { return Ok(None) };
        let tolerance = self.options.tolerance;
        let unpolished = match self.options.measure {
            _ if !model.cones.is_empty() => CONE_MARGIN * tolerance,
            _ if self.options.is_step && model.rows.rows() == 0 => tolerance,
            Measure::Absolute => -1.0,
            Measure::Relative { .. } => AMPLE * tolerance,
        };
        // Each point comes with the residual at which it is final.
        let step = match method {
            Running::Smoothing(method) => {
                method.step(model, &mut scaled.system).map(|pair| (pair, CONE_MARGIN * tolerance))
            }
            Running::Interior(path) => match path.advance(model, &mut scaled.system, watch)? {
                Advance::Polished(pair, true) if self.options.measure == Measure::Absolute => {
                    Some((pair, f64::MAX))
                }
                Advance::Polished(pair, true) => Some((pair, tolerance)),
                Advance::Polished(pair, false) | Advance::Interior(pair) => {
                    Some((pair, if model.cones.is_empty() || path.is_near() { unpolished } else { -1.0 }))
                }
                Advance::Ended => None,
            },
        };
        let Some((pair, enough)) = step else {
            // A step that the deadline has cut short is no end of the method.
            if watch.deadline.check().is_err() {
                self.running = Some(running);
                return Err(Stopped);
            }
            self.prove_next_if_suspect();
            return Ok(self.repeat_best(setup, Finality::Final));
        };
        if let Running::Interior(path) = method
            && !self.options.is_step
            && let Some(proof) = self
                .prove_early(model, &mut scaled.system, path, watch)?
                .and_then(|y| scaled.restore_proof(&self.model, y))
        {
            return Ok(Some(Event::NoSolution(proof)));
        }
        let mut pair = scaled.restore(&self.model, &pair);
        if self.options.measure == Measure::Absolute {
            self.keep_at_rest(&mut pair);
        }
        self.running = Some(running);
        Ok(Some(self.offer(setup, pair, |residual| residual <= enough)))
    }

    /// A path only nears the 0 of a part that is at rest. Nothing there has a size, so its backward error would stay 1.
    fn keep_at_rest(&mut self, Pair { x, y }: &mut Pair) {
        let (m, start) = (self.model.shape().0, self.start.as_deref().unwrap_or_default());
        for &c in self.resting.get_or_insert_with(|| resting_constraints(&self.model, start)).iter() {
            y[c] = 0.0;
            if c >= m {
                x[c - m] = 0.0;
            }
        }
    }

    fn prove_next_if_suspect(&mut self) {
        let place = self.stages.iter().position(|stage| matches!(stage, Stage::Prove));
        if let Some(place) = place.filter(|_| self.suspicions >= SUSPICIONS) {
            self.stages.make_contiguous()[..=place].rotate_right(1);
        }
    }

    /// Proves the scaled model's set empty, if its path says that it is.
    fn prove_early(
        &mut self,
        model: &Model,
        system: &mut System,
        path: &Path,
        watch: &Watch<'_>,
    ) -> Result<Option<Vec<f64>>, Stopped> {
        if !path.suggests_empty_set(model) {
            return Ok(None);
        }
        self.suspicions += 1;
        tracing::debug!(suspicions = self.suspicions, "the set may be empty");
        let [trend, multipliers] = path.guesses_of_proof(model);
        let mut proof = [trend, multipliers].into_iter().find_map(|y| certificate::confirmed(model, y));
        if proof.is_none() && model.cones.is_empty() && self.suspicions <= SUSPICIONS {
            proof = certificate::repaired(model, system, multipliers);
        }
        match proof {
            None if self.suspicions == SUSPICIONS => certificate::empty_set(model, watch),
            proof => Ok(proof),
        }
    }

    fn prove(&self, setup: &mut Setup, watch: &Watch<'_>) -> Result<Option<Proof>, Stopped> {
        if self.model.has_crossed_bounds() {
            return Ok(Some(Proof::CrossedBounds));
        }
        let Ok(scaled) = setup.scaled(&self.model, Style::Natural) else { return Ok(None) };
        let (model, scaling) = (scaled.scaling.apply(&self.model), &scaled.scaling);
        if let Some(y) = certificate::empty_set(&model, watch)? {
            return Ok(Some(Proof::EmptySet(normalised(scaling.unscale(&Pair { x: Vec::new(), y }).y))));
        }
        if model.is_relaxed || !model.cones.is_empty() || self.options.monotonicity == Monotonicity::Strong {
            return Ok(None);
        }
        let direction = certificate::unbounded_ray(&model, watch)?;
        Ok(direction.map(|x| Proof::Escape(normalised(scaling.unscale(&Pair { x, y: Vec::new() }).x))))
    }
}
