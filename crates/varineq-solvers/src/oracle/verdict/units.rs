//! Errors without units. The residual has them, so alone it would pass any point of a problem whose x or F is tiny.

use varineq_linalg::vector;

use crate::oracle::Oracle;
use crate::point::Point;
use crate::stop::Stop;

/// A tolerance says nothing if it does not settle x to this share of its length.
const VAGUE: f64 = 1e-2;

impl Oracle<'_> {
    /// The error in the problem's own terms, or 0 if it has none. For an affine F it is the natural residual at a step
    /// that suits the units, relative to the length of x.
    pub(super) fn relative_error(&mut self, x: &[f64], value: &[f64], residual: f64) -> Result<f64, Stop> {
        if let Some(error) = self.problem.relative_error(x, value) {
            return Ok(if error.is_nan() { f64::INFINITY } else { error });
        }
        if let Some(bound) = self.bound_on_relative_error(x, residual) {
            return Ok(bound);
        }
        let Some((length, step)) = self.affine_sizes.map(|sizes| sizes.length_and_step(x)) else {
            return Ok(0.0);
        };
        let mut image = std::mem::take(&mut self.scratch[1]);
        let outcome = self.descend(x, step, value, &mut image);
        let error = vector::distance(x, &image) / length;
        self.scratch[1] = image;
        outcome.map(|()| error)
    }

    /// For an affine F, what the residual alone shows of the relative error, if that is enough.
    pub(super) fn bound_on_relative_error(&mut self, x: &[f64], residual: f64) -> Option<f64> {
        let form = self.problem.extended_form().unwrap_or(self.problem);
        let affine = form.operator().affine().filter(|_| !self.problem.has_relative_error())?;
        let sizes = self.affine_sizes.get_or_insert_with(|| AffineSizes::new(affine, self.start_length));
        let (length, step) = sizes.length_and_step(x);
        Some(step.max(1.0) * residual / length).filter(|&bound| bound <= self.standings.allowance())
    }

    /// Warns if a solved point passes only because x or F is tiny.
    pub(super) fn warn_if_vague(&mut self, x: &[f64], value: &[f64], residual: f64) {
        let knows_its_scale = self.problem.has_relative_error() || self.problem.operator().affine().is_some();
        if knows_its_scale || residual == 0.0 || self.settings.relative_tolerance > 0.0 {
            return;
        }
        let (length, force) = (vector::norm(x), vector::norm(value));
        let has_gained_little = residual > VAGUE * self.standings.first_residual();
        let tiny = if residual > VAGUE * length && (has_gained_little || VAGUE * force > residual) {
            format!("x has a length of only {length:.0e}")
        } else if has_gained_little
            && VAGUE * force <= self.standings.target()
            && self.is_flat(x, value, residual)
        {
            format!("F has a length of only {force:.0e}, and hardly changes with x")
        } else {
            return;
        };
        self.warn(format!(
            "{tiny}, so the tolerance says little about this answer; choose units in which x and F are near 1, or \
             use a relative tolerance"
        ));
    }

    /// Whether F changes by less than the residual over a sizeable move. That tells a tiny F from a good start.
    fn is_flat(&mut self, x: &[f64], value: &[f64], residual: f64) -> bool {
        let mut probe = Point { x: x.to_vec(), value: value.to_vec() };
        let step = VAGUE * vector::norm(x) / residual;
        self.descend(x, step, value, &mut probe.x).is_ok()
            && vector::distance(x, &probe.x) > 0.1 * step * residual
            && self.evaluate(&probe.x, &mut probe.value).is_ok()
            && vector::distance(value, &probe.value) < residual
    }
}

/// The sizes of an affine operator, which give its residual a form without units.
#[derive(Clone, Copy)]
pub(crate) struct AffineSizes {
    slope: f64,
    offset: f64,
    start: f64,
}

impl AffineSizes {
    fn new(operator: &varineq_core::Affine, start_length: f64) -> Self {
        let slope = vector::max_abs(operator.matrix().values());
        Self { slope, offset: vector::norm(operator.offset()), start: start_length }
    }

    /// A length to compare moves from `x` with, and the step size at which F makes moves of that length.
    fn length_and_step(self, x: &[f64]) -> (f64, f64) {
        // Without an offset the solution may be 0, which has no size of its own.
        let natural = if self.offset == 0.0 { self.start } else { self.offset / self.slope };
        let length = if natural.is_finite() { natural.max(vector::norm(x)) } else { vector::norm(x) };
        let length = if length > 0.0 { length } else { 1.0 };
        (length, (length / (self.slope * length + self.offset)).min(1e300))
    }
}
