//! The forms of problem that are variational inequalities in disguise.

use varineq_core::{Operator, Problem, ProblemError, Set, Term};
use varineq_linalg::{fuse, vector};

/// Minimise `f(x) + g(x)`, for a convex f given by its gradient.
///
/// ```
/// use varineq_core::Penalty;
///
/// // (x - 3)²/2 + |x| is least at 2.
/// let problem = varineq_problems::composite(1, |x: &[f64], g: &mut [f64]| g[0] = x[0] - 3.0, Penalty::l1(1.0))?;
/// assert_eq!(problem.residual(&[2.0])?, 0.0);
/// # Ok::<(), varineq_core::ProblemError>(())
/// ```
pub fn composite<'a>(
    dimension: usize,
    gradient: impl Operator + 'a,
    g: impl Into<Term>,
) -> Result<Problem<'a>, ProblemError> {
    Problem::new(dimension, gradient, g)
}

/// Minimise over y and maximise over z the function `g1(y) + f(y, z) - g2(z)`, with f convex in y and concave in z.
///
/// `gradients(y, z, by_y, by_z)` writes both gradients of f. Each g comes with its dimension, and x is y followed by z.
///
/// ```
/// use varineq_core::Set;
///
/// // f = (y - 1) z
/// let gradients = |y: &[f64], z: &[f64], by_y: &mut [f64], by_z: &mut [f64]| (by_y[0], by_z[0]) = (z[0], y[0] - 1.0);
/// let problem = varineq_problems::saddle_point(gradients, (1, Set::Free), (1, Set::bounds(-1.0, 1.0)))?;
/// assert_eq!(problem.residual(&[1.0, 0.0])?, 0.0);
/// # Ok::<(), varineq_core::ProblemError>(())
/// ```
pub fn saddle_point<'a>(
    gradients: impl Fn(&[f64], &[f64], &mut [f64], &mut [f64]) + Send + Sync + 'a,
    (y_dimension, g1): (usize, impl Into<Term>),
    (z_dimension, g2): (usize, impl Into<Term>),
) -> Result<Problem<'a>, ProblemError> {
    let operator = move |x: &[f64], value: &mut [f64]| match x
        .split_at_checked(y_dimension)
        .zip(value.split_at_mut_checked(y_dimension))
    {
        Some(((y, z), (by_y, by_z))) => {
            gradients(y, z, by_y, by_z);
            vector::scale(by_z, -1.0);
        }
        None => value.fill(f64::NAN),
    };
    let g = Set::product([(y_dimension, g1.into()), (z_dimension, g2.into())]);
    Problem::new(y_dimension.saturating_add(z_dimension), operator, g)
}

/// Find `x = T(x)`, where `map(x, image)` writes T(x). The operator `Id - T` is monotone if T is non-expansive.
///
/// ```
/// let problem = varineq_problems::fixed_point(1, |x, image| image[0] = x[0] / 2.0 + 1.0)?;
/// assert_eq!(problem.residual(&[2.0])?, 0.0);
/// # Ok::<(), varineq_core::ProblemError>(())
/// ```
pub fn fixed_point<'a>(
    dimension: usize,
    map: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a,
) -> Result<Problem<'a>, ProblemError> {
    let operator = move |x: &[f64], value: &mut [f64]| {
        map(x, value);
        fuse([x], [value], |[x], [image]| ([x - image], []));
    };
    Problem::new(dimension, operator, Set::Free)
}
