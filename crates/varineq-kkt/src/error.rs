use varineq_linalg::LinalgError;

/// Why a model could not be built, set up or differentiated.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum KktError {
    /// The data is malformed.
    #[error("{0}")]
    Invalid(String),
    /// A factorisation failed, or would not fit in memory.
    #[error(transparent)]
    Linalg(#[from] LinalgError),
    /// The solution has no derivative, for the reason given.
    #[error("the solution has no derivative: {0}")]
    NoDerivative(&'static str),
}
