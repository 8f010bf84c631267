use std::mem::swap;

use crate::{Iterate, Method, Oracle, Point, State, Stop};

/// Korpelevich's extragradient method: `y = P(x - s F(x))`, `x+ = P(x - s F(y))`, with `s < 1/L`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Extragradient {
    step: Option<f64>,
}

super::step_setter!(Extragradient);

impl Method for Extragradient {
    fn name(&self) -> &str {
        "extragradient"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        let step = super::step_below(1.0, self.step, self, oracle)?;
        let point = oracle.first_point(start)?;
        Ok(Box::new(Iterates { step, ahead: point.clone(), point }))
    }
}

struct Iterates {
    step: f64,
    point: Point,
    ahead: Point,
}

impl State for Iterates {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let Self { step, point, ahead } = self;
        oracle.descend(&point.x, *step, &point.value, &mut ahead.x)?;
        oracle.evaluate(&ahead.x, &mut ahead.value)?;
        oracle.descend(&point.x, *step, &ahead.value, &mut ahead.x)?;
        swap(&mut point.x, &mut ahead.x);
        oracle.evaluate(&point.x, &mut point.value)
    }

    fn iterate(&self) -> Iterate<'_> {
        self.point.iterate(self.step)
    }
}
