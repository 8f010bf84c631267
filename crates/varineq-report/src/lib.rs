#![doc = include_str!("../README.md")]

mod chart;
mod page;
mod recording;
mod table;
mod text;

pub use chart::{Axis, Chart, PlotError};
pub use page::Page;
pub use recording::{Recording, Sample, traces_csv};
pub use table::Table;
pub use text::{duration, printable};
pub use varineq_core::Problem;
pub use varineq_solvers as solvers;
pub use varineq_solvers::{Progress, Report, SolveError, Solver};
