//! Builds compressed rows from the chunks that a parallel parser leaves, without joining them first.

use rayon::prelude::*;
use varineq_linalg::SparseMatrix;

use crate::{Error, Result};

/// Row, column and value.
pub(crate) type Entry = (u32, u32, f64);

/// The entries must be within the size. Those in the same place add up, in the order of the file.
pub(crate) fn compress_rows(rows: usize, columns: usize, chunks: &[Vec<Entry>]) -> Result<SparseMatrix> {
    let mut offsets = vec![0; rows + 1];
    chunks.iter().flatten().for_each(|entry| offsets[entry.0 as usize + 1] += 1);
    (0..rows).for_each(|i| offsets[i + 1] += offsets[i]);
    let (mut indices, mut values) = (vec![0; offsets[rows]], vec![0.0; offsets[rows]]);

    // Every band passes over all the entries, so more than a few would not pay.
    let band_count = if chunks.len() > 2 { rayon::current_num_threads().min(8) } else { 1 };
    let (mut bands, mut rest) = (Vec::new(), (&mut indices[..], &mut values[..]));
    for band in 0..band_count {
        let (first, end) = (rows * band / band_count, rows * (band + 1) / band_count);
        let length = offsets[end] - offsets[first];
        let (indices, values) = (rest.0.split_at_mut(length), rest.1.split_at_mut(length));
        bands.push(Band { first, offsets: &offsets[first..=end], indices: indices.0, values: values.0 });
        rest = (indices.1, values.1);
    }
    let repeats = if band_count == 1 {
        bands.into_iter().any(|band| band.fill(chunks))
    } else {
        bands.into_par_iter().map(|band| band.fill(chunks)).reduce(|| false, |a, b| a || b)
    };
    if repeats {
        add_repeats(&mut offsets, &mut indices, &mut values);
    }
    SparseMatrix::new(columns, offsets, indices, values).map_err(Error::linalg)
}

/// The consecutive rows that one thread fills.
struct Band<'a> {
    first: usize,
    offsets: &'a [usize],
    indices: &'a mut [usize],
    values: &'a mut [f64],
}

impl Band<'_> {
    /// Fills and sorts the rows, and tells whether one of them repeats a column.
    fn fill(self, chunks: &[Vec<Entry>]) -> bool {
        let base = self.offsets[0];
        let starts = &self.offsets[..self.offsets.len() - 1];
        let mut next: Vec<usize> = starts.iter().map(|offset| offset - base).collect();
        for chunk in chunks {
            for &(i, j, value) in chunk {
                if let Some(place) = next.get_mut((i as usize).wrapping_sub(self.first)) {
                    (self.indices[*place], self.values[*place]) = (j as usize, value);
                    *place += 1;
                }
            }
        }
        let (mut repeats, mut scratch) = (false, Vec::new());
        for ends in self.offsets.windows(2) {
            let row = ends[0] - base..ends[1] - base;
            repeats |=
                sort_row(&mut self.indices[row.clone()], &mut self.values[row], &mut scratch).is_some();
        }
        repeats
    }
}

/// Sorts one row by column, and returns a column that it repeats.
pub(crate) fn sort_row<I: Copy + Ord>(
    indices: &mut [I],
    values: &mut [f64],
    scratch: &mut Vec<(I, f64)>,
) -> Option<I> {
    if indices.is_sorted_by(|a, b| a < b) {
        return None;
    }
    scratch.clear();
    scratch.extend(indices.iter().copied().zip(values.iter().copied()));
    scratch.sort_by_key(|entry| entry.0);
    for (k, &entry) in scratch.iter().enumerate() {
        (indices[k], values[k]) = entry;
    }
    indices.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0])
}

fn add_repeats(offsets: &mut [usize], indices: &mut Vec<usize>, values: &mut Vec<f64>) {
    let (mut begin, mut kept) = (0, 0);
    for end in &mut offsets[1..] {
        let first = kept;
        for k in begin..*end {
            if kept > first && indices[kept - 1] == indices[k] {
                values[kept - 1] += values[k];
            } else {
                (indices[kept], values[kept]) = (indices[k], values[k]);
                kept += 1;
            }
        }
        begin = std::mem::replace(end, kept);
    }
    indices.truncate(kept);
    values.truncate(kept);
}
