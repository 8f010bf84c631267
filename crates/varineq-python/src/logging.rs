//! The library's logs, passed to Python's logger `varineq`.

use std::io::Write;

use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use tracing::{Dispatch, Level, Metadata};
use tracing_subscriber::fmt::MakeWriter;

use crate::callbacks::attached;

/// Python's numbers for the levels that the library uses, most detailed first.
const LEVELS: [(Level, u8); 3] = [(Level::TRACE, 5), (Level::DEBUG, 10), (Level::INFO, 20)];

fn logger(py: Python<'_>) -> PyResult<&Bound<'_, PyAny>> {
    static LOGGER: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let find = || py.import("logging")?.call_method1("getLogger", ("varineq",)).map(Bound::unbind);
    LOGGER.get_or_try_init(py, find).map(|logger| logger.bind(py))
}

/// `None` if nobody listens, so that a solve pays nothing for its logs.
pub(crate) fn subscriber(py: Python<'_>) -> PyResult<Option<Dispatch>> {
    // Importing the module would take longer than a small solve, and whoever listens has done that.
    static MODULES: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    if !MODULES.import(py, "sys", "modules")?.contains(pyo3::intern!(py, "logging"))? {
        return Ok(None);
    }
    let least: i64 = logger(py)?.call_method0(pyo3::intern!(py, "getEffectiveLevel"))?.extract()?;
    let lines = |level| tracing_subscriber::fmt().with_max_level(level).with_writer(Line(0)).without_time();
    let wanted = LEVELS.into_iter().find(|&(_, number)| i64::from(number) >= least);
    Ok(wanted.map(|(level, _)| lines(level).with_level(false).with_target(false).finish().into()))
}

pub(crate) fn within<T>(subscriber: Option<Dispatch>, work: impl FnOnce() -> T) -> T {
    match subscriber {
        Some(subscriber) => tracing::dispatcher::with_default(&subscriber, work),
        None => work(),
    }
}

/// Logs each write as one record of this level.
struct Line(u8);

impl MakeWriter<'_> for Line {
    type Writer = Self;

    fn make_writer(&self) -> Self {
        Self(LEVELS[2].1)
    }

    fn make_writer_for(&self, metadata: &Metadata<'_>) -> Self {
        LEVELS
            .iter()
            .find(|(level, _)| level == metadata.level())
            .map_or(self.make_writer(), |found| Self(found.1))
    }
}

impl Write for Line {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        // Python's handlers catch most exceptions, so those of signals are raised first. Any exception ends the run.
        _ = attached(|py| {
            py.check_signals()?;
            logger(py)?.call_method1("log", (self.0, "%s", String::from_utf8_lossy(bytes).trim())).map(drop)
        });
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
