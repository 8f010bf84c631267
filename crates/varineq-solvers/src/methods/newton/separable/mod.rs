//! Linearised problems on a separable set or penalty, which need no multipliers.

mod linear;
mod rounds;

use varineq_linalg::vector;
use varineq_prox::Separable;

use self::linear::LinearSolver;
use self::rounds::Rounds;
use super::linearised::{Linearisation, Subproblem};
use crate::{Oracle, Point, Stop};

pub(super) struct OnSeparable {
    separable: Separable,
    solver: LinearSolver,
}

impl OnSeparable {
    pub(super) fn new(separable: Separable) -> Self {
        Self { separable, solver: LinearSolver::default() }
    }
}

impl Subproblem for OnSeparable {
    fn solve(
        &mut self,
        oracle: &mut Oracle<'_>,
        linear: &Linearisation<'_>,
    ) -> Result<Option<Vec<f64>>, Stop> {
        Rounds::new(&self.separable, linear).solve(oracle, &mut self.solver)
    }

    /// The natural residual, with a step for each entry.
    fn merit(&self, Point { x, value }: &Point, weights: &[f64]) -> f64 {
        let gap = |i: usize| self.separable.gap(i, x[i], value[i], 1.0 / weights[i]) * weights[i].sqrt();
        vector::length(|scale| (0..x.len()).map(|i| (scale * gap(i)).powi(2)).sum())
    }

    fn penalty(&self, x: &[f64]) -> Option<f64> {
        Some(self.separable.penalty(x))
    }

    fn round_into_bounds(&self, x: &mut [f64]) {
        x.iter_mut().enumerate().for_each(|(i, x)| *x = self.separable.entry(i, *x, 0.0).0);
    }

    fn check(&mut self, oracle: &mut Oracle<'_>, point: &Point) -> Result<(), Stop> {
        oracle.check(&point.x, &point.value).map(drop)
    }
}
