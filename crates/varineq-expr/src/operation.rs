//! The value and the slopes of each operation. An undefined or infinite value is NaN, and NaN spreads.

use std::f64::consts::LN_10;

use serde::{Deserialize, Serialize};

use crate::decimal;

/// Where a slope is infinite, that of a chord over this share of the argument stands in.
const CHORD: f64 = 1e-8;

/// A function of one number. Truth is 1 and falsehood 0, and any number but 0 is true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is the function of its name")]
pub enum Unary {
    Abs,
    Floor,
    Ceil,
    Not,
    Square,
    Sqrt,
    Exp,
    Log,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    /// `1 / (1 + exp(-a))`.
    Logistic,
    /// `exp(a) - 1`, with all its digits near 0.
    Expm1,
    /// `log(1 + a)`, likewise.
    Log1p,
    /// `1 / a`, where the logarithm is defined.
    #[doc(hidden)]
    LogSlope,
}

/// A function of two numbers, a and b.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Binary {
    /// a b.
    Product,
    /// a / b.
    Quotient,
    /// a to the power b.
    Power,
    /// The remainder of a / b, with the sign of a.
    Remainder,
    /// The angle of the point (b, a).
    Atan2,
    /// The smaller.
    Min,
    /// The larger.
    Max,
    /// a rounded to b decimal places, with ties to even.
    Round,
    /// a cut off after b decimal places.
    Truncate,
    /// a rounded to b significant digits, with ties to even. For b = 0 it is a.
    Precision,
    /// Whether a < b.
    Less,
    /// Whether a <= b.
    AtMost,
    /// Whether a = b.
    Equal,
    /// Whether both are true. If a is false, b may be undefined.
    And,
    /// Whether either is true. If a is true, b may be undefined.
    Or,
    /// |a| to the power b, with the sign of a.
    SignedPower,
    /// a b, and 0 where a is 0 even if b is undefined.
    #[doc(hidden)]
    Masked,
}

pub(crate) fn finite_or_nan(value: f64) -> f64 {
    if value.is_finite() { value } else { f64::NAN }
}

fn finite_slope(exact: f64, at: f64, function: impl Fn(f64) -> f64) -> f64 {
    if exact.is_finite() {
        return exact;
    }
    let width = CHORD * at.abs().max(1.0);
    let chords = [width, -width].map(|width| (function(at + width) - function(at)) / width);
    chords.into_iter().find(|slope| slope.is_finite()).unwrap_or(0.0)
}

fn logistic(a: f64) -> f64 {
    1.0 / (1.0 + (-a).exp())
}

impl Unary {
    pub(crate) fn value(self, a: f64) -> f64 {
        finite_or_nan(match self {
            Self::Abs => a.abs(),
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Not if a.is_nan() => a,
            Self::Not => f64::from(a == 0.0),
            Self::Square => a * a,
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Log10 => a.log10(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Asinh => a.asinh(),
            Self::Acosh => a.acosh(),
            Self::Atanh => a.atanh(),
            Self::Logistic => logistic(a),
            Self::Expm1 => a.exp_m1(),
            Self::Log1p => a.ln_1p(),
            Self::LogSlope => 1.0 / a.max(0.0),
        })
    }

    pub(crate) fn is_stepwise(self) -> bool {
        matches!(self, Self::Floor | Self::Ceil | Self::Not)
    }

    pub(crate) fn slope(self, a: f64, value: f64) -> f64 {
        let exact = match self {
            Self::Abs if a < 0.0 => -1.0,
            Self::Abs => 1.0,
            Self::Floor | Self::Ceil | Self::Not => 0.0,
            Self::Square => 2.0 * a,
            Self::Sqrt => 0.5 / value,
            Self::Exp => value,
            Self::Log => 1.0 / a,
            Self::Log10 => 1.0 / (LN_10 * a),
            Self::Sin => a.cos(),
            Self::Cos => -a.sin(),
            Self::Tan => 1.0 + value * value,
            Self::Asin => 1.0 / (1.0 - a * a).sqrt(),
            Self::Acos => -1.0 / (1.0 - a * a).sqrt(),
            Self::Atan => 1.0 / (1.0 + a * a),
            Self::Sinh => a.cosh(),
            Self::Cosh => a.sinh(),
            Self::Tanh => a.cosh().powi(-2),
            Self::Asinh => 1.0 / a.hypot(1.0),
            Self::Acosh => 1.0 / (a * a - 1.0).sqrt(),
            Self::Atanh => 1.0 / (1.0 - a * a),
            Self::Logistic => value * logistic(-a),
            Self::Expm1 => a.exp(),
            Self::Log1p => 1.0 / (1.0 + a),
            Self::LogSlope => -value * value,
        };
        finite_slope(exact, a, |a| self.value(a))
    }
}

impl Binary {
    pub(crate) fn value(self, a: f64, b: f64) -> f64 {
        finite_or_nan(match self {
            Self::And | Self::Masked if a == 0.0 => 0.0,
            Self::Or if a.abs() > 0.0 => 1.0,
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Product | Self::Masked => a * b,
            Self::Quotient => a / b,
            Self::Power => a.powf(b),
            Self::SignedPower => a.abs().powf(b).copysign(a),
            Self::Remainder => a % b,
            Self::Atan2 => a.atan2(b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Round => decimal::round(a, b),
            Self::Truncate => decimal::truncate(a, b),
            Self::Precision => decimal::precision(a, b),
            Self::Less => f64::from(a < b),
            Self::AtMost => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::And | Self::Or => f64::from(b != 0.0),
        })
    }

    pub(crate) fn is_stepwise(self) -> bool {
        use Binary::*;
        matches!(self, Round | Truncate | Precision | Less | AtMost | Equal | And | Or)
    }

    pub(crate) fn first_slope(self, a: f64, b: f64, value: f64) -> f64 {
        let exact = match self {
            Self::Product | Self::Masked => b,
            Self::Quotient => 1.0 / b,
            Self::Power if value.is_normal() => b * value / a,
            Self::Power => b * a.powf(b - 1.0),
            Self::SignedPower => b * a.abs().powf(b - 1.0),
            Self::Remainder => 1.0,
            Self::Atan2 => b / (a * a + b * b),
            Self::Min | Self::Max => f64::from(value == a),
            _ => 0.0,
        };
        finite_slope(exact, a, |a| self.value(a, b))
    }

    pub(crate) fn second_slope(self, a: f64, b: f64, value: f64) -> f64 {
        let exact = match self {
            Self::Product | Self::Masked => a,
            Self::Quotient => -value / b,
            Self::Power => value * a.ln(),
            Self::SignedPower => value * a.abs().ln(),
            Self::Remainder => -(a / b).trunc(),
            Self::Atan2 => -a / (a * a + b * b),
            Self::Min | Self::Max => f64::from(value != a),
            _ => 0.0,
        };
        finite_slope(exact, b, |b| self.value(a, b))
    }

    pub(crate) fn describe(self, a: &str, b: &str) -> String {
        match self {
            Self::Product | Self::Masked => format!("{a} * {b}"),
            Self::Quotient => format!("{a} / {b}"),
            Self::Power => format!("({a}) ^ {b}"),
            other => format!("{other:?}({a}, {b})").to_lowercase(),
        }
    }
}
