//! Measures the terms of F from a few values near a point, however many unknowns there are.

use std::mem::take;

use varineq_linalg::{fuse, vector};

use super::{LEAST_SIZE, Scales};
use crate::random::Random;
use crate::{Oracle, Point, Stop};

/// How far a probe moves each unknown, as a share of its size. Single precision still resolves this to two digits.
pub(crate) const PROBE: f64 = 1e-5;
/// Probes with random signs. An entry's terms cancel in one of them now and then, but hardly ever in both.
const RANDOM_PROBES: usize = 2;
/// The largest condition number that is believed. A homogeneous F seems to have an infinite one.
const LARGEST_CONDITION: f64 = 1e4;
/// Beyond this condition number, x may lie in a direction along which F does not change.
const NEARLY_SINGULAR: f64 = 1e3;
/// A response below this share of the terms is within the rounding of a probe.
const NO_RESPONSE: f64 = 1e-9;

/// Where probes must lie.
#[derive(Clone, Copy)]
pub(crate) enum Within<'a> {
    Set,
    /// As finite differences do, which need no projection.
    Bounds(&'a dyn Fn(&mut [f64])),
}

impl Oracle<'_> {
    /// Measures the sizes of x, the terms of F and the condition at a point.
    pub(crate) fn measure_scales(&mut self, at: &Point, within: Within<'_>) -> Result<(), Stop> {
        self.measure_above(LEAST_SIZE, at, within)
    }

    /// The same, with a floor under all sizes.
    pub(crate) fn measure_above(
        &mut self,
        least_size: f64,
        at: &Point,
        within: Within<'_>,
    ) -> Result<(), Stop> {
        if self.scales.suggests_tail(&at.x) {
            self.scales.size_unknowns(&at.x, least_size, true);
            self.measure_terms(at, within)?;
            if self.scales.are_slopes_alike() {
                return Ok(());
            }
        }
        self.scales.size_unknowns(&at.x, least_size, false);
        self.measure_terms(at, within)
    }

    fn measure_terms(&mut self, at: &Point, within: Within<'_>) -> Result<(), Stop> {
        self.scales.measured_at = Some(self.evaluations());
        self.scales.f.fill(0.0);
        // Terms of one sign, as in a market's total, cancel under random signs, so one probe goes along x itself.
        // A weak response to that one shows that F is ill-conditioned.
        vector::combine(&mut self.scales.probe.value, 1.0 - PROBE, &at.x, 0.0, &at.x);
        self.probe(at, within)?;
        let response = fuse([&at.x, &self.scales.f], [], |[x, terms], []| ([], [x.abs() * terms]))[0];
        let moved = fuse([&at.x, &self.scales.probe.x], [], |[x, y], []| ([], [(y - x).abs(), x.abs()]));
        self.probe_at_random(at, within, RANDOM_PROBES)?;
        let is_beyond_rounding = self.is_beyond_rounding(vector::norm(&self.scales.f));
        let scales = &mut self.scales;
        let terms = fuse([&at.x, &scales.x, &scales.f], [], |[x, size, terms], []| {
            ([], [x.abs() * terms * (x.abs() / size)])
        })[0];
        // The set may have undone the move.
        let condition = moved[0] / (PROBE * moved[1]) * terms / (response + terms / LARGEST_CONDITION);
        scales.condition = if condition > 1.0 { condition.min(LARGEST_CONDITION) } else { 1.0 };
        let first = fuse([&at.x, &scales.start.value], [], |[x, f], []| ([], [x.abs() * f.abs()]))[0];
        // The start may be where an earlier run ran off to. That matters only if the residual cannot decide.
        let may_have_run_off =
            (scales.is_far(&at.x) || is_beyond_rounding) && scales.condition > NEARLY_SINGULAR;
        let uncancelled = first + (response - NO_RESPONSE * terms).max(0.0);
        scales.growth_of_terms = if may_have_run_off { terms / uncancelled } else { 0.0 };
        if let Some(given) = scales.given_f {
            fuse([given], [&mut scales.f], |[given], [terms]| ([terms.max(given)], []));
        }
        Ok(())
    }

    /// Raises the terms to the response of F to moves of each unknown by about its size, with random signs.
    pub(super) fn probe_at_random(
        &mut self,
        at: &Point,
        within: Within<'_>,
        count: usize,
    ) -> Result<(), Stop> {
        let mut replay = Random(self.scales.random.0);
        for round in 0..count {
            let Scales { probe, x: sizes, random, .. } = &mut self.scales;
            for (j, (x, size)) in at.x.iter().zip(sizes.iter()).enumerate() {
                let mut share = random.share();
                if round == 1 {
                    // An entry that a bound has held back goes the other way, or it might never move.
                    let (first, was_held) = (replay.share(), (probe.x[j] - x).abs() < 0.5 * PROBE * size);
                    share = if was_held { share.copysign(-first) } else { share };
                }
                // Unequal lengths keep the terms of a stencil, such as 2, -1, -1, from cancelling exactly.
                probe.value[j] = x + PROBE * size * (0.5 * share + 0.75f64.copysign(share));
            }
            self.probe(at, within)?;
        }
        Ok(())
    }

    /// Evaluates F at the point that is waiting in the probe's value, and raises the terms to the response.
    fn probe(&mut self, at: &Point, within: Within<'_>) -> Result<(), Stop> {
        let mut probe = take(&mut self.scales.probe);
        let outcome = match within {
            Within::Set => self.project(&probe.value, &mut probe.x),
            Within::Bounds(confine) => {
                probe.x.copy_from_slice(&probe.value);
                confine(&mut probe.x);
                Ok(())
            }
        };
        let outcome = outcome.and_then(|()| self.evaluate(&probe.x, &mut probe.value));
        if outcome.is_err() {
            probe.copy_from(at);
        }
        // A drop to exactly 0 may be the last step of rounding in an F that fades, and is no slope.
        fuse([&at.value, &probe.value], [&mut self.scales.f], |[f, g], [terms]| {
            ([if g == 0.0 { terms } else { terms.max((g - f).abs() / PROBE).min(f64::MAX) }], [])
        });
        self.scales.probe = probe;
        // A probe outside the domain is skipped. Terms that come out too small only make the test stricter.
        if outcome == Err(Stop::Domain) { Ok(()) } else { outcome }
    }
}
