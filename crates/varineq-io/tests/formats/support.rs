use std::fmt::Debug;
use std::path::PathBuf;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq_io::{Result, read_matrix};

pub(crate) type Rows = Vec<Vec<f64>>;

/// Saves `content` as `name` and reads it back.
pub(crate) fn read<T>(name: &str, content: impl AsRef<[u8]>, reader: fn(PathBuf) -> Result<T>) -> Result<T> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();
    reader(path).inspect_err(|error| assert!(error.path().unwrap().ends_with(name)))
}

pub(crate) fn read_rows(name: &str, content: impl AsRef<[u8]>) -> Result<Rows> {
    read(name, content, read_matrix).map(rows_of)
}

pub(crate) fn rows_of(matrix: impl Into<varineq_linalg::Matrix>) -> Rows {
    let matrix = matrix.into();
    matrix.to_dense().unwrap().values().chunks(matrix.columns()).map(<[f64]>::to_vec).collect()
}

#[track_caller]
pub(crate) fn assert_refused<T: Debug>(result: Result<T>, words: &str) {
    let message = result.expect_err(words).to_string();
    assert!(message.contains(words), "`{words}` is not in: {message}");
}

pub(crate) fn generators() -> impl Iterator<Item = ChaCha8Rng> {
    (0..40).map(ChaCha8Rng::seed_from_u64)
}

/// Numbers of every length and of widely different sizes.
pub(crate) fn random_rows(rng: &mut ChaCha8Rng) -> Rows {
    let (rows, columns) = (rng.random_range(2..7), rng.random_range(2..7));
    let mut number = || rng.random_range(-1.0..1.0) * 10_f64.powi(rng.random_range(-25..25));
    (0..rows).map(|_| (0..columns).map(|_| number()).collect()).collect()
}

pub(crate) fn entries(rows: &Rows) -> impl Iterator<Item = (usize, usize, f64)> {
    (0..rows[0].len()).flat_map(move |j| rows.iter().enumerate().map(move |(i, row)| (i, j, row[j])))
}
