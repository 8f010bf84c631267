#![doc = include_str!("../README.md")]

mod convert;
mod deadline;
mod dense;
mod dense_lu;
mod dense_qr;
pub mod elementary;
mod equilibrate;
mod error;
mod frontal;
mod fuse;
mod job;
mod least_squares;
mod matrix;
pub mod memory;
pub mod parallel;
mod pool;
mod serial;
mod sparse;
mod sparse_factor;
mod sparse_lu;
mod spectrum;
mod static_lu;
mod thin;
mod transversal;
pub mod vector;

pub use deadline::{Deadline, Stopped};
pub use dense::DenseMatrix;
pub use dense_lu::DenseLu;
pub use equilibrate::equilibrate;
pub use error::LinalgError;
pub use fuse::{fuse, fuse_heavy, with_simd};
#[doc(hidden)]
pub use job::Job;
pub use least_squares::LeastSquares;
pub use matrix::{Matrix, Row};
#[doc(hidden)]
pub use pool::{Lent, Pool};
pub use sparse::SparseMatrix;
pub use sparse_factor::SparseFactor;
pub use sparse_lu::SparseLu;
pub use spectrum::Monotonicity;
