#![doc = include_str!("../README.md")]

mod controller;

pub use controller::{Controller, Plan};
pub use varineq_core::{
    Affine, Backend, Block, CustomBackend, Deadline, Declared, DenseMatrix, DomainError, Jacobian,
    JacobianForm, JacobianPlan, LinalgError, Matrix, Monotonicity, Operator, OperatorError, Penalty, Problem,
    ProblemError, Projector, Prox, ProxError, Set, SparseMatrix, Stopped, Term, UserError, Values,
    from_fn_mut, jacobian_error, try_from_fn,
};
pub use varineq_solvers::{
    Kkt, Progress, Report, Sensitivity, SolveError, Solver, Status, WarmSolver, methods,
};
pub use {
    varineq_expr as expr, varineq_games as games, varineq_io as io, varineq_kkt as kkt,
    varineq_linalg as linalg, varineq_problems as problems, varineq_prox as prox, varineq_solvers as solvers,
};

/// What most programs need.
pub mod prelude {
    pub use varineq_core::{
        Affine, Backend, Declared, DenseMatrix, Jacobian, JacobianForm, Matrix, Operator, Penalty, Problem,
        Set, Term,
    };
    pub use varineq_solvers::methods::{Agraal, Anderson, Auto, Hybrid1, Hybrid2, Newton};
    pub use varineq_solvers::{Report, Solver, Status, WarmSolver};
}
