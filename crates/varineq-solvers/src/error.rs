use varineq_core::{ProblemError, UserError};
use varineq_linalg::LinalgError;

use crate::Report;

/// Why a solve could not begin. A solve that begins ends in a [`Report`], which a user's own error brings along.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// A parameter or an option is unknown or out of range.
    #[error("{name}: {cause}")]
    Parameter {
        /// Its name.
        name: String,
        /// What is wrong with it.
        cause: String,
    },
    /// The problem lacks something that the method needs. The text names the way out.
    #[error("{0}")]
    Unsuitable(String),
    /// A [`Sensitivity`](crate::Sensitivity) does not exist, for the reason given.
    #[error("the solution has no derivative: {0}")]
    NoDerivative(String),
    /// The method's work space would not fit in memory.
    #[error("the problem is too large: {0}")]
    TooLarge(#[from] LinalgError),
    /// The start or the backend does not fit the problem.
    #[error(transparent)]
    Problem(#[from] ProblemError),
    /// A user's own F or prox returned an error, which ended the run.
    #[error("{error}")]
    Aborted {
        /// That error. [`UserError::downcast_ref`] gives it its type back.
        error: UserError,
        /// The run up to there, with its best point.
        report: Box<Report>,
    },
}

impl SolveError {
    pub(crate) fn parameter(name: &str, cause: impl Into<String>) -> Self {
        Self::Parameter { name: name.into(), cause: cause.into() }
    }
}

/// Passes `value` if it is finite and `allowed`.
pub(crate) fn require(name: &str, value: f64, allowed: bool, range: &str) -> Result<f64, SolveError> {
    match allowed && value.is_finite() {
        true => Ok(value),
        false => Err(SolveError::parameter(name, format!("must be {range}, but is {value}"))),
    }
}

pub(crate) fn positive(name: &str, value: f64) -> Result<f64, SolveError> {
    require(name, value, value > 0.0, "positive and finite")
}
