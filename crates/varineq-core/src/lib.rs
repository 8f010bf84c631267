#![doc = include_str!("../README.md")]

mod affine;
mod declared;
mod error;
mod jacobian;
mod operator;
mod problem;

pub use affine::Affine;
pub use declared::Declared;
pub use error::{DomainError, ProblemError};
pub use jacobian::{Jacobian, JacobianForm, JacobianPlan, jacobian_error};
pub use operator::{Operator, from_fn_mut};
pub use problem::{Problem, natural_residual};
pub use varineq_linalg::{DenseMatrix, Matrix, Monotonicity, SparseMatrix};
pub use varineq_prox::{Backend, Penalty, Set, Term};
