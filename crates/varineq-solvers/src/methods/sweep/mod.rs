//! Gauss-Seidel sweeps over the blocks of a product.

mod accelerated;
mod blocks;
mod exchange;
mod model;
mod projected;

pub(crate) use self::accelerated::Accelerated;
use self::exchange::Exchange;
use self::projected::Projected;
use crate::{Method, Oracle, State, Stop};

/// Gauss-Seidel sweeps: each block of a product takes a step in turn, and sees the steps of those before it.
///
/// A block takes a projected step of a length of its own, so blocks may have any units. Each entry of a box is a block.
/// Where the blocks are simplices of a problem's [columns](varineq_core::Columns), weight moves from each column to the
/// cheapest by Newton's step.
///
/// It converges if F is the gradient of a convex function, or if the blocks act only weakly on each other. Monotonicity
/// is not enough.
///
/// If F [gives one block at a time](varineq_core::Operator::evaluate_block) and has a Jacobian, as an affine F does, a sweep
/// costs one evaluation, and Anderson acceleration runs around the sweeps. Otherwise each block costs evaluations of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sweep {}

impl Method for Sweep {
    fn name(&self) -> &str {
        "sweep"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        if let Some(restricted) = oracle.restricted {
            return Ok(Box::new(Exchange::start(oracle, restricted, start)?));
        }
        Ok(match Accelerated::start(oracle, start)? {
            Some(accelerated) => Box::new(accelerated),
            None => Box::new(Projected::start(oracle, start)?),
        })
    }
}
