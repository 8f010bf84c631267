#![doc = include_str!("../README.md")]

mod functions;
mod gradients;
mod graph;
mod operation;
mod tape;

pub use functions::{Fault, Functions};
pub use graph::{Expr, Graph};
pub use operation::{Binary, Unary};
