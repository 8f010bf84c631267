//! Solving a game.

mod case;
mod diagnosis;
mod forms;
mod runs;
mod search;
mod units;

pub use self::case::Case;
