use varineq_linalg::fuse;

use super::derivative;
use crate::algorithm::{Algorithm, Call};
use crate::term::TermRef;
use crate::threshold::{project_l1_ball, threshold};
use crate::{Multipliers, ProxError, Set};

#[derive(Clone)]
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

impl Algorithm for Simplex {
    fn apply(&mut self, Call { input, .. }: Call, output: &mut [f64]) -> Result<(), ProxError> {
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

    fn update(&mut self, term: TermRef) -> Result<bool, ProxError> {
        let Some(&Set::Simplex { total }) = term.plain_set() else { return Ok(false) };
        self.total = total;
        Ok(true)
    }

    fn derivative(&mut self, _: Call, direction: &[f64], change: &mut [f64]) -> Result<(), ProxError> {
        derivative::simplex(self.total, &self.scratch, direction, change);
        Ok(())
    }

    fn polyhedral_multipliers(&self) -> Option<(&[f64], &[f64])> {
        Some((&self.sum_multiplier, &self.scratch))
    }
}

#[derive(Clone)]
pub(super) struct L1Ball {
    pub(super) radius: f64,
    pub(super) scratch: Vec<f64>,
}

impl Algorithm for L1Ball {
    fn apply(&mut self, call: Call, output: &mut [f64]) -> Result<(), ProxError> {
        project_l1_ball(self.radius, call.input, &mut self.scratch, output);
        Ok(())
    }

    fn update(&mut self, term: TermRef) -> Result<bool, ProxError> {
        let Some(&Set::L1Ball { radius }) = term.plain_set() else { return Ok(false) };
        self.radius = radius;
        Ok(true)
    }

    fn derivative(&mut self, call: Call, direction: &[f64], change: &mut [f64]) -> Result<(), ProxError> {
        if project_l1_ball(self.radius, call.input, &mut self.scratch, change).is_none() && self.radius > 0.0
        {
            change.copy_from_slice(direction);
        } else {
            change.iter_mut().filter(|x| **x != 0.0).for_each(|x| *x = x.signum());
            derivative::within_face(direction, change);
        }
        Ok(())
    }

    fn append_multipliers(&self, call: Call, output: &[f64], multipliers: &mut Multipliers) -> Option<()> {
        multipliers.push_lone_cone(call.input, output);
        Some(())
    }
}
