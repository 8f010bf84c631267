//! Adding variables and parameters to a game.

use super::reading::spread;
use super::space::unique_number;
use super::{Expression, Game, Space, Variable};
use crate::error::{GameError, Result};
use crate::statement::{Entry, FIRST_PARAMETER, Named, Role, has_room};

/// What the solver keeps of an unknown, as so many operations on it.
const OPERATIONS_PER_UNKNOWN: f64 = 3.0;

impl Game {
    /// Adds unknowns, and returns them.
    pub fn variable(&mut self, variable: Variable) -> Result<Expression> {
        let Variable { name, shape, lower, upper, start } = variable;
        let array = self.new_array(name, shape, self.statement.entries.len())?;
        let (name, given_bounds) = (&array.name, [&lower, &upper]);
        let part = |what: &str, given: &Expression| {
            let field = format!("the {what} of `{name}`");
            spread(&given.entries_in(&self.space, &field)?, array.len(), &field)
        };
        let (lower, upper, start) =
            (part("lower bound", &lower)?, part("upper bound", &upper)?, part("start", &start)?);
        for bound in given_bounds {
            if let Some(&other) =
                bound.extract(&self.statement)?.numbers.iter().find(|&&j| j < FIRST_PARAMETER)
            {
                let other = self.statement.symbol_name(other);
                let cause =
                    format!("a bound holds the variable `{other}`; state it as a constraint of a player");
                return Err(GameError::invalid(format!("`{name}`"), cause));
            }
        }
        let (mut contents, mut entries) = (self.space.lock(), Vec::with_capacity(array.len()));
        let graph = &mut contents.graph;
        for (i, number) in array.range().enumerate() {
            let refuse = |cause: &str| Err(GameError::invalid(format!("`{}`", array.entry(number)), cause));
            let Some(start) = graph.as_constant(start[i]).filter(|start| start.is_finite()) else {
                return refuse("its start must be a finite number");
            };
            let least = graph.as_constant(lower[i]).unwrap_or(f64::MIN);
            let most = graph.as_constant(upper[i]).unwrap_or(f64::MAX);
            if !has_room([least, most]) {
                return refuse(&format!("no number lies between its bounds, {least} and {most}"));
            }
            entries.push(Entry { lower: lower[i], upper: upper[i], start, role: Role::Open });
        }
        let unknowns = array.range().map(|number| graph.variable(number)).collect();
        contents.serials.insert(array.first, array.serial);
        drop(contents);
        self.names.insert(array.name.clone());
        self.edit().entries.append(&mut entries);
        self.statement.variables.push(array);
        Ok(Expression::new(&self.space, unknowns))
    }

    /// Adds numbers that can change between solves, and returns them.
    pub fn parameter(&mut self, name: impl Into<String>, value: impl Into<Expression>) -> Result<Expression> {
        let value = value.into();
        let shape = if value.len() == 1 { vec![] } else { vec![value.len()] };
        self.parameter_with_shape(name, &shape, value)
    }

    /// [`parameter`](Self::parameter), whose entries are named as those of an array of this shape.
    #[doc(hidden)]
    pub fn parameter_with_shape(
        &mut self,
        name: impl Into<String>,
        shape: &[usize],
        value: Expression,
    ) -> Result<Expression> {
        let name = name.into();
        let values =
            value.numbers(shape.iter().fold(1, |all, &n| n.saturating_mul(all)), &format!("`{name}`"))?;
        let array = self.new_array(name, shape.to_vec(), self.parameter_values.len())?;
        let entries =
            array.range().map(|number| self.space.lock().graph.variable(FIRST_PARAMETER + number)).collect();
        self.space.lock().serials.insert(FIRST_PARAMETER + array.first, array.serial);
        self.parameter_values.extend(values);
        self.names.insert(array.name.clone());
        self.edit().parameters.push(array);
        Ok(Expression::new(&self.space, entries))
    }

    /// Gives a parameter, or some of its entries, a new value for all later solves. Nothing is derived again.
    pub fn set_parameter(&mut self, parameter: &Expression, value: impl Into<Expression>) -> Result<()> {
        parameter.assign_parameter(&self.statement, &value.into(), &mut self.parameter_values)
    }

    fn new_array(&self, name: String, shape: Vec<usize>, first: usize) -> Result<Named> {
        let length: f64 = shape.iter().map(|&length| length as f64).product();
        Space::reserve(OPERATIONS_PER_UNKNOWN * length, 0.0)?;
        let cause = match length {
            _ if self.names.contains(&name) => "there is a variable or parameter of this name already",
            0.0 => "has no entries",
            _ if first as f64 + length >= (FIRST_PARAMETER / 4) as f64 => {
                "has more entries than a game can hold"
            }
            _ => return Ok(Named { name, shape, first, serial: unique_number() }),
        };
        Err(GameError::invalid(format!("`{name}`"), cause))
    }
}
