//! Stating a game. The package keeps an expression as an array of places in the game's graph.

use std::sync::{Mutex, MutexGuard, PoisonError};

use numpy::{PyArray1, PyArrayDyn, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use varineq::games::{self, Binary, Constraint, Expression, Goal, Unary, Variable};

use crate::data::matrix;
use crate::errors::{invalid, of_game};
use crate::outcome::{Case, Outcome};

type Places<'py> = Bound<'py, PyArray1<usize>>;

/// Numbers, or places in the graph, in any layout.
pub(crate) type Operand<'py> = Bound<'py, PyAny>;

/// The package's `Stated`.
#[derive(FromPyObject)]
pub(crate) struct Stated<'py> {
    left: Operand<'py>,
    right: Operand<'py>,
    is_equality: bool,
    serial: u64,
    shape: Vec<usize>,
    name: Option<String>,
}

#[pyclass(frozen, module = "varineq._native")]
pub(crate) struct Game(Mutex<games::Game>);

impl Game {
    /// No Python code runs while it is held, so waiting cannot hang.
    fn lock(&self) -> MutexGuard<'_, games::Game> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn expression(&self, operand: &Operand<'_>) -> PyResult<Expression> {
        if let Ok(places) = operand.cast::<PyArrayDyn<usize>>() {
            let places: Vec<usize> = places.try_readonly()?.as_array().iter().copied().collect();
            return self.lock().expression_at(&places).map_err(of_game);
        }
        let numbers = operand.cast::<PyArrayDyn<f64>>()?.try_readonly()?;
        Ok(numbers.as_array().iter().copied().collect::<Vec<_>>().into())
    }

    pub(crate) fn constraint(&self, stated: Stated<'_>) -> PyResult<Constraint> {
        let (left, right) = (self.expression(&stated.left)?, self.expression(&stated.right)?);
        let constraint = if stated.is_equality { left.equals(right) } else { left.at_most(right) };
        let constraint = constraint.with_origin(stated.serial, stated.shape);
        Ok(stated.name.into_iter().fold(constraint, Constraint::named))
    }

    fn places<'py>(&self, py: Python<'py>, expression: &Expression) -> PyResult<Places<'py>> {
        let places = self.lock().indices_of(expression).map_err(of_game)?;
        Ok(PyArray1::from_vec(py, places))
    }
}

#[pymethods]
impl Game {
    #[new]
    #[pyo3(signature = (stored = None))]
    fn new(stored: Option<&[u8]>) -> PyResult<Self> {
        let game = stored.map_or_else(|| Ok(games::Game::new()), games::Game::from_bytes);
        Ok(Self(Mutex::new(game.map_err(of_game)?)))
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyBytes>,) {
        let bytes = self.lock().to_bytes();
        (PyBytes::new(py, &bytes),)
    }

    fn __str__(&self) -> String {
        self.lock().to_string()
    }

    fn describe(&self, a: Operand<'_>) -> PyResult<String> {
        let a = self.expression(&a)?;
        self.lock().describe(&a).map_err(of_game)
    }

    #[staticmethod]
    fn reserve(entries: f64) -> PyResult<()> {
        games::Game::reserve(entries).map_err(of_game)
    }

    fn variable<'py>(
        &self,
        name: String,
        shape: Vec<usize>,
        parts: [Operand<'py>; 3],
    ) -> PyResult<Places<'py>> {
        let [lower, upper, start] = parts.each_ref().map(|part| self.expression(part));
        let variable = Variable::with_shape(name, &shape).lower(lower?).upper(upper?).start(start?);
        let unknowns = self.lock().variable(variable).map_err(of_game)?;
        self.places(parts[0].py(), &unknowns)
    }

    fn parameter<'py>(&self, name: String, shape: Vec<usize>, value: Operand<'py>) -> PyResult<Places<'py>> {
        let numbers = self.expression(&value)?;
        let parameter = self.lock().parameter_with_shape(name, &shape, numbers).map_err(of_game)?;
        self.places(value.py(), &parameter)
    }

    fn constants<'py>(&self, numbers: Operand<'py>) -> PyResult<Places<'py>> {
        self.places(numbers.py(), &self.expression(&numbers)?)
    }

    /// An operation on each entry, by the name of NumPy's function.
    fn apply<'py>(&self, py: Python<'py>, name: &str, operands: Vec<Operand<'py>>) -> PyResult<Places<'py>> {
        let operands =
            operands.iter().map(|operand| self.expression(operand)).collect::<PyResult<Vec<_>>>()?;
        let result = match (name, &operands[..]) {
            ("add", [a, b]) => Some(a + b),
            ("subtract", [a, b]) => Some(a - b),
            ("where", [condition, a, b]) => Some(condition.select(a, b)),
            (_, [a]) => unary(name).map(|function| a.apply(function)),
            (_, [a, b]) => binary(name).map(|function| a.combine(function, b)),
            _ => None,
        };
        self.places(py, &result.ok_or_else(|| invalid(format!("{name}: is no operation")))?)
    }

    fn sums<'py>(&self, a: Operand<'py>, rows: usize, is_running: bool) -> PyResult<Places<'py>> {
        let terms = self.expression(&a)?;
        self.places(a.py(), &if is_running { terms.running_sums(rows) } else { terms.sums(rows) })
    }

    fn products<'py>(
        &self,
        factor: &Bound<'py, PyAny>,
        a: Operand<'py>,
        rows: usize,
    ) -> PyResult<Places<'py>> {
        self.places(a.py(), &self.expression(&a)?.products_with(&matrix(factor)?, rows))
    }

    fn add_players(
        &self,
        name: String,
        is_group: bool,
        variables: Operand<'_>,
        goal: Operand<'_>,
        maximizes: bool,
        constraints: Vec<Stated<'_>>,
    ) -> PyResult<()> {
        let (variables, goal) = (self.expression(&variables)?, self.expression(&goal)?);
        let goal = if maximizes { Goal::Maximize(goal) } else { Goal::Minimize(goal) };
        let constraints =
            constraints.into_iter().map(|stated| self.constraint(stated)).collect::<PyResult<Vec<_>>>()?;
        let added = match is_group {
            true => self.lock().players(name, &variables, goal, constraints),
            false => self.lock().player(name, &variables, goal, constraints),
        };
        added.map_err(of_game)
    }

    fn shared(&self, stated: Stated<'_>) -> PyResult<()> {
        let constraint = self.constraint(stated)?;
        self.lock().shared(constraint).map_err(of_game)
    }

    fn equation(&self, stated: Stated<'_>) -> PyResult<()> {
        let equation = self.constraint(stated)?;
        self.lock().equation(equation).map_err(of_game)
    }

    fn complements(&self, name: Option<String>, a: Operand<'_>, variable: Operand<'_>) -> PyResult<()> {
        let (a, variable) = (self.expression(&a)?, self.expression(&variable)?);
        self.lock().complements_named(name, &a, &variable).map_err(of_game)
    }

    /// The parameters and the starts are pairs of entries and their values.
    fn case(
        &self,
        py: Python<'_>,
        parameters: Vec<[Operand<'_>; 2]>,
        earlier: Option<&Outcome>,
        starts: Vec<[Operand<'_>; 2]>,
    ) -> PyResult<Case> {
        let mut case = py.detach(|| self.lock().case()).map_err(of_game)?;
        for [parameter, value] in parameters {
            case = case
                .with_parameter(&self.expression(&parameter)?, self.expression(&value)?)
                .map_err(of_game)?;
        }
        case = earlier.into_iter().fold(case, |case, earlier| case.starting_from(&earlier.0));
        for [variable, value] in starts {
            case =
                case.with_start(&self.expression(&variable)?, self.expression(&value)?).map_err(of_game)?;
        }
        Ok(Case(case))
    }
}

fn unary(name: &str) -> Option<Unary> {
    use Unary::*;
    Some(match name {
        "absolute" => Abs,
        "sqrt" => Sqrt,
        "exp" => Exp,
        "expm1" => Expm1,
        "log" => Log,
        "log1p" => Log1p,
        "log10" => Log10,
        "sin" => Sin,
        "cos" => Cos,
        "tan" => Tan,
        "arcsin" => Asin,
        "arccos" => Acos,
        "arctan" => Atan,
        "sinh" => Sinh,
        "cosh" => Cosh,
        "tanh" => Tanh,
        "arcsinh" => Asinh,
        "arccosh" => Acosh,
        "arctanh" => Atanh,
        "expit" => Logistic,
        "logical_not" => Not,
        _ => return None,
    })
}

fn binary(name: &str) -> Option<Binary> {
    use Binary::*;
    Some(match name {
        "multiply" => Product,
        "divide" => Quotient,
        "power" => Power,
        "signed_power" => SignedPower,
        "arctan2" => Atan2,
        "minimum" => Min,
        "maximum" => Max,
        "less" => Less,
        "less_equal" => AtMost,
        "equal" => Equal,
        "logical_and" => And,
        "logical_or" => Or,
        _ => return None,
    })
}
