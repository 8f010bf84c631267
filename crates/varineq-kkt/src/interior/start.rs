//! Where the interior-point method begins.

use varineq_linalg::vector;

use super::bounds::Barriers;
use super::cones::ConeBarriers;
use super::mehrotra::Interior;
use crate::cone::{Axes, ByAxis};
use crate::linear::{ConeWeights, Direction, System};
use crate::model::{Model, Pair, Side};

/// In the least-squares start, an equality counts this many times as much as a bound, and a free entry as much less.
const EQUALITY_WEIGHT: f64 = 1e6;
/// A start needs few digits.
const ACCURACY: f64 = 1e-4;
/// No product starts at more than this many times the least. That of a far bound would swamp the others.
pub(super) const LARGEST_PRODUCT: f64 = 10.0;
/// The least distance from the bounds of a start near a guess, which may be a solution already.
const LEAST_MARGIN: f64 = 1e-12;

/// The point that best fits all constraints at once, with its multipliers.
fn least_squares(model: &Model, system: &mut System) -> Option<Direction> {
    let count = model.lower.len();
    let weight = |c| match (model.is_equality(c), model.is_bounded(c)) {
        (true, _) => EQUALITY_WEIGHT,
        (_, true) => 1.0,
        _ => 1.0 / EQUALITY_WEIGHT,
    };
    let mut targets: Vec<f64> = (0..count).map(|c| 0f64.max(model.lower[c]).min(model.upper[c])).collect();
    let mut tail = vec![0.0; model.cones.iter().map(|cone| cone.rows.len()).max().unwrap_or(2)];
    tail[1] = 1.0;
    let mut along_axes = Vec::new();
    for cone in &model.cones {
        let target = &mut targets[cone.rows.clone()];
        target.copy_from_slice(&cone.vertex);
        // The cone's own axis is the target, at the height that is nearest to 0.
        target[0] = target[0].max(0.0);
        along_axes.push(Axes(&tail).split(target));
    }
    let round = ByAxis { ray: 1.0, normal: 1.0, across: 1.0 };
    let cones = model.cones.iter().map(|_| ConeWeights { axes: Axes(&tail), weights: round });
    system.reset_regularisation();
    system.factorise_with_cones(model, (0..count).map(weight).collect(), cones).then_some(())?;
    Some(system.solve_with_cones(model, &model.offset, targets, &along_axes, ACCURACY))
}

/// A least-squares point, with slacks and multipliers of at least `margin` times their typical size.
pub(super) fn cold(model: &Model, system: &mut System, margin: f64) -> Option<Interior> {
    let Direction { x, y, activities } = least_squares(model, system)?;
    let mut cones = ConeBarriers::new(model, &activities, &y);
    let slack = |c: usize, side: Side| side.sign() * (model.bound(c, side) - activities[c]);
    let (mut outside, mut largest_multiplier) = cones.extremes();
    for side in Side::BOTH {
        for c in (0..y.len()).filter(|&c| model.has_barrier(c, side)) {
            (outside, largest_multiplier) =
                (outside.max(-slack(c, side)), largest_multiplier.max(y[c].abs()));
        }
    }
    let (least_slack, least_multiplier) = (margin * outside.max(1.0), margin * largest_multiplier.max(1.0));
    cones.move_inside(least_slack, least_multiplier);
    let barriers = Side::BOTH.map(|side| {
        Barriers::new(model, side, |c| {
            let slack = slack(c, side).max(0.0) + least_slack;
            (
                slack,
                ((side.sign() * y[c]).max(0.0) + least_multiplier)
                    .min(LARGEST_PRODUCT * least_multiplier * least_slack / slack),
            )
        })
    });
    Some(Interior::new(model, Pair { x, y }, barriers, cones))
}

/// The point x, on a model with no constraints but bounds. All products are equal, and as large as the residual calls for.
pub(super) fn near(model: &Model, x: Vec<f64>) -> Interior {
    let (mut gradient, y) = (vec![0.0; x.len()], vec![0.0; x.len()]);
    model.stationarity(&x, &[], &mut gradient);
    let gaps: Vec<f64> =
        (0..x.len()).map(|j| gradient[j].max(x[j] - model.upper[j]).min(x[j] - model.lower[j])).collect();
    let margin = (2.0 * vector::norm(&gaps) / (gaps.len() as f64).sqrt()).max(LEAST_MARGIN);
    let barriers = Side::BOTH.map(|side| {
        Barriers::new(model, side, |j| {
            let room = side.sign() * (model.bound(j, side) - x[j] + gradient[j]);
            let larger = (room.abs() + room.hypot(2.0 * margin)) / 2.0;
            let smaller = margin * margin / larger;
            if room > 0.0 { (larger, smaller) } else { (smaller, larger) }
        })
    });
    Interior::new(model, Pair { x, y }, barriers, ConeBarriers::default())
}
