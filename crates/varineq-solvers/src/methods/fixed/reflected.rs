use varineq_linalg::fuse;

use crate::{Iterate, Method, Oracle, Point, State, Stop};

/// Malitsky's projected reflected gradient: `x+ = P(x - s F(2x - x-))`, with `s < (√2 - 1)/L`.
///
/// It evaluates F outside the set.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reflected {
    step: Option<f64>,
}

super::step_setter!(Reflected);

impl Method for Reflected {
    fn name(&self) -> &str {
        "reflected"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        let step = super::step_below(std::f64::consts::SQRT_2 - 1.0, self.step, self, oracle)?;
        let point = oracle.first_point(start)?;
        Ok(Box::new(Iterates { step, x: point.x.clone(), reflection: point }))
    }
}

struct Iterates {
    step: f64,
    x: Vec<f64>,
    /// 2x - x-, with its value of F.
    reflection: Point,
}

impl State for Iterates {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let Self { step, x, reflection } = self;
        oracle.descend(x, *step, &reflection.value, &mut reflection.x)?;
        fuse([], [x, &mut reflection.x], |[], [x, next]| ([next, 2.0 * next - x], []));
        oracle.evaluate(&reflection.x, &mut reflection.value)
    }

    fn iterate(&self) -> Iterate<'_> {
        Iterate::new(&self.x, self.step)
    }
}
