use varineq_core::{LinalgError, ProblemError, Stopped};
use varineq_solvers::SolveError;

/// Why a game could not be stated or solved, or why its outcome has no answer to a question.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum GameError {
    /// A mistake in the statement.
    #[error("{name}: {cause}")]
    Invalid {
        /// The variable, player, constraint or operation at fault.
        name: String,
        /// What is wrong with it.
        cause: String,
    },
    /// An estimate shows that it would not fit in memory, so it was not built.
    #[error("the game is too large: {0}")]
    TooLarge(LinalgError),
    /// The equilibrium has no such derivative, for the reason given.
    #[error("there is no derivative: {0}")]
    NoDerivative(String),
    /// A deadline has ended the work on a derivative.
    #[doc(hidden)]
    #[error(transparent)]
    Stopped(#[from] Stopped),
    /// The solver could not begin.
    #[error(transparent)]
    Solve(#[from] SolveError),
}

impl GameError {
    pub(crate) fn invalid(name: impl Into<String>, cause: impl Into<String>) -> Self {
        Self::Invalid { name: name.into(), cause: cause.into() }
    }
}

impl From<LinalgError> for GameError {
    fn from(error: LinalgError) -> Self {
        match error {
            LinalgError::Stopped(reason) => Self::Stopped(reason),
            LinalgError::TooLarge | LinalgError::Memory { .. } => Self::TooLarge(error),
            other => Self::Solve(SolveError::Unsuitable(other.to_string())),
        }
    }
}

impl From<ProblemError> for GameError {
    fn from(error: ProblemError) -> Self {
        match error {
            // Compiling fails by this name if the slopes would not fit in memory.
            ProblemError::Invalid { field, .. } if field == "Jacobian" => {
                Self::TooLarge(LinalgError::TooLarge)
            }
            ProblemError::Invalid { field, cause } => Self::Invalid { name: field, cause },
            other => Self::Solve(other.into()),
        }
    }
}

pub(crate) type Result<T, E = GameError> = std::result::Result<T, E>;
