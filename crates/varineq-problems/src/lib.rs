#![doc = include_str!("../README.md")]

mod adapters;
mod affine;
mod awkward;
mod check;
mod contact;
mod cournot;
mod feasibility;
mod instance;
mod logistic;
mod lq_game;
mod matrix_game;
mod mdp;
mod model;
mod nonmonotone;
mod program;
mod random;
mod scratch;
mod traffic;

pub use adapters::{composite, fixed_point, saddle_point};
pub use affine::AffineProblem;
pub use awkward::{Awkward, Difficulty};
pub use contact::{Contact, ContactState, Motion};
pub use cournot::{Cournot, LinearDemand, Market, Scenario};
pub use feasibility::Feasibility;
pub use instance::{Family, Instance};
pub use logistic::{Fit, Logistic};
pub use lq_game::{Condensed, LqGame, Player, PreparedGame, Trajectory, Varying};
pub use matrix_game::{MatrixGame, Outcome};
pub use mdp::{Mdp, Policy};
pub use model::{Model, Obstacle, PreparedModel, Relation, Violation};
pub use nonmonotone::NonMonotone;
pub use program::QuadraticProgram;
pub use traffic::{Assignment, Bpr, LinkTimes, Network, Route, Traffic, Turn, Vehicles};
pub use varineq_core::*;
pub use varineq_expr as expr;
pub use varineq_expr::{Expr, Fault, Graph};
