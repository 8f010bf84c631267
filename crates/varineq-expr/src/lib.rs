#![doc = include_str!("../README.md")]

mod copy;
mod decimal;
mod differentiate;
mod evaluator;
mod functions;
mod gradients;
mod graph;
mod operation;
mod slopes;
mod tape;
mod text;
mod unilateral;
mod usage;

pub use functions::{Fault, Functions};
pub use graph::{Expr, Graph};
pub use operation::{Binary, Unary};
pub use varineq_core::{
    Affine, DomainError, Jacobian, JacobianForm, JacobianPlan, Matrix, Operator, Problem, ProblemError, Set,
    SparseMatrix,
};
#[doc(hidden)]
pub use {copy::Lifted, copy::Total, evaluator::Evaluator, text::short_number, unilateral::Unilateral};
