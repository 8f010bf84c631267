#![doc = include_str!("../README.md")]

mod error;
mod files;
mod formats;
mod limits;
mod text;
mod warnings;

pub use error::{Error, ErrorKind, Place, Result};
pub use files::json::Data;
#[doc(hidden)]
pub use files::problem::changed_game;
pub use files::problem::{
    ProblemFile, problem_from_data, problem_json, read_problem, term_and_warnings, term_from_data,
};
pub use files::result::Solution;
pub use files::start::read_start;
pub use formats::array::{read_matrix, read_vector};
pub use formats::data_file::DataFile;
pub use formats::labelled::read_labelled;
pub use formats::mps::{Program, read_program};
pub use formats::nfg::{StrategicGame, read_game};
pub use formats::nl::SolForm;
pub use formats::samples::LabelledData;
pub use serde_json::Value;
pub use text::atomic::AtomicFile;
pub use varineq_core::{DenseMatrix, Matrix, Penalty, ProblemError, SparseMatrix, Term};
pub use varineq_problems::Instance;
pub use varineq_solvers::Report;
pub use {varineq_problems as problems, varineq_prox as prox, varineq_solvers as solvers};
