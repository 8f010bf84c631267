//! The order in which the methods are tried, and when their points are worth a verdict.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::ControlFlow;

use varineq_linalg::{Monotonicity, vector};

use crate::certificate::{self, Proof};
use crate::error::KktError;
use crate::homotopy;
use crate::interior::{Advance, Path};
use crate::measure::{Candidate, Measure, measure};
use crate::model::{Model, Pair};
use crate::options::Options;
use crate::polish::polish;
use crate::presolve::Presolved;
use crate::scaling::Style;
use crate::setup::Setup;
use crate::smoothing::{self, Smoothing};
use crate::watch::{Stopped, Watch};

/// Factorisations in a typical run.
const FACTORISATIONS: f64 = 20.0;
/// An interior point this far below a relative tolerance is not worth improving.
const AMPLE: f64 = 1e-2;
/// Past this many variables, damping a step is cheaper than complementary pivoting on it.
const QUICK_PIVOTING: usize = 100;
/// After this many steps at which the set looks empty, the proof is sought by a solve of its own.
const SUSPICIONS: usize = 8;
/// On cones no finish is exact, and a point is final at this share of the tolerance.
const CONE_MARGIN: f64 = 0.5;

/// Solves [`Model`]s, and keeps the set-up and the solution of each for the next.
#[derive(Default)]
pub struct Engine {
    setup: Setup,
    search: Option<Search>,
}

/// What one step of a search gave.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// A point. If the caller is not content with it, the search goes on.
    Point(Candidate, Ripeness),
    /// There is no solution.
    NoSolution(Proof),
    /// Every method has been tried.
    Exhausted,
    /// The caller asked to stop.
    Stopped,
}

/// How seriously to take a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ripeness {
    /// Better ones will follow.
    Interim,
    /// It is the best that one method can do.
    Final,
    /// A proof that there is no solution has been sought in vain. Only now may a point count that barely passes, since
    /// a problem without a solution can have one too.
    LastResort,
}

/// How [`Engine::solve`] ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Outcome {
    /// The residuals meet the tolerance.
    Solved(Candidate),
    /// There is no solution.
    NoSolution(Proof),
    /// Every method failed, or the caller asked to stop. This is the best point, if there was any.
    Failed(Option<Candidate>),
}

#[derive(Clone, Copy, Debug)]
enum Stage {
    Pivot,
    /// Looks for a contradiction that presolve has found.
    Presolve,
    /// Active-set steps from a guess.
    Warm,
    /// The interior-point method, started this far inside.
    Interior(f64, Style),
    /// The same from the guess, with few steps to spare.
    InteriorFromGuess,
    /// Complementary pivoting from up to this many starts.
    Homotopy(usize),
    /// The smoothing method from the guess, with this much smoothing.
    Smoothing(f64),
    /// The same from the last solution, with as little as its residual allows.
    Finish,
    Prove,
    LastResort,
}

/// A method under way, on the scaled model.
enum Running {
    Interior(Box<Path>),
    Smoothing(Smoothing),
}

struct Search {
    model: Model,
    options: Options,
    start: Option<Vec<f64>>,
    stages: VecDeque<Stage>,
    running: Option<Box<(Model, Style, Running)>>,
    best: Option<Candidate>,
    /// The steps at which the set has looked empty.
    suspicions: usize,
}

impl Engine {
    /// Solves a model, from a guess of x if there is one and otherwise from the last solution.
    ///
    /// `observer` sees each new point, and `None` between factorisations. `Break` stops the solve.
    pub fn solve(
        &mut self,
        model: Model,
        guess: Option<&[f64]>,
        options: Options,
        observer: impl FnMut(Option<&Candidate>) -> ControlFlow<()>,
    ) -> Result<Outcome, KktError> {
        self.begin(model, guess, options)?;
        let (observer, mut best) = (RefCell::new(observer), None::<Candidate>);
        loop {
            let (point, ripeness) = match self.advance(|| observer.borrow_mut()(None).is_break()) {
                Event::Point(point, ripeness) => (point, ripeness),
                Event::NoSolution(proof) => return Ok(Outcome::NoSolution(proof)),
                Event::Exhausted | Event::Stopped => return Ok(Outcome::Failed(best)),
            };
            let flow = observer.borrow_mut()(Some(&point));
            if ripeness != Ripeness::Interim && point.residual() <= options.tolerance {
                return Ok(Outcome::Solved(point));
            }
            if best.as_ref().is_none_or(|best| point.residual() < best.residual()) {
                best = Some(point);
            }
            if flow.is_break() {
                return Ok(Outcome::Failed(best));
            }
        }
    }

    /// The floating-point operations of a typical solve. It fails if the factors would not fit in memory.
    pub fn estimate(&mut self, model: &Model, options: Options) -> Result<f64, KktError> {
        self.setup.adopt(model, options);
        if self.setup.suits_pivoting(model, options.monotonicity) {
            return Ok(0.0);
        }
        let style = match self.setup.suits_presolve(model, options).then(|| self.setup.presolved(model)) {
            Some(Presolved::Contradiction(_)) => return Ok(0.0),
            Some(_) => Style::Reduced,
            None => Style::Natural,
        };
        Ok(FACTORISATIONS * self.setup.scaled(model, style)?.system.flops())
    }

    /// Starts a search that the caller drives with [`advance`](Self::advance), to judge the points for itself.
    pub fn begin(&mut self, model: Model, guess: Option<&[f64]>, options: Options) -> Result<(), KktError> {
        if guess.is_some_and(|guess| guess.len() > model.shape().1 || !vector::all_finite(guess)) {
            return Err(KktError::Invalid("the guess must be finite, and no longer than x".into()));
        }
        self.setup.adopt(&model, options);
        let start = guess.map(|guess| self.setup.completed(&model, guess));
        let stages = stages(&model, options, &self.setup);
        self.search = Some(Search {
            model,
            options,
            start,
            stages: stages.into(),
            running: None,
            best: None,
            suspicions: 0,
        });
        Ok(())
    }

    /// Works until there is something to tell. `should_stop` is asked between factorisations.
    pub fn advance(&mut self, should_stop: impl Fn() -> bool) -> Event {
        let Some(search) = &mut self.search else { return Event::Exhausted };
        loop {
            match search.advance(&mut self.setup, &Watch(&should_stop)) {
                Ok(None) => {}
                Ok(Some(event)) => return event,
                Err(Stopped) => return Event::Stopped,
            }
        }
    }

    /// Whether the search will resume pivoting, which takes no longer than to measure a point.
    pub fn is_nearly_done(&self) -> bool {
        let is_pivoting = |search: &Search| matches!(search.stages.front(), Some(Stage::Pivot));
        self.setup.last.is_some() && self.search.as_ref().is_some_and(is_pivoting)
    }

    /// Measures any x for the model of the present search, with the multipliers of the last solution. `error` is added to
    /// F, so a nonlinear F can be measured at a solution of its linearisation.
    pub fn measure(&self, x: &[f64], error: Option<&[f64]>) -> Option<Candidate> {
        let Search { model, options, .. } = self.search.as_ref()?;
        if x.len() > model.shape().1 || error.is_some_and(|error| error.len() != x.len()) {
            return None;
        }
        let y = self.setup.last.as_ref().map_or_else(|| vec![0.0; model.lower.len()], |last| last.y.clone());
        let pair = Pair { x: self.setup.completed(model, x), y };
        let shifted = error.map(|error| {
            let mut shifted = model.clone();
            vector::add_scaled(&mut shifted.offset[..x.len()], 1.0, error);
            shifted
        });
        Some(measure(shifted.as_ref().unwrap_or(model), &self.setup.sizes, options.measure, pair))
    }
}

fn stages(model: &Model, options: Options, setup: &Setup) -> Vec<Stage> {
    use Stage::*;
    use Style::*;
    if model.has_crossed_bounds() {
        return vec![Prove];
    }
    let (mut stages, pivots) = (Vec::new(), setup.suits_pivoting(model, options.monotonicity));
    let pivots_freely = !options.is_monotone() && homotopy::suits(model);
    if !model.cones.is_empty() {
        stages.extend([Warm, Interior(1.0, Natural), Finish, Interior(1e3, Plain), Finish]);
        stages.extend((!options.is_monotone()).then_some(Smoothing(1.0)));
        stages.extend((!options.is_step).then_some(Prove));
    } else if options.is_step {
        stages.push(Warm);
        stages.extend(pivots.then_some(Pivot));
        if model.rows.rows() == 0 {
            stages.push(InteriorFromGuess);
            stages.extend(options.is_monotone().then_some(Interior(1.0, Natural)));
            stages.extend((pivots_freely && model.shape().1 <= QUICK_PIVOTING).then_some(Homotopy(3)));
        } else {
            stages.extend(pivots_freely.then_some(Homotopy(3)));
            stages.push(Interior(1.0, Natural));
            stages.push(if options.is_monotone() { Interior(1e3, Plain) } else { Smoothing(1.0) });
        }
    } else {
        stages.push(if pivots { Pivot } else { Warm });
        if setup.suits_presolve(model, options) {
            stages.extend([Presolve, Interior(1.0, Reduced)]);
        } else {
            stages.push(Interior(1.0, Natural));
        }
        stages.extend(pivots_freely.then_some(Homotopy(3)));
        stages.extend([Interior(1e3, Plain), Prove, LastResort]);
        stages.extend(pivots_freely.then_some(Homotopy(usize::MAX)));
        stages.extend([Interior(1e3, Geometric), Interior(1.0, Plain)]);
        if !options.is_monotone() {
            stages.extend([1.0, 1e2, 1e-2].map(Smoothing));
        }
    }
    stages.push(LastResort);
    stages
}

impl Search {
    fn advance(&mut self, setup: &mut Setup, watch: &Watch<'_>) -> Result<Option<Event>, Stopped> {
        watch.checkpoint()?;
        if let Some(running) = self.running.take() {
            return self.resume(setup, running, watch);
        }
        let Some(stage) = self.stages.pop_front() else { return Ok(Some(Event::Exhausted)) };
        tracing::debug!(?stage, "trying");
        let solution = match stage {
            Stage::Pivot => setup.pivot(&self.model, self.start.as_deref(), watch)?,
            Stage::Warm => self.polish_guess(setup, watch)?,
            Stage::Homotopy(starts) => self.pivot_freely(setup, starts, watch)?,
            Stage::Presolve => {
                let Presolved::Contradiction(y) = setup.presolved(&self.model) else { return Ok(None) };
                return Ok(
                    certificate::completed(&self.model, y).map(|y| Event::NoSolution(Proof::EmptySet(y)))
                );
            }
            Stage::Prove => return Ok(self.prove(setup, watch)?.map(Event::NoSolution)),
            Stage::LastResort => return Ok(self.repeat_best(setup, Ripeness::LastResort)),
            Stage::Interior(..) | Stage::InteriorFromGuess | Stage::Smoothing(_) | Stage::Finish => {
                self.running = self.launch(setup, stage).map(Box::new);
                None
            }
        };
        Ok(solution.map(|pair| self.offer(setup, pair, |_| true)))
    }

    /// Measures a point, which is final if `is_final` says so of its residual.
    fn offer(&mut self, setup: &mut Setup, pair: Pair, is_final: impl Fn(f64) -> bool) -> Event {
        let point = measure(&self.model, &setup.sizes, self.options.measure, pair);
        let is_final = is_final(point.residual());
        if is_final {
            setup.last = Some(point.pair());
        }
        if is_final && !point.is_relative {
            // An absolute residual may rank points wrongly, so one that has had its verdict makes way.
            self.best = None;
        } else if self.best.as_ref().is_none_or(|best| point.residual() < best.residual()) {
            self.best = Some(point.clone());
        }
        Event::Point(point, if is_final { Ripeness::Final } else { Ripeness::Interim })
    }

    fn repeat_best(&mut self, setup: &mut Setup, ripeness: Ripeness) -> Option<Event> {
        let best = self.best.clone()?;
        self.best.take_if(|best| !best.is_relative);
        setup.last = Some(best.pair());
        Some(Event::Point(best, ripeness))
    }

    fn polish_guess(&self, setup: &mut Setup, watch: &Watch<'_>) -> Result<Option<Pair>, Stopped> {
        let guess = setup.warm_guess(&self.model, self.start.as_deref(), self.options.is_step);
        let has_cones = !self.model.cones.is_empty();
        let Some((pair, sides)) = guess.filter(|_| !has_cones || setup.last.is_some()) else {
            return Ok(None);
        };
        let Ok(scaled) = setup.scaled(&self.model, Style::Natural) else { return Ok(None) };
        let (model, pair) = (scaled.scaling.apply(&self.model), scaled.scaling.scale(&pair));
        let (pair, is_exact) = match has_cones {
            true => smoothing::polish(&model, &mut scaled.system, watch, pair)?,
            false => polish(&model, &mut scaled.system, watch, pair, sides)?,
        };
        Ok(is_exact.then(|| scaled.scaling.unscale(&pair)))
    }

    fn pivot_freely(
        &self,
        setup: &mut Setup,
        starts: usize,
        watch: &Watch<'_>,
    ) -> Result<Option<Pair>, Stopped> {
        let guess = setup.guess(&self.model, self.start.as_deref());
        let Ok(scaled) = setup.scaled(&self.model, Style::Natural) else { return Ok(None) };
        let (model, guess) = (scaled.scaling.apply(&self.model), scaled.scaling.scale(&guess));
        let pair = homotopy::solve(&model, &mut scaled.system, &guess, starts, watch)?;
        Ok(pair.map(|pair| scaled.scaling.unscale(&pair)))
    }

    fn launch(&self, setup: &mut Setup, stage: Stage) -> Option<(Model, Style, Running)> {
        let (style, guess) = match stage {
            Stage::Interior(_, style) => (style, Pair::default()),
            Stage::Finish => (Style::Natural, setup.last.clone()?),
            _ => (Style::Natural, setup.guess(&self.model, self.start.as_deref())),
        };
        let scaled = setup.scaled(&self.model, style).ok()?;
        let (model, guess) = (scaled.apply(&self.model), scaled.scaling.scale(&guess));
        let running = match stage {
            Stage::Interior(margin, _) => Running::Interior(
                Path::start(&model, &mut scaled.system, margin)?.boldly(style == Style::Reduced).into(),
            ),
            Stage::InteriorFromGuess => {
                Running::Interior(Path::near(&model, &mut scaled.system, guess.x).into())
            }
            Stage::Smoothing(least) => Running::Smoothing(Smoothing::start(&model, guess, least)),
            Stage::Finish => Running::Smoothing(Smoothing::start(&model, guess, 1e-14)),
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
                Advance::Polished(pair, true) => Some((pair, tolerance)),
                Advance::Polished(pair, false) | Advance::Interior(pair) => {
                    Some((pair, if model.cones.is_empty() || path.is_near() { unpolished } else { -1.0 }))
                }
                Advance::Ended => None,
            },
        };
        if step.is_none()
            && self.suspicions >= SUSPICIONS
            && let Some(place) = self.stages.iter().position(|stage| matches!(stage, Stage::Prove))
        {
            self.stages.make_contiguous()[..=place].rotate_right(1);
        }
        let Some((pair, enough)) = step else { return Ok(self.repeat_best(setup, Ripeness::Final)) };
        if let Running::Interior(path) = method
            && !self.options.is_step
            && let Some(proof) =
                self.prove_early(model, path, watch)?.and_then(|y| scaled.restore_proof(&self.model, y))
        {
            return Ok(Some(Event::NoSolution(proof)));
        }
        let pair = scaled.restore(&self.model, &pair);
        self.running = Some(running);
        Ok(Some(self.offer(setup, pair, |residual| residual <= enough)))
    }

    /// Proves the scaled model's set empty, if its path says that it is.
    fn prove_early(
        &mut self,
        model: &Model,
        path: &Path,
        watch: &Watch<'_>,
    ) -> Result<Option<Vec<f64>>, Stopped> {
        if !path.suggests_empty_set(model) {
            return Ok(None);
        }
        self.suspicions += 1;
        tracing::debug!(self.suspicions, "the set may be empty");
        match path.guesses_of_proof(model).into_iter().find_map(|y| certificate::confirmed(model, y)) {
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
        let normalised = |mut proof: Vec<f64>| {
            let size = vector::max_abs(&proof);
            vector::scale(&mut proof, 1.0 / size);
            proof
        };
        if let Some(y) = certificate::empty_set(&model, watch)? {
            return Ok(Some(Proof::EmptySet(normalised(scaling.unscale(&Pair { x: Vec::new(), y }).y))));
        }
        if model.is_relaxed || !model.cones.is_empty() || self.options.monotonicity == Monotonicity::Strong {
            return Ok(None);
        }
        let direction = certificate::escape(&model, watch)?;
        Ok(direction.map(|x| Proof::Escape(normalised(scaling.unscale(&Pair { x, y: Vec::new() }).x))))
    }
}
