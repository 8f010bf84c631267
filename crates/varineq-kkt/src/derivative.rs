//! The derivative of a solution by the offset, from the Newton system at that solution.

use std::ops::ControlFlow;
use std::sync::Arc;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq_linalg::{Deadline, LinalgError, Monotonicity, SparseMatrix, vector};

use crate::cone::Along;
use crate::engine::{Engine, Outcome};
use crate::error::KktError;
use crate::linear::{Direction, System, is_dense};
use crate::model::{Model, Pair, Side};
use crate::options::Options;
use crate::scaling::{Scaling, Style};
use crate::smoothing::Projections;
use crate::tuning::LEAST_SIZE;

/// A constraint is at a kink if its slack and its multiplier are both below this, or below the error of the solution.
const KINK: f64 = 1e-8;
/// A scaled system that magnifies a perturbation by more than this is singular to working precision.
const SINGULAR: f64 = 1e12;

/// Products with dx/dq and its transpose, where x solves the model and q is its offset.
pub struct Derivative {
    scaling: Scaling,
    projections: Projections,
    forward: Factorised,
    /// The same with the transpose of M, made on first need.
    backward: Option<Factorised>,
    deadline: Deadline,
}

struct Factorised {
    model: Model,
    system: System,
}

impl Derivative {
    /// The derivative at a solution `x`, which may leave out the extra variables of a conic form.
    ///
    /// It is [`KktError::NoDerivative`] if the solution is not isolated, or if it is at a kink: a constraint holds
    /// without a multiplier, and some change of q would move x off it.
    pub fn new(model: &Model, x: &[f64]) -> Result<Self, KktError> {
        Self::until(model, x, &Deadline::default())
    }

    /// [`new`](Self::new), whose factorisations give up at the deadline, that for the transpose too.
    #[doc(hidden)]
    pub fn until(model: &Model, x: &[f64], deadline: &Deadline) -> Result<Self, KktError> {
        if x.len() > model.shape().1 || !vector::all_finite(x) {
            return Err(KktError::Invalid("x must be finite, and no longer than the model's".into()));
        }
        let style = if model.matrix.balancing_factors().is_some() { Style::Geometric } else { Style::Plain };
        let scaling = Scaling::new(model, style, is_dense(model), false);
        let given = scaling.scale(&Pair { x: x.to_vec(), y: Vec::new() }).x;
        let model = scaling.apply(model);
        let pair = multipliers(&model, &given, deadline)?;
        let size = vector::max_abs(&pair.x) + vector::max_abs(&pair.y);
        let error = given.iter().zip(&pair.x).fold(0f64, |most, (a, b)| most.max((a - b).abs()));
        if error > LARGEST_ERROR * size {
            return Err(KktError::Invalid("x is not a solution".into()));
        }
        let projections = Projections::at(&model, &pair, 0.0);
        let mut forward = Factorised::new(model, &projections, deadline)?;
        let mut random = ChaCha8Rng::seed_from_u64(0);
        // The extra variables of a conic form need not be unique, so they get no perturbation.
        let mut perturbation: Vec<f64> = x.iter().map(|_| random.random_range(-1.0..1.0)).collect();
        perturbation.resize(pair.x.len(), 0.0);
        let response = forward.respond(&perturbation)?;
        if moves_off_a_kink(&forward.model, &pair, &response, (KINK * size).max(BLUR * error)) {
            return Err(KktError::NoDerivative(
                "a constraint holds with a multiplier of 0, so x is at a kink",
            ));
        }
        Ok(Self { scaling, projections, forward, backward: None, deadline: deadline.clone() })
    }

    /// The change of x for a change of q. Entries that `change` leaves out are 0, and are left out of the result.
    pub fn apply(&mut self, change: &[f64]) -> Result<Vec<f64>, KktError> {
        self.forward.respond_unscaled(&self.scaling, change)
    }

    /// The gradient by q of a function whose gradient by x is given.
    pub fn apply_transpose(&mut self, gradient: &[f64]) -> Result<Vec<f64>, KktError> {
        let backward = match &mut self.backward {
            Some(backward) => backward,
            empty => {
                let matrix = Arc::new(self.forward.model.matrix.transpose());
                empty.insert(Factorised::new(
                    Model { matrix, ..self.forward.model.clone() },
                    &self.projections,
                    &self.deadline,
                )?)
            }
        };
        // The weights of F's blocks change sides in the transpose.
        let weights = self.scaling.weights();
        let mut unweighted = gradient.to_vec();
        unweighted.iter_mut().zip(weights).for_each(|(entry, weight)| *entry /= weight);
        let mut product = backward.respond_unscaled(&self.scaling, &unweighted)?;
        product.iter_mut().zip(weights).for_each(|(entry, weight)| *entry *= weight);
        Ok(product)
    }
}

/// The solution with its multipliers, by one proximal step from `x`.
fn multipliers(model: &Model, x: &[f64], deadline: &Deadline) -> Result<Pair, KktError> {
    let n = model.shape().1;
    let mut offset = model.offset.clone();
    let mut entries: Vec<_> = (0..x.len()).map(|j| (j, j, 1.0)).collect();
    vector::add_scaled(&mut offset[..x.len()], -1.0, x);
    // Among the given variables M is frozen at x, so the step has one solution even if the model has many.
    for (i, j, value) in model.matrix.entries() {
        match x.get(j).filter(|_| i < x.len()) {
            Some(x) => offset[i] += value * x,
            None => entries.push((i, j, value)),
        }
    }
    let matrix = Arc::new(SparseMatrix::from_triplets(n, n, &entries)?.into());
    let mut options = Options::new(ACCURACY * (LEAST_SIZE + vector::norm(&offset)));
    if x.len() == n {
        options = options.with_monotonicity(Monotonicity::Strong);
    }
    let (step, enough) = (Model { matrix, offset, ..model.clone() }, USABLE * options.tolerance);
    let mut engine = Engine::default();
    engine.set_deadline(deadline);
    let outcome = engine.solve(step, None, options, |_| ControlFlow::Continue(()))?;
    deadline.check().map_err(LinalgError::from)?;
    match outcome {
        Outcome::Solved(point) => Ok(point.pair()),
        Outcome::Failed(Some(point)) if point.residual() <= enough => Ok(point.pair()),
        _ => Err(KktError::NoDerivative("its multipliers could not be found")),
    }
}

/// Whether a response changes the activity or the multiplier of a constraint that is within `blur` of a kink. One that
/// others merely repeat changes neither.
fn moves_off_a_kink(model: &Model, pair: &Pair, response: &Direction, blur: f64) -> bool {
    let (mut positions, mut moves) = (vec![0.0; pair.y.len()], response.activities.clone());
    model.activities(&pair.x, &mut positions);
    vector::add_scaled(&mut positions, 1.0, &pair.y);
    vector::add_scaled(&mut moves, 1.0, &response.y);
    let noticeable = NOTICEABLE * (1.0 + vector::max_abs(&response.x));
    let is_at_kink =
        |c: usize| Side::BOTH.iter().any(|&side| (positions[c] - model.bound(c, side)).abs() <= blur);
    let of_bounds =
        (0..moves.len()).any(|c| !model.is_equality(c) && is_at_kink(c) && moves[c].abs() > noticeable);
    let is_near_one = |weight: f64| KINK_WEIGHTS.contains(&weight);
    let blurred = Projections::at(model, pair, blur);
    let of_cones = model.cones.iter().zip(blurred.cone_weights(model)).any(|(cone, own)| {
        let Along { ray, normal } = own.axes.split(&mut moves[cone.rows.clone()]);
        (is_near_one(own.weights.ray) && ray.abs() > noticeable)
            || (is_near_one(own.weights.normal) && normal.abs() > noticeable)
    });
    of_bounds || of_cones
}

impl Factorised {
    fn new(model: Model, projections: &Projections, deadline: &Deadline) -> Result<Self, KktError> {
        let mut system = System::new(&model, is_dense(&model), true, None, deadline)?;
        let is_regular = projections.factorise(&model, &mut system);
        deadline.check().map_err(LinalgError::from)?;
        is_regular.then_some(()).ok_or(NOT_ISOLATED)?;
        system.set_deadline(&Deadline::default());
        Ok(Self { model, system })
    }

    /// The response of the scaled model to a perturbation, checked against its equations.
    fn respond(&mut self, perturbation: &[f64]) -> Result<Direction, KktError> {
        let Self { model, system } = self;
        let (targets, along_axes) = (vec![0.0; model.lower.len()], vec![Along::default(); model.cones.len()]);
        let response = system.solve_with_cones(model, perturbation, targets, &along_axes, RESPONSE_ACCURACY);
        let mut error = vec![0.0; perturbation.len()];
        Model { offset: perturbation.to_vec(), ..model.clone() }.stationarity(
            &response.x,
            &response.y,
            &mut error,
        );
        let size = vector::norm(perturbation);
        let is_sound = vector::norm(&error) <= SOUND * size && vector::norm(&response.x) <= SINGULAR * size;
        is_sound.then_some(response).ok_or(NOT_ISOLATED)
    }

    fn respond_unscaled(&mut self, scaling: &Scaling, perturbation: &[f64]) -> Result<Vec<f64>, KktError> {
        let (m, n) = self.model.shape();
        if perturbation.len() > n || !vector::all_finite(perturbation) {
            return Err(KktError::Invalid("the vector must be finite, and no longer than x".into()));
        }
        // A perturbation scales like a multiplier of the variables.
        let mut y = vec![0.0; m + n];
        y[m..][..perturbation.len()].copy_from_slice(perturbation);
        let mut scaled = scaling.scale(&Pair { x: Vec::new(), y }).y.split_off(m);
        let size = vector::max_abs(&scaled).max(f64::MIN_POSITIVE);
        vector::scale(&mut scaled, 1.0 / size);
        let mut x = scaling.unscale(&Pair { x: self.respond(&scaled)?.x, y: Vec::new() }).x;
        x.truncate(perturbation.len());
        vector::scale(&mut x, size);
        Ok(x)
    }
}

const NOT_ISOLATED: KktError =
    KktError::NoDerivative("the Newton system is singular, so x is not an isolated solution");
/// A point this far from the solution, beside its size, is not one. Its error blurs kinks by this multiple of itself.
const LARGEST_ERROR: f64 = 1e-3;
const BLUR: f64 = 10.0;
/// The accuracy that the multipliers are sought to, and the multiple of it that will do.
const ACCURACY: f64 = 1e-11;
const USABLE: f64 = 1e3;
/// A response is sought to the first accuracy and trusted at the second. Its entries show from the third.
const RESPONSE_ACCURACY: f64 = 1e-13;
const SOUND: f64 = 1e-6;
const NOTICEABLE: f64 = 1e-7;
/// With as much smoothing as the blur, only an axis at its kink has a weight in this range.
const KINK_WEIGHTS: std::ops::Range<f64> = 0.4..2.5;
