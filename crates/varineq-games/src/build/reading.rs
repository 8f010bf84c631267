//! Expressions as arguments that must be numbers, or entries of variables or parameters, or that are to be evaluated.

use std::ops::Range;

use varineq_expr::{Expr, Graph};

use super::expression::{Entries, Expression};
use crate::error::{GameError, Result};
use crate::statement::{FIRST_PARAMETER, Statement};

/// Expressions in a graph of their own, whose variable k has the number `numbers[k]` in the game's.
pub(crate) struct Extract {
    pub(crate) graph: Graph,
    pub(crate) outputs: Vec<Expr>,
    pub(crate) numbers: Vec<usize>,
}

impl Expression {
    /// So many finite numbers, from one for all or one for each.
    pub(crate) fn numbers(&self, length: usize, name: &str) -> Result<Vec<f64>> {
        match self.0.as_ref().map_err(Clone::clone)? {
            Entries::Numbers(numbers) if numbers.iter().all(|number| number.is_finite()) => {
                spread(numbers, length, name)
            }
            _ => Err(GameError::invalid(name, "needs finite numbers")),
        }
    }

    /// Its entries, if all their variables and parameters are those of a statement. It visits only what they use.
    pub(crate) fn extract(&self, statement: &Statement) -> Result<Extract> {
        let space = self.space()?.cloned().unwrap_or_default();
        let entries = self.entries_in(&space, "an expression")?;
        let (contents, mut graph, mut numbers) = (space.lock(), Graph::default(), Vec::new());
        let outputs = graph.copy_from(&contents.graph, &entries, |graph, number| {
            numbers.push(number);
            graph.variable(numbers.len() - 1)
        });
        let is_known = |&number: &usize| {
            let serial = contents.serials.range(..=number).next_back().map(|entry| *entry.1);
            statement.symbol(number).is_some_and(|array| Some(array.serial) == serial)
        };
        match outputs.filter(|_| numbers.iter().all(is_known)) {
            Some(outputs) => Ok(Extract { graph, outputs, numbers }),
            None => Err(GameError::invalid(
                "an expression",
                "has a variable or parameter of another game, or a later one",
            )),
        }
    }

    /// If each entry is a symbol with a number in the range, the places of those in the range.
    pub(crate) fn symbols(&self, statement: &Statement, range: Range<usize>) -> Result<Option<Vec<usize>>> {
        let Extract { graph, outputs, numbers } = self.extract(statement)?;
        let place = |&entry| {
            let number = numbers[graph.as_variable(entry)?];
            range.contains(&number).then(|| number - range.start)
        };
        Ok(outputs.iter().map(place).collect())
    }

    /// The places of its entries among those of all parameters.
    pub(crate) fn parameter_places(&self, statement: &Statement) -> Result<Vec<usize>> {
        let places = self.symbols(statement, FIRST_PARAMETER..usize::MAX)?;
        places.ok_or_else(|| {
            GameError::invalid("parameter", "must be a parameter of the game, or entries of one")
        })
    }

    /// Writes a new value of this parameter among the values of all.
    pub(crate) fn assign_parameter(
        &self,
        statement: &Statement,
        value: &Self,
        all: &mut [f64],
    ) -> Result<()> {
        let places = self.parameter_places(statement)?;
        let name =
            places.first().map(|first| format!("`{}`", statement.symbol_name(FIRST_PARAMETER + first)));
        let values = value.numbers(places.len(), &name.unwrap_or_default())?;
        places.into_iter().zip(values).for_each(|(place, value)| all[place] = value);
        Ok(())
    }
}

/// One entry for each place, from one for all or one for each.
pub(super) fn spread<T: Copy>(entries: &[T], length: usize, name: &str) -> Result<Vec<T>> {
    match entries {
        &[entry] => Ok(vec![entry; length]),
        _ if entries.len() == length => Ok(entries.to_vec()),
        _ => Err(GameError::invalid(name, format!("has {} entries, but needs 1 or {length}", entries.len()))),
    }
}
