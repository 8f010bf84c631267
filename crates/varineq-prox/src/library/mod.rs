//! The solver libraries, whose answers are polished before anyone sees them.

#[cfg(feature = "clarabel")]
mod clarabel;
#[cfg(any(feature = "osqp", feature = "clarabel"))]
mod lifted;
#[cfg(feature = "osqp")]
mod osqp;

use dyn_clone::DynClone;
use varineq_linalg::Stopped;

use crate::Backend;
use crate::polish::Task;

/// A source of approximate answers.
pub(crate) trait Library: DynClone + Send + Sync {
    fn backend(&self) -> Backend;

    /// Writes a point, and adds the multipliers of the model's rows to `y`. Returns whether it found any.
    fn guess(&mut self, task: Task, x: &mut [f64], y: &mut [f64]) -> Result<bool, Stopped>;

    /// Learns that the numbers of the model have changed, and whether those of its rows are among them.
    fn expire(&mut self, has_new_rows: bool);
}

dyn_clone::clone_trait_object!(Library);

/// The library of a backend, if it has one that is compiled in.
pub(crate) fn of(backend: Backend) -> Option<Box<dyn Library>> {
    match backend {
        #[cfg(feature = "osqp")]
        Backend::Osqp => Some(Box::new(osqp::Osqp::default())),
        #[cfg(feature = "clarabel")]
        Backend::Clarabel => Some(Box::new(clarabel::Clarabel::default())),
        _ => None,
    }
}

/// The most seconds that a library may work without a chance to stop it. The fill of its factor may be complete.
#[cfg(any(feature = "osqp", feature = "clarabel"))]
fn longest_stretch(model: &crate::polish::Composite) -> f64 {
    const FLOPS_A_SECOND: f64 = 1e9;
    ((model.rows.rows() + model.rows.columns()) as f64).powi(3) / 3.0 / FLOPS_A_SECOND
}
