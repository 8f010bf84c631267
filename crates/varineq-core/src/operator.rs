use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use varineq_linalg::{Deadline, Monotonicity, SparseMatrix, Stopped};

use crate::{Affine, DomainError, Jacobian, JacobianPlan, OperatorError, UserError};

/// The map F of a variational inequality. Only [`evaluate`](Self::evaluate) is required.
///
/// Any `Fn(&[f64], &mut [f64])` is an operator, and [`Declared`](crate::Declared) adds structure to one. A closure gets
/// its output filled with zeros, so it may add into it.
pub trait Operator: Send + Sync {
    /// Writes F(x) into `value`. Outside its domain F fails or writes a NaN; solvers treat both alike.
    ///
    /// Solvers pass slices of the problem's dimension. `value` holds stale numbers, so write every entry. The same x
    /// must give the same value, since points are not visited in order. x lies in the set, but for methods that say
    /// otherwise and for the finite differences of Newton's method and its test, which keep only to the bounds.
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError>;

    /// [`evaluate`](Self::evaluate) for an F that can also fail with an error of its own, which ends the run. This is what
    /// solvers call. For a closure, there is [`try_from_fn`].
    fn try_evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), OperatorError> {
        Ok(self.evaluate(x, value)?)
    }

    /// Writes these `entries` of F(x), if that costs only their share of a whole evaluation, and returns whether it has.
    ///
    /// Sweeps ask for the blocks of a product in turn, also at points outside the set, and first for no entries at all.
    /// With this and a Jacobian, the default method begins with sweeps.
    fn evaluate_block(&self, _x: &[f64], _entries: Range<usize>, _value: &mut [f64]) -> bool {
        false
    }

    /// The length of x, if F has a fixed one.
    fn dimension(&self) -> Option<usize> {
        None
    }

    /// An L with `|F(x) - F(y)| <= L |x - y|`.
    fn lipschitz(&self) -> Option<f64> {
        None
    }

    /// A positive mu with `<F(x) - F(y), x - y> >= mu |x - y|^2`.
    fn strong_monotonicity(&self) -> Option<f64> {
        None
    }

    /// What is known of F's monotonicity.
    fn monotonicity(&self) -> Monotonicity {
        Monotonicity::Unknown
    }

    /// The same, unless the deadline passes while an affine F is factorised to find out.
    #[doc(hidden)]
    fn monotonicity_until(&self, deadline: &Deadline) -> Result<Monotonicity, Stopped> {
        self.affine().map(|affine| affine.learn_monotonicity(deadline)).transpose()?;
        Ok(self.monotonicity())
    }

    /// F as `matrix x + offset`.
    fn affine(&self) -> Option<&Affine> {
        None
    }

    /// The form and cost of [`jacobian`](Self::jacobian). Solvers ask for a Jacobian only if there is a plan.
    fn jacobian_plan(&self) -> Option<JacobianPlan> {
        None
    }

    /// The derivative of F at x. At a kink, that of any piece that meets there.
    fn jacobian(&self, _x: &[f64]) -> Option<Jacobian> {
        None
    }

    /// Where the Jacobian can be other than 0: the places that this matrix stores. Finite differences then move many
    /// entries of x in one evaluation.
    fn jacobian_sparsity(&self) -> Option<&SparseMatrix> {
        None
    }

    /// The value at x of a function whose gradient is F.
    fn potential(&self, _x: &[f64]) -> Option<f64> {
        None
    }
}

impl<F: Fn(&[f64], &mut [f64]) + Send + Sync> Operator for F {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        value.fill(0.0);
        self(x, value);
        Ok(())
    }
}

/// An operator from a closure that changes its own state, such as a counter or a simulator's work space. Calls take turns.
///
/// ```
/// use varineq_core::{Problem, Set, from_fn_mut};
///
/// let mut calls = 0;
/// let counting = from_fn_mut(|x: &[f64], f: &mut [f64]| {
///     calls += 1;
///     f[0] = x[0] - 2.0;
/// });
/// assert_eq!(Problem::new(1, counting, Set::Free)?.residual(&[2.0])?, 0.0);
/// assert_eq!(calls, 1);
/// # Ok::<(), varineq_core::ProblemError>(())
/// ```
pub fn from_fn_mut(closure: impl FnMut(&[f64], &mut [f64]) + Send) -> impl Operator {
    let closure = Mutex::new(closure);
    move |x: &[f64], value: &mut [f64]| closure.lock().unwrap_or_else(PoisonError::into_inner)(x, value)
}

/// An operator from a closure that can fail. Its error ends the run and comes back unchanged, but for a [`DomainError`],
/// after which solvers may try another point.
///
/// ```
/// use varineq_core::{Problem, ProblemError, Set, try_from_fn};
///
/// let offline = try_from_fn(|_: &[f64], _: &mut [f64]| Err(std::io::Error::other("the simulator is offline")));
/// let Err(ProblemError::User(error)) = Problem::new(1, offline, Set::Free)?.residual(&[0.0]) else { panic!() };
/// assert!(error.downcast_ref::<std::io::Error>().is_some());
/// # Ok::<(), ProblemError>(())
/// ```
pub fn try_from_fn<E: Into<Box<dyn std::error::Error + Send + Sync>>>(
    closure: impl Fn(&[f64], &mut [f64]) -> Result<(), E> + Send + Sync,
) -> impl Operator {
    Fallible(move |x: &[f64], value: &mut [f64]| closure(x, value).map_err(UserError::new))
}

struct Fallible<F>(F);

impl<F: Fn(&[f64], &mut [f64]) -> Result<(), UserError> + Send + Sync> Operator for Fallible<F> {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        self.try_evaluate(x, value).map_err(|_| DomainError)
    }

    fn try_evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), OperatorError> {
        value.fill(0.0);
        (self.0)(x, value)
            .map_err(|error| error.downcast_ref().copied().map_or(error.into(), OperatorError::Domain))
    }
}
