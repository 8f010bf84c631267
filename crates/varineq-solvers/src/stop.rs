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
    /// The status, and the advice that goes with it.
    pub(crate) fn explain(&self) -> (Status, Option<String>) {
        let (status, advice) = match self {
            Self::Solved => return (Status::Solved, None),
            Self::Domain => (
                Status::DomainError,
                "F is undefined or not finite at a point that the method needed; start inside its domain, and use a \
                 method that stays in the set and shortens its steps, such as anderson or agraal"
                    .into(),
            ),
            Self::EvaluationLimit => (
                Status::EvaluationLimit,
                "the evaluations ran out; raise the limit, start again from this point, or try another method".into(),
            ),
            Self::TimeLimit => {
                (Status::TimeLimit, "the time ran out; raise the limit, or start again from this point".into())
            }
            Self::Interrupted => (Status::Interrupted, "the run was stopped; start from this point to go on".into()),
            Self::Diverged => (
                Status::Diverged,
                "the iterates ran away; use a smaller step or an adaptive method, and check that F is monotone and \
                 that a solution exists"
                    .into(),
            ),
            Self::Stalled(reason) => (
                Status::Stalled,
                format!(
                    "{reason}; the tolerance may lie below rounding error, F may not be monotone, or there may be no \
                     solution: loosen the tolerance, rescale the data or try another method"
                ),
            ),
            Self::Infeasible(reason) => (Status::Infeasible, format!("{reason}; check the bounds and their signs")),
            Self::Backend(error) => {
                (Status::BackendFailure, format!("{error}; try another backend, or rescale the constraints"))
            }
            Self::Invalid(error) => (Status::Stalled, error.to_string()),
        };
        (status, Some(advice))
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
