use std::mem::swap;

use varineq_linalg::fuse;

use crate::{Iterate, Method, Oracle, Point, State, Stop};

/// The forward-reflected-backward method of Malitsky and Tam: `x+ = P(x - s (2 F(x) - F(x-)))`, with `s < 1/(2L)`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ForwardReflectedBackward {
    step: Option<f64>,
}

super::step_setter!(ForwardReflectedBackward);

impl Method for ForwardReflectedBackward {
    fn name(&self) -> &str {
        "frb"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        let step = super::step_below(0.5, self.step, self, oracle)?;
        let point = oracle.first_point(start)?;
        Ok(Box::new(Iterates { step, previous: point.clone(), point }))
    }
}

struct Iterates {
    step: f64,
    point: Point,
    previous: Point,
}

impl State for Iterates {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let Self { step, point, previous } = self;
        fuse([&point.value], [&mut previous.value], |[now], [before]| ([2.0 * now - before], []));
        oracle.descend(&point.x, *step, &previous.value, &mut previous.x)?;
        swap(point, previous);
        oracle.evaluate(&point.x, &mut point.value)
    }

    fn iterate(&self) -> Iterate<'_> {
        self.point.iterate(self.step)
    }
}
