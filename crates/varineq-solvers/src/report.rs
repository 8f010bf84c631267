use std::fmt;
use std::time::Duration;

use crate::{Iterate, Run, Stop};

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// The residual at the returned point is at most the tolerance, and its
    /// [relative error](varineq_core::Problem::with_relative_error) is small, if the problem has one.
    Solved,
    /// The limit on evaluations was reached.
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
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The outcome of a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// How it ended.
    pub status: Status,
    /// What went wrong and what to try, unless it is solved.
    pub message: Option<String>,
    /// Things to know whatever the status, such as a replaced start.
    pub warnings: Vec<String>,
    /// The method that ran last, never `auto`.
    pub method: String,
    /// The backend of the prox, or `none` if no prox was needed.
    pub backend: String,
    /// The best point that was checked, or the start if there was none.
    pub x: Vec<f64>,
    /// The natural residual `|x - prox_g(x - F(x))|_2` at `x`, or the KKT residual where [`Kkt::is_residual`] says
    /// so. It is infinite if no point could be checked.
    pub residual: f64,
    /// The multipliers and KKT residuals at `x`, from Newton's method on a polyhedral set.
    pub kkt: Option<Kkt>,
    /// With [`Status::Infeasible`] from Newton's method, the proof. For an empty set it holds multipliers y of the
    /// rows, then of the variables, that add the constraints up to `0 <= negative`. Otherwise it holds a direction d
    /// along which the set is unbounded, with `<F(x), d> < 0` all over the set.
    pub certificate: Option<Vec<f64>>,
    /// The step-weighted average of the iterates, if [`Solver::ergodic_average`](crate::Solver::ergodic_average) is on.
    pub average: Option<Vec<f64>>,
    /// The steps taken.
    pub iterations: u64,
    /// All calls of F: start-up, line searches, rejected steps and residual checks.
    pub operator_evaluations: u64,
    /// All calls of the prox, counted likewise.
    pub prox_evaluations: u64,
    /// The time taken, set-up included.
    pub elapsed: Duration,
}

impl Report {
    /// The report of a run that was interrupted before it had checked any point.
    pub fn at_start(method: &str, start: &[f64]) -> Self {
        Self {
            status: Status::Interrupted,
            message: Stop::Interrupted.advice(method),
            warnings: Vec::new(),
            method: method.into(),
            backend: "none".into(),
            x: start.to_vec(),
            residual: f64::INFINITY,
            kkt: None,
            certificate: None,
            average: None,
            iterations: 0,
            operator_evaluations: 0,
            prox_evaluations: 0,
            elapsed: Duration::ZERO,
        }
    }

    /// Whether the status is [`Status::Solved`].
    pub fn is_solved(&self) -> bool {
        self.status == Status::Solved
    }
}

/// Multipliers y and z with `F(x) + Aᵀy + z = 0`, for the set's [standard form](varineq_prox::Polyhedral).
///
/// A multiplier is positive at an upper bound and negative at a lower one.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Kkt {
    /// y, one for each row.
    pub row_multipliers: Vec<f64>,
    /// z, one for each variable.
    pub bound_multipliers: Vec<f64>,
    /// How far x is from satisfying the rows.
    pub primal: f64,
    /// How far the equation is from holding.
    pub dual: f64,
    /// How far the multipliers are from vanishing on constraints with slack.
    pub complementarity: f64,
    /// Whether the three are relative to the size of their terms.
    pub scaled: bool,
    /// Whether [`Report::residual`] is the largest of the three, in place of the natural residual.
    pub is_residual: bool,
}

/// A run as it stands after a step.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The steps taken; 0 after start-up.
    pub iteration: u64,
    /// The calls of F so far.
    pub operator_evaluations: u64,
    /// The calls of the prox so far.
    pub prox_evaluations: u64,
    /// The residual, if this step checked one.
    pub residual: Option<f64>,
    /// The least residual so far.
    pub best_residual: f64,
    /// The time so far.
    pub elapsed: Duration,
    /// Where the method stands.
    pub iterate: Iterate<'a>,
    pub(crate) run: &'a Run<'a>,
}

impl Progress<'_> {
    /// The report as it would be if the run stopped now, for a checkpoint.
    pub fn report(&self) -> Report {
        self.run.report()
    }
}
