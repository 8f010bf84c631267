//! Calls into Python from a solve, and the exceptions that they raise.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use numpy::{PyArray1, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;

/// How often native work takes the interpreter's lock to look for Ctrl-C.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// The first exception of a solve. Solvers know no exceptions, so it waits here while the run is stopped.
#[derive(Default)]
pub(crate) struct Pending {
    is_raised: AtomicBool,
    exception: Mutex<Option<PyErr>>,
}

impl Pending {
    /// Runs Python code, unless some has failed already.
    pub(crate) fn call<T>(&self, work: impl FnOnce(Python<'_>) -> PyResult<T>) -> Option<T> {
        if self.is_raised.load(Ordering::Relaxed) {
            return None;
        }
        let keep = |exception| {
            self.exception.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(exception);
            self.is_raised.store(true, Ordering::Relaxed);
        };
        Python::attach(work).map_err(keep).ok()
    }

    /// Raises the exception unchanged, if there was one.
    pub(crate) fn raise(&self) -> PyResult<()> {
        self.is_raised.store(false, Ordering::Relaxed);
        self.exception.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(Ok(()), Err)
    }

    /// The question whether a run should stop, which also gives signal handlers their turn.
    pub(crate) fn watcher(self: &Arc<Self>) -> impl Fn() -> bool + Send + Sync + 'static {
        let (pending, began, looks) = (self.clone(), Instant::now(), AtomicU64::new(0));
        move || {
            let due = (began.elapsed().as_millis() / SIGNAL_INTERVAL.as_millis()) as u64;
            if looks.swap(due, Ordering::Relaxed) < due {
                pending.call(|py| py.check_signals());
            }
            pending.is_raised.load(Ordering::Relaxed)
        }
    }
}

/// Copies what a user's function returned. `name` is that function's, for the error.
pub(crate) fn copy_returned(returned: &Bound<'_, PyAny>, name: &str, output: &mut [f64]) -> PyResult<()> {
    if let Ok(array) = returned.cast::<PyArray1<f64>>()
        && array.len() == output.len()
        && let Ok(values) = array.try_readonly()?.as_slice()
    {
        output.copy_from_slice(values);
        return Ok(());
    }
    let convert = returned.py().import("varineq._arrays")?.getattr("returned_vector")?;
    let array = convert.call1((returned, name, output.len()))?.cast_into::<PyArray1<f64>>()?;
    output.iter_mut().zip(array.try_readonly()?.as_slice()?).for_each(|(entry, value)| *entry = *value);
    Ok(())
}
