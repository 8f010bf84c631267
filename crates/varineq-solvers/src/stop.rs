use std::borrow::Cow;

use varineq_core::DomainError;
use varineq_prox::ProxError;

use crate::{SolveError, Status};

/// Why a method cannot take another step. Methods pass it up with `?`, and the driver makes a status of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Stop {
    /// A checked point met the tolerance. The driver does not take a method's word for this.
    Solved,
    /// F is undefined at the point. A method may catch this and try another point.
    Domain,
    /// The evaluations are used up.
    EvaluationLimit,
    /// The steps are used up.
    IterationLimit,
    /// The time is used up.
    TimeLimit,
    /// An observer or the interrupt flag asked to stop.
    Interrupted,
    /// The iterates ran away.
    Diverged,
    /// No more progress is possible, for the reason given.
    Stalled(Cow<'static, str>),
    /// There is no solution, for the reason given.
    Infeasible(Cow<'static, str>),
    /// The prox failed.
    Backend(ProxError),
    /// The method cannot run on this problem.
    Invalid(SolveError),
}

pub(crate) const EMPTY_SET: Cow<'static, str> =
    Cow::Borrowed("the constraints contradict one another, so the set is empty");

impl Stop {
    pub(crate) fn status(&self) -> Status {
        match self {
            Self::Solved => Status::Solved,
            Self::Domain => Status::DomainError,
            Self::EvaluationLimit | Self::IterationLimit => Status::EvaluationLimit,
            Self::TimeLimit => Status::TimeLimit,
            Self::Interrupted => Status::Interrupted,
            Self::Diverged => Status::Diverged,
            Self::Stalled(_) | Self::Invalid(_) => Status::Stalled,
            Self::Infeasible(_) => Status::Infeasible,
            Self::Backend(_) => Status::BackendFailure,
        }
    }

    /// What went wrong and what to try, now that `method` has failed.
    pub(crate) fn advice(&self, method: &str) -> Option<String> {
        let careful = match method {
            "anderson" => "agraal",
            "agraal" => "anderson",
            _ => "anderson or agraal",
        };
        Some(match self {
            Self::Solved => return None,
            Self::Domain => format!(
                "F is undefined or not finite at a point that the method needed; start inside its domain, bound x away \
                 from its edge, or try {careful}"
            ),
            Self::EvaluationLimit => {
                "the evaluations ran out; raise the limit, start again from this point, or try another method"
                    .into()
            }
            Self::IterationLimit => {
                "the iterations ran out; raise the limit, or start again from this point".into()
            }
            Self::TimeLimit => "the time ran out; raise the limit, or start again from this point".into(),
            Self::Interrupted => "the run was stopped; start from this point to go on".into(),
            Self::Diverged => format!(
                "the iterates ran away; check that F is monotone and that a solution exists, shorten any step that you \
                 have set, or try {careful}"
            ),
            Self::Stalled(reason) => format!(
                "{reason}; the tolerance may lie below rounding error, F may not be monotone, or there may be no \
                 solution: loosen the tolerance, rescale the data or try another method"
            ),
            Self::Infeasible(reason) => format!("{reason}; check the bounds and their signs"),
            Self::Backend(error) => format!("{error}; try another backend, or rescale the constraints"),
            Self::Invalid(error) => error.to_string(),
        })
    }
}

impl From<ProxError> for Stop {
    fn from(error: ProxError) -> Self {
        match error {
            ProxError::Infeasible => Self::Infeasible(EMPTY_SET),
            ProxError::NotFinite => Self::Diverged,
            ProxError::Invalid { .. } | ProxError::Unsupported(_) => {
                Self::Invalid(SolveError::Problem(error.into()))
            }
            other => Self::Backend(other),
        }
    }
}

impl From<DomainError> for Stop {
    fn from(_: DomainError) -> Self {
        Self::Domain
    }
}

impl From<SolveError> for Stop {
    fn from(error: SolveError) -> Self {
        Self::Invalid(error)
    }
}
