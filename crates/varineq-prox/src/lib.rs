#![doc = include_str!("../README.md")]

mod active_set;
mod algorithm;
mod backend;
mod build;
mod built;
mod closed_form;
mod conic;
mod copy;
mod custom;
mod error;
mod library;
mod meter;
mod multipliers;
mod parts;
mod penalty;
mod polish;
mod polyhedral;
mod product;
mod projector;
mod prox;
mod room;
mod rounding;
mod separable;
mod set;
mod set_form;
mod shape;
mod solver;
mod term;
mod threshold;
mod user_error;
mod values;
mod vectors;

pub use backend::Backend;
pub use conic::{Cone, Conic, Cost};
#[doc(hidden)]
pub use conic::{KeptConic, Kink};
pub use custom::{Custom, CustomBackend};
pub use error::ProxError;
pub use multipliers::{Active, Multipliers};
pub use penalty::Penalty;
pub use polyhedral::Polyhedral;
pub use projector::Projector;
pub use prox::Prox;
pub use separable::Separable;
pub use set::{Block, Set};
pub use term::Term;
pub use user_error::UserError;
pub use values::Values;
pub use varineq_linalg::{
    Deadline, DenseMatrix, LinalgError, Matrix, Monotonicity, Row, SparseMatrix, Stopped,
};
