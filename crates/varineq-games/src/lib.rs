#![doc = include_str!("../README.md")]

mod build;
mod check;
mod conditions;
mod error;
mod outcome;
mod solve;
mod statement;

pub use build::{Constraint, Expression, Game, Goal, Variable};
pub use error::GameError;
pub use outcome::Outcome;
pub use solve::Case;
pub use varineq_core::{Backend, CustomBackend, DenseMatrix, Matrix, Problem};
pub use varineq_expr::{Binary, Unary};
pub use varineq_solvers::{Progress, Report, SolveError, Solver, Status, methods};
