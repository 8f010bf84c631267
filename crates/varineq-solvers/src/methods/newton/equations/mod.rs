//! Steps for plain equations, and for pairs among them.
//!
//! They see the rows only through a sum of squares in the rows' own sizes. So no step depends on the order, the sign or
//! the units of an equation, and an equation to spare is one more term.

mod damped;
mod interior;
mod marquardt;
mod scaled;
mod steps;
mod system;

pub(crate) use self::steps::{Rule, Steps};
pub(crate) use self::system::{Slopes, System};
