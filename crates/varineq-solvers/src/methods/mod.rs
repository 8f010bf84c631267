//! The methods. In their formulas s is the step, P the prox of `s g`, L the Lipschitz constant of F and mu its
//! modulus of strong monotonicity.

mod anderson;
mod auto;
mod catalogue;
mod fixed;
mod golden;
pub(crate) mod newton;
mod safeguard;
pub(crate) mod sweep;

pub use anderson::Anderson;
pub use auto::Auto;
pub use catalogue::{Description, by_name, catalogue};
pub use fixed::{
    AcceleratedReflected, ExtraAnchored, Extragradient, FastOptimistic, ForwardBackwardForward,
    ForwardReflectedBackward, Graal, Popov, ProjectedGradient, Reflected,
};
pub use golden::{Agraal, Hybrid1, Hybrid2, Rule};
pub use newton::Newton;
pub use sweep::Sweep;

/// The names of the methods that a comparison runs by default: the paper's three, and the two behind `auto`.
#[doc(hidden)]
pub const COMPARED: [&str; 5] = ["agraal", "hybrid1", "hybrid2", "anderson", "newton"];

/// The same for a problem. On generated columns, `auto` has `sweep` in the place of `newton`, which would take very long.
#[doc(hidden)]
pub fn compared(problem: &crate::Problem<'_>) -> [&'static str; 5] {
    COMPARED.map(|name| if problem.generator().is_some() && name == "newton" { "sweep" } else { name })
}
