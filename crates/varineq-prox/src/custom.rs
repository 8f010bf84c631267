//! Sets and penalties that are known only by their prox.

use std::fmt;
use std::sync::Arc;

use crate::{Prox, ProxError};

/// A user's prox inside a [`Penalty`](crate::Penalty) or a [`Set`](crate::Set).
#[derive(Clone)]
pub struct Custom(Arc<dyn Fn() -> Box<dyn Prox> + Send + Sync>);

impl Custom {
    pub(crate) fn from_fn(prox: impl Fn(&[f64], f64, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self::from_prox(Closure(Arc::new(prox)))
    }

    pub(crate) fn from_prox(prox: impl Prox + Clone + Sync + 'static) -> Self {
        Self(Arc::new(move || Box::new(prox.clone())))
    }

    pub(crate) fn build(&self) -> Box<dyn Prox> {
        (self.0)()
    }
}

impl fmt::Debug for Custom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Custom")
    }
}

impl PartialEq for Custom {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

struct Closure<F>(Arc<F>);

impl<F> Clone for Closure<F> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<F: Fn(&[f64], f64, &mut [f64]) + Send + Sync> Prox for Closure<F> {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        crate::prox::check_call(input.len(), input, step, output)?;
        output.fill(0.0);
        (self.0)(input, step, output);
        match varineq_linalg::vector::all_finite(output) {
            true => Ok(()),
            false => Err(ProxError::Failed("the closure wrote a NaN or an infinity".into())),
        }
    }
}
