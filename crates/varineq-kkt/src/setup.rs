//! What is kept from one solve to the next.

use std::sync::Arc;

use varineq_linalg::{Deadline, LinalgError, Matrix, Monotonicity, Pool, parallel};
use varineq_prox::Cone;

use crate::certificate::{self, Proof};
use crate::linear::{System, is_dense};
use crate::measure::{Measure, Sizes};
use crate::model::{Model, Pair};
use crate::options::Options;
use crate::pivot::Pivoting;
use crate::presolve::{Presolved, Reduction, presolve};
use crate::scaling::{Scaling, Style};
use crate::warm_start::WarmStart;
use crate::watch::Stopped;

/// Pivoting beats the interior-point method up to this many variables for any matrix, and up to the second limit for
/// one that is at least 5% full.
const SPARSE_PIVOTING_LIMIT: usize = 100;
const DENSE_PIVOTING_LIMIT: usize = 700;
/// That is one entry in so many.
const DENSE_ENOUGH: usize = 20;
/// The most seconds that scaling or presolving a model is expected to take, for each entry of its matrices.
const SECONDS_AN_ENTRY: f64 = 3e-7;

fn set_up_seconds(model: &Model) -> f64 {
    SECONDS_AN_ENTRY * (model.matrix.values().len() + model.rows.values().len()) as f64
}

/// What depends on the matrices alone, each part built on first need, and what the last search left.
#[derive(Default)]
pub(crate) struct Setup {
    /// The matrix of F, the rows and the cones that all this is for.
    built_for: Option<(Arc<Matrix>, Arc<Matrix>, Vec<Cone>)>,
    /// How many models with those have been weighed.
    pub(crate) estimates: usize,
    may_pivot: bool,
    pub(crate) sizes: Sizes,
    pub(crate) pivoting: Option<Pivoting>,
    /// What presolve made of this model. Unlike the rest, it depends on the offset and the bounds.
    presolved: Option<(Model, Presolved)>,
    pub(crate) scaled: Option<Scaled>,
    /// The system of earlier matrices, whose ordering may still serve.
    retired: Option<System>,
    pub(crate) warm: WarmStart,
    pub(crate) pool: Pool,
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
            sizes: Sizes { units: None, ..self.sizes.clone() },
            pivoting: self.pivoting.clone(),
            warm: self.warm.clone(),
            pool: self.pool.clone(),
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
                estimates: 0,
                may_pivot: !options.is_monotone(),
                sizes: Sizes::of(model),
                pivoting: None,
                presolved: None,
                scaled: None,
                deadline: self.deadline.clone(),
                retired: self.scaled.take().map(|scaled| scaled.system).or(self.retired.take()),
                warm: std::mem::take(&mut self.warm).for_new_matrices(model),
                pool: std::mem::take(&mut self.pool),
            };
            self.pool.set_capacity(model.lower.len());
        }
        if let Some(Scaled { scaling, reduction: None, .. }) = &mut self.scaled
            && scaling.resize(model, &self.pool)
        {
            self.sizes.units = Some(scaling.units());
        }
        if options.is_step {
            self.drop_resized_scaling(model);
        }
        let differs = |old: &Model| {
            (&old.offset, &old.lower, &old.upper) != (&model.offset, &model.lower, &model.upper)
        };
        if self.presolved.take_if(|(old, _)| differs(old)).is_some() {
            self.scaled.take_if(|scaled| scaled.style == Style::Reduced);
        }
    }

    /// Makes way for a scaling that balances this model's offset and bounds, if there is time for one.
    pub(crate) fn drop_resized_scaling(&mut self, model: &Model) {
        let has_time = || set_up_seconds(model) <= self.deadline.remaining().as_secs_f64();
        if let Some(outgrown) = self.scaled.take_if(|scaled| scaled.scaling.is_resized() && has_time()) {
            self.retired = Some(outgrown.system);
            self.sizes.units = None;
        }
    }

    /// Presolve pays for a sparse program that is solved once. It would spoil the factors that a series shares.
    pub(crate) fn suits_presolve(&self, model: &Model, options: Options) -> bool {
        let is_program = options.measure != Measure::Absolute && options.is_monotone() && !options.is_step;
        is_program && model.cones.is_empty() && self.warm.last().is_none() && !is_dense(model)
    }

    pub(crate) fn presolved(&mut self, model: &Model) -> Result<&Presolved, LinalgError> {
        let (_, presolved) = match &mut self.presolved {
            Some(known) => known,
            empty => {
                let model = model.clone();
                empty.insert(self.deadline.wait_for_set_up(set_up_seconds(&model), move || {
                    let presolved = presolve(&model);
                    (model, presolved)
                })?)
            }
        };
        Ok(presolved)
    }

    pub(crate) fn suits_pivoting(&self, model: &Model, monotonicity: Monotonicity) -> bool {
        let n = model.shape().1;
        let fills = |entries: usize| DENSE_ENOUGH * entries >= n * n;
        let is_small = || {
            n <= SPARSE_PIVOTING_LIMIT
                || (n <= DENSE_PIVOTING_LIMIT
                    && fills(model.matrix.values().len())
                    && fills(model.matrix.nonzeros()))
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
        let reduction = match (style == Style::Reduced).then(|| self.presolved(original)).transpose()? {
            Some(Presolved::Reduced(reduction)) => Some(reduction.clone()),
            _ => None,
        };
        let model = reduction.as_ref().map_or(original, |reduction| &reduction.model);
        let dense = style == Style::Natural && is_dense(model);
        let (copy, is_monotone) = (model.clone(), !self.may_pivot);
        let scale = move || Scaling::new(&copy, style, dense, is_monotone);
        let scaling = self.deadline.wait_for_set_up(set_up_seconds(model), scale)?;
        self.sizes.units.get_or_insert_with(|| match &reduction {
            Some(reduction) => reduction.restore_units(original, scaling.units()),
            None => scaling.units(),
        });
        let system =
            System::new(&scaling.apply(model), dense, self.may_pivot, self.retired.take(), &self.deadline)?;
        Ok(Scaled { system, scaling, style, reduction })
    }

    /// Inverts the matrix for pivoting, unless that has been done or it is singular.
    pub(crate) fn prepare_pivoting(&mut self, model: &Model) -> Result<(), Stopped> {
        if self.pivoting.is_none() {
            let (model, seconds) =
                (model.clone(), parallel::dense_seconds(2.0 * (model.shape().1 as f64).powi(3)));
            self.pivoting =
                self.deadline.wait_for(seconds, move |_| Pivoting::new(&model)).map_err(|_| Stopped)?;
        }
        Ok(())
    }
}
