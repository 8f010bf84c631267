#![doc = include_str!("../README.md")]

mod decimal;
mod functions;
mod gradients;
mod graph;
mod operation;
mod tape;

pub use functions::{Fault, Functions};
pub use graph::{Expr, Graph};
pub use operation::{Binary, Unary};
pub use varineq_core::{
    Affine, DomainError, Jacobian, JacobianForm, JacobianPlan, Matrix, Operator, Problem, ProblemError, Set,
    SparseMatrix,
};
