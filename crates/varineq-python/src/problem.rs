use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use varineq::io::{AtomicFile, ProblemFile, problem_from_data, problem_json, read_problem};
use varineq::problems::{Family, Instance, QuadraticProgram, Traffic};
use varineq::{Deadline, Declared, Operator, ProblemError};

use crate::callbacks::{Call, attached, detached};
use crate::data::{Array, data, matrix, sparse, term};
use crate::errors::{invalid, of_data, of_problem};
use crate::operator::{Affine, Function};
use crate::traffic::{self, Assignment};
use crate::weak_function::WeakFunction;

/// A prox with this step moves a point into the set, and no further.
const VANISHING_STEP: f64 = 1e-30;

#[pyclass(frozen, module = "varineq._native")]
pub(crate) struct Problem {
    source: Source,
    jacobians: Arc<AtomicU64>,
    /// Where a Python Jacobian is first called, if there is one.
    feasible_start: Option<Arc<OnceLock<Vec<f64>>>>,
}

enum Source {
    Class(ProblemFile),
    Operator(varineq::Problem<'static>),
}

/// What a user declares of a function, by the names of the arguments.
#[derive(Default, FromPyObject)]
#[pyo3(from_item_all)]
struct Facts<'py> {
    jac: Option<Bound<'py, PyAny>>,
    jac_sparsity: Option<Bound<'py, PyAny>>,
    potential: Option<Bound<'py, PyAny>>,
    lipschitz: Option<f64>,
    strong_monotonicity: Option<f64>,
    x_scale: Option<Vec<f64>>,
    f_scale: Option<Vec<f64>>,
    /// The entries of F, if the problem is to find its root.
    equations: Option<usize>,
}

impl Problem {
    fn of_class(file: ProblemFile) -> Self {
        Self { source: Source::Class(file), jacobians: Arc::default(), feasible_start: None }
    }

    pub(crate) fn file(&self) -> Option<&ProblemFile> {
        match &self.source {
            Source::Class(file) => Some(file),
            Source::Operator(_) => None,
        }
    }

    fn traffic(&self) -> PyResult<(&ProblemFile, &Traffic)> {
        match self.file().map(|file| (file, &file.instance)) {
            Some((file, Instance::Traffic(traffic))) => Ok((file, traffic)),
            _ => Err(invalid("x0: only a traffic problem starts from routes")),
        }
    }

    /// The same traffic problem after a change.
    fn changed_traffic(
        &self,
        change: impl FnOnce(Traffic) -> Result<Traffic, ProblemError>,
    ) -> PyResult<Self> {
        let (file, traffic) = self.traffic()?;
        let mut file = file.clone();
        file.instance = Instance::Traffic(change(traffic.clone()).map_err(invalid)?.into());
        Ok(Self::of_class(file))
    }

    /// Does native work on the problem without the interpreter's lock.
    pub(crate) fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(varineq::Problem<'_>, &Arc<Call>) -> PyResult<T> + Send,
    ) -> PyResult<T> {
        detached(py, |call| match &self.source {
            Source::Class(file) => work(file.instance.problem().map_err(invalid)?, call),
            Source::Operator(problem) => work(problem.clone(), call),
        })
    }

    /// The problem's unknowns, from an x as results have it.
    pub(crate) fn unknowns(&self, x: &PyReadonlyArray1<'_, f64>) -> PyResult<Vec<f64>> {
        match self.file() {
            Some(file) => file.to_unknowns(x.to_vec()?).map_err(invalid),
            None => Ok(x.to_vec()?),
        }
    }

    /// The start, moved into the set if a Python Jacobian will be called there.
    pub(crate) fn prepare_start(
        &self,
        problem: &varineq::Problem<'_>,
        start: Vec<f64>,
        deadline: &Deadline,
    ) -> Vec<f64> {
        let Some(slot) = &self.feasible_start else { return start };
        let mut image = start.clone();
        let projected = problem.prox().and_then(|mut prox| {
            prox.set_deadline(deadline);
            prox.apply(&start, VANISHING_STEP, &mut image)
        });
        if projected.is_ok() { slot.get_or_init(|| image).clone() } else { start }
    }

    pub(crate) fn jacobians(&self) -> u64 {
        self.jacobians.load(Ordering::Relaxed)
    }
}

#[pymethods]
impl Problem {
    #[staticmethod]
    fn from_operator(
        operator: &Bound<'_, PyAny>,
        dimension: usize,
        g: &Bound<'_, PyAny>,
        facts: Option<Facts<'_>>,
    ) -> PyResult<Self> {
        let facts = facts.unwrap_or_default();
        let jacobians = Arc::<AtomicU64>::default();
        let (g, start) = (term(g, dimension)?, Arc::<OnceLock<_>>::default());
        let feasible_start = facts.jac.is_some().then(|| start.clone());
        let problem = match operator.cast::<Affine>() {
            Ok(affine) => declared(affine.get().0.clone(), &facts, dimension, g),
            Err(_) => {
                let jacobian = facts.jac.as_ref().map(WeakFunction::new);
                let function = Function::new(WeakFunction::new(operator), jacobian, jacobians.clone(), start);
                declared(function, &facts, dimension, g)
            }
        }?;
        Ok(Self { source: Source::Operator(problem), jacobians, feasible_start })
    }

    /// The nearest point within the bounds of a root's domain.
    #[staticmethod]
    fn within_domain<'py>(g: &Bound<'py, PyAny>, x: PyReadonlyArray1<'_, f64>) -> PyResult<Array<'py>> {
        let (py, mut x) = (g.py(), x.to_vec()?);
        let problem = root(x.len(), x.len(), |_: &[f64], _: &mut [f64]| {}, term(g, x.len())?)?;
        problem.term().separable(x.len()).into_iter().for_each(|bounds| bounds.clamp(&mut x));
        Ok(PyArray1::from_vec(py, x))
    }

    #[staticmethod]
    fn from_data(py: Python<'_>, fields: &Bound<'_, PyAny>) -> PyResult<Self> {
        let fields = data(fields)?;
        Ok(Self::of_class(py.detach(|| problem_from_data(&fields)).map_err(of_data)?))
    }

    #[staticmethod]
    fn from_traffic(
        py: Python<'_>,
        fields: &Bound<'_, PyAny>,
        times: Option<Bound<'_, PyAny>>,
    ) -> PyResult<Self> {
        let problem = Self::from_data(py, fields)?;
        match times {
            Some(function) => problem.changed_traffic(|class| class.with_times(traffic::times(&function))),
            None => Ok(problem),
        }
    }

    fn starting_from(&self, earlier: &Assignment) -> PyResult<Self> {
        self.changed_traffic(|class| Ok(class.starting_from(&earlier.found.columns())))
    }

    fn starting_from_file(&self, py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        let mut file = self.file().ok_or_else(|| invalid("x0: expected numbers"))?.clone();
        py.detach(|| file.start_from(path)).map_err(of_data)?;
        Ok(Self::of_class(file))
    }

    /// Each route is its class, nodes, links and flow.
    fn starting_from_routes(&self, routes: Vec<(usize, Vec<String>, Vec<usize>, f64)>) -> PyResult<Self> {
        let routes = routes.iter().map(|(class, nodes, links, flow)| {
            (*class, nodes.iter().map(String::as_str).collect(), links.clone(), *flow)
        });
        let columns = self.traffic()?.1.columns_of(routes).0;
        self.changed_traffic(|class| Ok(class.starting_from(&columns)))
    }

    fn links(&self) -> PyResult<Vec<(&str, &str)>> {
        let network = self.traffic()?.1.network();
        Ok((0..network.links()).map(|link| (network.tail(link), network.head(link))).collect())
    }

    #[staticmethod]
    fn from_file(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        Ok(Self::of_class(py.detach(|| read_problem(path)).map_err(of_data)?))
    }

    #[staticmethod]
    fn from_program(
        quadratic: &Bound<'_, PyAny>,
        cost: PyReadonlyArray1<'_, f64>,
        constant: f64,
        g: &Bound<'_, PyAny>,
        maximise: bool,
    ) -> PyResult<Self> {
        let cost = cost.to_vec()?;
        let (quadratic, set) = (matrix(quadratic)?, term(g, cost.len())?.set);
        let program = match maximise {
            true => QuadraticProgram::maximise(quadratic, cost, constant, set),
            false => QuadraticProgram::minimise(quadratic, cost, constant, set),
        };
        Ok(Self::of_class(Instance::Program(program.map_err(invalid)?).into()))
    }

    #[staticmethod]
    fn example(py: Python<'_>, family: &str, size: Option<usize>, seed: u64) -> PyResult<Self> {
        let family = Family::named(family).map_err(invalid)?;
        let instance = py.detach(|| family.generate(size.unwrap_or(family.standard_size), seed));
        Ok(Self::of_class(instance.map_err(invalid)?.into()))
    }

    fn start<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        let given = self.file().and_then(|file| file.start.clone());
        let start = self.with(py, |problem, _| Ok(given.unwrap_or_else(|| problem.default_start())))?;
        Ok(PyArray1::from_slice(py, &self.file().map_or((&start).into(), |file| file.to_columns(&start))))
    }

    fn evaluate<'py>(&self, py: Python<'py>, x: PyReadonlyArray1<'_, f64>) -> PyResult<Array<'py>> {
        let x = self.unknowns(&x)?;
        let value = self.with(py, |problem, _| {
            ProblemError::check_vector("x", &x, problem.dimension()).map_err(invalid)?;
            let mut value = vec![0.0; x.len()];
            problem.operator().evaluate(&x, &mut value).map(|()| value).map_err(invalid)
        })?;
        Ok(PyArray1::from_vec(py, value))
    }

    fn residual(&self, py: Python<'_>, x: PyReadonlyArray1<'_, f64>) -> PyResult<f64> {
        let x = self.unknowns(&x)?;
        self.with(py, |problem, call| problem.residual_until(&x, &call.interrupt()).map_err(of_problem))
    }

    /// The methods that a comparison runs by default.
    fn compared(&self, py: Python<'_>) -> PyResult<[&'static str; 5]> {
        self.with(py, |problem, _| Ok(varineq::methods::compared(&problem)))
    }

    /// The files that were read for it.
    fn sources(&self) -> Vec<PathBuf> {
        self.file().map(|file| file.sources.clone()).unwrap_or_default()
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        let file = self.file().ok_or_else(|| invalid("a function has no file form"))?;
        py.detach(|| AtomicFile::create(path, &[])?.commit(problem_json(&file.instance)?)).map_err(of_data)
    }
}

fn declared(
    operator: impl Operator + 'static,
    facts: &Facts<'_>,
    dimension: usize,
    g: varineq::Term,
) -> PyResult<varineq::Problem<'static>> {
    let mut operator = Declared::new(operator);
    if let Some(pattern) = &facts.jac_sparsity {
        operator = operator.with_sparsity(sparse(pattern)?);
    }
    if let Some(potential) = &facts.potential {
        let potential = WeakFunction::new(potential);
        operator = operator.with_potential(move |x| {
            let call = |py: Python<'_>| potential.call(py, x)?.extract();
            attached(call).unwrap_or(f64::NAN)
        });
    }
    operator = facts.lipschitz.into_iter().fold(operator, Declared::with_lipschitz);
    operator = facts.strong_monotonicity.into_iter().fold(operator, Declared::with_strong_monotonicity);
    let mut problem = match facts.equations {
        Some(equations) => root(dimension, equations, operator, g)?,
        None => varineq::Problem::new(dimension, operator, g).map_err(invalid)?,
    };
    if let Some(sizes) = &facts.x_scale {
        problem = problem.with_x_scale(sizes.clone()).map_err(invalid)?;
    }
    if let Some(sizes) = &facts.f_scale {
        problem = problem.with_f_scale(sizes.clone()).map_err(invalid)?;
    }
    Ok(problem)
}

fn root(
    dimension: usize,
    equations: usize,
    operator: impl Operator + 'static,
    domain: varineq::Term,
) -> PyResult<varineq::Problem<'static>> {
    varineq::Problem::root(dimension, equations, operator, domain).map_err(invalid)
}
