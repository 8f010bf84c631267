//! Projections with rounded corners, after Chen, Harker, Kanzow and Smale. Without smoothing they are the exact ones.

use std::f64::consts::FRAC_1_SQRT_2;

use varineq_prox::Cone;

use crate::cone::{ByAxis, normalise_tail};
use crate::linear::REGULARISATION;

/// A projection along one axis, at some position.
#[derive(Clone, Copy, Default)]
pub(crate) struct Axis {
    /// The position less its projection.
    pub(crate) excess: f64,
    /// The derivatives of the projection and of the excess by the position. They add up to 1, but either can be tiny.
    projection_slope: f64,
    excess_slope: f64,
    /// The derivative of the excess by the smoothing.
    drift: f64,
}

/// `max(t, 0)`, smoothed, as the excess over an upper bound at 0.
pub(crate) fn ramp(t: f64, smoothing: f64) -> Axis {
    let root = (t * t + 4.0 * smoothing * smoothing).sqrt().max(f64::MIN_POSITIVE);
    let large = (t.abs() + root) / 2.0;
    let small = smoothing * smoothing / large;
    let (above, below) = if t > 0.0 { (large, small) } else { (small, large) };
    Axis {
        excess: above,
        projection_slope: below / root,
        excess_slope: above / root,
        drift: 2.0 * smoothing / root,
    }
}

impl Axis {
    /// The projection onto an interval.
    pub(crate) fn of_interval(position: f64, lower: f64, upper: f64, smoothing: f64) -> Self {
        let side = |t: f64| {
            if t.is_finite() { ramp(t, smoothing) } else { Self { projection_slope: 1.0, ..Self::default() } }
        };
        let (above, below) = (side(position - upper), side(lower - position));
        let (near, far) = if position - upper > lower - position { (above, below) } else { (below, above) };
        Self {
            excess: above.excess - below.excess,
            projection_slope: (near.projection_slope - far.excess_slope).max(0.0),
            excess_slope: near.excess_slope + far.excess_slope,
            drift: above.drift - below.drift,
        }
    }

    /// How much the multiplier grows with the activity.
    pub(crate) fn weight(self) -> f64 {
        (self.excess_slope / self.projection_slope)
            .clamp(REGULARISATION * REGULARISATION, 1.0 / REGULARISATION)
    }

    /// The change of activity at which the multiplier would stay put, on the way to `multiplier = excess`.
    pub(crate) fn target(self, multiplier: f64, change_of_smoothing: f64) -> f64 {
        (multiplier - self.excess - self.drift * change_of_smoothing)
            / self.excess_slope.max(REGULARISATION * REGULARISATION)
    }
}

/// The projection onto a cone along each of its axes. The position's tail is replaced by theirs.
pub(crate) fn cone_axes(cone: &Cone, position: &mut [f64], smoothing: f64) -> ByAxis<Axis> {
    position.iter_mut().zip(&cone.vertex).for_each(|(entry, vertex)| *entry -= vertex);
    let (height, width) = (position[0], normalise_tail(position));
    let (beyond, ahead) = ((width - height) * FRAC_1_SQRT_2, (width + height) * FRAC_1_SQRT_2);
    let (normal, ray) = (ramp(beyond, smoothing), Axis::of_interval(ahead, 0.0, f64::INFINITY, smoothing));
    let inside = ramp(-beyond, smoothing).excess + ramp(ahead, smoothing).excess;
    let outside = normal.excess - ray.excess;
    let total = (inside + outside).max(f64::MIN_POSITIVE);
    ByAxis {
        ray,
        normal,
        across: Axis { projection_slope: inside / total, excess_slope: outside / total, ..Axis::default() },
    }
}

/// Replaces a position by what it has beyond its projection onto the cone.
pub(crate) fn write_excess(cone: &Cone, position: &mut [f64]) {
    let axes = cone_axes(cone, position, 0.0);
    let (ray, normal) = (axes.ray.excess * FRAC_1_SQRT_2, axes.normal.excess * FRAC_1_SQRT_2);
    position.iter_mut().for_each(|entry| *entry *= ray + normal);
    position[0] = ray - normal;
}
