//! Tells a root from a point where F is 0 only because it has underflowed, as `exp(-x)` does, or been rounded away.

use std::mem::take;

use varineq_linalg::vector;

use super::error::UNDERFLOW;
use crate::scales::PROBE;
use crate::{Oracle, Point, Stop};

/// F has faded if it jumps to exactly 0 from below this share of its first value.
pub(super) const FADED: f64 = 1e-9;
/// Near a true root F falls like a power of the distance, so halving that leaves less than this share of it.
const LEVEL: f64 = 0.9;
/// The halvings that usually show F to be larger than a faded one, and those that show whether it levels off.
const FEW_HALVINGS: i32 = 8;
const MANY_HALVINGS: i32 = 24;
/// Only a fading F carries a run so far past its edge that this share of the way is still beyond it.
const NEAREST_EDGE: f64 = 1e-15;
/// Each suspect costs a bisection, so only this many get one: those whose unknowns have grown most.
pub(super) const SUSPECTS: usize = 4;

impl Oracle<'_> {
    /// Whether an entry of F has faded to 0 at a point where the scales have just been measured.
    pub(super) fn has_faded(&mut self, at: &Point) -> Result<bool, Stop> {
        if !(0..at.x.len()).any(|i| self.is_flat_zero(at, i)) {
            return Ok(false);
        }
        if !self.yardstick.faded.is_some_and(|i| self.is_flat_zero(at, i)) {
            let mut between = take(&mut self.spare);
            let faded = self.find_faded(at, &mut between);
            self.spare = between;
            self.yardstick.faded = faded?;
        }
        Ok(self.yardstick.faded.is_some())
    }

    /// What counts as a tiny value for entry `i` of F.
    fn tiny(&self, i: usize) -> f64 {
        FADED * self.scales.start.value[i].abs()
    }

    /// Whether entry `i` of F has become 0, and hardly responded to the probes.
    fn is_flat_zero(&self, at: &Point, i: usize) -> bool {
        at.value[i].abs() < UNDERFLOW
            && self.scales.start.value[i].abs() >= UNDERFLOW
            && PROBE * self.scales.f[i] < self.tiny(i)
    }

    fn find_faded(&mut self, at: &Point, between: &mut Point) -> Result<Option<usize>, Stop> {
        // One value just short of the point clears the entries whose root is isolated.
        match self.evaluate_on_the_way(1.0 - 0.5f64.powi(FEW_HALVINGS), at, between) {
            Err(Stop::Domain) => between.value.fill(0.0),
            outcome => outcome?,
        }
        let (largest, mut suspects) = (self.scales.largest(&at.x), [(-1.0, None); SUSPECTS]);
        for i in
            (0..at.x.len()).filter(|&i| self.is_flat_zero(at, i) && between.value[i].abs() < self.tiny(i))
        {
            let growth = at.x[i].abs() / self.scales.typical(i, largest);
            if growth > suspects[0].0 {
                suspects[0] = (growth, Some(i));
                suspects.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            }
        }
        for i in suspects.into_iter().rev().filter_map(|(_, i)| i) {
            let tiny = self.tiny(i);
            let on_the_way = |share| self.evaluate_on_the_way(share, at, between).map(|()| between.value[i]);
            if jumps_to_zero(tiny, on_the_way)? {
                return Ok(Some(i));
            }
        }
        Ok(None)
    }

    fn evaluate_on_the_way(&mut self, share: f64, at: &Point, between: &mut Point) -> Result<(), Stop> {
        vector::combine(&mut between.x, 1.0 - share, &self.scales.start.x, share, &at.x);
        self.evaluate(&between.x, &mut between.value)
    }
}

/// Whether an entry of F levels off at a tiny value before it turns 0, given its value at each share of the way from the
/// start to the point.
pub(super) fn jumps_to_zero(
    tiny: f64,
    mut on_the_way: impl FnMut(f64) -> Result<f64, Stop>,
) -> Result<bool, Stop> {
    let (mut outside, mut inside, mut halvings_near_edge) = (0.0, 1.0, 0);
    let (mut previous, mut last) = (0.0, 0.0);
    while halvings_near_edge < if last < tiny { MANY_HALVINGS } else { FEW_HALVINGS } {
        if inside < NEAREST_EDGE && outside == 0.0 {
            return Ok(true);
        }
        let share = (outside + inside) / 2.0;
        match on_the_way(share) {
            Ok(value) if value.abs() < UNDERFLOW => inside = share,
            Ok(value) => (outside, previous, last) = (share, last, value.abs()),
            Err(Stop::Domain) => outside = share,
            Err(stop) => return Err(stop),
        }
        halvings_near_edge += i32::from(outside > 0.0);
    }
    Ok(last < tiny && last >= LEVEL * previous)
}
