use varineq_linalg::{LinalgError, Stopped};

use crate::UserError;

/// Why a prox could not be built or applied.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ProxError {
    /// The description is malformed.
    #[error("{field}: {cause}")]
    Invalid {
        /// The path to the field, such as `set.blocks[1].set.radius`.
        field: String,
        /// What is wrong with it.
        cause: String,
    },
    /// The backend cannot express the term, or is not compiled in. The text names one that can.
    #[error("{0}")]
    Unsupported(String),
    /// No point satisfies the constraints.
    #[error("the set is empty")]
    Infeasible,
    /// A slice has the wrong length.
    #[error("expected a vector of length {expected}, found {found}")]
    Dimension {
        /// The dimension of the prox.
        expected: usize,
        /// The length that was passed.
        found: usize,
    },
    /// The point holds a NaN or an infinity, or the step is not positive and finite.
    #[error("the point must be finite, and the step positive and finite")]
    NotFinite,
    /// The backend found no answer that passes the optimality check.
    #[error("the projection failed: {0}")]
    Failed(String),
    /// The [`Deadline`](crate::Deadline) ended the call. The prox stays usable.
    #[error(transparent)]
    Stopped(#[from] Stopped),
    /// A user's own prox returned this error.
    #[error(transparent)]
    User(#[from] UserError),
    /// A derivative was asked for, but no call has succeeded since the last error or update.
    #[error("there is no last projection to take the derivative of")]
    NoAnswer,
}

impl From<LinalgError> for ProxError {
    fn from(error: LinalgError) -> Self {
        match error {
            LinalgError::Stopped(reason) => Self::Stopped(reason),
            LinalgError::Shape(_) | LinalgError::NotFinite { .. } => {
                Self::invalid("matrix", error.to_string())
            }
            other => Self::failed(other),
        }
    }
}

impl ProxError {
    pub(crate) fn invalid(field: &str, cause: impl Into<String>) -> Self {
        Self::Invalid { field: field.into(), cause: cause.into() }
    }

    pub(crate) fn failed(cause: impl ToString) -> Self {
        Self::Failed(cause.to_string())
    }

    /// Puts `parent` in front of an invalid field's path.
    pub(crate) fn within(self, parent: &str) -> Self {
        match self {
            Self::Invalid { field, cause } => Self::Invalid { field: format!("{parent}.{field}"), cause },
            other => other,
        }
    }
}
