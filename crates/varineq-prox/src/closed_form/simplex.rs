use varineq_linalg::fuse;

use super::formula::Formula;
use crate::ProxError;
use crate::threshold::{project_l1_ball, threshold};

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
