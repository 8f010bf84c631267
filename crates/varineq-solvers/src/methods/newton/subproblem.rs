//! All that Newton's loop knows of the set: how to solve a linearised problem on it, and how to measure a point.

use std::ops::ControlFlow;

use varineq_core::{Jacobian, Matrix, Monotonicity};
use varineq_kkt::{Candidate, Finality, Options, Outcome};
use varineq_linalg::{fuse, vector};
use varineq_prox::{Conic, Separable};

use super::linearisation::Linearisation;
use super::rounds::{Gram, Rounds};
use crate::report::KktView;
use crate::scales::Within;
use crate::scales::metric::{move_length, value_length};
use crate::termination::KktPoint;
use crate::{Oracle, Point, Stop};

/// The share of the present residual that a linearised problem is solved to, and the least that still makes a step.
const ACCURACY: f64 = 1e-5;
const USABLE: f64 = 0.1;
/// A point this near the set, beside its size, is in it up to rounding. A projection would only blur its zeros.
const FEASIBLE: f64 = 1e-14;
/// The share that is enough where an inexact answer is still feasible, which is between bounds.
const ROUGH_ACCURACY: f64 = 1e-2;
/// The range of the same for a Gram matrix, whose steps aim no lower than this share of the tolerance.
const GRAM_ACCURACY: (f64, f64) = (1e-4, 0.2);
const GRAM_GOAL: f64 = 0.3;

#[derive(Clone)]
pub(super) enum Geometry {
    /// The prox works entry by entry, so the natural residual exists in any diagonal metric.
    Separable(Separable),
    Conic(Conic),
}

impl Geometry {
    /// The lower and upper bound of each entry of x.
    pub(super) fn bounds(&self, dimension: usize) -> impl Iterator<Item = (f64, f64)> {
        (0..dimension).map(move |i| match self {
            Self::Separable(separable) => separable.bounds(i),
            Self::Conic(conic) => (conic.polyhedron.lower[i], conic.polyhedron.upper[i]),
        })
    }

    pub(super) fn is_box(&self) -> bool {
        matches!(self, Self::Separable(separable) if separable.is_box())
    }
}

pub(super) struct Subproblem {
    geometry: Geometry,
    has_cheap_prox: bool,
    /// The subgradient of g at the last solution, which balances the linearised F there.
    subgradient: Option<Vec<f64>>,
    /// The residual of the last point that was kept.
    residual: f64,
}

impl Subproblem {
    pub(super) fn new(geometry: Geometry, has_cheap_prox: bool, residual: f64) -> Self {
        Self { geometry, has_cheap_prox, subgradient: None, residual }
    }

    /// A feasible solution of the linearised problem, if one is found.
    pub(super) fn solve(
        &mut self,
        oracle: &mut Oracle<'_>,
        linear: &Linearisation<'_>,
    ) -> Result<Option<Vec<f64>>, Stop> {
        let (problem, is_sparse) =
            (oracle.problem(), matches!(linear.jacobian, Jacobian::Matrix(Matrix::Sparse(_))));
        let set = match &self.geometry {
            Geometry::Conic(conic) => Some(conic.clone()),
            Geometry::Separable(separable) => {
                if let Jacobian::Gram { columns, weights } = linear.jacobian {
                    // Rough steps do far from the solution, and finer ones keep the convergence fast near it.
                    let accuracy = (self.residual / oracle.record.first_residual).sqrt();
                    let enough = GRAM_GOAL * oracle.record.target() / self.residual;
                    let accuracy = accuracy.max(enough).clamp(GRAM_ACCURACY.0, GRAM_ACCURACY.1);
                    return Gram::new(separable, linear, columns, weights).solve(oracle, accuracy).map(Some);
                }
                if !is_sparse && let Some(x) = Rounds::new(separable, linear).solve(oracle, USABLE)? {
                    return Ok(Some(x));
                }
                problem.term().conic(problem.dimension())
            }
        };
        let (residual, accuracy) = match self.geometry.is_box() {
            true => (self.merit(linear.base, &vec![1.0; linear.weights.len()]), ROUGH_ACCURACY),
            false => (self.residual, ACCURACY),
        };
        let Some(point) = set.and_then(|set| solve_kkt(oracle, linear, set, residual, accuracy)) else {
            return oracle.checkpoint().map(|()| None);
        };
        let mut x = point.x;
        x.truncate(problem.dimension());
        if let Geometry::Conic(_) = self.geometry {
            if self.has_cheap_prox && point.primal > FEASIBLE * vector::norm(&x) {
                oracle.project(&x.clone(), &mut x)?;
            }
            vector::scale(self.subgradient.insert(linear.value_at(&x)), -1.0);
        }
        Ok(Some(x))
    }

    /// How far a point is from a solution, in the metric of the weights.
    pub(super) fn merit(&self, Point { x, value }: &Point, weights: &[f64]) -> f64 {
        if let Geometry::Separable(separable) = &self.geometry {
            let [mut steps, mut gaps, mut slopes] = [(); 3].map(|()| vec![0.0; x.len()]);
            fuse([weights], [&mut steps], |[weight], _| ([1.0 / weight], []));
            separable.linearise(x, value, &steps, &mut gaps, &mut slopes);
            return move_length(weights, &gaps);
        }
        let mut imbalance = value.clone();
        self.subgradient.iter().for_each(|subgradient| vector::add_scaled(&mut imbalance, 1.0, subgradient));
        value_length(weights, &imbalance)
    }

    /// Gives each weight of a plain equation the sign of its slope. Such an equation is the same if it is negated, and
    /// damping of the other sign would turn its step around.
    pub(super) fn orient(&self, jacobian: &Jacobian, weights: &mut [f64]) {
        let (Geometry::Separable(separable), true) = (&self.geometry, self.geometry.is_box()) else { return };
        for (j, slope) in jacobian.diagonal().into_iter().enumerate() {
            if slope < 0.0 && separable.bounds(j) == (f64::NEG_INFINITY, f64::INFINITY) {
                weights[j] = -weights[j];
            }
        }
    }

    /// F's potential plus g at a feasible point, if both are known.
    pub(super) fn objective(&self, oracle: &Oracle<'_>, x: &[f64]) -> Option<f64> {
        let penalty = match &self.geometry {
            Geometry::Separable(separable) => separable.penalty(x),
            Geometry::Conic(conic) if conic.costs.is_empty() && conic.cones.is_empty() => 0.0,
            // Points on a cone are feasible only to the accuracy of their step, which would show in the objective.
            Geometry::Conic(_) => return None,
        };
        Some(oracle.problem().operator().potential(x)? + penalty)
    }

    /// Undoes the rounding by which a mixture of feasible points can pass a bound.
    pub(super) fn round_into_bounds(&self, x: &mut [f64]) {
        if let Geometry::Separable(separable) = &self.geometry {
            return separable.clamp(x);
        }
        let bounds = self.geometry.bounds(x.len());
        x.iter_mut().zip(bounds).for_each(|(x, (lower, upper))| *x = x.max(lower).min(upper));
    }

    /// Shows a point to the test of `solved`, given the linearisation that led there, and returns its residual.
    pub(super) fn check(
        &mut self,
        oracle: &mut Oracle<'_>,
        kept @ Point { x, value }: &Point,
        linear: &Linearisation<'_>,
    ) -> Result<f64, Stop> {
        if let Geometry::Conic(conic) = &self.geometry
            && let excess = linear.error_at(kept)
            && let Some(candidate) = &oracle.engine().measure(x, Some(&excess))
        {
            let (n, has_cheap_prox) = (x.len(), self.has_cheap_prox);
            let kkt =
                KktView { candidate, dimension: n, variables: n, rows: conic.own_rows, is_residual: true };
            self.residual = candidate.residual();
            let point = KktPoint { x, kkt, finality: Finality::Final, has_cheap_prox };
            let within =
                if has_cheap_prox { Within::Set } else { Within::Bounds(&|x| self.round_into_bounds(x)) };
            return oracle.check_linearised(&point, kept, &excess, within).map(|()| self.residual);
        }
        oracle.screen(x, value, true).inspect(|&residual| self.residual = residual)
    }
}

fn solve_kkt(
    oracle: &mut Oracle<'_>,
    linear: &Linearisation<'_>,
    set: Conic,
    residual: f64,
    accuracy: f64,
) -> Option<Candidate> {
    let x = &linear.base.x;
    let monotonicity = match oracle.problem().operator().monotonicity() {
        // The extra variables of a low rank hide that F is monotone.
        _ if matches!(linear.jacobian, Jacobian::LowRank { .. }) => Monotonicity::Unknown,
        Monotonicity::Strong => Monotonicity::Monotone,
        other => other,
    };
    let options = Options::new(accuracy * residual).with_monotonicity(monotonicity).as_step();
    let model = linear.model(set, oracle.deadline()).ok()?;
    match oracle.engine().solve(model, Some(x), options, |_| ControlFlow::Continue(())).ok()? {
        Outcome::Solved(point) => Some(point),
        Outcome::Failed(point) => point.filter(|point| point.residual() <= USABLE * residual),
        _ => None,
    }
}
