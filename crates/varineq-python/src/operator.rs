//! Operators: an affine one that never calls back, and a Python function.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use numpy::{PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyList;
use varineq::{DomainError, Jacobian, JacobianForm, JacobianPlan, Matrix, Operator};

use crate::callbacks::{attached, copy_returned};
use crate::data::{dense, matrix};
use crate::errors::invalid;
use crate::weak_function::WeakFunction;

#[pyclass(frozen, module = "varineq._native")]
pub(crate) struct Affine(pub(crate) varineq::Affine);

#[pymethods]
impl Affine {
    #[new]
    fn new(coefficients: &Bound<'_, PyAny>, offset: PyReadonlyArray1<'_, f64>) -> PyResult<Self> {
        varineq::Affine::new(matrix(coefficients)?, offset.to_vec()?).map(Self).map_err(invalid)
    }

    fn with_offset(&self, offset: PyReadonlyArray1<'_, f64>) -> PyResult<Self> {
        self.0.with_offset(offset.to_vec()?).map(Self).map_err(invalid)
    }
}

/// A user's F, with its Jacobian if there is one.
pub(crate) struct Function {
    value: WeakFunction,
    jacobian: Option<WeakFunction>,
    jacobians: Arc<AtomicU64>,
    /// A feasible point, at which the Jacobian shows its form.
    start: Arc<OnceLock<Vec<f64>>>,
    form: OnceLock<JacobianForm>,
    /// The Jacobian there, which the first step would otherwise ask for again.
    first: Mutex<Option<Jacobian>>,
}

impl Function {
    pub(crate) fn new(
        value: WeakFunction,
        jacobian: Option<WeakFunction>,
        jacobians: Arc<AtomicU64>,
        start: Arc<OnceLock<Vec<f64>>>,
    ) -> Self {
        Self { value, jacobian, jacobians, start, form: OnceLock::new(), first: Mutex::new(None) }
    }

    /// The Python side has checked the shape, and gives `None` for a sparse matrix that is not finite.
    fn call_jacobian(&self, x: &[f64]) -> Option<Jacobian> {
        let function = self.jacobian.as_ref()?;
        self.jacobians.fetch_add(1, Ordering::Relaxed);
        let call = |py: Python<'_>| {
            let returned = function.call(py, x)?;
            let Ok(parts) = returned.cast::<PyList>() else {
                return (!returned.is_none()).then(|| matrix(&returned).map(Jacobian::Matrix)).transpose();
            };
            let diagonal = parts.get_item(0)?.extract::<PyReadonlyArray1<'_, f64>>()?.to_vec()?;
            let (left, right) = (dense(&parts.get_item(1)?)?, dense(&parts.get_item(2)?)?);
            Ok(Some(Jacobian::LowRank { diagonal, left, right }))
        };
        attached(call).ok().flatten()
    }
}

impl Operator for Function {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        let call = |py: Python<'_>| copy_returned(&self.value.call(py, x)?, "F", value);
        attached(call).map_err(|_| DomainError)
    }

    fn jacobian_plan(&self) -> Option<JacobianPlan> {
        self.jacobian.as_ref()?;
        let form = self.form.get_or_init(|| {
            let first = self.start.get().and_then(|start| self.call_jacobian(start));
            let form = match first {
                Some(Jacobian::Matrix(Matrix::Dense(_))) => JacobianForm::Dense,
                Some(Jacobian::LowRank { .. }) => JacobianForm::LowRank,
                _ => JacobianForm::Sparse,
            };
            *self.first.lock().unwrap_or_else(PoisonError::into_inner) = first;
            form
        });
        Some(JacobianPlan::new(*form))
    }

    fn jacobian(&self, x: &[f64]) -> Option<Jacobian> {
        let mut first = self.first.lock().unwrap_or_else(PoisonError::into_inner);
        first.take_if(|_| self.start.get().is_none_or(|start| start != x));
        let kept = first.clone();
        drop(first);
        kept.or_else(|| self.call_jacobian(x))
    }
}
