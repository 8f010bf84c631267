/// Why a matrix could not be built or factorised.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum LinalgError {
    /// Sizes that must agree do not.
    #[error("{0}")]
    Shape(String),
    /// An entry is NaN or infinite.
    #[error("the entry in row {row}, column {column} (counting from 0) is not a finite number")]
    NotFinite {
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
    },
    /// The matrix or its factors need more memory than there is.
    #[error("the matrix is too large for the memory of this machine")]
    TooLarge,
    /// An estimate shows that something would not fit, so it was not begun.
    #[error("about {:.2} GB of memory would be needed, but only {:.2} GB are free", needed / 1e9, free / 1e9)]
    Memory {
        /// The bytes that it would take.
        needed: f64,
        /// The bytes that this process can still have.
        free: f64,
    },
    /// A factorisation met a zero or non-finite pivot.
    #[error("the matrix is singular to working precision")]
    Singular,
    /// A [`Deadline`](crate::Deadline) stopped a factorisation.
    #[error(transparent)]
    Stopped(#[from] crate::Stopped),
}

/// A vector of `len` copies, or an error where `vec!` would abort.
pub(crate) fn try_filled<T: Clone>(value: T, len: Option<usize>) -> Result<Vec<T>, LinalgError> {
    let len = len.ok_or(LinalgError::TooLarge)?;
    crate::memory::reserve(len as f64 * size_of::<T>() as f64)?;
    let mut items = Vec::new();
    items.try_reserve_exact(len).map_err(|_| LinalgError::TooLarge)?;
    items.resize(len, value);
    Ok(items)
}
