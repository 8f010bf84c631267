//! Python's functions inside native objects.

use numpy::PyArray1;
use pyo3::exceptions::PyReferenceError;
use pyo3::prelude::*;
use pyo3::types::PyWeakrefReference;
use varineq::UserError;

use crate::callbacks::{attached, copy_returned};

/// A function that the Python side must keep alive.
///
/// The garbage collector cannot see into a native object, so a strong reference from there would keep an object that
/// holds its own projector for ever.
pub(crate) enum WeakFunction {
    Weak(Py<PyWeakrefReference>),
    /// Of a type that has no weak references, such as NumPy's own functions.
    Strong(Py<PyAny>),
}

impl WeakFunction {
    pub(crate) fn new(function: &Bound<'_, PyAny>) -> Self {
        match PyWeakrefReference::new(function) {
            Ok(weak) => Self::Weak(weak.unbind()),
            Err(_) => Self::Strong(function.clone().unbind()),
        }
    }

    /// Each call gets an array of its own, since users keep them.
    pub(crate) fn call<'py>(&self, py: Python<'py>, x: &[f64]) -> PyResult<Bound<'py, PyAny>> {
        self.function(py)?.call1((PyArray1::from_slice(py, x),))
    }

    /// For a function `prox(v, step)`.
    pub(crate) fn into_prox(self) -> impl Fn(&[f64], f64, &mut [f64]) -> Result<(), UserError> + Send + Sync {
        move |input, step, output| {
            attached(|py| {
                let returned = self.function(py)?.call1((PyArray1::from_slice(py, input), step))?;
                copy_returned(&returned, "prox", output)
            })
        }
    }

    fn function<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        match self {
            Self::Weak(weak) => weak
                .bind(py)
                .upgrade()
                .ok_or_else(|| PyReferenceError::new_err("the function has been freed")),
            Self::Strong(function) => Ok(function.bind(py).clone()),
        }
    }
}
