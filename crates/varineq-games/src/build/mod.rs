//! Stating a game.

mod constraint;
mod display;
mod expression;
mod game;
mod operators;
mod reading;
mod roles;
mod space;
mod stored;
mod symbols;
mod variable;

pub use self::constraint::Constraint;
pub use self::expression::Expression;
pub use self::game::Game;
pub(crate) use self::reading::Extract;
pub use self::roles::Goal;
pub(crate) use self::space::Space;
pub(crate) use self::stored::Stored;
pub use self::variable::Variable;
