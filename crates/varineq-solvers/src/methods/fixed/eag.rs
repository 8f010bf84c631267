use varineq_linalg::vector;

use crate::{Iterate, Method, Oracle, Point, State, Stop};

/// The extra anchored gradient method, in the constrained form of Cai, Oikonomou and Zheng:
/// `a = x + (x₀ - x)/(k + 2)`, `y = P(a - s F(x))`, `x+ = P(a - s F(y))`, with `s < 1/(√3 L)`.
///
/// Its residual falls like 1/k, even on easy problems.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ExtraAnchored {
    step: Option<f64>,
}

super::step_setter!(ExtraAnchored);

impl Method for ExtraAnchored {
    fn name(&self) -> &str {
        "eag"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        let step = super::step_below(1.0 / 3f64.sqrt(), self.step, self, oracle)?;
        let point = oracle.first_point(start)?;
        Ok(Box::new(Iterates { step, k: 0.0, origin: point.x.clone(), anchor: point.x.clone(), point }))
    }
}

struct Iterates {
    step: f64,
    k: f64,
    origin: Vec<f64>,
    anchor: Vec<f64>,
    point: Point,
}

impl State for Iterates {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let (Point { x, value }, anchor_weight) = (&mut self.point, 1.0 / (self.k + 2.0));
        vector::combine(&mut self.anchor, 1.0 - anchor_weight, x, anchor_weight, &self.origin);
        self.k += 1.0;
        // The first round gives y and the second x+.
        for _ in 0..2 {
            oracle.descend(&self.anchor, self.step, value, x)?;
            oracle.evaluate(x, value)?;
        }
        Ok(())
    }

    fn iterate(&self) -> Iterate<'_> {
        self.point.iterate(self.step)
    }
}
