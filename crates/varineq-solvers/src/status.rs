use std::fmt;

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// The residual at the returned point is at most the tolerance, and each of its entries is small beside the terms
    /// that it adds up. Only the second is asked where rounding puts the default tolerance out of reach.
    Solved,
    /// The limit on evaluations or on iterations was reached.
    EvaluationLimit,
    /// The time limit was reached.
    TimeLimit,
    /// The residual stopped improving.
    Stalled,
    /// The iterates ran away.
    Diverged,
    /// The set is empty, or there is proof that no solution exists.
    Infeasible,
    /// The method needed F where it is undefined.
    DomainError,
    /// The projection backend failed.
    BackendFailure,
    /// An observer or the interrupt flag stopped the run.
    Interrupted,
    /// A user's own F or prox returned an error, which is in [`Report::error`](crate::Report::error).
    Aborted,
}

impl Status {
    /// The name in result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Solved => "solved",
            Self::EvaluationLimit => "evaluation_limit",
            Self::TimeLimit => "time_limit",
            Self::Stalled => "stalled",
            Self::Diverged => "diverged",
            Self::Infeasible => "infeasible",
            Self::DomainError => "domain_error",
            Self::BackendFailure => "backend_failure",
            Self::Interrupted => "interrupted",
            Self::Aborted => "aborted",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
