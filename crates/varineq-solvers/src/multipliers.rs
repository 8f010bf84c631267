//! F and the multipliers at the best point of a run that has ended.

use varineq_core::Equations;
use varineq_linalg::vector;
use varineq_prox::{Backend, Multipliers, Prox};

use crate::Oracle;

/// The step against F is at least this share of x, or rounding would swallow an F in small units.
const LEAST_MOVE: f64 = 1e-6;

impl Oracle<'_> {
    pub(crate) fn best_value(&self) -> Option<Vec<f64>> {
        let best = &self.record.best;
        if !best.residual.is_finite() {
            return None;
        }
        let (problem, mut value) = (self.problem(), best.value.clone());
        let rows = problem.equations().map_or(best.x.len(), |equations| equations.partners().len());
        // Newton's method has no values to keep of an affine problem, nor of a model with plain equations.
        if value.is_empty() || (problem.is_root() && value.len() < rows) {
            value.resize(rows, 0.0);
            self.operator_of_rows().evaluate(&best.x, &mut value).ok()?;
            if let Some(equations) = problem.equations().filter(|_| !problem.is_root()) {
                return Some(by_unknown(equations, &value, best.x.len()));
            }
        }
        Some(value)
    }

    pub(crate) fn best_multipliers(&mut self, value: Option<&[f64]>) -> Option<Multipliers> {
        let (problem, best) = (self.problem(), &self.record.best);
        if problem.is_root() || problem.generator().is_some() {
            return None;
        }
        let Some(kkt) = &best.kkt else {
            let value = value.filter(|_| !problem.term().has_custom_prox())?;
            return of_prox(self.workspace.proxes(problem).ok()?.built_in(), &best.x, value);
        };
        // Newton's method names none for cones. A formula adds them at little cost, where a solver might double the time.
        let with_cones = || {
            let value =
                value.filter(|_| problem.extended_form().is_none() && problem.term().set.has_cones())?;
            let built_in = problem.term().without_custom_backends();
            let mut formula =
                Backend::ClosedForm.build(built_in.as_ref().unwrap_or(problem.term()), best.x.len()).ok()?;
            formula.set_deadline(self.deadline());
            of_prox(&mut *formula, &best.x, value)
        };
        with_cones().or_else(|| {
            Some(Multipliers::without_cones(kkt.row_multipliers.clone(), kkt.bound_multipliers.clone()))
        })
    }
}

/// The value of each pair in the place of its unknown, and those of the plain equations in the other places, in order.
fn by_unknown(equations: &Equations<'_>, values: &[f64], dimension: usize) -> Vec<f64> {
    let (mut placed, mut plain) = (vec![None; dimension], Vec::new());
    for (partner, &value) in equations.partners().iter().zip(values) {
        match partner {
            Some(partner) => placed[partner.unknown] = Some(value),
            None => plain.push(value),
        }
    }
    let mut plain = plain.into_iter();
    placed.into_iter().map(|value| value.or_else(|| plain.next()).unwrap_or(0.0)).collect()
}

/// A solution is the prox of `x - step F(x)`, whose multipliers are `step` times its own.
fn of_prox(prox: &mut dyn Prox, x: &[f64], value: &[f64]) -> Option<Multipliers> {
    let long_step = LEAST_MOVE * vector::max_abs(x) / vector::max_abs(value);
    let step = if long_step.is_finite() { long_step.max(1.0) } else { 1.0 };
    let (mut input, mut output) = (vec![0.0; x.len()], vec![0.0; x.len()]);
    vector::combine(&mut input, 1.0, x, -step, value);
    prox.set_tolerance(0.0);
    prox.apply(&input, step, &mut output).ok()?;
    let mut multipliers = Multipliers::default();
    prox.write_multipliers(&input, step, &output, &mut multipliers)?;
    multipliers.scale(1.0 / step);
    Some(multipliers)
}
