use std::borrow::Cow;

use varineq_core::{DomainError, LinalgError, OperatorError, ProblemError, Stopped, UserError};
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
    /// The precision of F allows no smaller residual, and the tolerance asks for one.
    Precision {
        /// The residual that was reached.
        residual: f64,
    },
    /// There is no solution, for the reason given.
    Infeasible(Cow<'static, str>),
    /// The prox failed.
    Backend(ProxError),
    /// The method cannot run on this problem.
    Invalid(SolveError),
    /// A user's own F or prox returned this error.
    Aborted(UserError),
}

pub(crate) const EMPTY_SET: Cow<'static, str> =
    Cow::Borrowed("the constraints contradict one another, so the set is empty");

/// What advice has to fit.
#[derive(Default)]
pub(crate) struct Circumstances {
    pub(crate) has_tried_default: bool,
    pub(crate) may_not_be_monotone: bool,
    pub(crate) has_custom_backend: bool,
    pub(crate) has_equations: bool,
    pub(crate) has_columns: bool,
}

impl Stop {
    /// Whether only the method under way has failed, so that another may still succeed.
    pub(crate) fn leaves_other_attempts(&self) -> bool {
        matches!(self, Self::Stalled(_) | Self::Domain | Self::Diverged)
    }

    pub(crate) fn status(&self) -> Status {
        match self {
            Self::Solved => Status::Solved,
            Self::Domain => Status::DomainError,
            Self::EvaluationLimit | Self::IterationLimit => Status::EvaluationLimit,
            Self::TimeLimit => Status::TimeLimit,
            Self::Interrupted => Status::Interrupted,
            Self::Diverged => Status::Diverged,
            Self::Stalled(_) | Self::Precision { .. } | Self::Invalid(_) => Status::Stalled,
            Self::Infeasible(_) => Status::Infeasible,
            Self::Backend(_) => Status::BackendFailure,
            Self::Aborted(_) => Status::Aborted,
        }
    }

    /// What went wrong and what to try.
    pub(crate) fn advice(&self, circumstances: &Circumstances) -> Option<String> {
        // The default runs every method that another could gain from.
        let or_default = if circumstances.has_tried_default { "" } else { ", or use the default method" };
        let doubts = if circumstances.has_custom_backend {
            "check that the custom backend gives the prox of the term, that F is monotone and that a solution exists"
        } else if circumstances.has_equations {
            "check that the equations have a solution within the bounds"
        } else if circumstances.may_not_be_monotone {
            "check that F is monotone and that a solution exists"
        } else {
            "check that a solution exists"
        };
        Some(match self {
            Self::Solved => return None,
            Self::Domain if circumstances.has_columns => {
                "F is undefined or not finite at a point that the method needed; it must have a value at any load from 0 \
                 up, so go on along a steep line where it ends at a capacity"
                    .into()
            }
            Self::Domain => format!(
                "F is undefined or not finite at a point that the method needed; start inside its domain, or bound x \
                 away from its edge{or_default}"
            ),
            Self::EvaluationLimit if circumstances.has_custom_backend => {
                format!("the evaluations ran out; {doubts}, or raise the limit{or_default}")
            }
            Self::EvaluationLimit => {
                format!(
                    "the evaluations ran out; raise the limit, or start again from this point{or_default}"
                )
            }
            Self::IterationLimit => {
                "the iterations ran out; raise the limit, or start again from this point".into()
            }
            Self::TimeLimit => "the time ran out; raise the limit, or start again from this point".into(),
            Self::Interrupted => "the run was stopped; start from this point to go on".into(),
            Self::Diverged if circumstances.has_tried_default => format!("the iterates ran away; {doubts}"),
            Self::Diverged => {
                format!("the iterates ran away; {doubts}, shorten any step that you have set{or_default}")
            }
            Self::Stalled(reason) => format!("{reason}; {doubts}, or try another start{or_default}"),
            Self::Precision { residual } => format!(
                "the residual has reached the rounding error of F, at {residual:.0e}, so the tolerance is out of reach; \
                 loosen it"
            ),
            Self::Infeasible(reason) if circumstances.has_equations && *reason != EMPTY_SET => {
                "the conditions are proved to contradict each other or the bounds; check their signs and constants".into()
            }
            Self::Infeasible(reason) => format!("{reason}; check the bounds and their signs"),
            Self::Backend(error) => format!("{error}; try another backend, or rescale the constraints"),
            Self::Invalid(error) => error.to_string(),
            Self::Aborted(error) => format!("F or the prox failed: {error}"),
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
            ProxError::Stopped(reason) => reason.into(),
            ProxError::User(error) => Self::Aborted(error),
            other => Self::Backend(other),
        }
    }
}

impl From<DomainError> for Stop {
    fn from(_: DomainError) -> Self {
        Self::Domain
    }
}

impl From<OperatorError> for Stop {
    fn from(error: OperatorError) -> Self {
        if let OperatorError::User(error) = error { Self::Aborted(error) } else { Self::Domain }
    }
}

impl From<ProblemError> for Stop {
    fn from(error: ProblemError) -> Self {
        match error {
            ProblemError::Prox(error) => error.into(),
            ProblemError::Domain(_) => Self::Domain,
            ProblemError::User(error) => Self::Aborted(error),
            other => Self::Invalid(other.into()),
        }
    }
}

impl From<Stopped> for Stop {
    fn from(reason: Stopped) -> Self {
        if reason == Stopped::TimeLimit { Self::TimeLimit } else { Self::Interrupted }
    }
}

impl From<LinalgError> for Stop {
    fn from(error: LinalgError) -> Self {
        match error {
            LinalgError::Stopped(reason) => reason.into(),
            LinalgError::TooLarge | LinalgError::Memory { .. } => Self::Invalid(error.into()),
            other => Self::Stalled(other.to_string().into()),
        }
    }
}

impl From<SolveError> for Stop {
    fn from(error: SolveError) -> Self {
        Self::Invalid(error)
    }
}
