//! Projections with rounded corners, after Chen, Harker, Kanzow and Smale. Without smoothing they are the exact ones.

use std::f64::consts::FRAC_1_SQRT_2;

use varineq_linalg::vector;
use varineq_prox::Cone;

use crate::linear::{ConeWeights, SOFTNESS};

/// A projection along one axis, at some position.
#[derive(Clone, Copy, Default)]
pub(crate) struct Axis {
    /// The position less its projection.
    pub(crate) excess: f64,
    /// The derivatives of the projection and of the excess by the position. They add up to 1, but either can be tiny.
    yields: f64,
    resists: f64,
    /// The derivative of the excess by the smoothing.
    drift: f64,
}

/// `max(t, 0)`, smoothed, as the excess over an upper bound at 0.
fn ramp(t: f64, smoothing: f64) -> Axis {
    let root = (t * t + 4.0 * smoothing * smoothing).sqrt().max(f64::MIN_POSITIVE);
    let large = (t.abs() + root) / 2.0;
    let small = smoothing * smoothing / large;
    let (above, below) = if t > 0.0 { (large, small) } else { (small, large) };
    Axis { excess: above, yields: below / root, resists: above / root, drift: 2.0 * smoothing / root }
}

impl Axis {
    /// The projection onto an interval.
    pub(crate) fn of_interval(position: f64, lower: f64, upper: f64, smoothing: f64) -> Self {
        let side =
            |t: f64| if t.is_finite() { ramp(t, smoothing) } else { Self { yields: 1.0, ..Self::default() } };
        let (above, below) = (side(position - upper), side(lower - position));
        let (near, far) = if position - upper > lower - position { (above, below) } else { (below, above) };
        Self {
            excess: above.excess - below.excess,
            yields: (near.yields - far.resists).max(0.0),
            resists: near.resists + far.resists,
            drift: above.drift - below.drift,
        }
    }

    /// How much the multiplier grows with the level.
    pub(crate) fn weight(self) -> f64 {
        (self.resists / self.yields).clamp(SOFTNESS * SOFTNESS, 1.0 / SOFTNESS)
    }

    /// The change of level at which the multiplier would stay put, on the way to `multiplier = excess`.
    pub(crate) fn target(self, multiplier: f64, change_of_smoothing: f64) -> f64 {
        (multiplier - self.excess - self.drift * change_of_smoothing) / self.resists.max(SOFTNESS * SOFTNESS)
    }
}

/// A projection onto a ball or a cone, along the axes on which its derivative is diagonal.
pub(crate) struct Frame {
    /// The axis that points out of the set, and for a cone the one along its surface.
    pub(crate) normal: (Vec<f64>, Axis),
    pub(crate) ray: Option<(Vec<f64>, Axis)>,
    /// Any axis at a right angle to those.
    across: Axis,
}

impl Frame {
    pub(crate) fn at(cone: &Cone, position: &[f64], smoothing: f64) -> Self {
        let mut normal: Vec<f64> = position.iter().zip(&cone.center).map(|(z, center)| z - center).collect();
        let height = normal[0];
        let tail = &mut normal[usize::from(cone.radius.is_none())..];
        let width = vector::norm(tail);
        if width > 1e-150 {
            tail.iter_mut().for_each(|entry| *entry /= width);
        } else {
            tail[0] = 1.0;
        }
        if let Some(radius) = cone.radius {
            let outward = Axis::of_interval(width, -radius, radius, smoothing);
            let resists = if width > 1e-8 * radius { outward.excess / width } else { outward.resists };
            let across = Axis { yields: (1.0 - resists).max(outward.yields), resists, ..Axis::default() };
            return Self { normal: (normal, outward), ray: None, across };
        }
        normal.iter_mut().for_each(|entry| *entry *= FRAC_1_SQRT_2);
        let mut ray = normal.clone();
        (normal[0], ray[0]) = (-FRAC_1_SQRT_2, FRAC_1_SQRT_2);
        let (beyond, ahead) = ((width - height) * FRAC_1_SQRT_2, (width + height) * FRAC_1_SQRT_2);
        let (outward, forward) = (ramp(beyond, smoothing), ramp(ahead, smoothing));
        let (inward, backward) = (ramp(-beyond, smoothing), ramp(-ahead, smoothing));
        let (inside, outside) = (inward.excess + forward.excess, outward.excess + backward.excess);
        let total = (inside + outside).max(f64::MIN_POSITIVE);
        let across = Axis { yields: inside / total, resists: outside / total, ..Axis::default() };
        let along = Axis::of_interval(ahead, 0.0, f64::INFINITY, smoothing);
        Self { normal: (normal, outward), ray: Some((ray, along)), across }
    }

    pub(crate) fn axes(&self) -> impl Iterator<Item = &(Vec<f64>, Axis)> {
        [&self.normal].into_iter().chain(&self.ray)
    }

    /// Writes the position less its projection.
    pub(crate) fn write_excess(&self, excess: &mut [f64]) {
        excess.fill(0.0);
        for (direction, axis) in self.axes() {
            excess.iter_mut().zip(direction).for_each(|(sum, entry)| *sum += axis.excess * entry);
        }
    }

    pub(crate) fn weights(&self) -> ConeWeights<'_> {
        ConeWeights {
            across: self.across.weight(),
            normal: (&self.normal.0, self.normal.1.weight()),
            ray: self.ray.as_ref().map(|(direction, axis)| (&direction[..], axis.weight())),
        }
    }

    /// Writes the rows' targets across the axes, and returns the targets along the normal and the ray.
    pub(crate) fn write_targets(&self, multipliers: &[f64], change: f64, targets: &mut [f64]) -> [f64; 2] {
        targets.copy_from_slice(multipliers);
        let mut along = [0.0; 2];
        for ((direction, axis), target) in self.axes().zip(&mut along) {
            let component: f64 = direction.iter().zip(multipliers).map(|(a, b)| a * b).sum();
            targets.iter_mut().zip(direction).for_each(|(rest, entry)| *rest -= component * entry);
            *target = axis.target(component, change);
        }
        targets.iter_mut().for_each(|rest| *rest = self.across.target(*rest, change));
        along
    }
}
