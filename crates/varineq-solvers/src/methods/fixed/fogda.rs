use std::mem::swap;

use varineq_linalg::fuse;

use crate::error::require;
use crate::{Iterate, Method, Oracle, Point, SolveError, State, Stop};

/// The fast optimistic gradient method of Boţ, Csetnek and Nguyen, in the constrained form of Sedlmayer, Nguyen and
/// Boţ, with `s < 1/(4L)`.
///
/// It evaluates F outside the set.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FastOptimistic {
    step: Option<f64>,
    alpha: f64,
}

super::step_setter!(FastOptimistic);

impl Default for FastOptimistic {
    fn default() -> Self {
        Self { step: None, alpha: 3.0 }
    }
}

impl FastOptimistic {
    /// Sets the damping α, above 2; 3 by default.
    pub fn with_alpha(self, alpha: f64) -> Result<Self, SolveError> {
        Ok(Self { alpha: require("alpha", alpha, alpha > 2.0, "finite and above 2")?, ..self })
    }
}

impl Method for FastOptimistic {
    fn name(&self) -> &str {
        "fogda"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        let step = super::step_below(0.25, self.step, self, oracle)?;
        let point = oracle.first_point(start)?;
        let (x, zeros) = (point.x.clone(), vec![0.0; start.len()]);
        Ok(Box::new(Iterates {
            step,
            alpha: self.alpha,
            k: 1.0,
            x: x.clone(),
            previous: x,
            w: point,
            normal: zeros.clone(),
            d: zeros,
        }))
    }
}

struct Iterates {
    step: f64,
    alpha: f64,
    k: f64,
    x: Vec<f64>,
    previous: Vec<f64>,
    w: Point,
    /// z, a subgradient of g at x.
    normal: Vec<f64>,
    d: Vec<f64>,
}

impl State for Iterates {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let Self { x, previous, w, normal, d, .. } = self;
        let t = self.k / (self.k + self.alpha);
        let (short, long) = (self.step * (1.0 - t), self.step * (1.0 + t));
        self.k += 1.0;
        fuse([x, previous, &w.value, normal], [&mut w.x, d], move |[x, previous, f, z], _| {
            ([x + t * (x - previous) - short * (f + z), f + z], [])
        });
        oracle.evaluate(&w.x, &mut w.value)?;
        fuse([&w.value], [d], |[f], [before]| ([f - before], []));
        swap(x, previous);
        oracle.descend(&w.x, long, d, x)?;
        fuse([&w.x, x, d], [normal], move |[w, x, d], _| ([(w - x) / long - d], []));
        Ok(())
    }

    fn iterate(&self) -> Iterate<'_> {
        Iterate::new(&self.x, self.step)
    }
}
