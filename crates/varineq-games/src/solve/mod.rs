//! Solving a game.

mod case;
mod diagnosis;
mod forms;
mod search;

pub use self::case::Case;
