//! Tells a tail that decays, as in diffusion from a source, from small entries that have units of their own.

use super::{Scales, typical};

/// A tail has entries in each of these decades below its peak.
const DECADES: usize = 6;
/// Its slopes are within this factor of their geometric mean, but for the share whose terms cancel in the probes.
const ALIKE: f64 = 100.0;
const OUTLIERS: f64 = 0.01;

impl Scales<'_> {
    /// Whether the entries of `x` fall off without a gap, as shares of their typical sizes.
    pub(super) fn suggests_tail(&self, x: &[f64]) -> bool {
        if self.given_x.is_some() {
            return false;
        }
        let (largest, mut is_filled) = (self.largest(x), [false; DECADES]);
        let shares = x.iter().zip(&self.start.x).map(|(x, start)| x.abs() / typical(*start, largest));
        let peak = shares.clone().fold(0.0, f64::max);
        for share in shares.filter(|&share| share > 0.0) {
            if let Some(is_filled) = is_filled.get_mut((peak / share).log10() as usize) {
                *is_filled = true;
            }
        }
        !is_filled.contains(&false)
    }

    /// Whether the measured slopes are alike, as they are if all entries share their units.
    pub(super) fn are_slopes_alike(&self) -> bool {
        let slopes =
            self.f.iter().zip(&self.x).map(|(terms, size)| terms / size).filter(|&slope| slope > 0.0);
        let count = slopes.clone().count() as f64;
        let mean = (slopes.clone().map(f64::ln).sum::<f64>() / count).exp();
        slopes.filter(|slope| !(mean / ALIKE..=mean * ALIKE).contains(slope)).count() as f64
            <= OUTLIERS * count
    }
}
