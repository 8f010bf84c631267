//! The slope of each operation, as an expression. Where an operation is undefined, so is its slope.

use std::f64::consts::LN_10;

use crate::graph::{Expr, Graph};
use crate::operation::{Binary, Unary};

/// A number times an expression. Keeping the number apart saves a node for each constant factor.
pub(crate) type Multiple = (f64, Expr);

/// Gives the share of its slope that a kink takes from its first piece, given the gap `first - second`.
///
/// `|a|` has the pieces a and -a. The share is 1 where the gap is positive, and 0 where it is negative. Of a minimum, the
/// gap is `second - first`.
pub(crate) type KinkShare<'a> = dyn FnMut(&mut Graph, Expr) -> Expr + 'a;

impl Graph {
    /// The share of a derivative that holds on either side of the kink.
    pub(crate) fn share_by_side(&mut self, gap: Expr) -> Expr {
        let zero = self.constant(0.0);
        self.binary(Binary::AtMost, zero, gap)
    }

    /// The slope of `value = operation(a)`, unless it is 0.
    pub(crate) fn unary_slope(
        &mut self,
        operation: Unary,
        [a, value]: [Expr; 2],
        share: &mut KinkShare<'_>,
    ) -> Option<Multiple> {
        use Unary::*;
        Some(match operation {
            Floor | Ceil | Not => return None,
            Abs => {
                let share = share(self, a);
                (1.0, self.sum(-1.0, [(2.0, share)]))
            }
            Square => (2.0, a),
            Sqrt => (0.5, self.reciprocal(value)),
            Exp => (1.0, value),
            Log => (1.0, self.unary(LogSlope, a)),
            Log10 => (1.0 / LN_10, self.unary(LogSlope, a)),
            LogSlope => (-1.0, self.unary(Square, value)),
            Sin => (1.0, self.unary(Cos, a)),
            Cos => (-1.0, self.unary(Sin, a)),
            Tan => (1.0, self.quadratic(1.0, 1.0, value)),
            Asin => (1.0, self.power_of_quadratic(1.0, -1.0, a, -0.5)),
            Acos => (-1.0, self.power_of_quadratic(1.0, -1.0, a, -0.5)),
            Atan => (1.0, self.power_of_quadratic(1.0, 1.0, a, -1.0)),
            Sinh => (1.0, self.unary(Cosh, a)),
            Cosh => (1.0, self.unary(Sinh, a)),
            Tanh => {
                let twice = self.sum(0.0, [(2.0, a)]);
                (4.0, self.logistic_slope(twice))
            }
            Asinh => (1.0, self.power_of_quadratic(1.0, 1.0, a, -0.5)),
            Acosh => {
                let sinh = self.unary(Sinh, value);
                (1.0, self.reciprocal(sinh))
            }
            Atanh => {
                let rest = self.quadratic(1.0, -1.0, a);
                (1.0, self.unary(LogSlope, rest))
            }
            Logistic => (1.0, self.logistic_slope(a)),
            Expm1 => (1.0, self.unary(Exp, a)),
            Log1p => {
                let whole = self.sum(1.0, [(1.0, a)]);
                (1.0, self.unary(LogSlope, whole))
            }
        })
    }

    /// The slope of `value = operation(a, b)` in a or else in b, unless it is 0.
    pub(crate) fn binary_slope(
        &mut self,
        operation: Binary,
        [a, b, value]: [Expr; 3],
        is_first: bool,
        share: &mut KinkShare<'_>,
    ) -> Option<Multiple> {
        use Binary::*;
        Some(match (operation, is_first) {
            (Round | Truncate | Precision | Less | AtMost | Equal | And | Or, _) => return None,
            (Product | Masked, true) => (1.0, b),
            (Product | Masked, false) => (1.0, a),
            (Quotient, true) => (1.0, self.reciprocal(b)),
            (Quotient, false) => (-1.0, self.binary(Quotient, value, b)),
            (Power | SignedPower, _) => {
                let base = if operation == Power { a } else { self.unary(Unary::Abs, a) };
                let (factor, rest) = if is_first {
                    let lower = self.sum(-1.0, [(1.0, b)]);
                    (b, self.binary(Power, base, lower))
                } else {
                    (value, self.unary(Unary::Log, base))
                };
                // At a base of 0, the rest is undefined where the factor is 0.
                (1.0, self.binary(Masked, factor, rest))
            }
            (Remainder, true) => (1.0, self.constant(1.0)),
            (Remainder, false) => {
                let (ratio, places) = (self.binary(Quotient, a, b), self.constant(0.0));
                (-1.0, self.binary(Truncate, ratio, places))
            }
            (Atan2, _) => {
                let squares = [a, b].map(|side| (1.0, self.unary(Unary::Square, side)));
                let (length, (sign, other)) =
                    (self.sum(0.0, squares), if is_first { (1.0, b) } else { (-1.0, a) });
                (sign, self.binary(Quotient, other, length))
            }
            (Min | Max, _) => {
                let sign = if operation == Max { 1.0 } else { -1.0 };
                let gap = self.sum(0.0, [(sign, a), (-sign, b)]);
                let share = share(self, gap);
                (1.0, if is_first { share } else { self.sum(1.0, [(-1.0, share)]) })
            }
        })
    }

    fn reciprocal(&mut self, a: Expr) -> Expr {
        let one = self.constant(1.0);
        self.binary(Binary::Quotient, one, a)
    }

    /// `constant + weight a²`.
    fn quadratic(&mut self, constant: f64, weight: f64, a: Expr) -> Expr {
        let square = self.unary(Unary::Square, a);
        self.sum(constant, [(weight, square)])
    }

    fn power_of_quadratic(&mut self, constant: f64, weight: f64, a: Expr, exponent: f64) -> Expr {
        let (base, exponent) = (self.quadratic(constant, weight, a), self.constant(exponent));
        self.binary(Binary::Power, base, exponent)
    }

    /// `value (1 - value)` would lose its digits in the upper tail.
    fn logistic_slope(&mut self, a: Expr) -> Expr {
        let opposite = self.sum(0.0, [(-1.0, a)]);
        let [rising, falling] = [a, opposite].map(|a| self.unary(Unary::Logistic, a));
        self.binary(Binary::Product, rising, falling)
    }
}
