use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::time::{Duration, Instant};

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyRuntimeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use varineq::methods::{by_name, catalogue};
use varineq::{Backend, CustomBackend, Progress, WarmSolver};

use crate::callbacks::{Call, attached, detached};
use crate::errors::{invalid, of_game, of_solver};
use crate::logging;
use crate::outcome::{Case, Outcome};
use crate::problem::Problem;
use crate::results::Parts;
use crate::weak_function::WeakFunction;

/// The fields of a class get at least this long, even past the time limit.
const TIME_TO_READ: Duration = Duration::from_millis(500);

/// The stopping rules, by the names of the arguments.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Settings {
    method: String,
    options: Vec<(String, String)>,
    backend: String,
    tol: Option<f64>,
    rel_tol: f64,
    max_evals: u64,
    time_limit: Option<f64>,
    average: bool,
}

/// A method with its stopping rules, and the set-up of its last solve.
#[pyclass(frozen, module = "varineq._native")]
pub(crate) struct Solver {
    rules: varineq::Solver,
    backend: Backend,
    time_limit: Option<Duration>,
    warm: Mutex<WarmSolver>,
}

/// Waiting would hang a callback that uses its own solver.
pub(crate) fn exclusive<T>(state: &Mutex<T>) -> PyResult<MutexGuard<'_, T>> {
    match state.try_lock() {
        Ok(guard) => Ok(guard),
        Err(TryLockError::Poisoned(guard)) => Ok(guard.into_inner()),
        Err(TryLockError::WouldBlock) => {
            Err(PyRuntimeError::new_err("this object is in use; give each thread its own"))
        }
    }
}

impl Solver {
    /// The rules, for a run that stops at Ctrl-C or a user's exception.
    pub(crate) fn rules(&self, call: &Arc<Call>) -> varineq::Solver {
        self.rules.clone().interrupt_when(call.watcher())
    }
}

#[pymethods]
impl Solver {
    #[new]
    fn new(settings: Settings) -> PyResult<Self> {
        let options: Vec<_> = settings.options.iter().map(|(key, value)| (&**key, &**value)).collect();
        let mut rules = varineq::Solver::new(by_name(&settings.method, &options).map_err(invalid)?)
            .relative_tolerance(settings.rel_tol)
            .max_evaluations(settings.max_evals)
            .value_and_multipliers();
        rules = settings.tol.into_iter().fold(rules, varineq::Solver::tolerance);
        let time_limit = settings.time_limit.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        rules = time_limit.into_iter().fold(rules, varineq::Solver::time_limit);
        let rules = if settings.average { rules.ergodic_average() } else { rules };
        let backend = settings.backend.parse().map_err(invalid)?;
        Ok(Self { warm: Mutex::new(WarmSolver::new(rules.clone())), rules, backend, time_limit })
    }

    fn copy(&self) -> PyResult<Self> {
        Ok(Self { rules: self.rules.clone(), warm: Mutex::new(exclusive(&self.warm)?.clone()), ..*self })
    }

    /// `callback` gets the iteration, the evaluations, the residual, the seconds and x.
    fn solve<'py>(
        &self,
        py: Python<'py>,
        problem: &Problem,
        start: PyReadonlyArray1<'_, f64>,
        own_backend: Option<Bound<'_, PyAny>>,
        callback: Option<Py<PyAny>>,
        keeps_history: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (start, logger) = (problem.unknowns(&start)?, logging::subscriber(py)?);
        let (own_backend, mut watch) =
            (own_backend.as_ref().map(custom), Watch::new(callback, keeps_history));
        let observe = |progress: &Progress<'_>| watch.observe(progress);
        let outcome = problem.with(py, |native, call| {
            let (native, mut warm) = (native.with_backend(self.backend), exclusive(&self.warm)?);
            let native = own_backend.into_iter().fold(native, varineq::Problem::with_custom_backend);
            let (interrupt, began) = (call.interrupt(), Instant::now());
            let start = problem.prepare_start(&native, start, &interrupt.clone().within(self.time_limit));
            let time_left = self.time_limit.map(|limit| limit.saturating_sub(began.elapsed()));
            warm.set_solver(time_left.into_iter().fold(self.rules(call), varineq::Solver::time_limit));
            let report =
                logging::within(logger, || warm.solve_with(&native, &start, observe)).map_err(of_solver)?;
            // After an exception nobody sees the result.
            let Some(file) = problem.file().filter(|_| !call.has_raised()) else {
                return Ok(Parts::plain(report));
            };
            let time_to_read =
                self.time_limit.map(|limit| limit.saturating_sub(began.elapsed()).max(TIME_TO_READ));
            Ok(Parts::of_class(report, file, &interrupt.within(time_to_read)))
        })?;
        let result = outcome.into_dict(py)?;
        result.set_item(intern!(py, "njev"), problem.jacobians())?;
        watch.add_history(result)
    }

    /// [`solve`](Self::solve) for a stated game.
    fn solve_game<'py>(
        &self,
        py: Python<'py>,
        case: &Case,
        own_backend: Option<Bound<'_, PyAny>>,
        callback: Option<Py<PyAny>>,
        keeps_history: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (logger, mut watch) = (logging::subscriber(py)?, Watch::new(callback, keeps_history));
        let case = case.0.clone().with_backend(self.backend);
        let case = own_backend.iter().map(custom).fold(case, varineq::games::Case::with_custom_backend);
        let outcome = detached(py, |call| {
            let solve = || case.solve_with(&self.rules(call), |progress| watch.observe(progress));
            logging::within(logger, solve).map_err(of_game)
        })?;
        watch.add_history(Outcome(outcome).into_dict(py)?)
    }
}

fn custom(function: &Bound<'_, PyAny>) -> CustomBackend {
    CustomBackend::try_from_fn(WeakFunction::new(function).into_prox())
}

/// What looks at each step of a run.
struct Watch {
    callback: Option<Py<PyAny>>,
    history: Option<Vec<f64>>,
}

impl Watch {
    fn new(callback: Option<Py<PyAny>>, keeps_history: bool) -> Self {
        Self { callback, history: keeps_history.then(Vec::new) }
    }

    fn observe(&mut self, progress: &Progress<'_>) -> ControlFlow<()> {
        let (&Progress { iteration, operator_evaluations, .. }, seconds) =
            (progress, progress.elapsed.as_secs_f64());
        if let Some((history, residual)) = self.history.as_mut().zip(progress.residual) {
            history.extend([iteration as f64, operator_evaluations as f64, residual, seconds]);
        }
        let Some(callback) = &self.callback else { return ControlFlow::Continue(()) };
        let residual = progress.residual.unwrap_or(progress.best_residual);
        let call = |py: Python<'_>| {
            let x = PyArray1::from_slice(py, progress.iterate.x);
            callback.bind(py).call1((iteration, operator_evaluations, residual, seconds, x))?.is_truthy()
        };
        if attached(call) == Ok(false) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn add_history(self, result: Bound<'_, PyDict>) -> PyResult<Bound<'_, PyDict>> {
        let py = result.py();
        result
            .set_item(intern!(py, "history"), self.history.map(|history| PyArray1::from_vec(py, history)))?;
        Ok(result)
    }
}

type Parameters = Vec<(&'static str, &'static str)>;

/// Each method's name, summary, assumptions and parameters.
#[pyfunction]
pub(crate) fn methods() -> Vec<(&'static str, &'static str, &'static str, Parameters)> {
    catalogue()
        .iter()
        .map(|method| (method.name, method.summary, method.assumes, method.parameters.to_vec()))
        .collect()
}
