use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use pyo3::{IntoPyObjectExt, intern};
use serde_json::Value;
use varineq::io::{Instance, ProblemFile, Solution};
use varineq::prox::Multipliers;
use varineq::{Deadline, Report};

use crate::data::Array;
use crate::traffic::Assignment;

/// A report with what its class adds, made without the interpreter's lock.
pub(crate) struct Parts {
    report: Report,
    fields: Vec<(String, Value)>,
    names: Option<Vec<String>>,
    /// That of a traffic problem, if the run got so far.
    assignment: Option<Option<Assignment>>,
}

impl Parts {
    pub(crate) fn plain(report: Report) -> Self {
        Self { report, fields: Vec::new(), names: None, assignment: None }
    }

    pub(crate) fn of_class(mut report: Report, file: &ProblemFile, deadline: &Deadline) -> Self {
        let solution = Solution::until(file, &report, deadline);
        // The costs of trips come from the assignment, since JSON has lost the infinite ones.
        let reading = solution.reading().filter(|(name, _)| *name != "trip_costs");
        let fields = reading.map(|(name, value)| (name.into(), value.clone())).collect();
        let assignment =
            solution.assignment().cloned().map(|found| Assignment { found, sources: file.sources.clone() });
        let assignment = matches!(file.instance, Instance::Traffic(_)).then_some(assignment);
        (report.warnings, report.message, report.x) =
            (solution.warnings().to_vec(), solution.message().map(String::from), solution.x().into_owned());
        report.average = report.average.map(|average| file.to_columns(&average).into_owned());
        report.value = report.value.map(|value| file.spread(value));
        if let Some(multipliers) = &mut report.multipliers {
            let bounds = multipliers.bounds_mut();
            *bounds = file.spread(std::mem::take(bounds));
        }
        Self { report, fields, names: file.names.clone(), assignment }
    }

    /// The arguments of the package's `Result`.
    pub(crate) fn into_dict(self, py: Python<'_>) -> PyResult<Bound<'_, PyDict>> {
        let (Self { report, fields, names, assignment }, result, own) =
            (self, PyDict::new(py), PyDict::new(py));
        let array = |values: Vec<f64>| PyArray1::from_vec(py, values);
        fields.iter().try_for_each(|(name, value)| own.set_item(name, object(py, value)?))?;
        if let Some(assignment) = assignment {
            if let Some(Assignment { found, .. }) = &assignment {
                own.set_item("trip_costs", PyArray1::from_slice(py, &found.trip_costs))?;
            }
            result.set_item("_assignment", assignment)?;
        }
        result.set_item(intern!(py, "x"), array(report.x))?;
        result.set_item(intern!(py, "fun"), report.value.map(array))?;
        result.set_item(intern!(py, "status"), report.status.name())?;
        result.set_item(
            intern!(py, "message"),
            report.message.unwrap_or_else(|| "a solution was found".into()),
        )?;
        result.set_item(intern!(py, "residual"), report.residual)?;
        result.set_item(intern!(py, "method"), report.method)?;
        result.set_item(intern!(py, "backend"), report.backend)?;
        result.set_item(intern!(py, "nit"), report.iterations)?;
        result.set_item(intern!(py, "nfev"), report.operator_evaluations)?;
        result.set_item(intern!(py, "nprox"), report.prox_evaluations)?;
        result.set_item(intern!(py, "seconds"), report.elapsed.as_secs_f64())?;
        result.set_item(intern!(py, "fields"), own)?;
        result.set_item(intern!(py, "warnings"), report.warnings)?;
        result.set_item(intern!(py, "names"), names)?;
        result.set_item(
            intern!(py, "multipliers"),
            report.multipliers.map(|multipliers| multiplier_arrays(py, &multipliers)),
        )?;
        result.set_item(intern!(py, "certificate"), report.certificate.map(array))?;
        result.set_item(intern!(py, "average"), report.average.map(array))?;
        Ok(result)
    }
}

/// Those of the rows, of the bounds and of each cone.
pub(crate) fn multiplier_arrays<'py>(py: Python<'py>, multipliers: &Multipliers) -> Vec<Array<'py>> {
    let parts = [multipliers.rows(), multipliers.bounds()].into_iter().chain(multipliers.cones());
    parts.map(|values| PyArray1::from_slice(py, values)).collect()
}

/// A list of numbers becomes an array, of integers if they all are.
fn object<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Array(items) if items.iter().all(Value::is_i64) => {
            Ok(PyArray1::from_iter(py, items.iter().filter_map(Value::as_i64)).into_any())
        }
        Value::Array(items) if items.iter().all(|item| item.is_number() || item.is_null()) => {
            Ok(PyArray1::from_iter(py, items.iter().map(|item| item.as_f64().unwrap_or(f64::NAN))).into_any())
        }
        Value::Array(items) => {
            let items = items.iter().map(|item| object(py, item)).collect::<PyResult<Vec<_>>>()?;
            PyList::new(py, items).map(Bound::into_any)
        }
        Value::Number(number) if number.is_i64() => number.as_i64().into_bound_py_any(py),
        Value::Number(number) => number.as_f64().into_bound_py_any(py),
        Value::Bool(truth) => truth.into_bound_py_any(py),
        other => other.as_str().into_bound_py_any(py),
    }
}
