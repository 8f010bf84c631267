//! A user's own ways to project: for a term that stays known, and for one that is known only by its prox.

use std::fmt;
use std::sync::Arc;

use varineq_linalg::vector;

use crate::algorithm::{Algorithm, Call};
use crate::term::TermRef;
use crate::{Prox, ProxError, Separable, Term, UserError};

type Build = dyn Fn(TermRef, usize) -> Result<Box<dyn Algorithm>, ProxError> + Send + Sync;

/// Your own way to compute the prox of a term, for [`Term::with_backend`].
///
/// The term still says what the set and the penalty are, so Newton's method and the test of `solved` keep working.
///
/// ```
/// use varineq_prox::{CustomBackend, Projector, Set, Term};
///
/// let clip = CustomBackend::from_fn(|v, _step, x| x.iter_mut().zip(v).for_each(|(x, v)| *x = v.max(0.0)));
/// let mut projector = Projector::new(Term::from(Set::Nonnegative).with_backend(clip), 2)?;
/// let mut x = [0.0; 2];
/// projector.project(&[-1.0, 2.0], &mut x)?;
/// assert_eq!((x, projector.backend()), ([0.0, 2.0], "custom"));
/// # Ok::<(), varineq_prox::ProxError>(())
/// ```
#[derive(Clone)]
pub struct CustomBackend(Arc<Build>);

impl CustomBackend {
    /// The backend whose prox for a term and a dimension is what `build` returns. After an update of the term that
    /// [`Prox::update`] does not support, it is called again.
    pub fn new<P: Prox + Clone + Sync + 'static>(
        build: impl Fn(&Term, usize) -> Result<P, ProxError> + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(move |given, dimension| {
            let term = given.without_backend();
            let prox = build(&term, dimension)?;
            Ok(Box::new(Foreign { prox, term, backend: given.custom_backend.cloned() }))
        }))
    }

    /// The backend that clones `prox` for each use.
    pub fn from_prox(prox: impl Prox + Clone + Sync + 'static) -> Self {
        Self::new(move |_, _| Ok(prox.clone()))
    }

    /// The backend for which `prox(input, step, output)` writes the prox. The output comes filled with zeros.
    pub fn from_fn(prox: impl Fn(&[f64], f64, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self::try_from_fn(move |input, step, output| {
            prox(input, step, output);
            Ok::<(), std::convert::Infallible>(())
        })
    }

    /// [`from_fn`](Self::from_fn) for a closure that can fail. Its error comes back as [`ProxError::User`].
    pub fn try_from_fn<E: Into<Box<dyn std::error::Error + Send + Sync>>>(
        prox: impl Fn(&[f64], f64, &mut [f64]) -> Result<(), E> + Send + Sync + 'static,
    ) -> Self {
        Self::from_prox(Closure(Arc::new(move |input, step, output| {
            prox(input, step, output).map_err(UserError::new)
        })))
    }

    pub(crate) fn build(&self, term: TermRef, dimension: usize) -> Result<Box<dyn Algorithm>, ProxError> {
        (self.0)(term, dimension)
    }
}

impl fmt::Debug for CustomBackend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("CustomBackend")
    }
}

/// A backend equals its clones.
impl PartialEq for CustomBackend {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// A user's prox inside a [`Penalty`](crate::Penalty) or a [`Set`](crate::Set).
#[derive(Clone, PartialEq)]
pub struct Custom(pub(crate) CustomBackend);

#[doc(hidden)]
impl From<Custom> for CustomBackend {
    fn from(custom: Custom) -> Self {
        custom.0
    }
}

impl fmt::Debug for Custom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Custom")
    }
}

type Function = dyn Fn(&[f64], f64, &mut [f64]) -> Result<(), UserError> + Send + Sync;

#[derive(Clone)]
struct Closure(Arc<Function>);

impl Prox for Closure {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        output.fill(0.0);
        Ok((self.0)(input, step, output)?)
    }
}

/// A user's prox, with what it was built for.
#[derive(Clone)]
struct Foreign<P> {
    prox: P,
    term: Term,
    backend: Option<CustomBackend>,
}

impl<P: Prox + Clone + Sync> Algorithm for Foreign<P> {
    fn apply(&mut self, call: Call, output: &mut [f64]) -> Result<(), ProxError> {
        self.prox.set_tolerance(call.tolerance);
        self.prox.set_deadline(call.deadline);
        self.prox.apply(call.input, call.step, output)?;
        match vector::all_finite(output) {
            true => Ok(()),
            false => Err(ProxError::failed("the custom prox wrote a NaN or an infinity")),
        }
    }

    fn update(&mut self, term: TermRef) -> Result<bool, ProxError> {
        if term.custom_backend != self.backend.as_ref() {
            return Ok(false);
        }
        if (term.set, term.penalty) == (&self.term.set, self.term.penalty.as_ref()) {
            return Ok(true);
        }
        let term = term.without_backend();
        match self.prox.update(&term) {
            Err(ProxError::Unsupported(_)) => return Ok(false),
            outcome => outcome?,
        }
        self.term = term;
        Ok(true)
    }

    fn derivative(&mut self, call: Call, direction: &[f64], change: &mut [f64]) -> Result<(), ProxError> {
        self.prox.set_deadline(call.deadline);
        self.prox.derivative(call.input, call.step, direction, change)
    }

    fn polyhedral_multipliers(&self) -> Option<(&[f64], &[f64])> {
        self.prox.multipliers()
    }

    fn backend(&self) -> &str {
        self.prox.backend()
    }

    fn is_expensive(&self) -> bool {
        self.prox.is_expensive()
    }

    fn may_be_slow(&self) -> bool {
        true
    }

    fn separable(&self) -> Option<&Separable> {
        self.prox.separable()
    }

    fn heeds_backends(&self) -> bool {
        true
    }
}
