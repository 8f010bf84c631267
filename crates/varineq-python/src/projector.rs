use std::sync::{Arc, Mutex};

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use varineq::Backend;
use varineq::prox::Prox;

use crate::callbacks::Pending;
use crate::data::term;
use crate::errors::invalid;
use crate::solver::exclusive;

#[pyclass(frozen, module = "varineq._native")]
pub(crate) struct Projector {
    prox: Mutex<Box<dyn Prox>>,
    pending: Arc<Pending>,
}

#[pymethods]
impl Projector {
    #[new]
    fn new(py: Python<'_>, g: &Bound<'_, PyAny>, dimension: usize, backend: &str) -> PyResult<Self> {
        let (pending, backend) = (Arc::default(), backend.parse::<Backend>().map_err(invalid)?);
        let g = term(g, dimension, &pending)?;
        Ok(Self { prox: Mutex::new(py.detach(|| backend.build(&g, dimension)).map_err(invalid)?), pending })
    }

    fn apply<'py>(
        &self,
        py: Python<'py>,
        v: PyReadonlyArray1<'_, f64>,
        step: f64,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let input = v.to_vec()?;
        let mut output = vec![0.0; input.len()];
        let outcome = py.detach(|| exclusive(&self.prox)?.apply(&input, step, &mut output).map_err(invalid));
        self.pending.raise().and(outcome).map(|()| PyArray1::from_vec(py, output))
    }

    fn backend(&self) -> PyResult<String> {
        Ok(exclusive(&self.prox)?.backend().into())
    }
}
