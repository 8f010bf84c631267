//! Regularised factors, and the refinement that takes the regularisation out again.

use varineq_linalg::{Deadline, LinalgError, fuse, vector};

use super::cones::Expansion;
use super::factors::Factors;
use crate::model::{Model, add_transpose_product};

/// The regularisation that stays in the equations, which gives redundant rows and flat directions a solution.
pub(crate) const REGULARISATION: f64 = 1e-15;
/// The range of the regularisation that only the factors have, and its first value.
const FACTOR_REGULARISATIONS: [f64; 2] = [1e-14, 1e-5];
const FIRST_REGULARISATION: f64 = 1e-9;
/// If this regularisation does not steady a fixed order of pivots, no larger one is tried before pivoting.
const PIVOTING_REGULARISATION: f64 = 1e-8;
/// The diagonal of a row without weight.
const LOOSE: f64 = 1e30;
const MAX_ROW_FACTOR: f64 = 1e4;
const MAX_REFINEMENTS: usize = 10;
/// A residual that is rounding error beside data of size 1.
const NOISE: f64 = 1e-15;
/// What the regularisation is raised by after a failure, and lowered by when it is all that refinement has to remove.
const RAISE: f64 = 100.0;
const LOWER: f64 = 10.0;
/// Factors that miss this share of the right-hand side are unstable, and those within the second can spare some.
const UNSTABLE: f64 = 0.1;
const STABLE: f64 = 1e-4;
/// A refinement that leaves this share of the residual is slow, and a run of them that leaves the second is stuck.
const SLOW: f64 = 0.8;
const STUCK: f64 = 0.1;
/// The ratio of the two sides' residuals that calls for a rebalancing, and the size of one.
const REBALANCING: f64 = 3.0;

/// `M dx + Cᵀ dy = -residual` and `dy = weight (C dx - target)`, with a weight and a target for each constraint.
///
/// The variables' multipliers are eliminated, so the unknowns of the factors are the rows' dy, then dx.
pub(crate) struct System {
    pub(super) factors: Box<dyn Factors>,
    /// For a model with cones, the one without them that is factorised.
    pub(super) expansion: Option<Expansion>,
    pub(super) deadline: Deadline,
    /// Whether rounding errors call for pivoting, since F may not be monotone, and not just for a larger regularisation.
    may_pivot: bool,
    weights: Vec<f64>,
    diagonal: Vec<f64>,
    /// The inverse of each diagonal entry's size, or 1 where that is less.
    inverse_sizes: Vec<f64>,
    /// What the factors have beyond the diagonal.
    regularisations: Vec<f64>,
    /// The sum of the two.
    regularised: Vec<f64>,
    regularisation: f64,
    next_regularisation: f64,
    /// Whether single solves have ever needed more.
    has_been_raised: bool,
    /// The rows get the regularisation times this, and the variables the regularisation over this. Stability depends on the product alone.
    row_factor: f64,
}

/// A solution of the system.
pub(crate) struct Direction {
    pub(crate) x: Vec<f64>,
    pub(crate) y: Vec<f64>,
    /// `C dx`.
    pub(crate) activities: Vec<f64>,
}

fn diagonal_of_row(weight: f64) -> f64 {
    -(1.0 / weight).min(LOOSE)
}

fn diagonal_of_variable(weight: f64) -> f64 {
    weight + REGULARISATION
}

fn inverse_size(diagonal: f64) -> f64 {
    1.0 / diagonal.abs().max(1.0)
}

impl System {
    pub(super) fn with_factors(
        factors: Box<dyn Factors>,
        expansion: Option<Expansion>,
        may_pivot: bool,
        deadline: &Deadline,
    ) -> Self {
        let [weights, diagonal, inverse_sizes, regularisations] = Default::default();
        Self {
            factors,
            expansion,
            deadline: deadline.clone(),
            may_pivot,
            weights,
            diagonal,
            inverse_sizes,
            regularisations,
            regularised: Vec::new(),
            has_been_raised: false,
            row_factor: 1.0,
            regularisation: FIRST_REGULARISATION,
            next_regularisation: FIRST_REGULARISATION,
        }
    }

    pub(crate) fn reset_regularisation(&mut self) {
        (self.next_regularisation, self.row_factor) = (FIRST_REGULARISATION, 1.0);
    }

    /// What the factors have on their diagonal beyond the system's own.
    pub(crate) fn regularisation(&self) -> f64 {
        self.regularisation
    }

    /// Factorises a model without cones again with more of that, if a single solve would still gain many digits.
    pub(crate) fn raise_regularisation(&mut self, model: &Model) -> bool {
        if self.regularisation >= PIVOTING_REGULARISATION {
            return false;
        }
        (self.next_regularisation, self.has_been_raised) = (RAISE * self.regularisation, true);
        self.refactorise(model)
    }

    /// Gives the next factors as little of it as possible, unless that has proved unstable.
    pub(crate) fn lower_regularisation(&mut self) {
        if !self.has_been_raised {
            self.next_regularisation = FACTOR_REGULARISATIONS[0];
        }
    }

    /// Factorises a model without cones, for weights between 0 and `1 / REGULARISATION`. Returns whether that worked.
    pub(crate) fn factorise(&mut self, model: &Model, weights: &[f64]) -> bool {
        let m = model.rows.rows();
        weights.clone_into(&mut self.weights);
        weights.clone_into(&mut self.diagonal);
        let (of_rows, of_variables) = self.diagonal.split_at_mut(m);
        fuse([], [of_rows], |[], [weight]| ([diagonal_of_row(weight)], []));
        fuse([], [of_variables], |[], [weight]| ([diagonal_of_variable(weight)], []));
        self.inverse_sizes.resize(weights.len(), 0.0);
        fuse([&self.diagonal], [&mut self.inverse_sizes], |[diagonal], _| ([inverse_size(diagonal)], []));
        self.refactorise(model)
    }

    /// The same with the last regularisation, where only the `changed` weights are new.
    pub(crate) fn factorise_changed(&mut self, model: &Model, weights: &[f64], changed: &[usize]) -> bool {
        for &c in changed {
            let diagonal = if c < model.rows.rows() {
                diagonal_of_row(weights[c])
            } else {
                diagonal_of_variable(weights[c])
            };
            (self.weights[c], self.diagonal[c], self.inverse_sizes[c]) =
                (weights[c], diagonal, inverse_size(diagonal));
            self.regularised[c] = diagonal + self.regularisations[c];
        }
        let outcome = self.factors.factorise_changed(model, &self.regularised, changed, &self.deadline);
        self.recover(model, outcome)
    }

    fn refactorise(&mut self, model: &Model) -> bool {
        self.regularisation = self.next_regularisation;
        self.regularisations.clear();
        self.regularisations.resize(model.rows.rows(), -self.regularisation * self.row_factor);
        self.regularisations.resize(self.diagonal.len(), self.regularisation / self.row_factor);
        self.regularised.resize(self.diagonal.len(), 0.0);
        vector::combine(&mut self.regularised, 1.0, &self.diagonal, 1.0, &self.regularisations);
        let outcome = self.factors.factorise(model, &self.regularised, &self.deadline);
        self.recover(model, outcome)
    }

    /// Whether there are factors in the end.
    fn recover(&mut self, model: &Model, outcome: Result<(), LinalgError>) -> bool {
        match outcome {
            Ok(()) => true,
            Err(LinalgError::Stopped(_)) => false,
            Err(_) => self.stabilise(model),
        }
    }

    /// Factorises again in a safer way, if there is one.
    fn stabilise(&mut self, model: &Model) -> bool {
        if self.may_pivot
            && self.regularisation >= PIVOTING_REGULARISATION
            && self.factors.start_pivoting(model)
        {
            self.next_regularisation = FACTOR_REGULARISATIONS[0];
            return self.refactorise(model);
        }
        self.next_regularisation = (RAISE * self.regularisation).min(FACTOR_REGULARISATIONS[1]);
        self.regularisation < FACTOR_REGULARISATIONS[1] && self.refactorise(model)
    }

    /// Solves to the relative `accuracy`, or as near as refinement gets.
    pub(crate) fn solve(
        &mut self,
        model: &Model,
        residual: &[f64],
        targets: &[f64],
        accuracy: f64,
    ) -> Direction {
        let m = model.rows.rows();
        let mut rhs = targets.to_vec();
        fuse([residual, &self.weights[m..]], [&mut rhs[m..]], |[r, weight], [target]| {
            ([weight * target - r], [])
        });
        self.weigh(&mut rhs);
        let [mut y, mut activities] = self.refine(model, &rhs, accuracy);
        let x = y[m..].to_vec();
        // A large weight would magnify the error in C dx, so there dy comes from stationarity, and C dx from dy.
        fuse([residual], [&mut y[m..], &mut activities[m..]], |[r], [dx, coupling]| {
            ([-coupling - r, dx], [])
        });
        fuse([&self.weights, targets], [&mut y, &mut activities], |[weight, target], [y, activity]| {
            (
                if weight > 1.0 {
                    [y, target + y / weight]
                } else {
                    [weight * (activity - target), activity]
                },
                [],
            )
        });
        Direction { x, y, activities }
    }

    /// Divides each equation by its diagonal where that is large, so that all residuals are comparable.
    fn weigh(&self, equations: &mut [f64]) {
        fuse([&self.inverse_sizes], [equations], |[inverse], [v]| ([v * inverse], []));
    }

    /// The factors' solution for a weighed right-hand side, its product with the matrix without the diagonal, and
    /// its weighed product with the true matrix.
    fn precondition(&mut self, model: &Model, rhs: &[f64]) -> [Vec<f64>; 3] {
        let m = model.rows.rows();
        let [mut solution, mut coupling, mut product] = [(); 3].map(|()| vec![0.0; rhs.len()]);
        fuse([&self.diagonal, rhs], [&mut solution], |[diagonal, v], _| ([v * diagonal.abs().max(1.0)], []));
        self.factors.solve(&mut solution);
        model.rows.apply(&solution[m..], &mut coupling[..m]);
        model.matrix.apply(&solution[m..], &mut coupling[m..]);
        add_transpose_product(&model.rows, &solution[..m], &mut coupling[m..]);
        fuse(
            [&self.diagonal, &self.inverse_sizes, &solution, &coupling],
            [&mut product],
            |[diagonal, inverse, v, coupling], _| ([(coupling + diagonal * v) * inverse], []),
        );
        [solution, coupling, product]
    }

    /// Refinement is stuck where the regularisation holds back a long move. Takes regularisation off the side that has the residual.
    fn rebalance(&mut self, (of_rows, of_variables): (&[f64], &[f64])) {
        let (rows, variables) = (vector::norm(of_rows), vector::norm(of_variables));
        if !of_rows.is_empty() && rows.max(variables) > REBALANCING * rows.min(variables) {
            let factor = if variables > rows { REBALANCING } else { 1.0 / REBALANCING };
            self.row_factor = (factor * self.row_factor).clamp(1.0 / MAX_ROW_FACTOR, MAX_ROW_FACTOR);
        }
    }

    /// Iterative refinement by conjugate residuals, which takes the regularisation out of the answer and tunes the next one.
    fn refine(&mut self, model: &Model, rhs: &[f64], accuracy: f64) -> [Vec<f64>; 2] {
        let (size, regularisation) = (vector::norm(rhs), self.regularisation);
        let [mut solution, mut coupling, mut product] = self.precondition(model, rhs);
        // What the factors miss of the regularised matrix is their rounding error, which a larger regularisation cures.
        let [rounding] = fuse(
            [rhs, &product, &solution, &self.regularisations, &self.inverse_sizes],
            [],
            move |[b, image, v, regularisation, inverse], []| {
                ([], [(b - image - regularisation * v * inverse).powi(2)])
            },
        );
        let rounding = rounding.sqrt();
        if (rounding > UNSTABLE * size || rounding.is_nan()) && size > NOISE && self.stabilise(model) {
            return self.refine(model, rhs, accuracy);
        }
        fuse([rhs], [&mut product], |[b], [image]| ([b - image], []));
        let (mut residual, goal) = (product, (accuracy * size).max(NOISE));
        let first_left = vector::norm(&residual);
        let mut left = first_left;
        if left > goal && left > RAISE * rounding && rounding < STABLE * size {
            self.next_regularisation = (regularisation / LOWER).max(FACTOR_REGULARISATIONS[0]);
        }
        let (mut basis, mut slow): (Vec<[Vec<f64>; 3]>, _) = (Vec::new(), 0);
        while left > goal && basis.len() < MAX_REFINEMENTS && slow < 2 && self.deadline.check().is_ok() {
            let mut new = self.precondition(model, &residual);
            for old in &basis {
                let overlap = vector::dot(&new[2], &old[2]);
                new.iter_mut().zip(old).for_each(|(new, old)| vector::add_scaled(new, -overlap, old));
            }
            let length = vector::norm(&new[2]);
            if !length.is_normal() {
                break;
            }
            new.iter_mut().for_each(|part| vector::scale(part, 1.0 / length));
            let amount = vector::dot(&residual, &new[2]);
            vector::add_scaled(&mut solution, amount, &new[0]);
            vector::add_scaled(&mut coupling, amount, &new[1]);
            vector::add_scaled(&mut residual, -amount, &new[2]);
            let before = std::mem::replace(&mut left, vector::norm(&residual));
            slow = if left > SLOW * before { slow + 1 } else { 0 };
            basis.push(new);
        }
        if left > goal && left > STUCK * first_left && first_left > rounding {
            self.rebalance(residual.split_at(model.rows.rows()));
        }
        tracing::trace!(
            regularisation,
            row_factor = self.row_factor,
            size,
            rounding,
            left,
            refinements = basis.len(),
            "linear solve"
        );
        [solution, coupling]
    }
}
