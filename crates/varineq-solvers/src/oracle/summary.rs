//! What the oracle can tell of a run that has ended.

use varineq_core::Monotonicity;
use varineq_linalg::vector;

use super::Oracle;
use crate::report::Report;
use crate::stop::{Circumstances, Stop};

/// The most equations that a message names.
const NAMED_EQUATIONS: usize = 5;

impl Oracle<'_> {
    /// The report of a run that ends here, without what only the driver knows.
    pub(crate) fn report(&self, stop: &Stop) -> Report {
        let (best, mut message) = (&self.record.best, stop.advice(&self.circumstances()));
        let residual = self.residual_of_equations(stop).map_or(best.residual, |own| own.max(best.residual));
        if let Some(message) = message.as_mut().filter(|_| self.record.passes(residual, 1.0)) {
            message.insert_str(
                0,
                "the residual is small, but the point has not passed the test of its relative error; ",
            );
        }
        if let Some((message, worst)) = message.as_mut().zip(self.worst_equations()) {
            message.insert_str(0, &format!("the largest residuals are in {worst}; "));
        }
        Report {
            status: stop.status(),
            message,
            error: if let Stop::Aborted(error) = stop { Some(error.clone()) } else { None },
            warnings: self.warnings.clone(),
            method: self.method().into(),
            backend: self.workspace.used_prox().map_or("none", |prox| prox.backend()).into(),
            x: best.x.clone(),
            residual,
            kkt: best.kkt.clone(),
            value: None,
            multipliers: None,
            certificate: self.certificate.clone(),
            average: None,
            columns: self.record.best.columns.clone(),
            iterations: 0,
            operator_evaluations: self.evaluations,
            prox_evaluations: self.proxes,
            elapsed: self.elapsed(),
        }
    }

    /// Methods for pairs rank points by the natural residual, which overlooks equations at a bound, and those to spare.
    fn residual_of_equations(&self, stop: &Stop) -> Option<f64> {
        let best = &self.record.best;
        if self.problem.is_root() {
            return (!best.value.is_empty()).then(|| vector::norm(&best.value));
        }
        if self.problem.equations().is_none() || matches!(stop, Stop::Solved) {
            return None;
        }
        self.problem.residual(&best.x).ok()
    }

    /// The entries of a root's F that are furthest from 0 at the best point. A model has names of its own for them.
    fn worst_equations(&self) -> Option<String> {
        if !self.problem.is_root() {
            return None;
        }
        let value = &self.record.best.value;
        let mut rows: Vec<usize> = (0..value.len()).filter(|&i| value[i] != 0.0).collect();
        rows.sort_by(|&a, &b| value[b].abs().total_cmp(&value[a].abs()));
        let named: Vec<_> =
            rows.iter().take(NAMED_EQUATIONS).map(|&i| format!("F[{i}] ({:.1e})", value[i])).collect();
        (!named.is_empty()).then(|| named.join(", "))
    }

    fn circumstances(&self) -> Circumstances {
        Circumstances {
            has_equations: self.problem.equations().is_some(),
            has_columns: self.problem.generator().is_some(),
            has_tried_default: self.has_tried("auto")
                || self.is_solving_equations
                || (self.has_tried("newton") && self.has_tried("anderson")),
            may_not_be_monotone: !matches!(self.monotonicity, Monotonicity::Monotone | Monotonicity::Strong),
            has_custom_backend: self.problem.term().without_custom_backends().is_some(),
        }
    }
}
