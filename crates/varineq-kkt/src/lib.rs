#![doc = include_str!("../README.md")]

mod active_set;
mod backward_error;
mod blocks;
mod certificate;
mod cone;
mod derivative;
mod engine;
mod error;
mod homotopy;
mod interior;
mod kinks;
mod linear;
mod measure;
mod model;
mod options;
mod pivot;
mod polish;
mod presolve;
mod scaling;
mod setup;
mod smoothing;
mod tuning;
mod warm_start;
mod watch;

#[doc(hidden)]
pub use backward_error::BackwardError;
pub use certificate::Proof;
pub use derivative::Derivative;
pub use engine::{Engine, Event, Finality, Outcome};
pub use error::KktError;
#[doc(hidden)]
pub use interior::ConePath;
pub use measure::{Candidate, Measure};
pub use model::Model;
pub use options::Options;
pub use varineq_prox as prox;
pub use varineq_prox::{Conic, Deadline, DenseMatrix, LinalgError, Matrix, Monotonicity, Set, Term};

/// The earlier name of [`Finality`].
#[doc(hidden)]
pub use Finality as Ripeness;
