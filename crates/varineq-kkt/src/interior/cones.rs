//! The barriers of the cones, in the scaling of Nesterov and Todd.
//!
//! Each cone has a slack s and a multiplier z inside it, and a symmetric W with `W z = W⁻¹ s = λ`. Vectors here have an entry
//! for each row of the model up to the last cone's, of which only those of the cones are used.

use std::ops::Range;

use super::start::LARGEST_PRODUCT;
use crate::cone::{Along, Axes, ByAxis, dot, normalise_tail, tail_length};
use crate::linear::{ConeWeights, Direction};
use crate::model::Model;
use crate::smoothing::ramp;

#[derive(Default)]
pub(super) struct ConeBarriers {
    rows: Vec<Range<usize>>,
    pub(super) slack: Vec<f64>,
    pub(super) multiplier: Vec<f64>,
    /// The true slack less `slack`.
    residual: Vec<f64>,
    /// The unit tails and the eigenvalues of W, and λ.
    tails: Vec<f64>,
    scalings: Vec<ByAxis<f64>>,
    lambda: Vec<f64>,
}

/// The changes of the slacks and multipliers.
pub(super) struct ConeMove {
    pub(super) slack: Vec<f64>,
    pub(super) multiplier: Vec<f64>,
}

/// How far a vector is outside the cone, along its head.
fn shortfall(v: &[f64]) -> f64 {
    tail_length(v) - v[0]
}

fn determinant(v: &[f64]) -> f64 {
    let tail = tail_length(v);
    (v[0] - tail) * (v[0] + tail)
}

/// The inverse of the longest step from an interior point that stays in the cone, or 0 if there is no end.
fn fall(v: &[f64], change: &[f64]) -> f64 {
    let (size, cross) = (determinant(v), v[0] * change[0] - dot(&v[1..], &change[1..]));
    let (middle, product) = (cross / size, determinant(change) / size);
    ((middle * middle - product).max(0.0).sqrt() - middle).max(0.0)
}

impl ConeBarriers {
    /// Takes the slacks and multipliers of a point, which may lie outside.
    pub(super) fn new(model: &Model, activities: &[f64], y: &[f64]) -> Self {
        let Some(last) = model.cones.last() else { return Self::default() };
        let mut slack = activities[..last.rows.end].to_vec();
        for cone in &model.cones {
            slack[cone.rows.clone()]
                .iter_mut()
                .zip(&cone.vertex)
                .for_each(|(activity, vertex)| *activity -= vertex);
        }
        let multiplier = y[..slack.len()].iter().map(|y| -y).collect();
        Self::at(model.cones.iter().map(|cone| cone.rows.clone()).collect(), slack, multiplier)
    }

    fn at(rows: Vec<Range<usize>>, slack: Vec<f64>, multiplier: Vec<f64>) -> Self {
        let [residual, tails, lambda] = [(); 3].map(|()| vec![0.0; slack.len()]);
        Self {
            scalings: vec![ByAxis::default(); rows.len()],
            rows,
            slack,
            multiplier,
            residual,
            tails,
            lambda,
        }
    }

    /// The slacks and multipliers that differ by `position`, and whose products all are the square of `smoothing`.
    pub(super) fn centered(rows: Vec<Range<usize>>, position: &[f64], smoothing: f64) -> Self {
        let (mut slack, mut multiplier) = (position.to_vec(), position.to_vec());
        for rows in &rows {
            let width = normalise_tail(&mut slack[rows.clone()]);
            multiplier[rows.clone()].copy_from_slice(&slack[rows.clone()]);
            for (entries, sign) in [(&mut slack[rows.clone()], 1.0), (&mut multiplier[rows.clone()], -1.0)] {
                let [ahead, behind] =
                    [width, -width].map(|tail| ramp(sign * (entries[0] + tail), smoothing).excess);
                entries.iter_mut().for_each(|entry| *entry *= (ahead - behind) / 2.0);
                entries[0] = (ahead + behind) / 2.0;
            }
        }
        Self::at(rows, slack, multiplier)
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    fn each(&self) -> impl Iterator<Item = (Range<usize>, Axes<'_>, ByAxis<f64>)> {
        self.rows
            .iter()
            .zip(&self.scalings)
            .map(|(rows, &w)| (rows.clone(), Axes(&self.tails[rows.clone()]), w))
    }

    /// The most that a slack is outside its cone, and the largest multiplier.
    pub(super) fn extremes(&self) -> (f64, f64) {
        let most =
            |size: &dyn Fn(Range<usize>) -> f64| self.rows.iter().cloned().map(size).fold(0.0, f64::max);
        let multiplier =
            |rows: Range<usize>| self.multiplier[rows.start].abs() + tail_length(&self.multiplier[rows]);
        (most(&|rows| shortfall(&self.slack[rows])), most(&multiplier))
    }

    pub(super) fn move_inside(&mut self, least_slack: f64, least_multiplier: f64) {
        for rows in &self.rows {
            let (slack, multiplier) = (&mut self.slack[rows.clone()], &mut self.multiplier[rows.clone()]);
            slack[0] += shortfall(slack).max(0.0) + least_slack;
            multiplier[0] += shortfall(multiplier).max(0.0) + least_multiplier;
            // A far surface gets a low multiplier, or its product would swamp the others.
            let share = (LARGEST_PRODUCT * least_multiplier * least_slack / dot(slack, multiplier)).min(1.0);
            multiplier.iter_mut().for_each(|entry| *entry *= share);
        }
    }

    /// Writes the rows' multipliers, and returns the largest error of a slack.
    pub(super) fn update_residuals(&mut self, model: &Model, activities: &[f64], y: &mut [f64]) -> f64 {
        let mut primal = 0f64;
        for cone in &model.cones {
            for (i, vertex) in cone.rows.clone().zip(&cone.vertex) {
                (self.residual[i], y[i]) = (activities[i] - vertex - self.slack[i], -self.multiplier[i]);
                primal = primal.max(self.residual[i].abs() / (1.0 + self.slack[cone.rows.start]));
            }
        }
        primal
    }

    pub(super) fn sum_of_products(&self, after: Option<(&ConeMove, f64)>) -> f64 {
        let product = |i: usize| match after {
            Some((step, length)) => {
                (self.slack[i] + length * step.slack[i]) * (self.multiplier[i] + length * step.multiplier[i])
            }
            None => self.slack[i] * self.multiplier[i],
        };
        self.rows.iter().cloned().flatten().map(product).sum()
    }

    /// Finds W and λ, and returns whether rounding has left all slacks and multipliers inside.
    pub(super) fn rescale(&mut self) -> bool {
        for (rows, scaling) in self.rows.iter().zip(&mut self.scalings) {
            let (s, z, w) =
                (&self.slack[rows.clone()], &self.multiplier[rows.clone()], &mut self.tails[rows.clone()]);
            let (s_size, z_size) = (determinant(s).sqrt(), determinant(z).sqrt());
            if !(s_size * z_size).is_normal() {
                return false;
            }
            let twice_gamma = (2.0 + 2.0 * dot(s, z) / (s_size * z_size)).sqrt();
            (1..w.len()).for_each(|i| w[i] = (s[i] / s_size - z[i] / z_size) / twice_gamma);
            let (tail, eta) = (normalise_tail(w), (s_size / z_size).sqrt());
            let boost = tail.hypot(1.0) + tail;
            *scaling = ByAxis { ray: eta * boost, normal: eta / boost, across: eta };
            let lambda = &mut self.lambda[rows.clone()];
            lambda.copy_from_slice(z);
            Axes(w).stretch(lambda, *scaling);
        }
        true
    }

    /// W⁻².
    pub(super) fn weights(&self) -> impl Iterator<Item = ConeWeights<'_>> {
        self.each().map(|(_, axes, w)| ConeWeights { axes, weights: w.map(|w| 1.0 / (w * w)) })
    }

    /// Multiplies a vector by W⁻².
    pub(super) fn weigh(&self, entries: &mut [f64]) {
        for (rows, ConeWeights { axes, weights }) in self.rows.iter().zip(self.weights()) {
            axes.stretch(&mut entries[rows.clone()], weights);
        }
    }

    /// Goals of 0 for all products.
    pub(super) fn no_goals(&self) -> Vec<f64> {
        vec![0.0; self.slack.len()]
    }

    /// `ds + W² dz` for a step towards `λ ∘ λ = goals`, in the Jordan product `a ∘ b = (a·b, a₀ b̄ + b₀ ā)`.
    pub(super) fn combined_changes(&self, goals: &[f64]) -> Vec<f64> {
        let mut combined = goals.to_vec();
        for (rows, axes, w) in self.each() {
            let (lambda, entries) = (&self.lambda[rows.clone()], &mut combined[rows.clone()]);
            let head = (lambda[0] * entries[0] - dot(&lambda[1..], &entries[1..])) / determinant(lambda);
            (1..entries.len()).for_each(|i| entries[i] = (entries[i] - head * lambda[i]) / lambda[0]);
            entries[0] = head;
            axes.stretch(entries, w);
            entries.iter_mut().zip(&self.slack[rows]).for_each(|(entries, slack)| *entries -= slack);
        }
        combined
    }

    /// Writes the rows' targets across the axes, and returns those along them.
    pub(super) fn write_targets(&self, combined: &[f64], targets: &mut [f64]) -> Vec<Along> {
        let of_cone = |(rows, axes, _): (Range<usize>, Axes<'_>, _)| {
            rows.clone().for_each(|i| targets[i] = combined[i] - self.residual[i]);
            axes.split(&mut targets[rows])
        };
        self.each().map(of_cone).collect()
    }

    /// The changes that go with a direction.
    pub(super) fn changes(&self, direction: &Direction, combined: &[f64]) -> ConeMove {
        let multiplier: Vec<f64> = direction.y[..combined.len()].iter().map(|y| -y).collect();
        let (mut slack, mut error) = (multiplier.clone(), combined.to_vec());
        for (rows, axes, w) in self.each() {
            // Where the weight is large, the solve cannot resolve the change of activity, so it comes from the multiplier.
            axes.stretch(&mut slack[rows.clone()], w.map(|w| if w < 1.0 { w * w } else { 0.0 }));
            rows.clone().for_each(|i| error[i] -= direction.activities[i] + self.residual[i]);
            axes.stretch(&mut error[rows.clone()], w.map(|w| f64::from(w < 1.0)));
            rows.clone()
                .for_each(|i| slack[i] = direction.activities[i] + self.residual[i] + error[i] - slack[i]);
        }
        ConeMove { slack, multiplier }
    }

    /// The inverse of the longest step that keeps everything inside.
    pub(super) fn fall(&self, step: &ConeMove) -> f64 {
        let of_cone = |rows: Range<usize>| {
            fall(&self.slack[rows.clone()], &step.slack[rows.clone()])
                .max(fall(&self.multiplier[rows.clone()], &step.multiplier[rows]))
        };
        self.rows.iter().cloned().map(of_cone).fold(0.0, f64::max)
    }

    /// The Jordan products of the scaled slacks and multipliers after a step, with `own` times their present values.
    fn products(&self, step: &ConeMove, length: f64, own: f64) -> Vec<f64> {
        let moved =
            |now: &[f64], change: &[f64]| now.iter().zip(change).map(|(v, d)| own * v + length * d).collect();
        let (mut slacks, mut multipliers): (Vec<f64>, Vec<f64>) =
            (moved(&self.slack, &step.slack), moved(&self.multiplier, &step.multiplier));
        for (rows, axes, w) in self.each() {
            let (s, z) = (&mut slacks[rows.clone()], &mut multipliers[rows]);
            axes.stretch(s, w.map(f64::recip));
            axes.stretch(z, w);
            let head = dot(s, z);
            (1..s.len()).for_each(|i| s[i] = s[0] * z[i] + z[0] * s[i]);
            s[0] = head;
        }
        slacks
    }

    /// Mehrotra's goals: the target, less the share `trust` of the predictor's second-order term.
    pub(super) fn goals(&self, target: f64, trust: f64, predictor: &ConeMove) -> Vec<f64> {
        let mut goals = self.products(predictor, 1.0, 0.0);
        goals.iter_mut().for_each(|goal| *goal *= -trust);
        self.rows.iter().for_each(|rows| goals[rows.start] += target);
        goals
    }

    /// Adds Gondzio's correction of each eigenvalue of the products after a step of this length.
    pub(super) fn correct(
        &self,
        goals: &mut [f64],
        step: &ConeMove,
        length: f64,
        correction: impl Fn(f64) -> f64,
    ) {
        let mut products = self.products(step, length, 1.0);
        for rows in &self.rows {
            let product = &mut products[rows.clone()];
            let tail = normalise_tail(product);
            let [ray, normal] = [correction(product[0] + tail), -correction(product[0] - tail)]
                .map(|change| change * std::f64::consts::FRAC_1_SQRT_2);
            Axes(product).add(&mut goals[rows.clone()], Along { ray, normal });
        }
    }

    pub(super) fn advance(&mut self, step: &ConeMove, length: f64) {
        for i in self.rows.iter().cloned().flatten() {
            self.slack[i] += length * step.slack[i];
            self.multiplier[i] += length * step.multiplier[i];
        }
    }
}
