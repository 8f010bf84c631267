use std::sync::{Arc, Mutex};

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use varineq::problems::Instance;

use crate::callbacks::Pending;
use crate::errors::{invalid, of_solver};
use crate::problem::Problem;
use crate::results::Outcome;
use crate::solver::{Solver, exclusive};

#[pyclass(frozen, module = "varineq._native")]
pub(crate) struct Controller {
    controller: Mutex<varineq::Controller>,
    pending: Arc<Pending>,
}

type Inputs<'py> = Vec<Bound<'py, PyArray1<f64>>>;

#[pymethods]
impl Controller {
    #[new]
    fn new(py: Python<'_>, problem: &Problem, solver: &Solver) -> PyResult<Self> {
        let Some(Instance::LqGame(game)) = problem.file().map(|file| &file.instance) else {
            return Err(invalid("game: must be a linear-quadratic game"));
        };
        let pending = problem.pending.clone();
        let controller = py.detach(|| varineq::Controller::new(game.game().clone(), solver.rules(&pending)));
        Ok(Self { controller: Mutex::new(controller.map_err(invalid)?), pending })
    }

    fn copy(&self) -> PyResult<Self> {
        Ok(Self {
            controller: Mutex::new(exclusive(&self.controller)?.clone()),
            pending: self.pending.clone(),
        })
    }

    fn plan<'py>(
        &self,
        py: Python<'py>,
        state: PyReadonlyArray1<'_, f64>,
    ) -> PyResult<(Inputs<'py>, Bound<'py, PyDict>)> {
        let state = state.to_vec()?;
        let plan = py.detach(|| exclusive(&self.controller)?.plan(&state).map_err(of_solver));
        let plan = self.pending.raise().and(plan)?;
        let inputs = plan.inputs.into_iter().map(|input| PyArray1::from_vec(py, input)).collect();
        Ok((inputs, Outcome::new(plan.report, None).into_dict(py)?))
    }
}
