//! Vectors of formulas.

use std::ops::Range;
use std::sync::Arc;

use varineq_core::Matrix;
use varineq_expr::{Binary, Expr, Graph, Unary};

use super::space::{Contents, Space};
use crate::error::{GameError, Result};

/// A vector of formulas in the variables and parameters of one [`Game`](crate::Game). A scalar has one entry.
///
/// `+`, `-`, `*` and `/` act entry by entry, on expressions, references to them, numbers, arrays and vectors. A scalar
/// goes with every entry of the other side. `&matrix * &vector` is the product with a [`Matrix`]. Clones are cheap.
///
/// An operation cannot fail. A mistake, such as lengths that differ, stays in its result, and is returned as an error by
/// whatever takes that.
#[derive(Clone, Debug)]
#[must_use]
pub struct Expression(pub(super) Result<Entries>);

#[derive(Clone, Debug)]
pub(super) enum Entries {
    Numbers(Arc<[f64]>),
    Formulas(Arc<Space>, Arc<[Expr]>),
}

impl Expression {
    pub(super) fn new(space: &Arc<Space>, entries: Vec<Expr>) -> Self {
        Self(Ok(Entries::Formulas(space.clone(), entries.into())))
    }

    fn mistake(operation: &str, cause: String) -> Self {
        Self(Err(GameError::invalid(operation, cause)))
    }

    /// The number of entries, or 0 if it holds a mistake.
    pub fn len(&self) -> usize {
        match &self.0 {
            Ok(Entries::Numbers(numbers)) => numbers.len(),
            Ok(Entries::Formulas(_, entries)) => entries.len(),
            Err(_) => 0,
        }
    }

    /// Whether it has no entries.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Its graph, unless it is plain numbers.
    pub(crate) fn space(&self) -> Result<Option<&Arc<Space>>> {
        Ok(match self.0.as_ref().map_err(Clone::clone)? {
            Entries::Numbers(_) => None,
            Entries::Formulas(space, _) => Some(space),
        })
    }

    /// Its entries in a game's graph. `name` is for the error.
    pub(crate) fn entries_in(&self, space: &Arc<Space>, name: &str) -> Result<Arc<[Expr]>> {
        match self.0.as_ref().map_err(Clone::clone)? {
            Entries::Formulas(own, entries) if Arc::ptr_eq(own, space) => Ok(entries.clone()),
            Entries::Formulas(..) => Err(GameError::invalid(name, "has an expression of another game")),
            Entries::Numbers(numbers) if numbers.iter().any(|number| number.is_nan()) => {
                Err(GameError::invalid(name, "has a number that is NaN"))
            }
            Entries::Numbers(numbers) => {
                let graph = &mut space.lock().graph;
                Ok(numbers.iter().map(|&number| graph.constant(number)).collect())
            }
        }
    }

    /// Every operation goes through here. That on plain numbers gives plain numbers.
    fn build(
        name: &str,
        operands: &[Self],
        operation: impl FnOnce(&mut Graph, &[Arc<[Expr]>]) -> Result<Vec<Expr>>,
    ) -> Self {
        let build = || {
            let own = operands.iter().find_map(|operand| operand.space().transpose()).transpose()?;
            let space = own.cloned().unwrap_or_default();
            let entries: Result<Vec<_>> =
                operands.iter().map(|operand| operand.entries_in(&space, name)).collect();
            let Contents { graph, checked, .. } = &mut *space.lock();
            graph.check_room(checked)?;
            let entries = operation(graph, &entries?)?;
            Ok(match own {
                Some(space) => Entries::Formulas(space.clone(), entries.into()),
                None => Entries::Numbers(
                    entries.iter().map(|&e| graph.as_constant(e).unwrap_or(f64::NAN)).collect(),
                ),
            })
        };
        Self(build())
    }

    /// An operation on each entry, in which a scalar goes with all of them.
    pub(super) fn entrywise<const N: usize>(
        name: &str,
        operands: [Self; N],
        mut operation: impl FnMut(&mut Graph, [Expr; N]) -> Expr,
    ) -> Self {
        Self::build(name, &operands, |graph, operands| {
            let mut lengths = operands.iter().map(|operand| operand.len()).filter(|&length| length != 1);
            let length = lengths.next().unwrap_or(1);
            if let Some(other) = lengths.find(|&other| other != length) {
                let cause = format!("the lengths {length} and {other} differ, and neither is 1");
                return Err(GameError::invalid(name, cause));
            }
            Space::reserve(length as f64, 0.0)?;
            let entry = |i: usize| std::array::from_fn(|k| operands[k][i.min(operands[k].len() - 1)]);
            Ok((0..length).map(|i| operation(graph, entry(i))).collect())
        })
    }

    /// A function of each entry, such as `Unary::Tanh`.
    pub fn apply(&self, function: Unary) -> Self {
        Self::entrywise("a function", [self.clone()], |graph, [a]| graph.unary(function, a))
    }

    /// A function of each pair of entries, such as `Binary::Atan2`.
    pub fn combine(&self, function: Binary, other: impl Into<Self>) -> Self {
        let name = match function {
            Binary::Product => "*",
            Binary::Quotient => "/",
            Binary::Power => "a power",
            _ => "a function",
        };
        Self::entrywise(name, [self.clone(), other.into()], |graph, [a, b]| {
            match (function, graph.as_constant(a), graph.as_constant(b)) {
                (Binary::Power, _, Some(0.0)) => graph.constant(1.0),
                (Binary::Power, ..) => graph.smooth_power(a, b),
                (Binary::Min, _, Some(f64::INFINITY)) | (Binary::Max, _, Some(f64::NEG_INFINITY)) => a,
                (Binary::Min, Some(f64::INFINITY), _) | (Binary::Max, Some(f64::NEG_INFINITY), _) => b,
                _ => graph.binary(function, a, b),
            }
        })
    }

    /// Each entry to a power.
    pub fn pow(&self, exponent: impl Into<Self>) -> Self {
        self.combine(Binary::Power, exponent)
    }

    /// The square of each entry.
    pub fn square(&self) -> Self {
        self.pow(2.0)
    }

    /// The square root of each entry.
    pub fn sqrt(&self) -> Self {
        self.apply(Unary::Sqrt)
    }

    /// e to the power of each entry.
    pub fn exp(&self) -> Self {
        self.apply(Unary::Exp)
    }

    /// The natural logarithm of each entry.
    pub fn ln(&self) -> Self {
        self.apply(Unary::Log)
    }

    /// The absolute value of each entry. An equilibrium may lie on its kink, as on those of `min` and `max`.
    pub fn abs(&self) -> Self {
        self.apply(Unary::Abs)
    }

    /// The smaller of each pair of entries.
    pub fn min(&self, other: impl Into<Self>) -> Self {
        self.combine(Binary::Min, other)
    }

    /// The larger of each pair of entries.
    pub fn max(&self, other: impl Into<Self>) -> Self {
        self.combine(Binary::Max, other)
    }

    /// `then` where an entry is other than 0, and `otherwise` elsewhere.
    #[doc(hidden)]
    pub fn select(&self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        let operands = [self.clone(), then.into(), otherwise.into()];
        Self::entrywise("a choice", operands, |graph, [condition, a, b]| graph.select(condition, a, b))
    }

    /// The sum of the entries.
    pub fn sum(&self) -> Self {
        self.sums(1)
    }

    /// The sum of the products of the entries.
    pub fn dot(&self, other: impl Into<Self>) -> Self {
        (self * other).sum()
    }

    /// The Euclidean length.
    pub fn norm(&self) -> Self {
        self.square().sum().sqrt()
    }

    /// The sum of each row, if the entries are a matrix with so many rows, one after another.
    #[doc(hidden)]
    pub fn sums(&self, rows: usize) -> Self {
        self.by_rows("sums", rows, |graph, row, sums| {
            sums.push(graph.sum(0.0, row.iter().map(|&term| (1.0, term))))
        })
    }

    /// The running sums along each of so many rows.
    #[doc(hidden)]
    pub fn running_sums(&self, rows: usize) -> Self {
        self.by_rows("running sums", rows, |graph, row, sums| {
            let mut sum = graph.constant(0.0);
            for &term in row {
                sum = graph.sum(0.0, [(1.0, sum), (1.0, term)]);
                sums.push(sum);
            }
        })
    }

    /// The product of a matrix with each of so many rows.
    #[doc(hidden)]
    pub fn products_with(&self, matrix: &Matrix, rows: usize) -> Self {
        let name = "a matrix product";
        if self.0.is_ok() && Some(self.len()) != matrix.columns().checked_mul(rows) {
            let (columns, length) = (matrix.columns(), self.len());
            let cause = format!("the matrix has {columns} columns, and the vector {length} entries");
            return Self::mistake(name, cause);
        }
        if let Err(error) = matrix.check_finite() {
            return Self::mistake(name, error.to_string());
        }
        let [entries, terms] = [matrix.rows(), matrix.nonzeros()].map(|count| count as f64 * rows as f64);
        if let Err(error) = Space::reserve(entries, terms) {
            return Self(Err(error));
        }
        self.by_rows(name, rows, |graph, row, products| {
            for i in 0..matrix.rows() {
                products.push(graph.sum(0.0, matrix.row(i).entries().map(|(j, weight)| (weight, row[j]))));
            }
        })
    }

    fn by_rows(
        &self,
        name: &str,
        rows: usize,
        mut each: impl FnMut(&mut Graph, &[Expr], &mut Vec<Expr>),
    ) -> Self {
        Self::build(name, std::slice::from_ref(self), |graph, operands| {
            let (entries, mut results) = (&operands[0], Vec::new());
            let width = entries.len().checked_div(rows).unwrap_or(0);
            if width * rows != entries.len() {
                let cause = format!("{} entries do not make {rows} rows", entries.len());
                return Err(GameError::invalid(name, cause));
            }
            Space::reserve(rows as f64, entries.len() as f64)?;
            (0..rows).for_each(|row| each(graph, &entries[row * width..][..width], &mut results));
            Ok(results)
        })
    }

    /// One entry, as a scalar.
    pub fn at(&self, index: usize) -> Self {
        self.pick([index])
    }

    /// The entries in a range.
    pub fn slice(&self, range: Range<usize>) -> Self {
        self.pick(range)
    }

    /// The entries in these places, which may repeat.
    pub fn pick(&self, indices: impl IntoIterator<Item = usize>) -> Self {
        let indices = indices.into_iter();
        if let Err(error) = Space::reserve(0.0, indices.size_hint().0 as f64) {
            return Self(Err(error));
        }
        // The iterator is the caller's, and must not run while the graph is locked.
        let indices: Vec<usize> = indices.collect();
        Self::build("an index", std::slice::from_ref(self), |_, operands| {
            let entries = &operands[0];
            let beyond = |i| {
                GameError::invalid("an index", format!("{i} is past the last of {} entries", entries.len()))
            };
            indices.iter().map(|&i| entries.get(i).copied().ok_or_else(|| beyond(i))).collect()
        })
    }

    /// The entries of all the parts, one after another.
    pub fn concatenate<T: Into<Self>>(parts: impl IntoIterator<Item = T>) -> Self {
        let parts: Vec<Self> = parts.into_iter().map(Into::into).collect();
        Self::build("concatenate", &parts, |_, parts| Ok(parts.concat()))
    }
}
