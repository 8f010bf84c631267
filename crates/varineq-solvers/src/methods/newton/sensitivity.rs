//! Derivatives of a solution.

use varineq_core::{DomainError, Jacobian, Problem, ProblemError};
use varineq_kkt::{Derivative, KktError, Model};
use varineq_linalg::{Deadline, memory};

use super::derivatives::Derivatives;
use super::linearisation::Linearisation;
use crate::settings::Settings;
use crate::{Oracle, Point, SolveError, Stop};

/// Products with dx/dq and its transpose, where x solves the problem with the operator `F + q`, at q = 0.
///
/// For a parameter p of F, the chain rule gives `dx/dp = dx/dq ∂F/∂p`. The Newton system is factorised once, so each
/// product costs a few solves with its factors.
///
/// ```
/// use varineq_core::{Affine, Matrix};
/// use varineq_solvers::{Problem, Sensitivity, Set};
///
/// // The solution (1, 0) has its second entry held at the bound.
/// let operator = Affine::new(Matrix::from_rows(&[[2.0, 1.0], [-1.0, 2.0]])?, vec![-2.0, 3.0])?;
/// let problem = Problem::new(2, operator, Set::Nonnegative)?;
/// let change = Sensitivity::new(&problem, &[1.0, 0.0])?.apply(&[1.0, 1.0])?;
/// assert!((change[0] + 0.5).abs() < 1e-12 && change[1].abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Sensitivity {
    derivative: Derivative,
    /// What the factorised form has multiplied each entry of F by.
    weights: Vec<f64>,
}

impl Sensitivity {
    /// The derivative at a solution `x`, by the Jacobian of F or by finite differences.
    ///
    /// It is [`SolveError::NoDerivative`] if x is not an isolated solution, or if a constraint holds there with a
    /// multiplier of 0.
    pub fn new(problem: &Problem<'_>, x: &[f64]) -> Result<Self, SolveError> {
        Self::until(problem, x, &Deadline::default())
    }

    /// [`new`](Self::new), whose factorisations give up at the deadline, that for the transpose too.
    #[doc(hidden)]
    pub fn until(problem: &Problem<'_>, x: &[f64], deadline: &Deadline) -> Result<Self, SolveError> {
        let dimension = problem.dimension();
        ProblemError::check_vector("x", x, dimension)?;
        if problem.generator().is_some() {
            return Err(SolveError::Unsuitable(
                "derivatives need a set that is written out, and routes are generated; solve again after a small change".into(),
            ));
        }
        let form = problem.extended_form().unwrap_or(problem);
        let set = (form.term().conic(form.dimension())).ok_or(SolveError::Unsuitable(
            "derivatives need a set without the PSD cone or a custom prox".into(),
        ))?;
        let model = match form.operator().affine() {
            Some(affine) => Model::new(affine.matrix().clone(), affine.offset(), set),
            None => {
                let bounds = set.polyhedron.lower.iter().copied().zip(set.polyhedron.upper.iter().copied());
                let derivatives = Derivatives::new(problem.operator(), dimension, bounds.take(dimension))?;
                let (base, jacobian) = linearise(problem, x, derivatives)?;
                let none = &vec![0.0; dimension];
                Linearisation { base: &base, jacobian: &jacobian, weights: none, damping: none }
                    .model(set, deadline)
            }
        };
        let derivative = model.and_then(|model| Derivative::until(&model, x, deadline)).map_err(explain)?;
        let weights = problem.extended_weights().map_or_else(|| vec![1.0; dimension], <[f64]>::to_vec);
        Ok(Self { derivative, weights })
    }

    /// The change of x for a change of q.
    pub fn apply(&mut self, change: &[f64]) -> Result<Vec<f64>, SolveError> {
        ProblemError::check_vector("change", change, self.weights.len())?;
        self.derivative.apply(&self.weighted(change)).map_err(explain)
    }

    /// The gradient by q of a function whose gradient by x is given.
    pub fn apply_transpose(&mut self, gradient: &[f64]) -> Result<Vec<f64>, SolveError> {
        ProblemError::check_vector("gradient", gradient, self.weights.len())?;
        let product = self.derivative.apply_transpose(gradient).map_err(explain)?;
        Ok(self.weighted(&product))
    }

    fn weighted(&self, values: &[f64]) -> Vec<f64> {
        values.iter().zip(&self.weights).map(|(value, weight)| value * weight).collect()
    }
}

fn linearise(
    problem: &Problem<'_>,
    x: &[f64],
    mut derivatives: Derivatives,
) -> Result<(Point, Jacobian), SolveError> {
    if derivatives.evaluations() == x.len() {
        memory::reserve(24.0 * (x.len() as f64).powi(2)).map_err(|error| explain(error.into()))?;
    }
    let settings = Settings { max_evaluations: u64::MAX, ..Settings::default() };
    let (mut oracle, mut point) =
        (Oracle::new(problem, settings, Default::default(), x), Point::zeros(x.len()));
    oracle.make_room();
    point.x.copy_from_slice(x);
    match oracle
        .evaluate(x, &mut point.value)
        .and_then(|()| derivatives.at(&mut oracle, problem.operator(), &point))
    {
        Ok(jacobian) => Ok((point, jacobian)),
        Err(Stop::Domain) => Err(ProblemError::from(DomainError).into()),
        Err(Stop::Aborted(error)) => Err(ProblemError::User(error).into()),
        Err(_) => {
            Err(ProblemError::invalid("jacobian", "is missing, not finite or of the wrong size").into())
        }
    }
}

fn explain(error: KktError) -> SolveError {
    match error {
        KktError::NoDerivative(reason) => SolveError::NoDerivative(reason.into()),
        other => SolveError::Unsuitable(other.to_string()),
    }
}
