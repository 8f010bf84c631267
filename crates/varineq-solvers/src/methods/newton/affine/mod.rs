//! Affine operators on polyhedral sets, solved on their KKT system.
//!
//! The stages are tried in turn: pivoting, an active-set step from a warm start, the interior-point method, a search
//! for proof that there is no solution, and the interior-point method again from other starts.

mod certificate;
mod dense;
mod interior;
mod model;
mod path;
mod pivot;
mod polish;
mod quality;
mod scaling;
mod setup;
mod sparse;
mod system;
mod working_set;

use varineq_core::{Backend, Monotonicity};
use varineq_linalg::vector;
use varineq_prox::Polyhedral;

use self::model::{Model, Pair};
use self::path::{Advance, Path};
pub(crate) use self::setup::Cache;
use self::setup::{Setup, Style};
use super::{Plan, in_steps};
use crate::stop::EMPTY_SET;
use crate::verdict::Measurement;
use crate::{Iterate, Kkt, Oracle, SolveError, State, Stop};

/// Factorisations in a typical run.
const FACTORISATIONS: f64 = 20.0;
/// KKT residuals certify at once only this far below the tolerance.
const KKT_MARGIN: f64 = 1e-2;
/// Nearly parallel rows magnify any violation in the natural residual, so absolute KKT residuals certify at once only
/// if the rows hold to this share of x.
const ROUNDING: f64 = 1e-13;
/// An interior point this far below the tolerance is not worth improving.
const AMPLE: f64 = 1e-5;
/// For each interior-point attempt: how far inside it starts, and how it is set up.
const ATTEMPTS: [(f64, Style); 4] =
    [(1.0, Style::Natural), (1e3, Style::Plain), (1e3, Style::Geometric), (1.0, Style::Plain)];

/// Whether the projection costs about a pass over x.
pub(super) fn has_cheap_prox(oracle: &Oracle<'_>, set: &Polyhedral) -> bool {
    let (problem, rows) = (oracle.problem(), &set.matrix);
    let n = problem.dimension();
    rows.rows() == 0
        || (rows.values().len() <= 8 * n
            && rows.nonzeros() <= n
            && Backend::ClosedForm.build(problem.term(), n).is_ok())
}

pub(super) fn plan(oracle: &mut Oracle<'_>, set: Polyhedral) -> Result<Plan, SolveError> {
    let problem = oracle.problem();
    let operator =
        problem.operator().affine().ok_or_else(|| SolveError::Unsuitable("F is not affine".into()))?;
    let cheap_prox = has_cheap_prox(oracle, &set);
    let model = Model::new(operator, set);
    let setup = oracle.workspace.newton.prepare(&model);
    let pivots = setup.suits_pivoting(&model, problem.operator());
    let flops =
        if pivots { 0.0 } else { FACTORISATIONS * setup.scaled(&model, Style::Natural)?.system.flops() };
    let evaluation = 2.0 * model.matrix.values().len() as f64;
    Ok(Plan {
        cost: if cheap_prox { in_steps(flops, evaluation, problem.dimension()) } else { 0.0 },
        starter: Box::new(move |oracle, start| {
            let stage = if pivots { Stage::Pivot } else { Stage::Warm };
            let mut stages = Stages {
                model,
                setup: Setup::default(),
                stage,
                cheap_prox,
                start: start.to_vec(),
                x: start.to_vec(),
                best: None,
            };
            stages.with_setup(oracle, Stages::begin)?;
            Ok(Box::new(stages))
        }),
    })
}

enum Stage {
    Pivot,
    Warm,
    Interior { attempt: usize, running: Option<Box<(Model, Path)>> },
    Prove,
}

struct Stages {
    model: Model,
    /// On loan from the workspace during a step, so that it outlives the run however that ends.
    setup: Setup,
    stage: Stage,
    cheap_prox: bool,
    start: Vec<f64>,
    x: Vec<f64>,
    best: Option<(Pair, Kkt)>,
}

impl Stages {
    fn with_setup(
        &mut self,
        oracle: &mut Oracle<'_>,
        work: fn(&mut Self, &mut Oracle<'_>) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        std::mem::swap(&mut self.setup, &mut oracle.workspace.newton.0);
        let outcome = work(self, oracle);
        std::mem::swap(&mut self.setup, &mut oracle.workspace.newton.0);
        outcome
    }

    fn begin(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        if self.model.lower.iter().zip(&self.model.upper).any(|(lower, upper)| lower > upper) {
            return Err(Stop::Infeasible(EMPTY_SET));
        }
        // A relative tolerance must mean what it does for other methods.
        if oracle.settings.relative_tolerance > 0.0 && !oracle.problem().has_scaled_kkt() {
            return oracle.first_point(&self.start).map(drop);
        }
        // A warm pivoting solve takes no longer than measuring its start would.
        if matches!(self.stage, Stage::Pivot) && self.setup.last.is_some() {
            return Ok(());
        }
        let mut pair = Pair { x: self.start.clone(), y: vec![0.0; self.model.lower.len()] };
        if self.cheap_prox {
            oracle.project(&self.start, &mut pair.x)?;
        }
        self.offer(oracle, pair).map(drop)
    }

    /// Measures a point and shows it to the driver, which does not yet end the run on it.
    fn offer(&mut self, oracle: &mut Oracle<'_>, mut pair: Pair) -> Result<f64, Stop> {
        oracle.charge_evaluation()?;
        let kkt = quality::measure(&self.model, &self.setup, oracle.problem(), &mut pair);
        let residual = quality::worst(&kkt);
        self.x.clone_from(&pair.x);
        oracle.verdict.record(Measurement { x: &pair.x, residual, relative_error: None, kkt: Some(&kkt) })?;
        if self.best.as_ref().is_none_or(|(_, best)| residual < quality::worst(best)) {
            self.best = Some((pair, kkt));
        }
        Ok(residual)
    }

    /// Ends the run if the best point is a solution: by the KKT residuals if they are scaled or leave no doubt, and
    /// otherwise by the natural residual. Scaled ones must be within `margin` times the tolerance.
    fn certify(&mut self, oracle: &mut Oracle<'_>, margin: f64) -> Result<(), Stop> {
        let Some((pair, kkt)) = self.best.take() else { return Ok(()) };
        let residual = quality::worst(&kkt);
        self.setup.last = Some(pair.clone());
        let by_kkt = |oracle: &mut Oracle<'_>, margin| {
            if !oracle.verdict.passes(residual, margin) {
                return oracle.verdict.check_noise(residual);
            }
            let mut error = 0.0;
            if !kkt.scaled {
                let mut value = vec![0.0; pair.x.len()];
                oracle.problem().operator().evaluate(&pair.x, &mut value)?;
                error = oracle.relative_error(&pair.x, &value, residual).unwrap_or(f64::INFINITY);
            }
            oracle.verdict.record(Measurement {
                x: &pair.x,
                residual,
                relative_error: Some(error),
                kkt: Some(&kkt),
            })
        };
        if kkt.scaled {
            by_kkt(oracle, margin)?;
            self.best = Some((pair, kkt));
            return Ok(());
        }
        if !self.cheap_prox && kkt.primal.max(kkt.complementarity) <= ROUNDING * vector::norm(&pair.x) {
            by_kkt(oracle, KKT_MARGIN)?;
        }
        if residual > 1e3 * oracle.verdict.floor() {
            return Ok(());
        }
        let mut value = vec![0.0; pair.x.len()];
        oracle.evaluate(&pair.x, &mut value)?;
        oracle.verdict.retire_kkt();
        let outcome = oracle.check_with(&pair.x, &value, Some(&Kkt { is_residual: false, ..kkt.clone() }));
        match outcome {
            Ok(_) => Ok(()),
            Err(stop @ (Stop::Solved | Stop::Stalled(_))) => Err(stop),
            // No backend can project onto this set.
            Err(_) => by_kkt(oracle, KKT_MARGIN),
        }
    }

    fn finish_with(&mut self, oracle: &mut Oracle<'_>, pair: Pair) -> Result<(), Stop> {
        self.offer(oracle, pair)?;
        self.certify(oracle, KKT_MARGIN)
    }

    fn pivot(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        self.stage = Stage::Interior { attempt: 0, running: None };
        self.setup
            .pivot(&self.model, &self.start, oracle)?
            .map_or(Ok(()), |pair| self.finish_with(oracle, pair))
    }

    fn warm(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        self.stage = Stage::Interior { attempt: 0, running: None };
        let Some((pair, sides)) = self.setup.warm_guess(&self.model, &self.start, oracle.problem()) else {
            return Ok(());
        };
        let scaled = self.setup.scaled(&self.model, Style::Natural)?;
        let (model, pair) = (scaled.scaling.apply(&self.model), scaled.scaling.scale(&pair));
        match polish::polish(&model, &mut scaled.system, oracle, pair, sides)? {
            (pair, true) => {
                let pair = scaled.scaling.unscale(&pair);
                self.finish_with(oracle, pair)
            }
            (_, false) => Ok(()),
        }
    }

    /// Takes one step of an attempt, and returns the path if it goes on.
    fn follow(
        &mut self,
        oracle: &mut Oracle<'_>,
        (margin, style): (f64, Style),
        running: Option<Box<(Model, Path)>>,
    ) -> Result<Option<Box<(Model, Path)>>, Stop> {
        let Ok(scaled) = self.setup.scaled(&self.model, style) else { return Ok(None) };
        let Some(mut running) = running.or_else(|| {
            let model = scaled.scaling.apply(&self.model);
            Path::start(&model, &mut scaled.system, margin).map(|path| Box::new((model, path)))
        }) else {
            return Ok(None);
        };
        let (model, path) = &mut *running;
        let (pair, exact) = match path.advance(model, &mut scaled.system, oracle)? {
            Advance::Interior(pair) => (pair, false),
            Advance::Polished(pair, exact) => (pair, exact),
            Advance::Ended => return self.certify(oracle, KKT_MARGIN).map(|()| None),
        };
        let pair = scaled.scaling.unscale(&pair);
        let residual = self.offer(oracle, pair)?;
        let target = oracle.verdict.floor();
        if (exact && residual <= target) || (oracle.problem().has_scaled_kkt() && residual <= AMPLE * target)
        {
            self.certify(oracle, KKT_MARGIN)?;
        }
        Ok(Some(running))
    }

    fn prove(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        self.stage = Stage::Interior { attempt: 2, running: None };
        let Ok(scaled) = self.setup.scaled(&self.model, Style::Natural) else { return Ok(()) };
        let (model, scaling) = (scaled.scaling.apply(&self.model), &scaled.scaling);
        let (mut proof, reason) = if let Some(y) = certificate::empty_set(&model, oracle)? {
            (scaling.unscale(&Pair { x: Vec::new(), y }).y, EMPTY_SET)
        } else if !model.is_relaxed
            && oracle.problem().operator().monotonicity() != Monotonicity::Strong
            && let Some(x) = certificate::escape(&model, oracle)?
        {
            let reason =
                "there is no solution: F pushes without end along a direction in which the set is unbounded";
            (scaling.unscale(&Pair { x, y: Vec::new() }).x, reason.into())
        } else {
            // A point that barely passes counts only now, since an infeasible problem can have one too.
            return self.certify(oracle, 1.0);
        };
        let size = vector::max_abs(&proof);
        vector::scale(&mut proof, 1.0 / size);
        oracle.certificate = Some(proof);
        Err(Stop::Infeasible(reason))
    }

    fn advance(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let (checks, mut outcome) = (oracle.verdict.measurements(), Ok(()));
        // A step must measure a point, or the driver would project the iterate to do so.
        while outcome.is_ok() && oracle.verdict.measurements() == checks {
            outcome = match std::mem::replace(&mut self.stage, Stage::Prove) {
                Stage::Pivot => self.pivot(oracle),
                Stage::Warm => self.warm(oracle),
                Stage::Prove => self.prove(oracle),
                Stage::Interior { attempt, .. } if attempt == ATTEMPTS.len() => {
                    self.certify(oracle, 1.0).and(Err(Stop::Stalled(
                        "Newton's method found neither a solution nor a proof that there is none".into(),
                    )))
                }
                Stage::Interior { attempt, running } => {
                    self.follow(oracle, ATTEMPTS[attempt], running).map(|running| {
                        self.stage = match running {
                            None if attempt == 1 => Stage::Prove,
                            None => Stage::Interior { attempt: attempt + 1, running },
                            Some(_) => Stage::Interior { attempt, running },
                        };
                    })
                }
            };
        }
        outcome
    }
}

impl State for Stages {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        self.with_setup(oracle, Self::advance)
    }

    fn has_average(&self) -> bool {
        false
    }

    fn iterate(&self) -> Iterate<'_> {
        Iterate::new(&self.x, 1.0).with_fast(true)
    }
}
