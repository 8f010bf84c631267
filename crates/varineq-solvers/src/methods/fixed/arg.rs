use varineq_linalg::fuse;

use crate::{Iterate, Method, Oracle, Point, State, Stop};

/// The accelerated reflected gradient method of Cai and Zheng: `y = 2x - x- + (x₀ - x)/(k + 1) - (x₀ - x-)/k`,
/// `x+ = P(x - s F(y) + (x₀ - x)/(k + 1))`, with `s <= 1/(2√6 L)`.
///
/// It evaluates F outside the set, and its residual falls like 1/k, even on easy problems.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct AcceleratedReflected {
    step: Option<f64>,
}

super::step_setter!(AcceleratedReflected);

impl Method for AcceleratedReflected {
    fn name(&self) -> &str {
        "arg"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        let step = super::step_below(0.5 / 6f64.sqrt(), self.step, self, oracle)?;
        let point = oracle.first_point(start)?;
        Ok(Box::new(Iterates {
            step,
            k: 1.0,
            origin: point.x.clone(),
            x: point.x.clone(),
            anchor: point.x.clone(),
            y: point,
        }))
    }
}

struct Iterates {
    step: f64,
    k: f64,
    origin: Vec<f64>,
    x: Vec<f64>,
    /// x- + (x₀ - x-)/k on entry to a step.
    anchor: Vec<f64>,
    y: Point,
}

impl State for Iterates {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let anchor_weight = 1.0 / (self.k + 1.0);
        fuse([&self.x, &self.origin], [&mut self.anchor, &mut self.y.x], move |[x, origin], [before, _]| {
            let anchor = x + anchor_weight * (origin - x);
            ([anchor, x + anchor - before], [])
        });
        self.k += 1.0;
        oracle.evaluate(&self.y.x, &mut self.y.value)?;
        oracle.descend(&self.anchor, self.step, &self.y.value, &mut self.x)
    }

    fn iterate(&self) -> Iterate<'_> {
        Iterate::new(&self.x, self.step)
    }
}
