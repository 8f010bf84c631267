//! Rust's errors as Python's exceptions.

use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::{PyErr, create_exception};
use varineq::SolveError;
use varineq::io::{Error, ErrorKind, Place};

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
