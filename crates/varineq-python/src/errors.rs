//! Rust's errors as Python's exceptions.

use pyo3::exceptions::{PyMemoryError, PyTimeoutError, PyValueError};
use pyo3::{PyErr, create_exception};
use varineq::io::{Error, ErrorKind, Place};
use varineq::{ProxError, SolveError};

create_exception!(varineq, NoDerivative, PyValueError, "The solution is at a kink, or is not isolated.");

pub(crate) fn invalid(error: impl ToString) -> PyErr {
    PyValueError::new_err(error.to_string())
}

pub(crate) fn of_solver(error: SolveError) -> PyErr {
    match error {
        SolveError::NoDerivative(_) => NoDerivative::new_err(error.to_string()),
        other => invalid(other),
    }
}

pub(crate) fn of_prox(error: ProxError) -> PyErr {
    match error {
        ProxError::Stopped(_) => {
            PyTimeoutError::new_err("time_limit: the time ran out before the projection was done")
        }
        other => invalid(other),
    }
}

/// Data that comes from no file has arguments for fields.
pub(crate) fn of_data(error: Error) -> PyErr {
    let text = match (error.path(), error.place()) {
        (None, Some(Place::Field(field))) => {
            format!("{}: {}", field.trim_start_matches("data."), error.message())
        }
        _ => error.to_string(),
    };
    match error.kind() {
        ErrorKind::Io(kind) => std::io::Error::new(kind, text).into(),
        ErrorKind::TooLarge if text.contains("memory") => PyMemoryError::new_err(text),
        _ => invalid(text),
    }
}
