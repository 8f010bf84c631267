//! A separable function as a prox.

use varineq_linalg::fuse;

use super::{Separable, clamp};
use crate::algorithm::{Algorithm, Call};
use crate::prox::{check_lengths, check_shape};
use crate::term::TermRef;
use crate::{Backend, Multipliers, Prox, ProxError, Term, Values};

impl Separable {
    fn write_prox(&self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        // Zero times the input adds up to NaN exactly when an entry is not finite.
        let [poison] = match (&self.lower, &self.upper, &self.l1) {
            (&Values::Same(lower), &Values::Same(upper), &Values::Same(l1)) if !self.is_curved() => {
                let width = step * l1;
                fuse([input], [output], move |[v], _| {
                    ([clamp(v - clamp(v, -width, width), lower, upper)], [0.0 * v])
                })
            }
            (Values::Each(lower), Values::Each(upper), _) if self.is_box() => {
                fuse([input, lower, upper], [output], |[v, lower, upper], _| {
                    ([clamp(v, lower, upper)], [0.0 * v])
                })
            }
            _ => {
                (0..self.dimension).for_each(|i| output[i] = self.entry(i, input[i], step).0);
                fuse([input], [], |[v], []| ([], [0.0 * v]))
            }
        };
        if poison == 0.0 { Ok(()) } else { Err(ProxError::NotFinite) }
    }

    fn write_derivative(&self, input: &[f64], step: f64, direction: &[f64], change: &mut [f64]) {
        (0..self.dimension).for_each(|i| change[i] = self.entry(i, input[i], step).1 * direction[i]);
    }

    /// The part of the move from `v` to `x` that the penalty does not explain.
    fn bound_multiplier(&self, i: usize, v: f64, step: f64, x: f64) -> f64 {
        let [lower, upper, l1, curvature, cap] = self.at(i);
        let rest = v - x - step * clamp(curvature * x, -cap, cap);
        let rest = rest - if x == 0.0 { clamp(rest, -step * l1, step * l1) } else { step * l1.copysign(x) };
        if (rest > 0.0 && x == upper) || (rest < 0.0 && x == lower) { rest } else { 0.0 }
    }
}

impl Algorithm for Separable {
    fn apply(&mut self, call: Call, output: &mut [f64]) -> Result<(), ProxError> {
        self.write_prox(call.input, call.step, output)
    }

    fn update(&mut self, term: TermRef) -> Result<bool, ProxError> {
        match self.refill(term) {
            Some(()) if self.is_empty() => Err(ProxError::Infeasible),
            taken => Ok(taken.is_some()),
        }
    }

    fn derivative(&mut self, call: Call, direction: &[f64], change: &mut [f64]) -> Result<(), ProxError> {
        self.write_derivative(call.input, call.step, direction, change);
        Ok(())
    }

    fn append_multipliers(&self, call: Call, output: &[f64], multipliers: &mut Multipliers) -> Option<()> {
        multipliers.push_bounds(
            (0..self.dimension).map(|i| self.bound_multiplier(i, call.input[i], call.step, output[i])),
        );
        Some(())
    }

    fn separable(&self) -> Option<&Separable> {
        Some(self)
    }
}

impl Prox for Separable {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        check_shape(self.dimension, input, step, output)?;
        self.write_prox(input, step, output)
    }

    fn backend(&self) -> &str {
        Backend::ClosedForm.name()
    }

    fn derivative(
        &mut self,
        input: &[f64],
        step: f64,
        direction: &[f64],
        change: &mut [f64],
    ) -> Result<(), ProxError> {
        check_shape(self.dimension, input, step, change)?;
        check_lengths(self.dimension, [direction.len()])?;
        self.write_derivative(input, step, direction, change);
        Ok(())
    }

    fn update(&mut self, term: &Term) -> Result<(), ProxError> {
        term.validate(self.dimension)?;
        match Self::of(term.as_ref(), self.dimension) {
            Some(new) if new.is_empty() => return Err(ProxError::Infeasible),
            Some(new) => *self = new,
            None => {
                return Err(ProxError::Unsupported("the new term is not separable; build a new prox".into()));
            }
        }
        Ok(())
    }

    fn separable(&self) -> Option<&Separable> {
        Some(self)
    }

    fn try_clone(&self) -> Option<Box<dyn Prox>> {
        Some(Box::new(self.clone()))
    }
}
