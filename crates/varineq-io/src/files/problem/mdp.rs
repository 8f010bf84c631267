//! The fields of a Markov decision process.

use varineq_core::DenseMatrix;
use varineq_problems::Mdp;

use super::transitions;
use crate::files::json::{Data, Field, Object};
use crate::formats::shape::Expected;
use crate::formats::tensor::Tensor;
use crate::{Error, Result, limits};

pub(super) fn read(object: &Object<'_>) -> Result<Mdp> {
    let costs = object.optional("costs");
    let table = match &costs {
        Some(costs) if object.optional("rewards").is_some() => {
            return Err(costs.invalid("give either `rewards` or `costs`, not both"));
        }
        Some(costs) => table(costs, f64::INFINITY)?,
        None => table(&object.required("rewards")?, f64::NEG_INFINITY)?,
    };
    let (transitions, discount) =
        (transitions::read(object, &table)?, object.required("discount")?.number()?);
    Ok(match costs {
        Some(_) => Mdp::from_costs(discount, table, transitions)?,
        None => Mdp::new(discount, table, transitions)?,
    })
}

/// A matrix that may hold infinities, in which `null` stands for `unavailable`.
fn table(field: &Field<'_>, unavailable: f64) -> Result<DenseMatrix> {
    let fault = match field.dense_matrix(Expected::ANY_MATRIX) {
        Ok(finite) => return Ok(finite),
        Err(fault) => fault,
    };
    let of_values = |shape: &[usize], values: &[f64]| match *shape {
        [rows, columns] => Ok(DenseMatrix::from_fn(rows, columns, |i, j| values[i * columns + j])),
        _ => Err(field.invalid("must have two axes, for the states and the actions")),
    };
    match field.node {
        Data::Array(array) if array.1.len() == array.0.iter().product::<usize>() => {
            of_values(&array.0, &array.1)
        }
        Data::Object(_) if field.has("entries") => listed_table(field, unavailable),
        Data::Object(_) => match field.file(|file| file.with_infinities())? {
            Tensor::Dense { shape, values } => of_values(&shape, &values),
            Tensor::Sparse(_) => Err(fault),
        },
        Data::List(rows) if matches!(rows.first(), Some(Data::List(_) | Data::Array(_))) => {
            let rows = field.list(|row| row.vector_with(None, Some(unavailable)))?;
            match rows.iter().position(|row| row.len() != rows[0].len()) {
                Some(i) => Err(field.invalid(format!(
                    "row {i} has {} entries, but row 0 has {}; write null for an action that a state lacks",
                    rows[i].len(),
                    rows[0].len()
                ))),
                None => of_values(&[rows.len(), rows[0].len()], &rows.concat()),
            }
        }
        _ => Err(fault),
    }
}

fn listed_table(field: &Field<'_>, unavailable: f64) -> Result<DenseMatrix> {
    let (rows, columns) = field.listed_shape()?;
    limits::dense_entries(rows, columns).map_err(|error| field.place(error))?;
    let mut table =
        DenseMatrix::try_zeros(rows, columns).map_err(|error| field.place(Error::linalg(error)))?;
    field.entries(|i, j, value| {
        table[(i, j)] += value.number_with(Some(unavailable))?;
        Ok(())
    })?;
    Ok(table)
}
