//! The declaration of a variable.

use super::Expression;

/// An array of unknowns, for [`Game::variable`](crate::Game::variable).
///
/// The bounds and the start have one entry for all, or one for each. Bounds may hold parameters.
#[derive(Clone, Debug)]
#[must_use]
pub struct Variable {
    pub(super) name: String,
    pub(super) shape: Vec<usize>,
    pub(super) lower: Expression,
    pub(super) upper: Expression,
    pub(super) start: Expression,
}

impl Variable {
    /// So many unknowns, without bounds, that start at 0.
    pub fn new(name: impl Into<String>, length: usize) -> Self {
        Self::with_shape(name, &[length])
    }

    /// One unknown.
    pub fn scalar(name: impl Into<String>) -> Self {
        Self::with_shape(name, &[])
    }

    /// An array whose entries follow each other row by row. Only their names in messages have the shape.
    #[doc(hidden)]
    pub fn with_shape(name: impl Into<String>, shape: &[usize]) -> Self {
        let [lower, upper, start] = [f64::NEG_INFINITY, f64::INFINITY, 0.0].map(Expression::from);
        Self { name: name.into(), shape: shape.to_vec(), lower, upper, start }
    }

    /// Sets the lower bounds.
    pub fn lower(self, lower: impl Into<Expression>) -> Self {
        Self { lower: lower.into(), ..self }
    }

    /// Sets the upper bounds.
    pub fn upper(self, upper: impl Into<Expression>) -> Self {
        Self { upper: upper.into(), ..self }
    }

    /// Sets the start, which is moved within the bounds.
    pub fn start(self, start: impl Into<Expression>) -> Self {
        Self { start: start.into(), ..self }
    }
}
