//! Stating a game.

mod constraint;
mod display;
mod expression;
mod game;
mod operators;
mod reading;
mod space;
mod stored;
mod variable;

pub use self::constraint::Constraint;
pub use self::expression::Expression;
pub use self::game::{Game, Goal};
pub(crate) use self::reading::Extract;
pub(crate) use self::space::Space;
pub(crate) use self::stored::Stored;
pub use self::variable::Variable;
