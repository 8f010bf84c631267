//! Sweeps of projected steps for any F, at the cost of an evaluation for each block.

use varineq_linalg::vector;

use super::blocks::Blocks;
use crate::{Iterate, Oracle, Point, State, Stop};

/// A step is taken again, shorter, if it is this many times the inverse of the slope that it met.
const TOO_LONG: f64 = 1.5;
/// The most that a block's step grows from one sweep to the next.
const GROWTH: f64 = 10.0;
/// Nor does it grow once it reaches this many times the block's length, beyond which a projection loses its digits.
const FARTHEST: f64 = 1e6;
/// A block stays where it is after so many steps that were too long.
const MOST_TRIALS: usize = 60;

pub(super) struct Projected {
    point: Point,
    blocks: Blocks,
    steps: Vec<f64>,
    /// A block's entries before its step, and F after it.
    before: Vec<f64>,
    trial_value: Vec<f64>,
    shifted: Vec<f64>,
    /// The proxes that the present sweep counts as: the most that one of its blocks has needed.
    proxes: usize,
}

impl Projected {
    pub(super) fn start(oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Self, Stop> {
        let (point, blocks) = (oracle.first_point(start)?, Blocks::new(oracle)?);
        let [before, trial_value, shifted] = [(); 3].map(|()| vec![0.0; start.len()]);
        Ok(Self { point, steps: vec![0.0; blocks.len()], blocks, before, trial_value, shifted, proxes: 0 })
    }

    /// Takes a block's step, whose length follows the slope of the block's own entries of F.
    fn relax(&mut self, oracle: &mut Oracle<'_>, index: usize) -> Result<(), Stop> {
        let (Point { x, value }, step) = (&mut self.point, &mut self.steps[index]);
        let range = self.blocks.range(index);
        let (before, shifted) = (&mut self.before[range.clone()], &mut self.shifted[range.clone()]);
        before.copy_from_slice(&x[range.clone()]);
        if *step == 0.0 {
            let guess = vector::norm(before) / vector::norm(&value[range.clone()]);
            *step = if guess.is_normal() { guess } else { 1.0 };
        }
        for trial in 0..MOST_TRIALS {
            if trial == self.proxes {
                self.proxes += 1;
                oracle.count_prox();
            }
            vector::combine(shifted, 1.0, before, -*step, &value[range.clone()]);
            self.blocks.prox(index, shifted, *step, &mut x[range.clone()])?;
            let moved = vector::distance(&x[range.clone()], before);
            if moved == 0.0 {
                let was_lost_in_rounding = shifted == before && vector::max_abs(&value[range]) > 0.0;
                *step *= if was_lost_in_rounding { GROWTH } else { 1.0 };
                return Ok(());
            }
            match oracle.evaluate(x, &mut self.trial_value) {
                Err(Stop::Domain) => {
                    *step /= GROWTH;
                    continue;
                }
                outcome => outcome?,
            }
            let change = vector::distance(&self.trial_value[range.clone()], &value[range.clone()]);
            let is_too_long = *step * change > TOO_LONG * moved;
            let reach = FARTHEST * (vector::norm(before) + moved) / vector::norm(&value[range.clone()]);
            *step = (moved / change).min(reach.max(*step)).min(GROWTH * *step).max(*step / GROWTH.powi(3));
            if !is_too_long {
                std::mem::swap(value, &mut self.trial_value);
                return Ok(());
            }
        }
        x[range].copy_from_slice(before);
        Ok(())
    }
}

impl State for Projected {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        self.proxes = 0;
        (0..self.blocks.len()).try_for_each(|index| self.relax(oracle, index))
    }

    fn iterate(&self) -> Iterate<'_> {
        self.point.iterate(1.0)
    }

    fn has_average(&self) -> bool {
        false
    }
}
