//! The derivatives of the formulas at an input, along a direction. Single blocks and batches share them.

use varineq_linalg::vector;

use super::small;

/// For a ball, given the input less the centre entry by entry.
pub(super) fn ball(radius: f64, offset: impl Fn(usize) -> f64, direction: &[f64], change: &mut [f64]) {
    let entries = 0..direction.len();
    let length = vector::length(|scale| entries.clone().map(|i| (scale * offset(i)).powi(2)).sum());
    if radius == 0.0 {
        return change.fill(0.0);
    } else if length <= radius {
        return change.copy_from_slice(direction);
    }
    let outward: f64 = entries.clone().map(|i| offset(i) / length * direction[i]).sum();
    entries.for_each(|i| change[i] = radius / length * (direction[i] - offset(i) / length * outward));
}

/// For the prox that shortens some `entries` by `amount`.
pub(super) fn shorten(
    amount: f64,
    entries: impl Iterator<Item = usize> + Clone,
    input: &[f64],
    direction: &[f64],
    change: &mut [f64],
) {
    let length = vector::length(|scale| entries.clone().map(|i| (scale * input[i]).powi(2)).sum());
    if amount == 0.0 {
        return entries.for_each(|i| change[i] = direction[i]);
    } else if length <= amount {
        return entries.for_each(|i| change[i] = 0.0);
    }
    let outward: f64 = entries.clone().map(|i| input[i] / length * direction[i]).sum();
    entries.for_each(|i| {
        change[i] = direction[i] - amount / length * (direction[i] - input[i] / length * outward)
    });
}

pub(super) fn cone(slope: f64, input: &[f64], direction: &[f64], change: &mut [f64]) {
    let (height, width) = (input[0], vector::norm(&input[1..]));
    let top = small::cone_height(slope, height, width);
    change.fill(0.0);
    if width < slope * height {
        change.copy_from_slice(direction);
    } else if top > 0.0 && width == 0.0 {
        change[0] = direction[0];
    } else if top > 0.0 {
        let outward: f64 = (1..input.len()).map(|i| input[i] / width * direction[i]).sum();
        let (rise, shrink) = (small::cone_height(slope, direction[0], outward), slope * top / width);
        change[0] = rise;
        for i in 1..input.len() {
            change[i] = shrink * direction[i] + (slope * rise - shrink * outward) * (input[i] / width);
        }
    }
}

/// For a simplex, given the multipliers of its bounds.
pub(super) fn simplex(total: f64, bounds: &[f64], direction: &[f64], change: &mut [f64]) {
    change.iter_mut().zip(bounds).for_each(|(normal, &z)| *normal = f64::from(z == 0.0 && total > 0.0));
    within_face(direction, change);
}

/// The part of `direction` within a face of a simplex or an L1 ball. `change` comes with the face's normal, which is 0 for
/// the entries that are held at 0.
pub(super) fn within_face(direction: &[f64], change: &mut [f64]) {
    let excess = vector::dot(change, direction) / vector::dot(change, change);
    change.iter_mut().zip(direction).for_each(|(c, d)| *c = if *c == 0.0 { 0.0 } else { d - excess * *c });
}
