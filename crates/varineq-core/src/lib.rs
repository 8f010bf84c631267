#![doc = include_str!("../README.md")]

mod affine;
mod columns;
mod declared;
mod equations;
mod error;
mod jacobian;
mod operator;
mod problem;
mod text;

pub use affine::Affine;
pub use columns::Columns;
#[doc(hidden)]
pub use columns::{Choice, ColumnSet, Gap, Generator};
pub use declared::Declared;
#[doc(hidden)]
pub use equations::{Equations, Partner};
pub use error::{DomainError, OperatorError, ProblemError};
pub use jacobian::{Jacobian, JacobianForm, JacobianPlan, jacobian_error};
pub use operator::{Operator, from_fn_mut, try_from_fn};
pub use problem::{Problem, natural_residual};
#[doc(hidden)]
pub use text::steers_display;
pub use varineq_prox as prox;
pub use varineq_prox::{
    Backend, Block, CustomBackend, Deadline, DenseMatrix, LinalgError, Matrix, Monotonicity, Penalty,
    Projector, Prox, ProxError, Set, SparseMatrix, Stopped, Term, UserError, Values,
};
