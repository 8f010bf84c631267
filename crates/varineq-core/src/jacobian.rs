use std::sync::Arc;

use varineq_linalg::{DenseMatrix, Matrix, fuse, vector};

use crate::{DomainError, Operator, ProblemError};

/// The derivative of an operator at a point.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Jacobian {
    /// A dense or sparse matrix.
    Matrix(Matrix),
    /// `diag(diagonal) + leftᵀ right`, as in aggregative games.
    LowRank {
        /// The diagonal term.
        diagonal: Vec<f64>,
        /// One row for each rank.
        left: DenseMatrix,
        /// One row for each rank.
        right: DenseMatrix,
    },
    /// `Aᵀ diag(weights) A`, as in regression. With a separable prox it is never formed, so x may be very long.
    Gram {
        /// The transpose of A, with one row for each entry of x. Its entries must be finite.
        columns: Arc<Matrix>,
        /// One for each row of A, at least 0.
        weights: Vec<f64>,
    },
}

impl Jacobian {
    /// Whether this is a finite map of vectors with `dimension` entries.
    pub fn fits(&self, dimension: usize) -> bool {
        let is_finite = match self {
            Self::Matrix(matrix) => vector::all_finite(matrix.values()),
            Self::LowRank { diagonal, left, right } => {
                [diagonal, left.values(), right.values()].into_iter().all(vector::all_finite)
            }
            Self::Gram { weights, .. } => weights.iter().all(|weight| (0.0..f64::INFINITY).contains(weight)),
        };
        is_finite && self.has_size(dimension)
    }

    /// Whether this is a map of vectors with `dimension` entries, finite or not.
    pub fn has_size(&self, dimension: usize) -> bool {
        match self {
            Self::Matrix(matrix) => [matrix.rows(), matrix.columns()] == [dimension; 2],
            Self::LowRank { diagonal, left, right } => {
                [diagonal.len(), left.columns(), right.columns()] == [dimension; 3]
                    && left.rows() == right.rows()
            }
            Self::Gram { columns, weights } => {
                [columns.rows(), columns.columns()] == [dimension, weights.len()]
            }
        }
    }

    /// The diagonal of a Jacobian that [has a size](Self::has_size).
    #[doc(hidden)]
    pub fn diagonal(&self) -> Vec<f64> {
        match self {
            Self::Matrix(matrix) => {
                (0..matrix.rows().min(matrix.columns())).map(|i| matrix.diagonal_entry(i)).collect()
            }
            Self::LowRank { diagonal, left, right } => {
                let mut sum = diagonal.clone();
                for r in 0..left.rows().min(right.rows()) {
                    fuse([left.row(r), right.row(r)], [&mut sum], |[left, right], [sum]| {
                        ([sum + left * right], [])
                    });
                }
                sum
            }
            Self::Gram { columns, weights } if weights.len() == columns.columns() => {
                (0..columns.rows()).map(|j| columns.row(j).weighted_square(weights)).collect()
            }
            Self::Gram { columns, .. } => vec![f64::NAN; columns.rows()],
        }
    }

    /// `product = J direction`.
    pub fn apply(&self, direction: &[f64], product: &mut [f64]) {
        match self {
            Self::Matrix(matrix) => matrix.apply(direction, product),
            Self::LowRank { left, right, .. } if left.rows() != right.rows() => product.fill(f64::NAN),
            Self::LowRank { diagonal, left, right } => {
                fuse([diagonal, direction], [product], |[d, v], _| ([d * v], []));
                // A matrix product would share its rows between threads, and there are too few of them.
                for r in 0..left.rows() {
                    vector::add_scaled(product, vector::dot(right.row(r), direction), left.row(r));
                }
            }
            Self::Gram { columns, weights } => {
                let mut image = vec![0.0; weights.len()];
                columns.apply_transpose(direction, &mut image);
                fuse([weights], [&mut image], |[weight], [v]| ([weight * v], []));
                columns.apply(&image, product);
            }
        }
    }
}

/// How a [`Jacobian`] is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum JacobianForm {
    /// A dense matrix.
    Dense,
    /// A sparse matrix.
    Sparse,
    /// A diagonal plus a few outer products.
    LowRank,
    /// A weighted product of a matrix with its transpose.
    Gram,
}

/// What a solver needs to know before it asks for a Jacobian that may be large.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct JacobianPlan {
    /// How it is stored.
    pub form: JacobianForm,
    /// The rough cost of one evaluation of F, in floating-point operations.
    pub evaluation_flops: Option<f64>,
    /// The same for one Jacobian.
    pub jacobian_flops: Option<f64>,
}

impl JacobianPlan {
    /// A plan without costs. Solvers then take F to cost as much as a product with the Jacobian.
    pub fn new(form: JacobianForm) -> Self {
        Self { form, evaluation_flops: None, jacobian_flops: None }
    }

    /// Adds the costs.
    pub fn with_flops(self, evaluation: f64, jacobian: f64) -> Self {
        Self { evaluation_flops: Some(evaluation), jacobian_flops: Some(jacobian), ..self }
    }
}

/// Holds a declared Jacobian against central differences at `x`, where F must be smooth.
///
/// The result is the largest error of a column, relative to that column's length or to a thousandth of the longest.
/// A right Jacobian gives 1e-5 or less. The check costs two evaluations for each entry of `x`.
///
/// ```
/// use varineq_core::{Declared, Jacobian, JacobianForm, Matrix, jacobian_error};
///
/// let cube = |slope: f64| {
///     Declared::new(|x: &[f64], f: &mut [f64]| f[0] = x[0].powi(3)).with_jacobian(JacobianForm::Dense, move |x| {
///         Matrix::from_rows(&[[slope * x[0] * x[0]]]).ok().map(Jacobian::Matrix)
///     })
/// };
/// assert!(jacobian_error(&cube(3.0), &[2.0])? < 1e-8);
/// assert!(jacobian_error(&cube(2.0), &[2.0])? > 0.3);
/// # Ok::<(), varineq_core::ProblemError>(())
/// ```
pub fn jacobian_error(operator: &dyn Operator, x: &[f64]) -> Result<f64, ProblemError> {
    let n = x.len();
    ProblemError::check_vector("x", x, operator.dimension().unwrap_or(n))?;
    let jacobian = (operator.jacobian(x).filter(|jacobian| jacobian.fits(n)))
        .ok_or_else(|| ProblemError::invalid("jacobian", "is missing, not finite or of the wrong size"))?;
    let (mut moved, mut unit) = (x.to_vec(), vec![0.0; n]);
    let [mut ahead, mut behind, mut column] = [(); 3].map(|()| vec![0.0; n]);
    let mut columns = Vec::with_capacity(n);
    for j in 0..n {
        let step = 1e-5 * x[j].abs().max(1e-2);
        for (sign, value) in [(1.0, &mut ahead), (-1.0, &mut behind)] {
            moved[j] = x[j] + sign * step;
            operator.try_evaluate(&moved, value)?;
            vector::all_finite(value).then_some(()).ok_or(DomainError)?;
        }
        fuse([&behind], [&mut ahead], |[behind], [ahead]| ([(ahead - behind) / (2.0 * step)], []));
        unit[j] = 1.0;
        jacobian.apply(&unit, &mut column);
        (moved[j], unit[j]) = (x[j], 0.0);
        columns.push((vector::distance(&column, &ahead), vector::norm(&column).max(vector::norm(&ahead))));
    }
    let floor = columns.iter().fold(f64::MIN_POSITIVE, |floor, (_, length)| floor.max(1e-3 * length));
    Ok(columns.iter().fold(0.0, |worst, (error, length)| worst.max(error / length.max(floor))))
}
