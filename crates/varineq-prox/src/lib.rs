#![doc = include_str!("../README.md")]

mod active_set;
mod auto;
mod backend;
mod build;
mod closed_form;
mod conic;
mod custom;
mod error;
#[cfg(any(feature = "osqp", feature = "clarabel"))]
mod library;
mod mapped_cone;
mod parts;
mod penalty;
mod polish;
mod polyhedral;
mod product;
mod prox;
mod rounding;
mod separable;
mod set;
mod solver;
mod term;
mod threshold;
mod values;

pub use backend::Backend;
pub use conic::{Cone, Conic, Cost};
pub use custom::Custom;
pub use error::ProxError;
pub use penalty::Penalty;
pub use polyhedral::Polyhedral;
pub use prox::Prox;
pub use separable::Separable;
pub use set::{Block, Set};
pub use term::Term;
pub use values::Values;
pub use varineq_linalg::Matrix;
