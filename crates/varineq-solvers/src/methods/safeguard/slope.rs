//! Notices that F has flattened so much that a fast phase's step no longer suits it.

use varineq_linalg::vector;

use crate::random::Random;
use crate::{Oracle, Point, Stop};

/// Proposals in a row that must meet a gentle slope before a probe. The number doubles after a false alarm.
const FIRST_WINDOW: u64 = 4;
/// A slope is gentle if its product with the step is below this.
const GENTLE: f64 = 0.02;
/// The product that aGRAAL's steps settle at.
const SUITABLE: f64 = 0.4;
/// The length of a probe, relative to the last move.
const PROBE: f64 = 1e-2;

pub(super) struct SlopeWatch {
    window: u64,
    gentle_moves: u64,
    last_move: f64,
    random: Random,
}

impl SlopeWatch {
    pub(super) fn new() -> Self {
        Self { window: FIRST_WINDOW, gentle_moves: 0, last_move: 0.0, random: Random(0x2545_F491_4F6C_DD1D) }
    }

    pub(super) fn observe(&mut self, from: &Point, to: &Point, step: f64) {
        self.last_move = vector::distance(&from.x, &to.x);
        let is_gentle = step * vector::distance(&from.value, &to.value) < GENTLE * self.last_move;
        self.gentle_moves = if is_gentle { self.gentle_moves + 1 } else { 0 };
    }

    pub(super) fn is_suspicious(&self) -> bool {
        self.gentle_moves >= self.window
    }

    /// A much longer step that suits F at `at`, if there is one.
    ///
    /// Good proposals follow the gentle directions of an ill-conditioned F too. A random direction meets the steep ones.
    pub(super) fn probe(
        &mut self,
        oracle: &mut Oracle<'_>,
        at: &Point,
        step: f64,
        probe: &mut Point,
    ) -> Result<Option<f64>, Stop> {
        self.gentle_moves = 0;
        let shift = PROBE * self.last_move / (at.x.len() as f64).sqrt();
        for (shifted, x) in probe.value.iter_mut().zip(&at.x) {
            *shifted = x + self.random.sign() * shift;
        }
        oracle.project(&probe.value, &mut probe.x)?;
        let slope = match oracle.evaluate(&probe.x, &mut probe.value) {
            Err(Stop::Domain) => f64::INFINITY,
            outcome => outcome
                .map(|()| vector::distance(&probe.value, &at.value) / vector::distance(&probe.x, &at.x))?,
        };
        let longer = (slope.is_normal() && slope * step < GENTLE).then(|| SUITABLE / slope);
        self.window = if longer.is_some() { FIRST_WINDOW } else { self.window.saturating_mul(2) };
        Ok(longer)
    }
}
