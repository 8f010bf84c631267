//! The transitions of a Markov decision process, with two axes or three. Rows of unavailable actions are never read.

use varineq_core::{DenseMatrix, Matrix};

use super::sizes::shape;
use crate::files::json::{Data, Field, Object};
use crate::formats::tensor::Tensor;
use crate::{Error, Result};

const ORDER: &str = "transition_order";

/// Whether the state or the action varies slowest.
#[derive(Clone, Copy, PartialEq)]
enum Order {
    StateFirst,
    ActionFirst,
}

/// The matrix with the row `s A + a` for each state s and action a of `rewards`.
pub(super) fn read(object: &Object<'_>, rewards: &DenseMatrix) -> Result<Matrix> {
    let (field, order) = (object.required("transitions")?, object.read(ORDER, order)?);
    let (rows, states) = (rewards.values().len(), rewards.rows());
    if order != Some(Order::ActionFirst)
        && let Ok(matrix) = field.matrix(shape(rows, states))
        && (matrix.rows(), matrix.columns()) == (rows, states)
    {
        return Ok(matrix);
    }
    let mut reader = Reader { rewards, order, entries: Vec::new() };
    reader.read_all(&field)?;
    let matrix = Matrix::from_triplets(rows, states, &reader.entries).and_then(|sparse| {
        let is_full = 3 * reader.entries.len() > rows.saturating_mul(states);
        Ok(if is_full { sparse.to_dense()?.into_owned().into() } else { sparse })
    });
    matrix.map_err(|error| field.place(Error::linalg(error)))
}

fn order(field: &Field<'_>) -> Result<Order> {
    let name = field.text()?.trim();
    match &*name.to_ascii_lowercase() {
        "state_first" => Ok(Order::StateFirst),
        "action_first" => Ok(Order::ActionFirst),
        _ => Err(field.unknown("order", name, &["state_first", "action_first"])),
    }
}

/// A shape as `2 x 3`.
fn spelt(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" x ")
}

/// The axes of a value, where a file counts as a matrix.
fn axes(node: &Data) -> usize {
    match node {
        Data::List(items) => 1 + items.iter().map(axes).max().unwrap_or(0),
        Data::Array(array) => array.0.len(),
        Data::Object(_) | Data::Sparse(_) => 2,
        _ => 0,
    }
}

/// Gathers the rows, which are numbered in the order of the input.
struct Reader<'a> {
    rewards: &'a DenseMatrix,
    order: Option<Order>,
    entries: Vec<(usize, usize, f64)>,
}

impl Reader<'_> {
    fn read_all(&mut self, field: &Field<'_>) -> Result<()> {
        let (rows, states) = (self.rewards.values().len(), self.rewards.rows());
        match field.node {
            Data::List(blocks) if axes(field.node) > 2 => {
                let (len, mut next) = (self.settle_order(field, blocks.len())?, 0);
                field.list(|block| {
                    next += len;
                    self.read_block(block, next - len, len)
                })?;
                Ok(())
            }
            Data::Array(array) if array.0.len() > 2 => self.read_three_axes(field, &array.0, &array.1),
            Data::Object(_) if !field.has("entries") => {
                match field.file(|file| file.with_gaps(rows, states))? {
                    Tensor::Dense { shape, values } if shape.len() > 2 => {
                        self.read_three_axes(field, &shape, &values)
                    }
                    tensor => self.read_tensor(field, &tensor, 0, rows),
                }
            }
            _ => self.read_block(field, 0, rows),
        }
    }

    /// Finds the order from the length of the first of three axes, and returns the length of the second.
    fn settle_order(&mut self, field: &Field<'_>, first_axis: usize) -> Result<usize> {
        let (states, actions) = (self.rewards.rows(), self.rewards.columns());
        let order = match self.order {
            Some(order) => order,
            None if states == actions && states > 1 => {
                return Err(field.invalid(format!(
                    "there are as many actions as states, so the order of the axes is unclear; set `{ORDER}` to \
                     \"action_first\" for [action][state][next state], or \"state_first\" for [state][action][next state]"
                )));
            }
            None if first_axis == actions => Order::ActionFirst,
            None => Order::StateFirst,
        };
        let (first, second) = if order == Order::StateFirst { (states, actions) } else { (actions, states) };
        if first_axis != first {
            return Err(self.misshapen(field, &format!("has a first axis of {first_axis}")));
        }
        self.order = Some(order);
        Ok(second)
    }

    fn misshapen(&self, field: &Field<'_>, found: &str) -> Error {
        let (s, a) = (self.rewards.rows(), self.rewards.columns());
        field.invalid(format!(
            "{found}, but {s} states and {a} actions need {a} x {s} x {s} (action_first) or {s} x {a} x {s} \
             (state_first), with the next state last"
        ))
    }

    fn read_three_axes(&mut self, field: &Field<'_>, shape: &[usize], values: &[f64]) -> Result<()> {
        let second = self.settle_order(field, shape[0])?;
        if shape[1..] != [second, self.rewards.rows()] {
            return Err(self.misshapen(field, &format!("is {}", spelt(shape))));
        }
        let rows = self.rewards.values().len();
        self.read_dense(field, &[rows, shape[2]], values, 0, rows)
    }

    /// Reads a matrix that holds `len` rows from `first` on.
    fn read_block(&mut self, field: &Field<'_>, first: usize, len: usize) -> Result<()> {
        let states = self.rewards.rows();
        match field.node {
            Data::Array(array) => self.read_dense(field, &array.0, &array.1, first, len),
            Data::Object(_) if field.has("entries") => {
                let (rows, columns) = field.listed_shape()?;
                self.check_shape(field, &[rows, columns], len)?;
                field.entries(|i, j, value| match self.place(first + i) {
                    Some(_) => self.add(value, first + i, j, value.number()?),
                    None => Ok(()),
                })?;
                Ok(())
            }
            Data::Object(_) => {
                let tensor = field.file(|file| file.with_gaps(len, states))?;
                self.read_tensor(field, &tensor, first, len)
            }
            Data::List(rows) if axes(field.node) > 1 => {
                if rows.len() != len {
                    return Err(field.invalid(format!("has {} rows, but needs {len}", rows.len())));
                }
                let mut next = first;
                let read = field.list(|row| {
                    next += 1;
                    self.read_row(row, next - 1)
                });
                read.map(drop)
            }
            _ if (first..first + len).all(|row| self.place(row).is_none()) => Ok(()),
            _ => {
                let matrix = field.matrix(shape(len, states))?;
                self.check_shape(field, &[matrix.rows(), matrix.columns()], len)?;
                matrix.entries().try_for_each(|(i, j, p)| self.add(field, first + i, j, p))
            }
        }
    }

    fn read_row(&mut self, field: &Field<'_>, row: usize) -> Result<()> {
        if self.place(row).is_none() {
            return Ok(());
        }
        let (values, states) = (field.vector(None)?, self.rewards.rows());
        if values.len() != states {
            return Err(field.invalid(format!(
                "has {} entries, but needs one for each of {states} states",
                values.len()
            )));
        }
        values.iter().enumerate().try_for_each(|(j, &p)| self.add(field, row, j, p))
    }

    fn read_tensor(&mut self, field: &Field<'_>, tensor: &Tensor, first: usize, len: usize) -> Result<()> {
        match tensor {
            Tensor::Dense { shape, values } => self.read_dense(field, shape, values, first, len),
            Tensor::Sparse(matrix) => {
                self.check_shape(field, &[matrix.rows(), matrix.columns()], len)?;
                matrix.stored().try_for_each(|(i, j, p)| self.add(field, first + i, j, p))
            }
        }
    }

    fn read_dense(
        &mut self,
        field: &Field<'_>,
        shape: &[usize],
        values: &[f64],
        first: usize,
        len: usize,
    ) -> Result<()> {
        self.check_shape(field, shape, len)?;
        let states = self.rewards.rows();
        let mut values = values.iter().take(len * states).enumerate();
        values.try_for_each(|(k, &p)| self.add(field, first + k / states, k % states, p))
    }

    fn check_shape(&self, field: &Field<'_>, shape: &[usize], rows: usize) -> Result<()> {
        let states = self.rewards.rows();
        if shape == [rows, states] {
            return Ok(());
        }
        Err(field.invalid(format!("is {}, but must be {rows} x {states}", spelt(shape))))
    }

    /// The state and the action of an input row, if the action is available.
    fn place(&self, row: usize) -> Option<(usize, usize)> {
        let (states, actions) = (self.rewards.rows(), self.rewards.columns());
        let place = match self.order {
            Some(Order::ActionFirst) => (row % states, row / states),
            _ => (row / actions, row % actions),
        };
        self.rewards[place].is_finite().then_some(place)
    }

    fn add(&mut self, field: &Field<'_>, row: usize, next: usize, probability: f64) -> Result<()> {
        if probability != 0.0
            && let Some((state, action)) = self.place(row)
        {
            if !probability.is_finite() {
                return Err(field.invalid(format!(
                    "the probabilities of state {state} and action {action} must be finite"
                )));
            }
            self.entries.push((state * self.rewards.columns() + action, next, probability));
        }
        Ok(())
    }
}
