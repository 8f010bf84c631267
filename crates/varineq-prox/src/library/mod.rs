//! The solver libraries, whose answers are polished before anyone sees them.

#[cfg(feature = "clarabel")]
mod clarabel;
mod lifted;
#[cfg(feature = "osqp")]
mod osqp;

use crate::parts::Parts;
use crate::polish::Polished;
use crate::{Prox, ProxError};

#[cfg(feature = "clarabel")]
pub(crate) fn clarabel(parts: &Parts) -> Result<Box<dyn Prox>, ProxError> {
    Ok(Box::new(Polished::new(parts, clarabel::Clarabel::default())?))
}

#[cfg(feature = "osqp")]
pub(crate) fn osqp(parts: &Parts) -> Result<Box<dyn Prox>, ProxError> {
    Ok(Box::new(Polished::new(parts, osqp::Osqp::default())?))
}
