//! The plain data that the package's Python side makes of its arguments, as the data of a problem file.

use numpy::{PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyList, PyString, PyTuple};
use varineq::io::{Data, term_and_warnings};
use varineq::{DenseMatrix, Matrix, Penalty, SparseMatrix, Term};

use crate::errors::{invalid, of_data};
use crate::weak_function::WeakFunction;

pub(crate) type Array<'py> = Bound<'py, PyArray1<f64>>;

/// Lists and dicts are themselves, a tuple is a sparse matrix, and a function is a prox.
pub(crate) fn data(object: &Bound<'_, PyAny>) -> PyResult<Data> {
    Ok(if object.is_none() {
        Data::Null
    } else if let Ok(truth) = object.cast::<PyBool>() {
        Data::Bool(truth.is_true())
    } else if let Ok(text) = object.cast::<PyString>() {
        Data::Text(text.to_cow()?.into())
    } else if let Ok(array) = object.cast::<PyArrayDyn<f64>>() {
        Data::array(array.shape().to_vec(), array.to_vec()?)
    } else if let Ok(items) = object.cast::<PyList>() {
        Data::List(items.iter().map(|item| data(&item)).collect::<PyResult<_>>()?)
    } else if let Ok(fields) = object.cast::<PyDict>() {
        let field = |(key, value): (Bound<'_, PyAny>, _)| Ok((key.extract()?, data(&value)?));
        Data::Object(fields.iter().map(field).collect::<PyResult<_>>()?)
    } else if object.is_instance_of::<PyTuple>() {
        Data::Sparse(Box::new(sparse(object)?))
    } else if object.is_callable() {
        Data::Penalty(Box::new(Penalty::try_from_fn(WeakFunction::new(object).into_prox())))
    } else {
        Data::Number(object.extract()?)
    })
}

/// The term of a dict with a `set` and a `penalty`.
pub(crate) fn term(object: &Bound<'_, PyAny>, dimension: usize) -> PyResult<Term> {
    let (term, warnings) = term_and_warnings(&data(object)?, dimension).map_err(of_data)?;
    warn(object.py(), warnings).map(|()| term)
}

pub(crate) fn warn(py: Python<'_>, warnings: Vec<String>) -> PyResult<()> {
    for warning in warnings {
        let category = py.import("varineq")?.getattr("SolverWarning")?;
        py.import("warnings")?.call_method1("warn", (warning, category))?;
    }
    Ok(())
}

/// NumPy takes ten times as long to say this of a short vector.
#[pyfunction]
pub(crate) fn all_finite(vector: PyReadonlyArray1<'_, f64>) -> PyResult<bool> {
    Ok(varineq::linalg::vector::all_finite(vector.as_slice()?))
}

type Indices<'py> = PyReadonlyArray1<'py, usize>;

/// A matrix from `(columns, offsets, indices, values)`.
pub(crate) fn sparse(object: &Bound<'_, PyAny>) -> PyResult<SparseMatrix> {
    let (columns, offsets, indices, values): (usize, Indices<'_>, Indices<'_>, PyReadonlyArray1<'_, f64>) =
        object.extract()?;
    SparseMatrix::new(columns, offsets.to_vec()?, indices.to_vec()?, values.to_vec()?).map_err(invalid)
}

/// A matrix in C order, whose entries need not be finite.
pub(crate) fn dense(object: &Bound<'_, PyAny>) -> PyResult<DenseMatrix> {
    let array = object.cast::<PyArrayDyn<f64>>()?.try_readonly()?;
    let (&[rows, columns], true) = (array.shape(), array.is_c_contiguous()) else {
        return Err(PyTypeError::new_err("expected an array with two axes, in C order"));
    };
    let mut matrix = DenseMatrix::try_zeros(rows, columns).map_err(invalid)?;
    matrix.values_mut().copy_from_slice(array.as_slice()?);
    Ok(matrix)
}

pub(crate) fn matrix(object: &Bound<'_, PyAny>) -> PyResult<Matrix> {
    Ok(if object.is_instance_of::<PyTuple>() { sparse(object)?.into() } else { dense(object)?.into() })
}
