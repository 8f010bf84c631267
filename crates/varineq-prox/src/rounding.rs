//! What counts as rounding error, for all backends alike.

/// The relative error to expect from a short chain of vector operations.
pub(crate) const NOISE: f64 = 8.0 * f64::EPSILON;
/// A start this many times larger than the data would leave its rounding in the answer.
pub(crate) const DWARFING: f64 = 100.0;

/// Whether constraints that miss each other by `gap`, in data of magnitude `size`, make a set empty.
///
/// Bounds are often computed, so a smaller gap is blamed on their rounding.
pub(crate) fn is_gap(gap: f64, size: f64) -> bool {
    gap > 1e-12 + 1e-11 * size
}
