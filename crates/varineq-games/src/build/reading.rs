//! Expressions as arguments that must be numbers, or entries of variables or parameters.

use std::ops::Range;

use varineq_expr::Graph;

use super::expression::{Entries, Expression};
use super::game::spread;
use crate::error::{GameError, Result};
use crate::statement::{FIRST_PARAMETER, Statement};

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

    /// Reads its entries in their graph, if that is of the game with this identity or of a copy of it.
    pub(crate) fn read<T>(
        &self,
        identity: u64,
        read: impl FnOnce(&Graph, &[varineq_expr::Expr]) -> T,
    ) -> Result<T> {
        let space =
            self.space()?.cloned().unwrap_or_else(|| super::Space::restored(identity, Graph::default()));
        if space.identity != identity {
            return Err(GameError::invalid("an expression", "is of another game"));
        }
        let entries = self.entries_in(&space, "an expression")?;
        Ok(read(&space.graph(), &entries))
    }

    /// If each entry is a symbol with a number in the range, the places of those in the range.
    pub(crate) fn symbols(&self, identity: u64, range: Range<usize>) -> Result<Option<Vec<usize>>> {
        self.read(identity, |graph, entries| {
            let place = |&entry| Some(graph.as_variable(entry).filter(|j| range.contains(j))? - range.start);
            entries.iter().map(place).collect()
        })
    }

    /// The places of its entries among those of all parameters.
    pub(crate) fn parameter_places(&self, identity: u64, statement: &Statement) -> Result<Vec<usize>> {
        let places =
            self.symbols(identity, FIRST_PARAMETER..FIRST_PARAMETER + statement.parameter_count())?;
        places.ok_or_else(|| {
            GameError::invalid("parameter", "must be a parameter of the game, or entries of one")
        })
    }

    /// Writes a new value of this parameter among the values of all.
    pub(crate) fn assign_parameter(
        &self,
        identity: u64,
        statement: &Statement,
        value: &Self,
        all: &mut [f64],
    ) -> Result<()> {
        let places = self.parameter_places(identity, statement)?;
        let name =
            places.first().map(|first| format!("`{}`", statement.symbol_name(FIRST_PARAMETER + first)));
        let values = value.numbers(places.len(), &name.unwrap_or_default())?;
        places.into_iter().zip(values).for_each(|(place, value)| all[place] = value);
        Ok(())
    }
}
