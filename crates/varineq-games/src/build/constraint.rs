//! Comparisons of expressions.

use varineq_expr::Binary;

use super::Expression;
use super::space::unique_number;

/// Inequalities or equations, one for each entry, from [`Expression::at_most`] and its kin.
#[derive(Clone, Debug)]
#[must_use]
pub struct Constraint {
    /// It is at most 0, or else 0.
    pub(crate) body: Expression,
    pub(crate) is_equality: bool,
    /// It tells this constraint and its clones from an equal one, which another player may have.
    pub(crate) serial: u64,
    pub(super) name: Option<String>,
    pub(super) shape: Option<Vec<usize>>,
}

impl Expression {
    /// The constraint `self <= limit`. An infinite limit never binds.
    pub fn at_most(&self, limit: impl Into<Self>) -> Constraint {
        let body = Self::entrywise("<=", [self.clone(), limit.into()], |graph, [a, b]| {
            match (graph.as_constant(a), graph.as_constant(b)) {
                (Some(f64::NEG_INFINITY), _) | (_, Some(f64::INFINITY)) => graph.constant(-1.0),
                _ => graph.sum(0.0, [(1.0, a), (-1.0, b)]),
            }
        });
        Constraint::new(body, false)
    }

    /// The constraint `self >= limit`.
    pub fn at_least(&self, limit: impl Into<Self>) -> Constraint {
        limit.into().at_most(self)
    }

    /// The constraint `self == level`. Its multiplier is the gain for each unit by which the level rises.
    pub fn equals(&self, level: impl Into<Self>) -> Constraint {
        Constraint::new(self - level, true)
    }
}

impl Constraint {
    fn new(body: Expression, is_equality: bool) -> Self {
        Self { body, is_equality, serial: unique_number(), name: None, shape: None }
    }

    /// Gives it a name for messages.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Makes it stand for a constraint of another language, with a number of its own and a shape.
    #[doc(hidden)]
    pub fn with_origin(self, serial: u64, shape: Vec<usize>) -> Self {
        Self { serial, shape: Some(shape), ..self }
    }

    /// `then` where an entry holds, and `otherwise` elsewhere. The side that is not taken may be undefined.
    ///
    /// In a cost, the two sides should meet with the same slope. For a kink, use [`Expression::max`] or its kin.
    pub fn select(&self, then: impl Into<Expression>, otherwise: impl Into<Expression>) -> Expression {
        let comparison = if self.is_equality { Binary::Equal } else { Binary::AtMost };
        self.body.combine(comparison, 0.0).select(then, otherwise)
    }
}

impl From<&Constraint> for Constraint {
    fn from(constraint: &Constraint) -> Self {
        constraint.clone()
    }
}
