//! The search for the level at which a projection onto a simplex or an L1 ball cuts off.

use varineq_linalg::{fuse, vector};

/// Projects onto an L1 ball. Returns by how much the magnitudes shrank, or `None` for a point inside.
pub(crate) fn project_l1_ball(
    radius: f64,
    input: &[f64],
    scratch: &mut [f64],
    output: &mut [f64],
) -> Option<f64> {
    let top = vector::max_abs(input);
    let [length] = fuse([input], [&mut *scratch], move |[v], _| ([v.abs() - top], [v.abs()]));
    if length <= radius || !top.is_finite() {
        output.copy_from_slice(input);
        return None;
    }
    // On the surface, rounding can put the level below 0, which would make every zero grow.
    let shift = threshold(scratch, radius).max(-top);
    fuse([input], [output], move |[v], _| ([((v.abs() - top) - shift).max(0.0).copysign(v)], []));
    Some(top + shift)
}

/// The t with `sum max(v - t, 0) = total`, for values whose largest is 0.
///
/// Michelot's passes raise a lower bound on t and drop the values below it, in expected linear time.
pub(crate) fn threshold(mut values: &mut [f64], total: f64) -> f64 {
    let mut bound = -total;
    loop {
        let (mut kept, mut sum) = (0, 0.0);
        for i in 0..values.len() {
            let value = values[i];
            values[kept] = value;
            kept += usize::from(value >= bound);
            sum += if value >= bound { value } else { 0.0 };
        }
        bound = (sum - total) / kept as f64;
        if values[..kept].iter().all(|&value| value >= bound) {
            return bound;
        }
        values = &mut values[..kept];
    }
}
