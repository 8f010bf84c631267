//! The formulas for one small block. Those of the norm have no branch, so a loop over blocks becomes SIMD code.

use crate::threshold::threshold;

/// Like `vector::length`, but it always sums twice instead of branching.
#[inline(always)]
fn length(entries: impl Iterator<Item = f64> + Clone) -> f64 {
    const RESCUE: f64 = f64::from_bits((1023 + 600) << 52);
    let plain = entries.clone().fold(0.0, |sum, v| sum + v * v);
    let (scale, back) = if plain < 1e-280 { (RESCUE, 1.0 / RESCUE) } else { (1.0, 1.0) };
    let (scale, back) = if plain == f64::INFINITY { (1.0 / RESCUE, RESCUE) } else { (scale, back) };
    entries.fold(0.0, |sum, v| sum + (scale * v) * (scale * v)).sqrt() * back
}

/// The factor that brings a vector of this `length` within `radius`. `min` turns the NaN of 0 / 0 into 1.
#[inline(always)]
fn fit(length: f64, radius: f64) -> f64 {
    (radius / length).min(1.0)
}

#[inline(always)]
pub(super) fn ball(radius: f64, input: &[f64], output: &mut [f64]) {
    let factor = fit(length((0..input.len()).map(|i| input[i])), radius);
    for i in 0..input.len() {
        output[i] = factor * input[i];
    }
}

#[inline(always)]
pub(super) fn shifted_ball(radius: f64, center: &[f64], input: &[f64], output: &mut [f64]) {
    let factor = fit(length((0..input.len()).map(|i| input[i] - center[i])), radius);
    // A point inside must stay exactly. Choosing between two results would compile to slow scattered stores.
    let is_outside = f64::from(factor < 1.0);
    for i in 0..input.len() {
        let anchor = is_outside * center[i];
        output[i] = anchor + factor * (input[i] - anchor);
    }
}

/// The height of the nearest point on the line along a cone's edge, for a point at this `height` and `width`.
#[inline(always)]
pub(super) fn cone_height(slope: f64, height: f64, width: f64) -> f64 {
    let share = 1.0 / (1.0 + slope * slope);
    share * height + (share * slope) * width
}

#[inline(always)]
pub(super) fn cone(slope: f64, input: &[f64], output: &mut [f64]) {
    let (height, width) = (input[0], length((1..input.len()).map(|i| input[i])));
    let top = cone_height(slope, height, width).max(0.0);
    // Rounding must not move a point inside.
    let top = if width <= slope * height { height.max(0.0) } else { top };
    let factor = fit(width, slope * top);
    output[0] = top;
    for i in 1..input.len() {
        output[i] = factor * input[i];
    }
}

#[inline(always)]
pub(super) fn shorten(amount: f64, input: &[f64], output: &mut [f64]) {
    let factor = 1.0 - fit(length((0..input.len()).map(|i| input[i])), amount);
    for i in 0..input.len() {
        output[i] = factor * input[i];
    }
}

/// Returns the multiplier of the sum, and writes those of the bounds. The input must be finite.
#[inline(always)]
pub(super) fn simplex(total: f64, input: &[f64], output: &mut [f64], bounds: &mut [f64]) -> f64 {
    let top = input.iter().fold(f64::NEG_INFINITY, |top, &v| if v > top { v } else { top });
    bounds.iter_mut().zip(input).for_each(|(candidate, v)| *candidate = v - top);
    let shift = threshold(bounds, total);
    for i in 0..input.len() {
        let free = (input[i] - top) - shift;
        (output[i], bounds[i]) = (free.max(0.0), free.min(0.0));
    }
    top + shift
}
