use varineq_linalg::{fuse, vector};
use varineq_prox::Separable;

use crate::random::Random;
use crate::scales;
use crate::{Oracle, Point, Stop};

/// Fast steps before the first probe, which easy problems never reach.
const FIRST_REVIEW: u64 = 20;
/// Fast steps between probes. The gap doubles whenever a probe changes nothing.
const GAP: u64 = 15;
/// The length of a probe, relative to a step.
const PROBE: f64 = 1e-2;
/// Slopes below this many times the typical disagreement of two probes are noise.
const NOISE: f64 = 2.0;
/// A new metric is worth losing the history for if its logarithm moves by this much, in the root mean square.
const CHANGE: f64 = 0.3;
/// No entry's slope counts as below this share of the median, so that no step is wild.
const LEAST_SLOPE: f64 = 1e-3;

/// A step size for each entry: the inverse of the slope ∂F_i/∂x_i, where that stands out from the coupling.
///
/// Moving all entries at once with random signs gives every slope in one evaluation, blurred by the coupling. Two such
/// probes tell how much.
pub(super) struct Metric {
    separable: Separable,
    learned: bool,
    steps: Vec<f64>,
    /// The inverse roots of the steps up to a common factor, which weigh residuals.
    weights: Vec<f64>,
    countdown: u64,
    gap: u64,
    random: Random,
    /// How far the probes move each entry; 0 for entries that the prox holds still.
    moves: Vec<f64>,
    slopes: [Vec<f64>; 2],
    probe: Point,
}

impl Metric {
    pub(super) fn new(separable: Separable, dimension: usize) -> Self {
        let zeros = || vec![0.0; dimension];
        Self {
            separable,
            learned: false,
            steps: zeros(),
            weights: vec![1.0; dimension],
            countdown: FIRST_REVIEW,
            gap: GAP,
            random: Random(0x9E37_79B9_7F4A_7C15),
            moves: zeros(),
            slopes: [zeros(), zeros()],
            probe: Point { x: zeros(), value: zeros() },
        }
    }

    pub(super) fn steps_and_weights(&self) -> Option<(&[f64], &[f64])> {
        self.learned.then_some((&self.steps, &self.weights))
    }

    pub(super) fn prox(&self, oracle: &mut Oracle<'_>, input: &[f64], output: &mut [f64]) {
        oracle.count_prox();
        self.separable.apply_diagonal(input, &self.steps, output);
    }

    pub(super) fn shorten(&mut self) {
        vector::scale(&mut self.steps, 0.5);
    }

    /// Probes F around `at` if that is due, and returns whether the steps have changed.
    pub(super) fn review(
        &mut self,
        oracle: &mut Oracle<'_>,
        at: &Point,
        plain_step: f64,
    ) -> Result<bool, Stop> {
        if self.countdown > 0 {
            self.countdown -= 1;
            return Ok(false);
        }
        if !self.learned {
            self.steps.fill(plain_step);
        }
        let changed = match self.measure_slopes(oracle, at) {
            Err(Stop::Domain) => false,
            outcome => outcome.map(|()| self.adopt_slopes())?,
        };
        self.gap = if changed { GAP } else { self.gap.saturating_mul(2) };
        self.countdown = self.gap;
        Ok(changed)
    }

    /// Leaves the two probes' slopes, which are not finite for entries that did not move.
    fn measure_slopes(&mut self, oracle: &mut Oracle<'_>, Point { x, value }: &Point) -> Result<(), Stop> {
        fuse([x, value, &self.steps], [&mut self.probe.x], |[x, f, step], _| ([x - step * f], []));
        oracle.count_prox();
        self.separable.apply_diagonal(&self.probe.x, &self.steps, &mut self.moves);
        let [square] = fuse([x, &self.moves, &self.weights], [], |[x, p, weight], []| {
            ([], [(weight * (x - p)).powi(2)])
        });
        let size = PROBE * (square / x.len() as f64).sqrt();
        fuse([x, &self.weights], [&mut self.moves], move |[x, weight], [p]| {
            ([if p == x { 0.0 } else { size / weight }], [])
        });
        for slopes in &mut self.slopes {
            for (i, moved) in self.probe.x.iter_mut().enumerate() {
                let shift = self.random.sign() * self.moves[i];
                let within_bounds = |shift: f64| self.separable.entry(i, x[i] + shift, 0.0).0;
                *moved = Some(within_bounds(shift))
                    .filter(|&moved| moved != x[i])
                    .unwrap_or_else(|| within_bounds(-shift));
            }
            oracle.evaluate(&self.probe.x, &mut self.probe.value)?;
            fuse([x, value, &self.probe.x, &self.probe.value], [slopes], |[x, f, y, g], _| {
                ([(g - f) / (y - x)], [])
            });
        }
        Ok(())
    }

    fn adopt_slopes(&mut self) -> bool {
        let [slopes, gaps] = &mut self.slopes;
        fuse([], [slopes, gaps], |[], [a, b]| ([((a * a + b * b) / 2.0).sqrt(), (a - b).abs()], []));
        let (Some(noise), Some(typical)) = (median(gaps, &mut self.moves), median(slopes, &mut self.moves))
        else {
            return false;
        };
        let floor = (NOISE * noise).max(LEAST_SLOPE * typical);
        let (mut count, mut sum, mut squares) = (0.0, 0.0, 0.0);
        for (slope, step) in slopes.iter_mut().zip(&self.steps).filter(|(slope, _)| slope.is_finite()) {
            *slope = slope.max(floor);
            let mismatch = (*slope * step).ln();
            (count, sum, squares) = (count + 1.0, sum + mismatch, squares + mismatch * mismatch);
        }
        let mean = sum / count;
        let worthwhile = floor > 0.0 && squares / count - mean * mean > CHANGE * CHANGE;
        if worthwhile {
            // Entries that were not measured keep their ratio to the others.
            let common = (-mean).exp();
            fuse([slopes], [&mut self.steps, &mut self.weights], move |[slope], [step, _]| {
                let step = if slope.is_finite() { 1.0 / slope } else { common * step };
                ([step, 1.0 / (step * floor).sqrt()], [])
            });
            self.learned = true;
        }
        worthwhile
    }
}

/// The median of the finite values.
fn median(values: &[f64], scratch: &mut [f64]) -> Option<f64> {
    scales::median(values.iter().copied().filter(|value| value.is_finite()), scratch)
}
