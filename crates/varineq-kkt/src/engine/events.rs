//! What the engine tells its caller.

use crate::certificate::Proof;
use crate::measure::Candidate;

/// What one step of a search gave.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// A point. If the caller is not content with it, the search goes on.
    Point(Candidate, Finality),
    /// There is no solution.
    NoSolution(Proof),
    /// Every method has been tried.
    Exhausted,
    /// The caller asked to stop.
    Stopped,
}

/// Whether better points may follow this one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Finality {
    /// Better ones will follow.
    Interim,
    /// It is the best that one method can do.
    Final,
    /// A proof that there is no solution has been sought in vain. Only now may a point count that barely passes, since
    /// a problem without a solution can have one too.
    LastResort,
}

/// How [`Engine::solve`](super::Engine::solve) ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Outcome {
    /// The residuals meet the tolerance or, for a step, the point is as exact as rounding allows.
    Solved(Candidate),
    /// There is no solution.
    NoSolution(Proof),
    /// Every method failed, or the caller asked to stop. This is the best point, if there was any.
    Failed(Option<Candidate>),
}
