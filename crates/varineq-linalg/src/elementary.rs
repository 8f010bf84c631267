//! Branch-free `exp`, `ln` and `pow`, which become SIMD code inside [`fuse_heavy`](crate::fuse_heavy).
//!
//! | Function | Largest error |
//! | --- | --- |
//! | [`exp`] | 2 ulp |
//! | [`ln`] | 2 ulp |
//! | [`ln_1p`] | 3 ulp |
//! | [`pow`] | 2 + 3 \|y ln x\| ulp |
//!
//! Subnormal numbers, infinities and NaN behave as in the standard library, except where [`pow`] says otherwise.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// What `LN_2` lacks of the true value.
const LN_2_REST: f64 = 2.3190468138462996e-17;
/// Adding this rounds to an integer and leaves it in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
const TWO_TO_54: f64 = (1u64 << 54) as f64;

/// The series of (e^r - 1 - r)/r^2, economised by Chebyshev polynomials on |r| <= 0.347.
const EXP_SERIES: [f64; 10] = [
    0.5000000000000001,
    0.1666666666666667,
    0.04166666666662374,
    0.00833333333332607,
    0.0013888888917408333,
    0.00019841269875050602,
    2.4801520994318236e-05,
    2.7557255109098465e-06,
    2.7620231608750013e-07,
    2.5105337938760716e-08,
];
/// The series of (2 atanh(s) - 2s)/s^3 in s^2, economised on |s| <= 0.1716.
const LN_SERIES: [f64; 7] = [
    0.666666666666667,
    0.3999999999989895,
    0.28571428626199113,
    0.22222211101879027,
    0.18182891314269,
    0.15331654528864483,
    0.1461722010170369,
];

/// Horner's rule on the even and odd halves, which run side by side.
#[inline(always)]
fn polynomial<const N: usize>(x: f64, coefficients: &[f64; N]) -> f64 {
    let square = x * x;
    let mut halves = [0.0; 2];
    for k in (0..N).rev() {
        halves[k % 2] =
            if k + 2 >= N { coefficients[k] } else { square.mul_add(halves[k % 2], coefficients[k]) };
    }
    x.mul_add(halves[1], halves[0])
}

/// e to the power `x`.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    // Far below the underflow point the result is chosen, not computed: subnormal products are slow.
    let vanishes = x < -746.0;
    let x = if vanishes { 0.0 } else { x };
    let x = if x > 710.0 { 710.0 } else { x };
    let rounded = x.mul_add(LOG2_E, ROUNDER);
    let k = rounded - ROUNDER;
    let r = k.mul_add(-LN_2_REST, k.mul_add(-LN_2, x));
    let mantissa = 1.0 + (r * r).mul_add(polynomial(r, &EXP_SERIES), r);
    // 2^k in two factors, so that subnormal and infinite results come out right.
    let twice_biased = rounded.to_bits().wrapping_add(2 * 1023);
    let half = twice_biased >> 1;
    let result =
        mantissa * f64::from_bits(half << 52) * f64::from_bits(twice_biased.wrapping_sub(half) << 52);
    if vanishes { 0.0 } else { result }
}

/// The natural logarithm.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    let subnormal = x < f64::MIN_POSITIVE;
    let bits = if subnormal { x * TWO_TO_54 } else { x }.to_bits();
    // x = 2^k (1 + f), with 1 + f between the roots of 1/2 and 2.
    let shifted = bits.wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let k = f64::from_bits(ROUNDER.to_bits() | (shifted >> 52))
        - if subnormal { ROUNDER + 1077.0 } else { ROUNDER + 1023.0 };
    let f = f64::from_bits((shifted & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits()) - 1.0;
    // ln(1 + f) = 2 atanh(s), and 2s = f - sf keeps the leading term exact.
    let s = f / (2.0 + f);
    let small = s * (s * s).mul_add(polynomial(s * s, &LN_SERIES), -f);
    let result = k.mul_add(LN_2, f + k.mul_add(LN_2_REST, small));
    let special = if x < 0.0 { f64::NAN } else { x };
    let special = if x == 0.0 { f64::NEG_INFINITY } else { special };
    if (x > 0.0) & (x < f64::INFINITY) { result } else { special }
}

/// `ln(1 + x)`, accurate for small `x`.
#[inline(always)]
pub fn ln_1p(x: f64) -> f64 {
    let sum = 1.0 + x;
    let lost = (x - (sum - 1.0)) / sum;
    ln(sum) + if lost.is_nan() { 0.0 } else { lost }
}

/// `x` to the power `y`, as `exp(y ln x)`: NaN for negative `x`, and wherever that product is 0 times infinity.
#[inline(always)]
pub fn pow(x: f64, y: f64) -> f64 {
    exp(y * ln(x))
}
