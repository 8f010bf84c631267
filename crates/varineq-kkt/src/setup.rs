//! What is kept from one solve to the next.

use std::sync::Arc;

use varineq_linalg::{Deadline, LinalgError, Matrix, Monotonicity, parallel};
use varineq_prox::Cone;

use crate::certificate::{self, Proof};
use crate::linear::{System, is_dense};
use crate::measure::{Measure, Sizes};
use crate::model::{Model, Pair, Side};
use crate::options::Options;
use crate::pivot::Pivoting;
use crate::presolve::{Presolved, Reduction, presolve};
use crate::scaling::{Scaling, Style};
use crate::watch::{Stopped, Watch};

/// Pivoting beats the interior-point method up to this many variables for any matrix, and up to the second limit for
/// one that is at least 5% full.
const SPARSE_PIVOTING_LIMIT: usize = 100;
const DENSE_PIVOTING_LIMIT: usize = 700;
/// That is one entry in so many.
const DENSE_ENOUGH: usize = 20;
/// A multiplier below this share of the largest is what an interior point has left of 0.
const LEAST_MULTIPLIER: f64 = 1e-10;

/// What depends on the matrices alone, each part built on first need, and the last solution.
#[derive(Default)]
pub(crate) struct Setup {
    /// The matrix of F, the rows and the cones that all this is for.
    built_for: Option<(Arc<Matrix>, Arc<Matrix>, Vec<Cone>)>,
    may_pivot: bool,
    pub(crate) sizes: Sizes,
    pivoting: Option<Pivoting>,
    /// What presolve made of this model. Unlike the rest, it depends on the offset and the bounds.
    presolved: Option<(Model, Presolved)>,
    scaled: Option<Scaled>,
    /// The system of earlier matrices, whose ordering may still serve.
    retired: Option<System>,
    pub(crate) last: Option<Pair>,
    pub(crate) deadline: Deadline,
}

pub(crate) struct Scaled {
    pub(crate) scaling: Scaling,
    pub(crate) system: System,
    style: Style,
    reduction: Option<Arc<Reduction>>,
}

impl Scaled {
    pub(crate) fn apply(&self, model: &Model) -> Model {
        self.scaling.apply(self.reduction.as_ref().map_or(model, |reduction| &reduction.model))
    }

    /// A point of the scaled model as one of the original.
    pub(crate) fn restore(&self, original: &Model, pair: &Pair) -> Pair {
        let pair = self.scaling.unscale(pair);
        match &self.reduction {
            Some(reduction) => reduction.restore(original, &pair),
            None => pair,
        }
    }

    /// The same for a proof that the set is empty, if it survives the rounding.
    pub(crate) fn restore_proof(&self, original: &Model, y: Vec<f64>) -> Option<Proof> {
        let mut y = self.scaling.unscale(&Pair { x: Vec::new(), y }).y;
        if let Some(reduction) = &self.reduction {
            y = reduction.restore_proof(original, &y);
        }
        certificate::completed(original, &y[..original.shape().0]).map(Proof::EmptySet)
    }
}

impl Setup {
    pub(crate) fn without_factors(&self) -> Self {
        Self {
            built_for: self.built_for.clone(),
            may_pivot: self.may_pivot,
            sizes: Sizes { rows: self.sizes.rows.clone(), ..Sizes::default() },
            pivoting: self.pivoting.clone(),
            last: self.last.clone(),
            deadline: self.deadline.clone(),
            ..Self::default()
        }
    }

    /// Drops what does not fit this model.
    pub(crate) fn adopt(&mut self, model: &Model, options: Options) {
        let same = |a: &Arc<Matrix>, b: &Arc<Matrix>| Arc::ptr_eq(a, b) || a == b;
        let layout = |cone: &Cone| cone.rows.clone();
        let fits = self.built_for.as_ref().is_some_and(|(matrix, rows, cones)| {
            same(matrix, &model.matrix)
                && same(rows, &model.rows)
                && cones.iter().map(layout).eq(model.cones.iter().map(layout))
        });
        if !fits {
            *self = Self {
                built_for: Some((model.matrix.clone(), model.rows.clone(), model.cones.clone())),
                may_pivot: !options.is_monotone(),
                sizes: Sizes::of(model),
                pivoting: None,
                presolved: None,
                scaled: None,
                deadline: self.deadline.clone(),
                retired: self.scaled.take().map(|scaled| scaled.system).or(self.retired.take()),
                last: self
                    .last
                    .take()
                    .filter(|last| (last.x.len(), last.y.len()) == (model.shape().1, model.lower.len())),
            };
        }
        if let Some(outgrown) =
            self.scaled.take_if(|scaled| scaled.reduction.is_none() && !scaled.scaling.suits(model))
        {
            self.retired = Some(outgrown.system);
            self.sizes.units = None;
        }
        let differs = |old: &Model| {
            (&old.offset, &old.lower, &old.upper) != (&model.offset, &model.lower, &model.upper)
        };
        if self.presolved.take_if(|(old, _)| differs(old)).is_some() {
            self.scaled.take_if(|scaled| scaled.style == Style::Reduced);
        }
    }

    /// Presolve pays for a sparse program that is solved once. It would spoil the factors that a series shares.
    pub(crate) fn suits_presolve(&self, model: &Model, options: Options) -> bool {
        let is_program = options.measure != Measure::Absolute && options.is_monotone() && !options.is_step;
        is_program && model.cones.is_empty() && self.last.is_none() && !is_dense(model)
    }

    pub(crate) fn presolved(&mut self, model: &Model) -> &Presolved {
        &self.presolved.get_or_insert_with(|| (model.clone(), presolve(model))).1
    }

    pub(crate) fn suits_pivoting(&self, model: &Model, monotonicity: Monotonicity) -> bool {
        let n = model.shape().1;
        let is_small = || {
            n <= SPARSE_PIVOTING_LIMIT
                || (n <= DENSE_PIVOTING_LIMIT && DENSE_ENOUGH * model.matrix.nonzeros() >= n * n)
        };
        monotonicity == Monotonicity::Strong
            && model.cones.is_empty()
            && (self.pivoting.is_some() || is_small())
    }

    pub(crate) fn scaled(&mut self, model: &Model, style: Style) -> Result<&mut Scaled, LinalgError> {
        if let Some(other) = self.scaled.take_if(|scaled| scaled.style != style) {
            self.retired = Some(other.system);
        }
        let scaled = match self.scaled.take() {
            Some(scaled) => scaled,
            None => self.scale(model, style)?,
        };
        let scaled = self.scaled.insert(scaled);
        scaled.system.set_deadline(&self.deadline);
        Ok(scaled)
    }

    fn scale(&mut self, original: &Model, style: Style) -> Result<Scaled, LinalgError> {
        let reduction = match (style == Style::Reduced).then(|| self.presolved(original)) {
            Some(Presolved::Reduced(reduction)) => Some(reduction.clone()),
            _ => None,
        };
        let model = reduction.as_ref().map_or(original, |reduction| &reduction.model);
        let dense = style == Style::Natural && is_dense(model);
        let scaling = Scaling::new(model, style, dense, !self.may_pivot);
        self.sizes.units.get_or_insert_with(|| match &reduction {
            Some(reduction) => reduction.restore_units(original, scaling.units()),
            None => scaling.units(),
        });
        let system =
            System::new(&scaling.apply(model), dense, self.may_pivot, self.retired.take(), &self.deadline)?;
        Ok(Scaled { system, scaling, style, reduction })
    }

    /// `x`, followed by the last solution's values of any variables that it lacks.
    pub(crate) fn completed(&self, model: &Model, x: &[f64]) -> Vec<f64> {
        let mut all = self.last.as_ref().map_or_else(|| vec![0.0; model.shape().1], |last| last.x.clone());
        all[..x.len()].copy_from_slice(x);
        all
    }

    /// The start if there is one, with the multipliers of the last solution.
    pub(crate) fn guess(&self, model: &Model, start: Option<&[f64]>) -> Pair {
        let last = self.last.clone().unwrap_or_else(|| Pair::zeros(model));
        Pair { x: start.map_or(last.x, <[f64]>::to_vec), y: last.y }
    }

    /// Pivots from the last working set or, if the caller has a guess of their own, from the bounds that it meets.
    pub(crate) fn pivot(
        &mut self,
        model: &Model,
        start: Option<&[f64]>,
        watch: &Watch<'_>,
    ) -> Result<Option<Pair>, Stopped> {
        if self.pivoting.is_none() {
            let (model, seconds) =
                (model.clone(), parallel::dense_seconds(2.0 * (model.shape().1 as f64).powi(3)));
            self.pivoting =
                watch.deadline.wait_for(seconds, move |_| Pivoting::new(&model)).map_err(|_| Stopped)?;
        }
        let Some(pivoting) = &mut self.pivoting else { return Ok(None) };
        if let Some(start) = start.filter(|start| self.last.as_ref().is_some_and(|last| last.x != *start)) {
            pivoting.hold(model, &model.tight_sides(start, &self.sizes.rows));
        }
        pivoting.solve(model, &self.sizes.rows, watch)
    }

    /// A point and the bounds to hold there, if the start looks like the solution of a nearby problem.
    pub(crate) fn warm_guess(
        &self,
        model: &Model,
        start: Option<&[f64]>,
        is_step: bool,
    ) -> Option<(Pair, Vec<Option<Side>>)> {
        let mut pair = self.guess(model, start);
        if self.last.as_ref().is_some_and(|last| is_step || last.x == pair.x) {
            let floor = LEAST_MULTIPLIER * varineq_linalg::vector::max_abs(&pair.y);
            let is_held =
                |c: usize, side: Side| side.sign() * pair.y[c] > floor && model.bound(c, side).is_finite();
            let sides =
                (0..pair.y.len()).map(|c| Side::BOTH.into_iter().find(|&side| is_held(c, side))).collect();
            return Some((pair, sides));
        }
        pair.y.fill(0.0);
        let sides = model.tight_sides(&pair.x, &self.sizes.rows);
        let mut inequalities =
            (0..sides.len()).filter(|&c| model.is_bounded(c) && !model.is_equality(c)).peekable();
        let is_linear = inequalities.peek().is_none();
        let meets_a_bound = start.is_some() && inequalities.any(|c| sides[c].is_some());
        (is_step || is_linear || meets_a_bound).then_some((pair, sides))
    }
}
