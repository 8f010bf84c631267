//! Models as a modelling language states them, and the complementarity problem behind them.

mod auxiliaries;
mod matching;
mod pairing;
mod prepared;
mod start;
mod statement;

pub use self::prepared::{PreparedModel, Violation};
pub use self::statement::{Model, Relation};
