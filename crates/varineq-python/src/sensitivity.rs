use std::sync::Mutex;

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::errors::of_solver;
use crate::problem::Problem;
use crate::solver::exclusive;

#[pyclass(frozen, module = "varineq._native")]
pub(crate) struct Sensitivity(Mutex<varineq::Sensitivity>);

#[pymethods]
impl Sensitivity {
    #[new]
    fn new(py: Python<'_>, problem: &Problem, x: PyReadonlyArray1<'_, f64>) -> PyResult<Self> {
        let x = x.to_vec()?;
        let sensitivity =
            problem.with(py, |problem| varineq::Sensitivity::new(&problem, &x).map_err(of_solver))?;
        Ok(Self(Mutex::new(sensitivity)))
    }

    fn apply<'py>(
        &self,
        py: Python<'py>,
        vector: PyReadonlyArray1<'_, f64>,
        transposed: bool,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let vector = vector.to_vec()?;
        let product = py.detach(|| {
            let mut sensitivity = exclusive(&self.0)?;
            if transposed { sensitivity.apply_transpose(&vector) } else { sensitivity.apply(&vector) }
                .map_err(of_solver)
        })?;
        Ok(PyArray1::from_vec(py, product))
    }
}
