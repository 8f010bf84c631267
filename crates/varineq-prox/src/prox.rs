use varineq_linalg::Deadline;

use crate::{Multipliers, ProxError, Separable, Term};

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

    /// Makes later calls end with [`ProxError::Stopped`] once the deadline has passed. Quick ones need not look at it.
    fn set_deadline(&mut self, _deadline: &Deadline) {}

    /// After a projection onto a [`Polyhedral`](crate::Polyhedral) set, the multipliers `(y, z)` of its rows and of
    /// its variables' bounds: `input - output = Aᵀy + z`, positive at an upper bound and negative at a lower one.
    fn multipliers(&self) -> Option<(&[f64], &[f64])> {
        None
    }

    /// Writes all the multipliers of the last call, which is given again, if they are known.
    #[doc(hidden)]
    fn write_multipliers(
        &self,
        _input: &[f64],
        _step: f64,
        _output: &[f64],
        _to: &mut Multipliers,
    ) -> Option<()> {
        None
    }

    /// Writes how the answer to the last call, whose `input` and `step` are given again, changes as that input moves
    /// along `direction`. At a kink, it is one of the limits there.
    fn derivative(
        &mut self,
        _input: &[f64],
        _step: f64,
        _direction: &[f64],
        _change: &mut [f64],
    ) -> Result<(), ProxError> {
        Err(ProxError::Unsupported(
            "a custom prox has no derivative, unless it implements `Prox::derivative`".into(),
        ))
    }

    /// Takes the numbers of `term`, and keeps what it can of the set-up and the warm start.
    ///
    /// A prox that a [`Backend`](crate::Backend) has built takes any term that the backend can express, and an error leaves it
    /// that of the old term. Any other may answer [`ProxError::Unsupported`]: build a new one then.
    fn update(&mut self, _term: &Term) -> Result<(), ProxError> {
        Err(ProxError::Unsupported("this prox cannot be updated; build a new one".into()))
    }

    /// The function entry by entry, if it is a sum of functions of one variable.
    fn separable(&self) -> Option<&Separable> {
        None
    }

    /// A copy with the same warm start, as for another thread. Every prox that a [`Backend`](crate::Backend) builds has one.
    fn try_clone(&self) -> Option<Box<dyn Prox>> {
        None
    }
}

pub(crate) fn check_lengths<const N: usize>(expected: usize, lengths: [usize; N]) -> Result<(), ProxError> {
    match lengths.into_iter().find(|&len| len != expected) {
        Some(found) => Err(ProxError::Dimension { expected, found }),
        None => Ok(()),
    }
}

/// The checks on sizes and step that every `apply` starts with.
pub(crate) fn check_shape(
    dimension: usize,
    input: &[f64],
    step: f64,
    output: &[f64],
) -> Result<(), ProxError> {
    check_lengths(dimension, [input.len(), output.len()])?;
    if step > 0.0 && step.is_finite() { Ok(()) } else { Err(ProxError::NotFinite) }
}
