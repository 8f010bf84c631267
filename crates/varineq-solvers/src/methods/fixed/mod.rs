//! The classical methods, whose step is given or follows from the operator's constants.

mod arg;
mod eag;
mod extragradient;
mod fbf;
mod fogda;
mod frb;
mod graal;
mod pg;
mod popov;
mod reflected;

pub use arg::AcceleratedReflected;
pub use eag::ExtraAnchored;
pub use extragradient::Extragradient;
pub use fbf::ForwardBackwardForward;
pub use fogda::FastOptimistic;
pub use frb::ForwardReflectedBackward;
pub use graal::Graal;
pub use pg::ProjectedGradient;
pub use popov::Popov;
pub use reflected::Reflected;

use crate::{Method, Oracle, SolveError};

/// How close a derived step comes to the bound of the theory.
const SAFETY: f64 = 0.95;

/// The given step, or else just under `bound / L`.
fn step_below(
    bound: f64,
    given: Option<f64>,
    method: &dyn Method,
    oracle: &Oracle<'_>,
) -> Result<f64, SolveError> {
    given.or_else(|| lipschitz(oracle).map(|lipschitz| SAFETY * bound / lipschitz)).ok_or_else(|| {
        SolveError::Unsuitable(format!(
            "{} needs a step, and the operator declares no Lipschitz constant L: set `step` below {bound:.3}/L, or use \
             an adaptive method such as hybrid1",
            method.name()
        ))
    })
}

/// The declared constant. A constant F has every positive one.
fn lipschitz(oracle: &Oracle<'_>) -> Option<f64> {
    let declared =
        oracle.problem().operator().lipschitz().filter(|&constant| constant >= 0.0 && constant.is_finite());
    declared.map(|constant| if constant == 0.0 { 1.0 } else { constant })
}

/// Gives a method with a `step: Option<f64>` field its setter.
macro_rules! step_setter {
    ($method:ident) => {
        impl $method {
            /// Sets the step. By default it follows from the constants that the operator declares, or from the
            /// method's line search if it has one.
            pub fn with_step(mut self, step: f64) -> Result<Self, crate::SolveError> {
                self.step = Some(crate::error::positive("step", step)?);
                Ok(self)
            }
        }
    };
}
use step_setter;
