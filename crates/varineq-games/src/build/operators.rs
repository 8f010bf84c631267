//! Arithmetic on expressions, and the numbers that can stand for one.

use std::ops::{Add, Div, Mul, Neg, Sub};

use varineq_core::Matrix;
use varineq_expr::Binary;

use super::expression::{Entries, Expression};

impl From<&Expression> for Expression {
    fn from(expression: &Expression) -> Self {
        expression.clone()
    }
}

impl From<&[f64]> for Expression {
    fn from(numbers: &[f64]) -> Self {
        Self(Ok(Entries::Numbers(numbers.into())))
    }
}

impl From<f64> for Expression {
    fn from(number: f64) -> Self {
        [number].into()
    }
}

impl<const N: usize> From<[f64; N]> for Expression {
    fn from(numbers: [f64; N]) -> Self {
        numbers[..].into()
    }
}

impl From<Vec<f64>> for Expression {
    fn from(numbers: Vec<f64>) -> Self {
        numbers[..].into()
    }
}

impl From<&Vec<f64>> for Expression {
    fn from(numbers: &Vec<f64>) -> Self {
        numbers[..].into()
    }
}

fn plus(a: Expression, b: Expression) -> Expression {
    Expression::entrywise("+", [a, b], |graph, [a, b]| graph.sum(0.0, [(1.0, a), (1.0, b)]))
}

fn minus(a: Expression, b: Expression) -> Expression {
    Expression::entrywise("-", [a, b], |graph, [a, b]| graph.sum(0.0, [(1.0, a), (-1.0, b)]))
}

fn times(a: Expression, b: Expression) -> Expression {
    a.combine(Binary::Product, b)
}

fn over(a: Expression, b: Expression) -> Expression {
    a.combine(Binary::Quotient, b)
}

/// An operator with an expression on the left and anything on the right, or with numbers on the left.
macro_rules! operator {
    ($trait:ident, $method:ident, $function:ident) => {
        operator!($trait, $method, $function, [T: Into<Expression>], Expression, T);
        operator!($trait, $method, $function, [T: Into<Expression>], &Expression, T);
        operator!($trait, $method, $function, [], f64, Expression);
        operator!($trait, $method, $function, [], f64, &Expression);
        operator!($trait, $method, $function, [const N: usize], [f64; N], Expression);
        operator!($trait, $method, $function, [const N: usize], [f64; N], &Expression);
    };
    ($trait:ident, $method:ident, $function:ident, [$($generics:tt)*], $left:ty, $right:ty) => {
        impl<$($generics)*> $trait<$right> for $left {
            type Output = Expression;

            fn $method(self, right: $right) -> Expression {
                $function(self.into(), right.into())
            }
        }
    };
}

operator!(Add, add, plus);
operator!(Sub, sub, minus);
operator!(Mul, mul, times);
operator!(Div, div, over);

impl Neg for &Expression {
    type Output = Expression;

    fn neg(self) -> Expression {
        self * -1.0
    }
}

impl Neg for Expression {
    type Output = Self;

    fn neg(self) -> Self {
        -&self
    }
}

impl Mul<&Expression> for &Matrix {
    type Output = Expression;

    fn mul(self, vector: &Expression) -> Expression {
        vector.products_with(self, 1)
    }
}

impl Mul<Expression> for &Matrix {
    type Output = Expression;

    fn mul(self, vector: Expression) -> Expression {
        self * &vector
    }
}

/// Adds expressions entry by entry.
impl std::iter::Sum for Expression {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.reduce(plus).unwrap_or_else(|| 0.0.into())
    }
}
