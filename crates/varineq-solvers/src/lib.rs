#![doc = include_str!("../README.md")]

mod error;
mod method;
pub mod methods;
mod oracle;
mod report;
mod run;
mod solver;
mod stop;
mod verdict;
mod workspace;

pub use error::SolveError;
pub use method::{Iterate, Method, Point, State};
pub use oracle::Oracle;
pub use report::{Kkt, Progress, Report, Status};
pub use run::Run;
pub use solver::{Solver, WarmSolver};
pub use stop::Stop;
pub use varineq_core::{Operator, Penalty, Problem, Set};
