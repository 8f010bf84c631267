//! One solve of a stated game, and the questions that its outcome answers.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use varineq::games;

use crate::callbacks::detached;
use crate::data::Array;
use crate::errors::of_game;
use crate::game::{Game, Operand, Stated};
use crate::results::Parts;

#[pyclass(frozen, module = "varineq._native")]
pub(crate) struct Case(pub(crate) games::Case);

#[pyclass(frozen, module = "varineq._native")]
pub(crate) struct Outcome(pub(crate) games::Outcome);

impl Outcome {
    /// The arguments of the package's `ModelResult`.
    pub(crate) fn into_dict(self, py: Python<'_>) -> PyResult<Bound<'_, PyDict>> {
        let (result, fields) = (Parts::plain(self.0.report.clone()).into_dict(py)?, PyDict::new(py));
        let gains = self.0.deviation_gains();
        fields.set_item("deviation_gain", gains.map_or(f64::NAN, varineq::linalg::vector::max_abs))?;
        if let Some(gains) = gains.filter(|gains| !gains.is_empty()) {
            fields.set_item("deviation_gains", PyArray1::from_slice(py, gains))?;
        }
        if let Some(is_isolated) = self.0.is_isolated() {
            fields.set_item("isolated", is_isolated)?;
        }
        result.set_item(intern!(py, "fields"), fields)?;
        result.set_item(intern!(py, "names"), self.0.names().collect::<Vec<_>>())?;
        result.set_item(intern!(py, "_outcome"), self)?;
        Ok(result)
    }
}

/// Each expression comes with its game, which may be a copy of the one that was solved.
#[pymethods]
impl Outcome {
    #[new]
    fn new(game: &[u8], unknowns: PyReadonlyArray1<'_, f64>, is_solved: bool) -> PyResult<Self> {
        games::Outcome::from_parts(game, &unknowns.as_array().to_vec(), is_solved).map(Self).map_err(of_game)
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyBytes>, Array<'py>, bool) {
        let (game, unknowns) = self.0.to_parts();
        (PyBytes::new(py, &game), PyArray1::from_vec(py, unknowns), self.0.report.is_solved())
    }

    fn value<'py>(&self, game: &Game, a: Operand<'py>) -> PyResult<Array<'py>> {
        Ok(PyArray1::from_vec(a.py(), self.0.value(&game.expression(&a)?).map_err(of_game)?))
    }

    fn multiplier<'py>(&self, py: Python<'py>, game: &Game, stated: Stated<'_>) -> PyResult<Array<'py>> {
        Ok(PyArray1::from_vec(py, self.0.multiplier(&game.constraint(stated)?).map_err(of_game)?))
    }

    fn derivative<'py>(
        &self,
        py: Python<'py>,
        expression: (PyRef<'_, Game>, Operand<'_>),
        parameter: (PyRef<'_, Game>, Operand<'_>),
    ) -> PyResult<Array<'py>> {
        let (expression, parameter) =
            (expression.0.expression(&expression.1)?, parameter.0.expression(&parameter.1)?);
        let table = detached(py, |call| {
            self.0.derivative_until(&expression, &parameter, &call.interrupt()).map_err(of_game)
        })?;
        Ok(PyArray1::from_slice(py, table.values()))
    }
}
