//! Measures the terms and the noise of F from a few values near a point, however many unknowns there are.

use std::mem::take;

use varineq_linalg::{fuse, vector};

use super::LEAST_SIZE;
use crate::{Oracle, Point, Stop};

/// How far a probe moves each unknown, as a share of its size. Single precision still resolves this to two digits.
pub(crate) const PROBE: f64 = 1e-5;
/// Probes with random signs. An entry's terms cancel in one of them now and then, but hardly ever in both.
const RANDOM_PROBES: usize = 2;
/// The largest condition number that is believed. A homogeneous F seems to have an infinite one.
const LARGEST_CONDITION: f64 = 1e4;
/// Roughness beyond this share of a probe's response is a jump or a staircase, and not noise.
const SMOOTH: f64 = 0.1;
/// The least sizes that are tried in turn until F responds to a probe, as shares of the range of x.
const VISIBLE_SIZES: [f64; 4] = [1e-9, 1e-6, 1e-3, 1.0];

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

    fn measure_above(&mut self, least_size: f64, at: &Point, within: Within<'_>) -> Result<(), Stop> {
        self.scales.measured_at = Some(self.evaluations());
        self.scales.size_unknowns(&at.x, least_size);
        self.scales.f.fill(0.0);
        // Terms of one sign, as in a market's total, add up only along x itself. A stiff F hardly responds that way.
        vector::combine(&mut self.scales.probe.value, 1.0 - PROBE, &at.x, 0.0, &at.x);
        self.probe(at, within)?;
        let response = fuse([&at.x, &self.scales.f], [], |[x, terms], []| ([], [x.abs() * terms]))[0];
        let moved = fuse([&at.x, &self.scales.probe.x], [], |[x, y], []| ([], [(y - x).abs(), x.abs()]));
        self.probe_at_random(at, within, RANDOM_PROBES)?;
        let scales = &mut self.scales;
        let terms = fuse([&at.x, &scales.f], [], |[x, terms], []| ([], [x.abs() * terms]))[0];
        // The set may have undone the move.
        let condition = moved[0] / (PROBE * moved[1]) * terms / (response + terms / LARGEST_CONDITION);
        scales.condition = condition.max(1.0).min(LARGEST_CONDITION);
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
        for _ in 0..count {
            let scales = &mut self.scales;
            for ((moved, x), size) in scales.probe.value.iter_mut().zip(&at.x).zip(&scales.x) {
                // Unequal lengths keep the terms of a stencil, such as 2, -1, -1, from cancelling exactly.
                let share = scales.random.share();
                *moved = x + PROBE * size * (0.5 * share + 0.75f64.copysign(share));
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
        fuse([&at.value, &probe.value], [&mut self.scales.f], |[f, g], [terms]| {
            ([terms.max((g - f).abs() / PROBE).min(f64::MAX)], [])
        });
        self.scales.probe = probe;
        // At the edge of the domain the other probes have to do, and terms that are too small pass no wrong point.
        if outcome == Err(Stop::Domain) { Ok(()) } else { outcome }
    }

    /// Measures the scales, and returns the noise in F as a share of its terms. That is more than rounding error if F
    /// is in single precision. Large constants that cancel inside F hide small moves, and then raise the sizes of x.
    pub(crate) fn measure_noise(&mut self, at: &Point, within: Within<'_>) -> Result<f64, Stop> {
        let range = self.scales.range(&at.x);
        for least_size in [LEAST_SIZE].into_iter().chain(VISIBLE_SIZES.map(|share| share * range)) {
            self.measure_above(least_size, at, within)?;
            match self.noise_along_probe(at) {
                Ok(Some(noise)) => return Ok(noise.max(f64::EPSILON)),
                Ok(None) | Err(Stop::Domain) => {}
                Err(stop) => return Err(stop),
            }
        }
        self.measure_scales(at, within).map(|()| f64::EPSILON)
    }

    /// The third difference of F along the last probe, in the root mean square, after Moré and Wild. That of a smooth F
    /// is below rounding. It is `None` unless F has responded clearly above it.
    fn noise_along_probe(&mut self, at: &Point) -> Result<Option<f64>, Stop> {
        let (mut between, mut third) = (take(&mut self.spare), take(&mut self.scales.probe.value));
        vector::add_scaled(&mut third, -1.0, &at.value);
        let outcome = [(1.0 / 3.0, 3.0), (2.0 / 3.0, -3.0)].into_iter().try_for_each(|(share, weight)| {
            fuse([&at.x, &self.scales.probe.x], [&mut between.x], move |[x, y], _| {
                ([x + share * (y - x)], [])
            });
            self.evaluate(&between.x, &mut between.value)?;
            fuse([&at.value, &between.value], [&mut third], move |[f, g], [sum]| {
                ([sum + weight * (g - f)], [])
            });
            Ok(())
        });
        let [of_response, of_terms, count] =
            fuse([&third, &self.scales.f, &at.value], [], |[third, terms, f], []| {
                let shares = [third / (PROBE * terms), third / (terms + f.abs())];
                ([], if terms > 0.0 { [shares[0] * shares[0], shares[1] * shares[1], 1.0] } else { [0.0; 3] })
            });
        (self.spare, self.scales.probe.value) = (between, third);
        // The weights 1, -3, 3, -1 have squares that add up to 20.
        let mean = |squares: f64| (squares / count / 20.0).sqrt();
        outcome.map(|()| (mean(of_response) <= SMOOTH).then(|| mean(of_terms)))
    }
}
