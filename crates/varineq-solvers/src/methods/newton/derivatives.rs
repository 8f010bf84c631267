//! Where Jacobians come from.

use varineq_core::{Jacobian, Operator, ProblemError};
use varineq_linalg::{Deadline, DenseMatrix, LinalgError, vector};

use super::differences::Differences;
use crate::{Oracle, Point, Stop};

#[derive(Clone)]
pub(super) enum Derivatives {
    Declared,
    Differences(Differences),
}

impl Derivatives {
    /// For an operator with so many rows, and with the bounds of each unknown.
    pub(super) fn new(
        operator: &dyn Operator,
        rows: usize,
        bounds: impl Iterator<Item = (f64, f64)>,
    ) -> Result<Self, ProblemError> {
        if operator.jacobian_plan().is_some() {
            return Ok(Self::Declared);
        }
        let bounds: Vec<_> = bounds.collect();
        match (operator.jacobian_sparsity(), bounds.len()) {
            (Some(pattern), n) if [pattern.rows(), pattern.columns()] != [rows, n] => {
                let cause =
                    format!("is {} x {}, but must be {rows} x {n}", pattern.rows(), pattern.columns());
                Err(ProblemError::invalid("sparsity", cause))
            }
            (pattern, _) => Ok(Self::Differences(Differences::new(pattern, rows, bounds))),
        }
    }

    /// The evaluations of F that one Jacobian takes.
    pub(super) fn evaluations(&self) -> usize {
        match self {
            Self::Declared => 0,
            Self::Differences(differences) => differences.evaluations(),
        }
    }

    /// The Jacobian at a point. One that was declared and cannot be used gets a warning.
    pub(super) fn at(
        &mut self,
        oracle: &mut Oracle<'_>,
        operator: &dyn Operator,
        point: &Point,
    ) -> Result<Jacobian, Stop> {
        if let Self::Differences(differences) = self {
            return differences.jacobian(oracle, operator, point);
        }
        let (rows, n) = (point.value.len(), point.x.len());
        let has_size = |jacobian: &Jacobian| match jacobian {
            Jacobian::Matrix(matrix) => [matrix.rows(), matrix.columns()] == [rows, n],
            unformed => rows == n && unformed.has_size(n),
        };
        let fault = match operator.jacobian(&point.x) {
            Some(jacobian) if !has_size(&jacobian) => {
                format!("has the wrong size, and should be {rows} x {n}")
            }
            Some(Jacobian::Matrix(matrix)) if vector::all_finite(matrix.values()) => {
                return Ok(Jacobian::Matrix(matrix));
            }
            Some(jacobian) if jacobian.fits(n) => return Ok(jacobian),
            Some(_) => "is not finite at some point".into(),
            None => "is missing at some point".into(),
        };
        oracle.checkpoint()?;
        oracle.warn(format!("the Jacobian {fault}, so it was ignored"));
        Err(Stop::Stalled(format!("the Jacobian {fault}").into()))
    }
}

/// Forms an n x n Jacobian from its products, one column at a time.
pub(super) fn to_dense(
    jacobian: &Jacobian,
    n: usize,
    deadline: &Deadline,
) -> Result<DenseMatrix, LinalgError> {
    let (mut columns, mut unit) = (DenseMatrix::try_zeros(n, n)?, vec![0.0; n]);
    for j in 0..n {
        deadline.check()?;
        unit[j] = 1.0;
        jacobian.apply(&unit, columns.row_mut(j));
        unit[j] = 0.0;
    }
    Ok(columns.transpose())
}
