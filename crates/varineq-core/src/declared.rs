use std::ops::Range;

use crate::{
    Affine, DomainError, Jacobian, JacobianForm, JacobianPlan, Monotonicity, Operator, OperatorError,
    SparseMatrix,
};

type Optional<'a, T> = Box<dyn Fn(&[f64]) -> Option<T> + Send + Sync + 'a>;

/// An operator, usually a closure, with facts about it that solvers can use. They take the facts on trust.
pub struct Declared<'a, F> {
    operator: F,
    lipschitz: Option<f64>,
    modulus: Option<f64>,
    jacobian: Option<(JacobianForm, Optional<'a, Jacobian>)>,
    sparsity: Option<SparseMatrix>,
    potential: Option<Optional<'a, f64>>,
}

impl<'a, F: Operator> Declared<'a, F> {
    /// The operator with what it declares itself.
    pub fn new(operator: F) -> Self {
        Self { operator, lipschitz: None, modulus: None, jacobian: None, sparsity: None, potential: None }
    }

    /// Declares [`Operator::lipschitz`].
    pub fn with_lipschitz(self, constant: f64) -> Self {
        Self { lipschitz: Some(constant), ..self }
    }

    /// Declares [`Operator::strong_monotonicity`].
    pub fn with_strong_monotonicity(self, modulus: f64) -> Self {
        Self { modulus: Some(modulus), ..self }
    }

    /// Declares [`Operator::jacobian`]. Check it with [`jacobian_error`](crate::jacobian_error).
    pub fn with_jacobian(
        self,
        form: JacobianForm,
        jacobian: impl Fn(&[f64]) -> Option<Jacobian> + Send + Sync + 'a,
    ) -> Self {
        Self { jacobian: Some((form, Box::new(jacobian))), ..self }
    }

    /// Declares [`Operator::jacobian_sparsity`], for an operator without a Jacobian.
    pub fn with_sparsity(self, pattern: SparseMatrix) -> Self {
        Self { sparsity: Some(pattern), ..self }
    }

    /// Declares [`Operator::potential`].
    pub fn with_potential(self, potential: impl Fn(&[f64]) -> f64 + Send + Sync + 'a) -> Self {
        Self { potential: Some(Box::new(move |x| Some(potential(x)))), ..self }
    }
}

impl<F: Operator> Operator for Declared<'_, F> {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        self.operator.evaluate(x, value)
    }

    fn try_evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), OperatorError> {
        self.operator.try_evaluate(x, value)
    }

    fn evaluate_block(&self, x: &[f64], entries: Range<usize>, value: &mut [f64]) -> bool {
        self.operator.evaluate_block(x, entries, value)
    }

    fn dimension(&self) -> Option<usize> {
        self.operator.dimension()
    }

    fn lipschitz(&self) -> Option<f64> {
        self.lipschitz.or_else(|| self.operator.lipschitz())
    }

    fn strong_monotonicity(&self) -> Option<f64> {
        self.modulus.or_else(|| self.operator.strong_monotonicity())
    }

    fn monotonicity(&self) -> Monotonicity {
        if self.modulus.is_some() { Monotonicity::Strong } else { self.operator.monotonicity() }
    }

    fn affine(&self) -> Option<&Affine> {
        self.operator.affine()
    }

    fn jacobian_plan(&self) -> Option<JacobianPlan> {
        self.jacobian
            .as_ref()
            .map(|(form, _)| JacobianPlan::new(*form))
            .or_else(|| self.operator.jacobian_plan())
    }

    fn jacobian(&self, x: &[f64]) -> Option<Jacobian> {
        self.jacobian.as_ref().map_or_else(|| self.operator.jacobian(x), |(_, jacobian)| jacobian(x))
    }

    fn jacobian_sparsity(&self) -> Option<&SparseMatrix> {
        self.sparsity.as_ref().or_else(|| self.operator.jacobian_sparsity())
    }

    fn potential(&self, x: &[f64]) -> Option<f64> {
        self.potential.as_ref().map_or_else(|| self.operator.potential(x), |potential| potential(x))
    }
}
