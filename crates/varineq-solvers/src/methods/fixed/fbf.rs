use varineq_linalg::{fuse, vector};

use crate::methods::golden::largest_step;
use crate::{Iterate, Method, Oracle, Point, State, Stop};

/// Tseng's forward-backward-forward method: `y = P(x - s F(x))`, `x+ = y - s (F(y) - F(x))`.
///
/// A given step must be below `1/L`. Without one, Tseng's line search finds each step and needs no constant. The
/// method evaluates F outside the set, and reports y, which is inside.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ForwardBackwardForward {
    step: Option<f64>,
}

super::step_setter!(ForwardBackwardForward);

/// The line search accepts a step with `s |F(y) - F(x)| <= SLOPE |y - x|`.
const SLOPE: f64 = 0.7;
/// Each search begins this far above the last step, and halves from there.
const GROWTH: f64 = 1.1;

impl Method for ForwardBackwardForward {
    fn name(&self) -> &str {
        "fbf"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        let step = self.step.unwrap_or(1.0 / GROWTH);
        let point = oracle.first_point(start)?;
        let max_step = largest_step(oracle.scales.range(&point.x) / vector::norm(&point.value));
        Ok(Box::new(Iterates { step, max_step, searches: self.step.is_none(), x: point.clone(), y: point }))
    }
}

struct Iterates {
    step: f64,
    max_step: f64,
    searches: bool,
    x: Point,
    y: Point,
}

impl State for Iterates {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let Self { step, max_step, searches, x, y } = self;
        if *searches {
            *step = (GROWTH * *step).min(*max_step);
        }
        loop {
            oracle.descend(&x.x, *step, &x.value, &mut y.x)?;
            let outcome = oracle.evaluate(&y.x, &mut y.value);
            let too_long = *searches
                && match outcome {
                    Ok(()) => {
                        *step * vector::distance(&y.value, &x.value) > SLOPE * vector::distance(&y.x, &x.x)
                    }
                    Err(ref stop) => *stop == Stop::Domain,
                };
            if !too_long || *step < f64::MIN_POSITIVE {
                break outcome?;
            }
            *step /= 2.0;
        }
        let step = *step;
        fuse([&y.x, &y.value, &x.value], [&mut x.x], move |[y, at_y, at_x], _| {
            ([y - step * (at_y - at_x)], [])
        });
        oracle.evaluate(&x.x, &mut x.value)
    }

    fn iterate(&self) -> Iterate<'_> {
        self.y.iterate(self.step)
    }
}
