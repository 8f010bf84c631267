#![doc = include_str!("../README.md")]

mod backend;
mod closed_form;
mod error;
mod penalty;
mod polyhedral;
mod product;
mod prox;
mod separable;
mod set;
mod term;
mod values;

pub use backend::Backend;
pub use error::ProxError;
pub use penalty::{Custom, Penalty};
pub use polyhedral::Polyhedral;
pub use prox::Prox;
pub use separable::Separable;
pub use set::{Block, Set};
pub use term::Term;
pub use values::Values;
pub use varineq_linalg::Matrix;
