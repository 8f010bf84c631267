//! Rust's errors as Python's exceptions.

use pyo3::exceptions::{PyMemoryError, PyTimeoutError, PyValueError};
use pyo3::{PyErr, Python, create_exception};
use varineq::games::GameError;
use varineq::io::{Error, ErrorKind, Place};
use varineq::{ProblemError, ProxError, SolveError, UserError};

create_exception!(varineq, NoDerivative, PyValueError, "The solution is at a kink, or is not isolated.");
create_exception!(varineq._native, Unsuitable, PyValueError, "The method does not apply to the problem.");

pub(crate) fn invalid(error: impl ToString) -> PyErr {
    PyValueError::new_err(error.to_string())
}

pub(crate) fn of_solver(error: SolveError) -> PyErr {
    match error {
        SolveError::NoDerivative(_) => NoDerivative::new_err(error.to_string()),
        SolveError::Unsuitable(reason) => Unsuitable::new_err(reason),
        SolveError::Aborted { error, .. } => of_user(&error),
        SolveError::Problem(error) => of_problem(error),
        other => invalid(other),
    }
}

pub(crate) fn of_game(error: GameError) -> PyErr {
    match error {
        GameError::TooLarge(_) | GameError::Solve(SolveError::TooLarge(_)) => {
            PyMemoryError::new_err(error.to_string())
        }
        GameError::NoDerivative(_) => NoDerivative::new_err(error.to_string()),
        GameError::Solve(error) => of_solver(error),
        other => invalid(other),
    }
}

pub(crate) fn of_problem(error: ProblemError) -> PyErr {
    match error {
        ProblemError::User(error) => of_user(&error),
        other => invalid(other),
    }
}

fn of_user(error: &UserError) -> PyErr {
    match error.downcast_ref::<PyErr>() {
        Some(exception) => Python::attach(|py| exception.clone_ref(py)),
        None => invalid(error),
    }
}

pub(crate) fn of_prox(error: ProxError) -> PyErr {
    match error {
        ProxError::User(error) => of_user(&error),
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
