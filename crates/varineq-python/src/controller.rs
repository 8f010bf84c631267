use std::sync::Mutex;

use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use varineq::io::changed_game;
use varineq::problems::Instance;

use crate::callbacks::detached;
use crate::data::{Array, data, warn};
use crate::errors::{invalid, of_data, of_problem, of_solver};
use crate::logging;
use crate::problem::Problem;
use crate::results::Parts;
use crate::solver::{Solver, exclusive};

#[pyclass(frozen, module = "varineq._native")]
pub(crate) struct Controller(Mutex<varineq::Controller>);

#[pymethods]
impl Controller {
    #[new]
    fn new(py: Python<'_>, problem: &Problem, solver: &Solver) -> PyResult<Self> {
        let Some(Instance::LqGame(game)) = problem.file().map(|file| &file.instance) else {
            return Err(invalid("game: must be a linear-quadratic game"));
        };
        detached(py, |call| {
            let controller = varineq::Controller::new(game.game().clone(), solver.rules(call));
            Ok(Self(Mutex::new(controller.map_err(of_problem)?)))
        })
    }

    fn copy(&self) -> PyResult<Self> {
        Ok(Self(Mutex::new(exclusive(&self.0)?.clone())))
    }

    /// Each change has the fields of the game, or of the player with that number.
    fn update(&self, py: Python<'_>, changes: Vec<(Option<usize>, Bound<'_, PyAny>)>) -> PyResult<()> {
        let mut game = exclusive(&self.0)?.game().game().clone();
        for (player, fields) in changes {
            let warnings;
            (game, warnings) = changed_game(&game, player, &data(&fields)?).map_err(of_data)?;
            warn(py, warnings)?;
        }
        detached(py, |_| exclusive(&self.0)?.update(|old| *old = game).map_err(of_problem))
    }

    fn plan<'py>(
        &self,
        py: Python<'py>,
        state: PyReadonlyArray1<'_, f64>,
        solver: &Solver,
    ) -> PyResult<(Vec<Array<'py>>, Bound<'py, PyDict>)> {
        let (state, logger) = (state.to_vec()?, logging::subscriber(py)?);
        let plan = detached(py, |call| {
            let mut controller = exclusive(&self.0)?;
            logging::within(logger, || controller.plan_with(&state, solver.rules(call))).map_err(of_solver)
        })?;
        let arrays =
            |rows: Vec<Vec<f64>>| rows.into_iter().map(|row| PyArray1::from_vec(py, row)).collect::<Vec<_>>();
        let (result, fields) = (Parts::plain(plan.report).into_dict(py)?, PyDict::new(py));
        if !plan.violations.is_empty() {
            match PyArray2::from_vec2(py, &plan.violations) {
                Ok(table) => fields.set_item("violations", table)?,
                Err(_) => fields.set_item("violations", arrays(plan.violations))?,
            }
            result.set_item("fields", fields)?;
        }
        Ok((arrays(plan.inputs), result))
    }
}
