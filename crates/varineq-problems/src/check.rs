//! Checks on users' data, which name the field at fault.

use varineq_core::{DenseMatrix, Matrix, ProblemError, Set};
use varineq_linalg::vector;

pub(crate) fn number(field: &str, value: f64, allowed: bool, range: &str) -> Result<(), ProblemError> {
    match allowed && value.is_finite() {
        true => Ok(()),
        false => Err(ProblemError::invalid(field, format!("must be {range}, but is {value}"))),
    }
}

pub(crate) fn each(
    field: &str,
    values: &[f64],
    len: usize,
    allowed: fn(f64) -> bool,
    range: &str,
) -> Result<(), ProblemError> {
    ProblemError::check_vector(field, values, len)?;
    let broken = values.iter().position(|&value| !allowed(value));
    broken.map_or(Ok(()), |i| number(&format!("{field}[{i}]"), values[i], false, range))
}

pub(crate) fn shape(field: &str, found: (usize, usize), wanted: (usize, usize)) -> Result<(), ProblemError> {
    match (found, wanted) {
        ((0, _) | (_, 0), _) => Err(ProblemError::invalid(field, "must not be empty")),
        _ if found == wanted => Ok(()),
        ((m, n), (rows, columns)) => {
            Err(ProblemError::invalid(field, format!("is {m} x {n}, but must be {rows} x {columns}")))
        }
    }
}

/// That a matrix is finite and not empty, with the sizes that are given.
pub(crate) fn matrix(
    field: &str,
    matrix: &Matrix,
    rows: Option<usize>,
    columns: Option<usize>,
) -> Result<(), ProblemError> {
    let found = (matrix.rows(), matrix.columns());
    shape(field, found, (rows.unwrap_or(found.0), columns.unwrap_or(found.1)))?;
    matrix.check_finite().map_err(|error| ProblemError::invalid(field, error))
}

pub(crate) fn dense(field: &str, matrix: &DenseMatrix, wanted: (usize, usize)) -> Result<(), ProblemError> {
    shape(field, (matrix.rows(), matrix.columns()), wanted)?;
    vector::all_finite(matrix.values())
        .then_some(())
        .ok_or_else(|| ProblemError::invalid(field, "must be finite"))
}

pub(crate) fn set(field: &str, set: &Set, size: usize) -> Result<(), ProblemError> {
    set.validate(size).map_err(|error| match error.into() {
        ProblemError::Invalid { field: inner, cause } => {
            ProblemError::invalid(format!("{field}.{inner}"), cause)
        }
        other => other,
    })
}

/// That a generator's size is between 1 and the most that memory reasonably holds.
pub(crate) fn size(size: usize, most: usize) -> Result<(), ProblemError> {
    number("size", size as f64, (1..=most).contains(&size), &format!("from 1 to {most}"))
}
