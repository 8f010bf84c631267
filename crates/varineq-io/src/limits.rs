//! Limits on size. `docs/formats.md` states them.

use crate::{Error, Result};

/// The bytes in a file, before and after decompression.
pub(crate) const MAX_BYTES: u64 = 4 << 30;
/// The rows, or the columns, of a matrix. Indices therefore fit in a `u32`.
pub(crate) const MAX_DIMENSION: usize = 100_000_000;
/// The stored entries of a matrix.
pub(crate) const MAX_ENTRIES: usize = 1_000_000_000;

pub(crate) fn check_dimensions(rows: usize, columns: usize) -> Result<()> {
    if rows.max(columns) > MAX_DIMENSION {
        return Err(Error::too_large(format!(
            "a size of {rows} x {columns} is past the limit of {MAX_DIMENSION} rows or columns"
        )));
    }
    if rows.min(columns) == 0 {
        return Err(Error::invalid(format!("a size of {rows} x {columns} holds no numbers")));
    }
    // Even an empty row or column gets an offset, a bound or an entry of x.
    check_memory(24.0 * (rows + columns) as f64)
}

pub(crate) fn check_entries(entries: usize) -> Result<()> {
    if entries > MAX_ENTRIES {
        return Err(Error::too_large(format!("{entries} entries are past the limit of {MAX_ENTRIES}")));
    }
    Ok(())
}

/// The number of entries of a dense matrix that is within the limits.
pub(crate) fn dense_entries(rows: usize, columns: usize) -> Result<usize> {
    check_dimensions(rows, columns)?;
    let entries = rows.saturating_mul(columns);
    check_entries(entries)?;
    check_memory(8.0 * entries as f64).map(|()| entries)
}

pub(crate) fn check_memory(bytes: f64) -> Result<()> {
    varineq_linalg::memory::reserve(bytes).map_err(Error::linalg)
}
