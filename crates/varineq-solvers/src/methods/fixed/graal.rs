use varineq_linalg::fuse;

use crate::methods::golden::{GOLDEN_RATIO, small_momentum};
use crate::{Iterate, Method, Oracle, Point, SolveError, State, Stop};

/// Malitsky's golden ratio algorithm with a fixed step: `x̄ = ((φ - 1) x + x̄)/φ`, `x+ = P(x̄ - s F(x))`, with
/// `s <= φ/(2L)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Graal {
    step: Option<f64>,
    phi: f64,
}

super::step_setter!(Graal);

impl Default for Graal {
    fn default() -> Self {
        Self { step: None, phi: GOLDEN_RATIO }
    }
}

impl Graal {
    /// Sets the momentum φ, above 1 and at most the golden ratio, which is the default.
    pub fn with_phi(self, phi: f64) -> Result<Self, SolveError> {
        Ok(Self { phi: small_momentum("phi", phi)?, ..self })
    }
}

impl Method for Graal {
    fn name(&self) -> &str {
        "graal"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        let step = super::step_below(self.phi / 2.0, self.step, self, oracle)?;
        let point = oracle.first_point(start)?;
        Ok(Box::new(Iterates { step, phi: self.phi, anchor: point.x.clone(), point }))
    }
}

struct Iterates {
    step: f64,
    phi: f64,
    point: Point,
    anchor: Vec<f64>,
}

impl State for Iterates {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let (Point { x, value }, phi) = (&mut self.point, self.phi);
        fuse([x], [&mut self.anchor], move |[x], [anchor]| ([((phi - 1.0) * x + anchor) / phi], []));
        oracle.descend(&self.anchor, self.step, value, x)?;
        oracle.evaluate(x, value)
    }

    fn iterate(&self) -> Iterate<'_> {
        self.point.iterate(self.step)
    }
}
