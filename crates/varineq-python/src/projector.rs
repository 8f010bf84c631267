use std::sync::Mutex;
use std::time::Duration;

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use varineq::{Backend, Prox, ProxError};

use crate::callbacks::detached;
use crate::data::{Array, term};
use crate::errors::{invalid, of_prox};
use crate::results::multiplier_arrays;
use crate::solver::exclusive;

/// Matrices come and go as flat arrays, row after row.
#[pyclass(frozen, module = "varineq._native")]
pub(crate) struct Projector {
    state: Mutex<State>,
    dimension: usize,
    time_limit: Option<Duration>,
}

struct State {
    projector: varineq::Projector,
    /// The rows and the step of the last call. There are no rows after an error or an update.
    inputs: Vec<f64>,
    step: f64,
}

impl State {
    /// Visits the projector at the answer to each row of the last call. It remembers only one, so several are projected again.
    fn for_each_answer(
        &mut self,
        mut visit: impl FnMut(&mut varineq::Projector, usize) -> Result<(), ProxError>,
    ) -> Result<(), ProxError> {
        let mut answer = vec![0.0; self.projector.dimension()];
        for (k, input) in self.inputs.chunks(answer.len()).enumerate() {
            if self.inputs.len() > input.len() {
                self.projector.prox(input, self.step, &mut answer)?;
            }
            visit(&mut self.projector, k)?;
        }
        Ok(())
    }
}

impl Projector {
    /// Works without the interpreter's lock, until the time limit or Ctrl-C.
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut State) -> Result<T, ProxError> + Send,
    ) -> PyResult<T> {
        detached(py, |call| {
            let mut state = exclusive(&self.state)?;
            state.projector.set_deadline(&call.interrupt().within(self.time_limit));
            work(&mut state).map_err(of_prox)
        })
    }
}

#[pymethods]
impl Projector {
    #[new]
    fn new(
        py: Python<'_>,
        g: &Bound<'_, PyAny>,
        dimension: usize,
        backend: &str,
        time_limit: Option<f64>,
    ) -> PyResult<Self> {
        let backend = backend.parse::<Backend>().map_err(invalid)?;
        let g = term(g, dimension)?;
        let projector =
            py.detach(|| varineq::Projector::with_backend(g, dimension, backend)).map_err(of_prox)?;
        Ok(Self {
            state: Mutex::new(State { projector, inputs: Vec::new(), step: 1.0 }),
            dimension,
            time_limit: time_limit.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
        })
    }

    fn apply<'py>(
        &self,
        py: Python<'py>,
        rows: PyReadonlyArray1<'_, f64>,
        step: f64,
    ) -> PyResult<Array<'py>> {
        let inputs = rows.to_vec()?;
        let outputs = self.with(py, move |state| {
            let mut outputs = vec![0.0; inputs.len()];
            state.inputs.clear();
            state.projector.prox_rows(&inputs, step, &mut outputs)?;
            (state.inputs, state.step) = (inputs, step);
            Ok(outputs)
        })?;
        Ok(PyArray1::from_vec(py, outputs))
    }

    fn update(&self, py: Python<'_>, g: &Bound<'_, PyAny>) -> PyResult<()> {
        let g = term(g, self.dimension)?;
        self.with(py, |state| {
            state.inputs.clear();
            state.projector.update(&g)
        })
    }

    /// After one row, the derivative along each of the `directions`. After several, that of each along its own.
    fn derivative<'py>(
        &self,
        py: Python<'py>,
        directions: PyReadonlyArray1<'_, f64>,
    ) -> PyResult<Array<'py>> {
        let (directions, n) = (directions.to_vec()?, self.dimension);
        let changes = self.with(py, |state| {
            let (rows, mut changes) = (state.inputs.len() / n, vec![0.0; directions.len()]);
            if rows == 0 {
                return Err(ProxError::NoAnswer);
            }
            state.for_each_answer(|projector, k| {
                let mut own = directions.chunks(n).zip(changes.chunks_mut(n)).skip(k).step_by(rows);
                own.try_for_each(|(direction, change)| projector.derivative_along(direction, change))
            })?;
            Ok(changes)
        })?;
        Ok(PyArray1::from_vec(py, changes))
    }

    /// For each row of the last call, the multipliers of the rows, of the bounds and of each cone, if it has any.
    fn multipliers<'py>(&self, py: Python<'py>) -> PyResult<Vec<Vec<Array<'py>>>> {
        let mut found = Vec::new();
        self.with(py, |state| {
            state.for_each_answer(|projector, _| {
                found.extend(projector.last_multipliers().cloned());
                Ok(())
            })
        })?;
        Ok(found.iter().map(|each| multiplier_arrays(py, each)).collect())
    }

    fn backend(&self) -> PyResult<String> {
        Ok(exclusive(&self.state)?.projector.backend().into())
    }
}
