use varineq_linalg::{fuse, vector};

use super::Formula;
use crate::ProxError;

pub(super) struct Simplex {
    total: f64,
    sum_multiplier: [f64; 1],
    /// The search's candidates, and afterwards the multipliers of the bounds.
    scratch: Vec<f64>,
}

impl Simplex {
    pub(super) fn new(total: f64, dimension: usize) -> Self {
        Self { total, sum_multiplier: [0.0], scratch: vec![0.0; dimension] }
    }
}

impl Formula for Simplex {
    fn apply(&mut self, input: &[f64], _: f64, output: &mut [f64]) -> Result<(), ProxError> {
        // Measured from the largest entry, the total is not lost beside a huge input.
        let top = input.iter().fold(f64::NEG_INFINITY, |top, &v| if v > top { v } else { top });
        fuse([input], [&mut self.scratch], move |[v], _| ([v - top], []));
        let shift = threshold(&mut self.scratch, self.total);
        self.sum_multiplier = [top + shift];
        fuse([input], [output, &mut self.scratch], move |[v], _| {
            let free = (v - top) - shift;
            ([free.max(0.0), free.min(0.0)], [])
        });
        Ok(())
    }

    fn multipliers(&self) -> Option<(&[f64], &[f64])> {
        Some((&self.sum_multiplier, &self.scratch))
    }
}

pub(super) struct L1Ball {
    pub(super) radius: f64,
    pub(super) scratch: Vec<f64>,
}

impl Formula for L1Ball {
    fn apply(&mut self, input: &[f64], _: f64, output: &mut [f64]) -> Result<(), ProxError> {
        project_l1_ball(self.radius, input, &mut self.scratch, output);
        Ok(())
    }
}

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
    let shift = threshold(scratch, radius);
    fuse([input], [output], move |[v], _| ([((v.abs() - top) - shift).max(0.0).copysign(v)], []));
    Some((top + shift).max(0.0))
}

/// The t with `sum max(v - t, 0) = total`, for values whose largest is 0.
///
/// Michelot's passes raise a lower bound on t and drop the values below it, in expected linear time.
fn threshold(mut values: &mut [f64], total: f64) -> f64 {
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
