use varineq_core::{Affine, Matrix, Operator, Problem, ProblemError, Set};
use varineq_linalg::vector;

/// Minimise or maximise `x . Q x / 2 + cost . x + constant` over a set. With Q = 0 it is a linear program.
///
/// If the objective is not convex (for a maximum, concave), a solution is only a stationary point.
#[derive(Clone, Debug)]
pub struct QuadraticProgram {
    gradient: Affine,
    set: Set,
    sign: f64,
}

impl QuadraticProgram {
    /// A minimisation with a symmetric Q.
    pub fn minimise(
        quadratic: impl Into<Matrix>,
        cost: Vec<f64>,
        constant: f64,
        set: Set,
    ) -> Result<Self, ProblemError> {
        let gradient = Affine::gradient(quadratic, cost, constant)?;
        set.validate(gradient.offset().len())?;
        Ok(Self { gradient, set, sign: 1.0 })
    }

    /// A maximisation with a symmetric Q. Its multipliers are those of minimising the negative.
    pub fn maximise(
        quadratic: impl Into<Matrix>,
        mut cost: Vec<f64>,
        constant: f64,
        set: Set,
    ) -> Result<Self, ProblemError> {
        let mut quadratic = quadratic.into();
        quadratic.scale(&vec![-1.0; quadratic.rows()], &vec![1.0; quadratic.columns()]);
        vector::scale(&mut cost, -1.0);
        Ok(Self { sign: -1.0, ..Self::minimise(quadratic, cost, -constant, set)? })
    }

    /// The problem to solve, with [scaled KKT residuals](Problem::with_scaled_kkt).
    pub fn problem(&self) -> Result<Problem<'_>, ProblemError> {
        Ok(Problem::borrowing(self.gradient.offset().len(), &self.gradient, self.set.clone())?
            .with_scaled_kkt())
    }

    /// The objective at `x`.
    pub fn objective(&self, x: &[f64]) -> Result<f64, ProblemError> {
        ProblemError::check_vector("x", x, self.gradient.offset().len())?;
        Ok(self.sign * self.gradient.potential(x).unwrap_or(f64::NAN))
    }
}
