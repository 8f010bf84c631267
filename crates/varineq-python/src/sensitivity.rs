use std::sync::Mutex;

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use varineq::problems::Instance;
use varineq::{Matrix, SolveError};

use crate::callbacks::detached;
use crate::data::Array;
use crate::errors::{NoDerivative, of_solver};
use crate::problem::Problem;
use crate::solver::exclusive;

/// Its vectors have an entry for each entry of a result's x.
#[pyclass(frozen, module = "varineq._native")]
pub(crate) struct Sensitivity {
    of_unknowns: Mutex<varineq::Sensitivity>,
    variables: Option<Variables>,
}

/// A model's variables, of which the auxiliaries follow from the unknowns and have no entry of F.
struct Variables {
    places: Vec<usize>,
    slopes: Matrix,
}

impl Variables {
    fn apply(&self, of_unknowns: &mut varineq::Sensitivity, change: &[f64]) -> Result<Vec<f64>, SolveError> {
        let own: Vec<f64> = self.places.iter().map(|&place| change[place]).collect();
        let mut product = vec![0.0; change.len()];
        self.slopes.apply(&of_unknowns.apply(&own)?, &mut product);
        Ok(product)
    }

    fn apply_transpose(
        &self,
        of_unknowns: &mut varineq::Sensitivity,
        gradient: &[f64],
    ) -> Result<Vec<f64>, SolveError> {
        let (mut own, mut product) = (vec![0.0; self.places.len()], vec![0.0; gradient.len()]);
        self.slopes.apply_transpose(gradient, &mut own);
        for (&place, entry) in self.places.iter().zip(of_unknowns.apply_transpose(&own)?) {
            product[place] = entry;
        }
        Ok(product)
    }
}

#[pymethods]
impl Sensitivity {
    #[new]
    fn new(py: Python<'_>, problem: &Problem, x: PyReadonlyArray1<'_, f64>) -> PyResult<Self> {
        let x = problem.unknowns(&x)?;
        let of_unknowns = problem.with(py, |problem, call| {
            varineq::Sensitivity::until(&problem, &x, &call.interrupt()).map_err(of_solver)
        })?;
        let variables = match problem.file().map(|file| &file.instance) {
            Some(Instance::Model(model)) => {
                let slopes = model
                    .value_slopes(&x)
                    .ok_or_else(|| NoDerivative::new_err("an auxiliary has no derivative at x"))?;
                Some(Variables { places: model.places().collect(), slopes: slopes.into() })
            }
            _ => None,
        };
        Ok(Self { of_unknowns: Mutex::new(of_unknowns), variables })
    }

    fn apply<'py>(
        &self,
        py: Python<'py>,
        vector: PyReadonlyArray1<'_, f64>,
        transposed: bool,
    ) -> PyResult<Array<'py>> {
        let vector = vector.to_vec()?;
        let product = detached(py, |_| {
            let of_unknowns = &mut *exclusive(&self.of_unknowns)?;
            let product = match (&self.variables, transposed) {
                (None, false) => of_unknowns.apply(&vector),
                (None, true) => of_unknowns.apply_transpose(&vector),
                (Some(variables), false) => variables.apply(of_unknowns, &vector),
                (Some(variables), true) => variables.apply_transpose(of_unknowns, &vector),
            };
            product.map_err(of_solver)
        })?;
        Ok(PyArray1::from_vec(py, product))
    }
}
