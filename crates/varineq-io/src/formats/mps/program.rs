//! What an MPS or QPS file holds.

use varineq_linalg::SparseMatrix;

/// Minimise or maximise `constant + cost·x + xᵀ quadratic x / 2`, subject to
/// `row_lower <= constraints x <= row_upper` and `lower <= x <= upper`. Absent bounds are infinite.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Program {
    /// The name in the file, which may be empty.
    pub name: String,
    /// The names of the variables, in the order of the file.
    pub column_names: Vec<String>,
    /// The names of the constraints, in the order of the file.
    pub row_names: Vec<String>,
    /// Whether the objective is maximised. Its terms have the signs of the file either way.
    pub maximise: bool,
    /// The symmetric matrix Q with both triangles stored. It has no entries in a linear program.
    pub quadratic: SparseMatrix,
    /// The linear term of the objective.
    pub cost: Vec<f64>,
    /// The constant term of the objective: minus the right-hand side of its row, or plus it in a file from GLPK.
    pub constant: f64,
    /// The matrix A, without the objective and other free rows.
    pub constraints: SparseMatrix,
    /// The lower bounds on `A x`.
    pub row_lower: Vec<f64>,
    /// The upper bounds on `A x`.
    pub row_upper: Vec<f64>,
    /// The lower bounds on `x`.
    pub lower: Vec<f64>,
    /// The upper bounds on `x`.
    pub upper: Vec<f64>,
    /// Each place where other readers may understand the file differently.
    pub warnings: Vec<String>,
}
