//! Measures the noise in F from its third differences along a probe, after Moré and Wild.

use std::mem::take;

use varineq_linalg::{fuse, vector};

use super::{LEAST_SIZE, PROBE, Within};
use crate::{Oracle, Point, Stop};

/// Large constants that cancel inside F hide small moves. These floors under the sizes are tried to get past them, as
/// shares of the range of x.
pub(crate) const VISIBLE_SIZES: [f64; 5] = [1e-9, 1e-6, 1e-3, 1.0, 1e2];
/// Roughness beyond this share of a probe's response is a jump or a staircase, and not noise.
const SMOOTH: f64 = 0.1;
/// Roughness below this share of the terms is ordinary rounding, or too little to matter.
const ROUNDING: f64 = 1e-12;
/// Curvature and kinks fade below this share of their roughness within so many closer looks. Noise stays.
const FADES_TO: f64 = 1e-2;
const CLOSER_LOOKS: usize = 10;
/// The weights 1, -3, 3, -1 have squares that add up to this.
const SQUARED_WEIGHTS: f64 = 20.0;

impl Oracle<'_> {
    /// Measures the scales with the least floor at which F responds, and returns the noise in F as a share of its terms.
    pub(crate) fn measure_noise(&mut self, at: &Point, within: Within<'_>) -> Result<f64, Stop> {
        let range = self.scales.range(&at.x);
        for least_size in [LEAST_SIZE].into_iter().chain(VISIBLE_SIZES.map(|share| share * range)) {
            self.measure_above(least_size, at, within)?;
            if let Some(noise) = self.noise_along_probe(at)? {
                return Ok(noise);
            }
        }
        self.measure_scales(at, within).map(|()| f64::EPSILON)
    }

    /// The noise as a share of the terms, in the root mean square. It is `None` unless F has responded clearly above it.
    pub(crate) fn noise_along_probe(&mut self, at: &Point) -> Result<Option<f64>, Stop> {
        let (mut values, mut between) = (take(&mut self.scales.along_probe), take(&mut self.spare));
        values[0].copy_from_slice(&at.value);
        values[3].copy_from_slice(&self.scales.probe.value);
        let outcome = self.noise_between(at, &mut values, &mut between.x);
        (self.scales.along_probe, self.spare) = (values, between);
        if outcome == Err(Stop::Domain) { Ok(None) } else { outcome }
    }

    fn noise_between(
        &mut self,
        at: &Point,
        values: &mut [Vec<f64>; 4],
        x: &mut [f64],
    ) -> Result<Option<f64>, Stop> {
        let (mut begin, mut spacing) = (0.0, 1.0 / 3.0);
        let first = self.roughness(at, begin, spacing, values, x)?;
        if first.of_response > SMOOTH || first.of_response.is_nan() {
            return Ok(None);
        } else if first.of_terms <= ROUNDING {
            return Ok(Some(f64::EPSILON));
        }
        // Each look is at the third in which F changes most, which keeps any step of rounding in view.
        let mut was_small = false;
        for _ in 0..CLOSER_LOOKS {
            let change = |k: &usize| {
                fuse([&values[*k], &values[*k + 1], &self.scales.f], [], |[f, g, terms], []| {
                    ([], [if terms > 0.0 { (g - f).abs() / terms } else { 0.0 }])
                })[0]
            };
            let third = (0..3).max_by(|a, b| change(a).total_cmp(&change(b))).unwrap_or(0);
            values.swap(0, third);
            values.swap(3, third + 1);
            (begin, spacing) = (begin + third as f64 * spacing, spacing / 3.0);
            let is_small = self.roughness(at, begin, spacing, values, x)?.largest < FADES_TO * first.largest;
            // Noise may cancel once by chance.
            if std::mem::replace(&mut was_small, is_small) && is_small {
                break;
            }
        }
        Ok(Some(if was_small { f64::EPSILON } else { first.of_terms }))
    }

    /// Fills in the inner two of four equally spaced values along the probe, and measures their third difference.
    fn roughness(
        &mut self,
        at: &Point,
        begin: f64,
        spacing: f64,
        values: &mut [Vec<f64>; 4],
        x: &mut [f64],
    ) -> Result<Roughness, Stop> {
        for k in [1, 2] {
            let share = begin + k as f64 * spacing;
            fuse([&at.x, &self.scales.probe.x], [&mut *x], move |[x, y], _| ([x + share * (y - x)], []));
            self.evaluate(x, &mut values[k])?;
        }
        let [a, b, c, d] = &*values;
        let [of_response, of_terms, count] =
            fuse([a, b, c, d, &self.scales.f], [&mut *x], |[a, b, c, d, terms], _| {
                let third = (d - a) - 3.0 * (c - b);
                let (of_response, of_terms) = (third / (PROBE * terms), third / (terms + a.abs()));
                match terms > 0.0 {
                    true => ([of_terms], [of_response * of_response, of_terms * of_terms, 1.0]),
                    false => ([0.0], [0.0; 3]),
                }
            });
        let mean = |squares: f64| (squares / count / SQUARED_WEIGHTS).sqrt();
        Ok(Roughness {
            of_response: mean(of_response),
            of_terms: mean(of_terms),
            largest: vector::max_abs(x),
        })
    }
}

/// A third difference of F: its mean as a share of the probe's response and of the terms, and its largest share of those.
struct Roughness {
    of_response: f64,
    of_terms: f64,
    largest: f64,
}
