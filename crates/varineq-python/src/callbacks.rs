//! Native work without the interpreter's lock, its calls back into Python, and the exceptions that they raise.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use numpy::{PyArray1, PyArrayMethods, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::prelude::*;
use varineq::{Deadline, UserError};

/// How often native work takes the interpreter's lock to look for Ctrl-C.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

thread_local! {
    /// The innermost call of this thread. Threads may share a problem, so an exception cannot wait there.
    static CURRENT: RefCell<Option<Arc<Call>>> = const { RefCell::new(None) };
}

/// One call from Python into native work. Its first exception waits here while the work is stopped.
pub(crate) struct Call {
    began: Instant,
    /// The signal intervals that had passed at the last look.
    looks: AtomicU64,
    has_raised: AtomicBool,
    exception: Mutex<Option<PyErr>>,
}

impl Call {
    /// The question whether the work should stop, which also gives signal handlers their turn.
    pub(crate) fn watcher(self: &Arc<Self>) -> impl Fn() -> bool + Send + Sync + 'static {
        let for_other_threads = self.clone();
        move || match CURRENT.with_borrow(Clone::clone) {
            Some(call) => {
                call.look_for_signals();
                call.has_raised()
            }
            None => for_other_threads.has_raised(),
        }
    }

    /// The same as a deadline.
    pub(crate) fn interrupt(self: &Arc<Self>) -> Deadline {
        Deadline::default().or_when(self.watcher())
    }

    fn look_for_signals(&self) {
        let due = (self.began.elapsed().as_millis() / SIGNAL_INTERVAL.as_millis()) as u64;
        if self.looks.swap(due, Ordering::Relaxed) < due {
            _ = attached(|py| py.check_signals());
        }
    }

    pub(crate) fn has_raised(&self) -> bool {
        self.has_raised.load(Ordering::Relaxed)
    }
}

/// Makes the enclosing call the current one again, even after a panic.
struct Enclosing(Option<Arc<Call>>);

impl Drop for Enclosing {
    fn drop(&mut self) {
        CURRENT.set(self.0.take());
    }
}

/// Does native work without the interpreter's lock. An exception on the way is raised unchanged, before any other error.
pub(crate) fn detached<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&Arc<Call>) -> PyResult<T> + Send,
) -> PyResult<T> {
    let call = Arc::new(Call {
        began: Instant::now(),
        looks: AtomicU64::new(0),
        has_raised: AtomicBool::new(false),
        exception: Mutex::new(None),
    });
    let _enclosing = Enclosing(CURRENT.replace(Some(call.clone())));
    let outcome = py.detach(|| work(&call));
    let exception = call.exception.lock().unwrap_or_else(PoisonError::into_inner).take();
    exception.map_or(outcome, Err)
}

/// Runs Python code from native work, unless some has failed already.
///
/// A thread of the pool, which may project a block of a product, has no call. There the error holds the exception.
pub(crate) fn attached<T>(work: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T, UserError> {
    let Some(call) = CURRENT.with_borrow(Clone::clone) else {
        return Python::attach(work).map_err(UserError::new);
    };
    if !call.has_raised() {
        match Python::attach(work) {
            Ok(value) => return Ok(value),
            Err(exception) => {
                *call.exception.lock().unwrap_or_else(PoisonError::into_inner) = Some(exception)
            }
        }
        call.has_raised.store(true, Ordering::Relaxed);
    }
    Err(UserError::new("an exception was raised"))
}

/// Copies what a user's function returned. `name` is that function's, for the error.
pub(crate) fn copy_returned(returned: &Bound<'_, PyAny>, name: &str, output: &mut [f64]) -> PyResult<()> {
    // A subclass may have a mask.
    if returned.is_exact_instance_of::<PyUntypedArray>()
        && let Ok(array) = returned.cast::<PyArray1<f64>>()
        && array.len() == output.len()
        && let Ok(values) = array.try_readonly()?.as_slice()
    {
        output.copy_from_slice(values);
        return Ok(());
    }
    let convert = returned.py().import("varineq._arrays")?.getattr("returned_vector")?;
    let array = convert.call1((returned, name, (output.len(),)))?.cast_into::<PyArray1<f64>>()?;
    output.iter_mut().zip(array.try_readonly()?.as_slice()?).for_each(|(entry, value)| *entry = *value);
    Ok(())
}
