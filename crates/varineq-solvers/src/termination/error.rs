//! The relative error of a point: each entry of `x - prox(x - step F(x))`, divided by the terms that it adds up.
//!
//! On the whole space that is `|F_i| / sum over j of |J_ij x_j|`, the backward error of Oettli and Prager. No change of
//! units moves it, and it stays large where F only fades.

use std::mem::take;

use varineq_linalg::{fuse, vector};

use crate::random::Random;
use crate::{Oracle, Point, Stop};

/// This share of `|F_i|` is added to its terms, for the multiplier of a constraint that binds. With all of it, a large
/// constant in F would hide the rest.
const MULTIPLIER_SHARE: f64 = 1e-2;
/// How far the prox is probed, as a share of the sizes. It stands out from the errors of an iterative backend.
const PROX_PROBE: f64 = 1e-3;
const PROX_PROBES: usize = 2;
/// Values below this are about to underflow.
pub(super) const UNDERFLOW: f64 = 1e-290;

/// The last measurement of the scales, in the form that gives the error at any point nearby for one prox.
pub(crate) struct Yardstick {
    /// One for each entry if the prox is separable, and otherwise all the same.
    steps: Vec<f64>,
    /// The terms of each entry of the residual at those steps.
    terms: Vec<f64>,
    /// The length of the terms of the natural residual. Rounding leaves an error in proportion to it.
    pub(super) length: f64,
    /// The evaluations when it was made, if it was.
    pub(crate) made_at: Option<u64>,
    /// An entry of F that has been seen to fade to 0.
    pub(super) faded: Option<usize>,
    gaps: Vec<f64>,
    work: [Vec<f64>; 2],
}

impl Yardstick {
    pub(crate) fn new(dimension: usize) -> Self {
        let [steps, terms, gaps, shifted, image] = [(); 5].map(|()| vec![0.0; dimension]);
        Self { steps, terms, length: 0.0, made_at: None, faded: None, gaps, work: [shifted, image] }
    }
}

impl Oracle<'_> {
    /// The error at a point where the scales have just been measured.
    pub(super) fn error_by_new_scales(&mut self, at: &Point) -> Result<f64, Stop> {
        self.make_yardstick(at)?;
        if self.has_faded(at)? {
            return Ok(f64::INFINITY);
        }
        self.error_by_yardstick(&at.x, &at.value)
    }

    /// The error by the last measurement, which costs no evaluation.
    pub(super) fn estimated_error(&mut self, x: &[f64], value: &[f64]) -> Result<f64, Stop> {
        if self.yardstick.faded.is_some_and(|i| value[i].abs() < UNDERFLOW) {
            return Ok(f64::INFINITY);
        }
        self.error_by_yardstick(x, value)
    }

    fn error_by_yardstick(&mut self, x: &[f64], value: &[f64]) -> Result<f64, Stop> {
        let is_separable = self.write_gaps(x, value)?;
        let Yardstick { steps, terms, gaps, work: [errors, _], .. } = &mut self.yardstick;
        fuse([x, value, steps, gaps, terms], [errors], move |[x, f, step, gap, terms], _| {
            // A step that is lost in the rounding of x must not look like a solution.
            let lost = if is_separable { 0.0 } else { (f64::EPSILON * x.abs()).min(step * f.abs()) };
            ([gap.abs().max(lost) / terms.max(f64::MIN_POSITIVE)], [])
        });
        // Errors that add up over many entries are magnified in x, however small each is beside its own terms.
        let [sum, weight] = fuse([errors, x, &self.scales.f], [], |[error, x, terms], []| {
            ([], [error * (x.abs() * terms), x.abs() * terms])
        });
        let error = vector::max_abs(errors);
        let magnified = self.scales.magnified(sum / weight);
        let error = if magnified > error { magnified } else { error };
        Ok(if error.is_nan() { f64::INFINITY } else { error })
    }

    /// Writes `x - prox(x - steps value)`, and returns whether the prox is separable.
    fn write_gaps(&mut self, x: &[f64], value: &[f64]) -> Result<bool, Stop> {
        self.count_prox();
        let prox = self.workspace.proxes(self.problem())?.checks();
        let Yardstick { steps, gaps, work: [shifted, image], .. } = &mut self.yardstick;
        if let Some(separable) = prox.separable() {
            separable.linearise(x, value, steps, gaps, image);
            return Ok(true);
        }
        vector::combine(shifted, 1.0, x, -steps[0], value);
        prox.set_tolerance(0.0);
        prox.apply(shifted, steps[0], image)?;
        vector::combine(gaps, 1.0, x, -1.0, image);
        Ok(false)
    }

    fn make_yardstick(&mut self, Point { x, value }: &Point) -> Result<(), Stop> {
        let is_separable = self.workspace.proxes(self.problem())?.checks().separable().is_some();
        self.yardstick.made_at = Some(self.evaluations());
        let (yardstick, sizes) = (&mut self.yardstick, &self.scales.x);
        fuse([value, &self.scales.f], [&mut yardstick.terms], |[f, terms], _| {
            ([terms + MULTIPLIER_SHARE * f.abs()], [])
        });
        if is_separable {
            // At these steps the terms of each entry are the size of its unknown.
            fuse([sizes], [&mut yardstick.steps, &mut yardstick.terms], |[size], [_, terms]| {
                ([(size / terms).min(1.0 / UNDERFLOW), size.min(terms / UNDERFLOW)], [])
            });
            self.write_gaps(x, value)?;
            let [free_terms, slopes] = &mut self.yardstick.work;
            fuse([&self.scales.f, slopes], [free_terms], |[terms, slope], _| ([terms * slope.ceil()], []));
            self.yardstick.length = vector::norm(free_terms);
            return Ok(());
        }
        // The steepest entries that are not negligible set the one step.
        let length = vector::norm(&yardstick.terms).max(UNDERFLOW);
        let [size] =
            fuse([sizes, &yardstick.terms], [], move |[size, terms], []| ([], [size * (terms / length)]));
        let step = (size / length).clamp(UNDERFLOW, 1.0 / UNDERFLOW);
        yardstick.length = vector::norm(&self.scales.f) + vector::norm(x) + vector::norm(value);
        yardstick.steps.fill(step);
        vector::scale(&mut yardstick.terms, step);
        self.add_terms_of_prox(x, value)
    }

    /// The prox mixes the entries, so that one with small terms of its own gets those of the others. One with none,
    /// such as a slack variable, only follows them.
    fn add_terms_of_prox(&mut self, x: &[f64], value: &[f64]) -> Result<(), Stop> {
        let (Point { x: mut gaps, value: mut moved }, mut random) =
            (take(&mut self.spare), Random(self.evaluations()));
        let largest = self.scales.largest(x);
        fuse([], [&mut self.yardstick.terms], move |[], [terms]| {
            ([if terms == 0.0 { largest } else { terms }], [])
        });
        let outcome = self.write_gaps(x, value).and_then(|_| {
            gaps.copy_from_slice(&self.yardstick.gaps);
            (0..PROX_PROBES).try_for_each(|_| {
                (0..x.len())
                    .for_each(|i| moved[i] = value[i] + PROX_PROBE * random.share() * self.scales.f[i]);
                self.write_gaps(x, &moved)?;
                fuse([&gaps, &self.yardstick.gaps], [&mut self.yardstick.terms], |[old, new], [terms]| {
                    ([terms.max((new - old).abs() / PROX_PROBE)], [])
                });
                Ok(())
            })
        });
        self.spare = Point { x: gaps, value: moved };
        outcome
    }
}
