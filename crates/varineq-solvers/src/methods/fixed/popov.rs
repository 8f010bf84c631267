use std::mem::swap;

use crate::{Iterate, Method, Oracle, Point, State, Stop};

/// Popov's method: `y+ = P(x - s F(y))`, `x+ = P(x - s F(y+))`, with `s < 1/(2L)`.
///
/// It reports y, where F is known.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Popov {
    step: Option<f64>,
}

super::step_setter!(Popov);

impl Method for Popov {
    fn name(&self) -> &str {
        "popov"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        let step = super::step_below(0.5, self.step, self, oracle)?;
        let point = oracle.first_point(start)?;
        Ok(Box::new(Iterates { step, x: point.x.clone(), next: point.x.clone(), y: point }))
    }
}

struct Iterates {
    step: f64,
    x: Vec<f64>,
    next: Vec<f64>,
    y: Point,
}

impl State for Iterates {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let Self { step, x, next, y } = self;
        oracle.descend(x, *step, &y.value, &mut y.x)?;
        oracle.evaluate(&y.x, &mut y.value)?;
        oracle.descend(x, *step, &y.value, next)?;
        swap(x, next);
        Ok(())
    }

    fn iterate(&self) -> Iterate<'_> {
        self.y.iterate(self.step)
    }
}
