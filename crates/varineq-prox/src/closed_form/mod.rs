//! Sets and penalties whose prox is a formula or a short exact search.

mod ball;
mod simplex;

use crate::prox::check_call;
use crate::{Penalty, Prox, ProxError, Set};

/// A closed form, called with checked arguments.
trait Formula: Send {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]);
}

struct ClosedForm<F> {
    dimension: usize,
    formula: F,
}

impl<F: Formula> Prox for ClosedForm<F> {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        check_call(self.dimension, input, step, output)?;
        self.formula.apply(input, step, output);
        Ok(())
    }

    fn backend(&self) -> &str {
        "closed-form"
    }
}

pub(crate) fn build(set: &Set, penalty: Option<&Penalty>, dimension: usize) -> Option<Box<dyn Prox>> {
    Some(match (set, penalty) {
        (Set::Simplex { total }, None) => {
            Box::new(ClosedForm { dimension, formula: simplex::Simplex::new(*total, dimension) })
        }
        (Set::Ball { radius, center }, None) => Box::new(ClosedForm {
            dimension,
            formula: ball::Ball { radius: *radius, center: center.to_vec(dimension) },
        }),
        (Set::Free, Some(Penalty::Custom(custom))) => custom.build(),
        _ => return None,
    })
}
