//! Common passes over vectors. For any other, see [`fuse`].

use crate::fuse;

/// The inner product.
pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    fuse([x, y], [], |[x, y], []| ([], [x * y]))[0]
}

/// The sum of the entries.
pub fn sum(x: &[f64]) -> f64 {
    fuse([x], [], |[x], []| ([], [x]))[0]
}

/// The Euclidean norm, free of overflow and underflow.
pub fn norm(x: &[f64]) -> f64 {
    length(|scale| fuse([x], [], move |[x], []| ([], [(scale * x) * (scale * x)]))[0])
}

/// The Euclidean distance, free of overflow and underflow.
pub fn distance(x: &[f64], y: &[f64]) -> f64 {
    length(|scale| fuse([x, y], [], move |[x, y], []| ([], [(scale * (x - y)) * (scale * (x - y))]))[0])
}

/// The root of a sum of squares. `squares(scale)` sums the squares of `scale` times each term, and is called a
/// second time only if the plain sum leaves the range of `f64`.
#[inline]
pub fn length(mut squares: impl FnMut(f64) -> f64) -> f64 {
    const RESCUE: f64 = f64::from_bits((1023 + 600) << 52);
    match squares(1.0) {
        plain if plain < 1e-280 => squares(RESCUE).sqrt() / RESCUE,
        f64::INFINITY => squares(1.0 / RESCUE).sqrt() * RESCUE,
        plain => plain.sqrt(),
    }
}

/// The largest magnitude, or NaN if an entry is NaN.
pub fn max_abs(x: &[f64]) -> f64 {
    // Magnitudes order like their bit patterns, with NaN above infinity, and integer maxima vectorise.
    f64::from_bits(crate::with_simd(
        #[inline(always)]
        || x.iter().fold(0, |most, v| most.max(v.abs().to_bits())),
    ))
}

/// Whether no entry is NaN or infinite.
pub fn all_finite(x: &[f64]) -> bool {
    fuse([x], [], |[x], []| ([], [x * 0.0]))[0] == 0.0
}

/// `y += a x`.
pub fn add_scaled(y: &mut [f64], a: f64, x: &[f64]) {
    fuse([x], [y], move |[x], [y]| ([a.mul_add(x, y)], []));
}

/// `x *= a`.
pub fn scale(x: &mut [f64], a: f64) {
    fuse([], [x], move |[], [x]| ([a * x], []));
}

/// `output = a x + b y`.
pub fn combine(output: &mut [f64], a: f64, x: &[f64], b: f64, y: &[f64]) {
    fuse([x, y], [output], move |[x, y], _| ([a * x + b * y], []));
}
