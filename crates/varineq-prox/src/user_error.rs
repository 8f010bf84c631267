use std::error::Error;
use std::fmt;
use std::sync::Arc;

/// An error from a user's own function, on its way back to them.
///
/// ```
/// use varineq_prox::UserError;
///
/// let error = UserError::new("x".parse::<f64>().unwrap_err());
/// assert!(error.downcast_ref::<std::num::ParseFloatError>().is_some());
/// ```
#[derive(Clone, Debug)]
pub struct UserError(Arc<dyn Error + Send + Sync>);

impl UserError {
    /// Wraps any error, or a text. One that is wrapped already stays as it is.
    pub fn new(error: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        error.into().downcast::<Self>().map_or_else(|other| Self(other.into()), |wrapped| *wrapped)
    }

    /// The error, if it is of this type.
    pub fn downcast_ref<E: Error + 'static>(&self) -> Option<&E> {
        self.0.downcast_ref()
    }
}

impl fmt::Display for UserError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Error for UserError {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.0.source()
    }
}

/// An error equals its clones.
impl PartialEq for UserError {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}
