#![doc = include_str!("../README.md")]

mod array;
mod atomic;
mod compress_rows;
mod csv;
mod error;
mod json;
mod labelled;
mod libsvm;
mod limits;
mod lines;
mod matrix_market;
mod mps;
mod nfg;
mod npy;
mod problem;
mod result;
mod scan;
mod shape;
mod source;

pub use array::{read_matrix, read_vector};
pub use atomic::AtomicFile;
pub use error::{Error, ErrorKind, Place, Result};
pub use labelled::{LabelledData, read_labelled};
pub use mps::{Program, read_program};
pub use nfg::{StrategicGame, read_game};
pub use problem::{ProblemFile, problem_json, read_problem};
pub use result::{Solution, read_start};
