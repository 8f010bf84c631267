use varineq_linalg::vector;

use crate::{ProxError, Separable, Term};

/// The proximal operator of a convex function g, with its scratch space and warm start.
pub trait Prox: Send {
    /// Writes the minimiser of `step g(u) + |u - input|^2 / 2`. For a set that is the projection, whatever the step.
    ///
    /// Solvers pass slices of the problem's dimension, and a positive step that may be as small as 1e-30. `output` holds
    /// stale numbers, so write every entry. A warm start may change the time that a call takes, but not its answer.
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError>;

    /// The name of the backend that does the work.
    fn backend(&self) -> &str {
        "custom"
    }

    /// Whether a call costs much more than a few passes over the vector, and gains from a warm start.
    fn is_expensive(&self) -> bool {
        false
    }

    /// Asks for results within this distance of the exact ones. Exact backends ignore it.
    fn set_tolerance(&mut self, _tolerance: f64) {}

    /// After a projection onto a [`Polyhedral`](crate::Polyhedral) set, the multipliers `(y, z)` of its rows and of
    /// its variables' bounds: `input - output = Aᵀy + z`, positive at an upper bound and negative at a lower one.
    fn multipliers(&self) -> Option<(&[f64], &[f64])> {
        None
    }

    /// Takes the bounds and right-hand sides of `term`, and keeps the set-up and the warm start.
    ///
    /// If the terms differ in more than that, the answer may be [`ProxError::Unsupported`]: build a new prox then.
    /// After any error, some blocks of a product may already have changed.
    fn update(&mut self, _term: &Term) -> Result<(), ProxError> {
        Err(ProxError::Unsupported("this prox cannot be updated; build a new one".into()))
    }

    /// The function entry by entry, if it is a sum of functions of one variable.
    fn separable(&self) -> Option<&Separable> {
        None
    }
}

/// The answer of `update` to a term that needs a new set-up.
pub(crate) fn needs_set_up() -> ProxError {
    ProxError::Unsupported("the new term differs in more than its bounds; build a new prox".into())
}

/// The checks on sizes and step that every `apply` starts with.
pub(crate) fn check_shape(
    dimension: usize,
    input: &[f64],
    step: f64,
    output: &[f64],
) -> Result<(), ProxError> {
    match [input.len(), output.len()].into_iter().find(|&len| len != dimension) {
        Some(found) => Err(ProxError::Dimension { expected: dimension, found }),
        None if step > 0.0 && step.is_finite() => Ok(()),
        None => Err(ProxError::NotFinite),
    }
}

/// [`check_shape`], and that the input is finite.
pub(crate) fn check_call(
    dimension: usize,
    input: &[f64],
    step: f64,
    output: &[f64],
) -> Result<(), ProxError> {
    check_shape(dimension, input, step, output)?;
    if vector::all_finite(input) { Ok(()) } else { Err(ProxError::NotFinite) }
}
