//! Damped semismooth Newton steps for an operator with a Jacobian, on a separable set or penalty.

mod linear;
mod model;

use varineq_core::{Jacobian, JacobianForm, JacobianPlan};
use varineq_linalg::{Matrix, SparseFactor, vector};
use varineq_prox::Separable;

use self::linear::LinearSolver;
use self::model::Model;
use super::{Plan, in_steps, memory};
use crate::methods::safeguard::{Accelerator, Incumbent, Outcome, Safeguarded};
use crate::{Oracle, Point, SolveError, Stop};

/// Jacobians and factorisations in a typical run.
const JACOBIANS: f64 = 10.0;
const FACTORISATIONS: f64 = 30.0;
/// The first damping, relative to the one that would keep a step as long as x.
const FIRST_DAMPING: f64 = 1e-2;
/// A step is kept if it beats the worst of this many kept merits. Policy iteration, for one, is not monotone in them.
const WINDOW: usize = 4;

pub(super) fn plan(
    oracle: &Oracle<'_>,
    separable: Separable,
    jacobian: JacobianPlan,
    x: &[f64],
) -> Result<Plan, SolveError> {
    let n = x.len() as f64;
    let (entries, flops, bytes) = match jacobian.form {
        JacobianForm::LowRank => (3.0 * n, 100.0 * n, 0.0),
        JacobianForm::Sparse => match oracle.problem().operator().jacobian(x) {
            Some(Jacobian::Matrix(Matrix::Sparse(matrix))) => {
                let factor = SparseFactor::analyse(&matrix, false)
                    .map_err(|e| SolveError::Unsuitable(e.to_string()))?;
                (matrix.parts().2.len() as f64, factor.flops(), factor.bytes())
            }
            _ => (n, n, 0.0),
        },
        _ => (n * n, n.powi(3) * 2.0 / 3.0, 24.0 * n * n),
    };
    memory::reserve(bytes)?;
    let [evaluation, building] =
        [jacobian.evaluation_flops, jacobian.jacobian_flops].map(|flops| flops.unwrap_or(2.0 * entries));
    let cost =
        in_steps(FACTORISATIONS * flops + JACOBIANS * super::FACTOR_SPEED * building, evaluation, x.len());
    Ok(Plan {
        cost,
        starter: Box::new(|oracle, start, has_successor| {
            let point = oracle.first_point(start)?;
            let steps = Steps {
                separable,
                solver: LinearSolver::default(),
                base: point.clone(),
                jacobian: None,
                objective: None,
                merits: [0.0; WINDOW],
                damping: FIRST_DAMPING,
                step: 0.0,
            };
            let state = Safeguarded::start(steps, oracle, point)?;
            Ok(Box::new(if has_successor { state.giving_up() } else { state }))
        }),
    })
}

struct Steps {
    separable: Separable,
    solver: LinearSolver,
    /// The last point that was kept, with what is known there.
    base: Point,
    jacobian: Option<Jacobian>,
    objective: Option<f64>,
    /// The last merits that were kept, newest first.
    merits: [f64; WINDOW],
    damping: f64,
    /// aGRAAL's step size, which gives the scale of F.
    step: f64,
}

impl Steps {
    fn objective_at(&self, oracle: &Oracle<'_>, x: &[f64]) -> Option<f64> {
        Some(oracle.problem().operator().potential(x)? + self.separable.penalty(x))
    }

    fn move_to(&mut self, oracle: &Oracle<'_>, point: &Point, objective: Option<f64>) {
        self.base.copy_from(point);
        self.objective = objective;
        self.jacobian =
            oracle.problem().operator().jacobian(&point.x).filter(|jacobian| jacobian.fits(point.x.len()));
    }

    fn keep_if_better(&mut self, oracle: &Oracle<'_>, trial: &Point, merit: f64) -> bool {
        let objective = self.objective_at(oracle, &trial.x);
        let better = match objective.zip(self.objective) {
            // Near the solution, the objective no longer resolves progress.
            Some((new, old)) if (new - old).abs() > 1e-12 * old.abs() => new < old,
            _ => self.merits.iter().any(|&old| merit < 0.99 * old),
        };
        if better {
            self.merits.rotate_right(1);
            self.merits[0] = merit;
            self.move_to(oracle, trial, objective);
        }
        better
    }
}

impl Accelerator for Steps {
    fn patience(&self) -> u64 {
        12
    }

    fn propose(
        &mut self,
        oracle: &mut Oracle<'_>,
        best: &Incumbent,
        trial: &mut Point,
        outcome: Outcome,
    ) -> Result<bool, Stop> {
        self.damping = match outcome {
            Outcome::Fresh { step, after_failure } => {
                (self.step, self.merits) = (step, [best.merit; WINDOW]);
                self.move_to(oracle, &best.point, self.objective_at(oracle, &best.point.x));
                if after_failure { 1.0 } else { FIRST_DAMPING }
            }
            Outcome::Evaluated { merit } if self.keep_if_better(oracle, trial, merit) => {
                (self.damping / 3.0).max(1e-6)
            }
            Outcome::Evaluated { .. } | Outcome::Undefined => (10.0 * self.damping).max(0.1),
        };
        let Some(jacobian) = &self.jacobian else { return Ok(false) };
        // Damping in proportion to the residual keeps quadratic convergence, even where solutions are not isolated.
        oracle.descend(&self.base.x, self.step, &self.base.value, &mut trial.x)?;
        let gap = vector::distance(&self.base.x, &trial.x);
        let shift = (self.damping * gap / (vector::norm(&self.base.x) + gap)).max(1e-13) / self.step;
        let model = Model::new(&self.separable, &self.base, jacobian, shift, self.step);
        model.solve(oracle, &mut self.solver, &mut trial.x)
    }
}
