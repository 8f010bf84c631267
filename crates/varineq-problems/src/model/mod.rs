//! Models as a modelling language states them, and the equations and pairs behind them.

mod as_pairs;
mod auxiliaries;
mod failures;
mod matching;
mod objective;
mod prepared;
mod roles;
mod start;
mod statement;

pub use self::failures::{Obstacle, Violation};
pub use self::prepared::PreparedModel;
pub use self::statement::{Model, Relation};
