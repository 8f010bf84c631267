//! The problem of one Newton step, and what solves it on a given set.

use varineq_core::Jacobian;

use crate::{Oracle, Point, Stop};

/// F replaced by `u -> F(x) + (J + damping diag(weights)) (u - x)`.
pub(super) struct Linearisation<'a> {
    pub(super) base: &'a Point,
    pub(super) jacobian: &'a Jacobian,
    pub(super) weights: &'a [f64],
    pub(super) damping: f64,
}

/// All that Newton's loop knows of g.
pub(super) trait Subproblem: Send {
    /// A feasible solution of the linearised problem, if one is found.
    fn solve(
        &mut self,
        oracle: &mut Oracle<'_>,
        linear: &Linearisation<'_>,
    ) -> Result<Option<Vec<f64>>, Stop>;

    /// How far a point is from a solution, in the metric of the weights.
    fn merit(&self, point: &Point, weights: &[f64]) -> f64;

    /// The value of g at a feasible point, if that is known.
    fn penalty(&self, x: &[f64]) -> Option<f64>;

    /// Undoes the rounding by which a mixture of feasible points can pass a bound.
    fn round_into_bounds(&self, x: &mut [f64]);

    /// Shows a point that was kept to the verdict.
    fn check(&mut self, oracle: &mut Oracle<'_>, point: &Point) -> Result<(), Stop>;
}
