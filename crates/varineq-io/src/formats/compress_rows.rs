//! Builds compressed rows from the chunks that a parallel parser leaves, without joining them first.

use rayon::prelude::*;
use varineq_linalg::SparseMatrix;
use varineq_linalg::parallel;

use crate::{Error, Result};

/// Row, column and value.
pub(crate) type Entry = (u32, u32, f64);

/// Rows are split into at most this many bands, each filled by one thread and mostly within its cache.
const BANDS: usize = 128;

/// The entries must be within the size. Those in the same place add up, in the order of the file.
pub(crate) fn compress_rows(
    rows: usize,
    columns: usize,
    mut chunks: Vec<Vec<Entry>>,
) -> Result<SparseMatrix> {
    let is_serial = chunks.len() <= 2 || parallel::threads() == 1;
    let shift = rows.div_ceil(BANDS).next_power_of_two().ilog2();
    let group = |chunk: &mut Vec<Entry>| group_by_band(chunk, shift);
    let cuts: Vec<_> = if is_serial {
        chunks.iter_mut().map(group).collect()
    } else {
        chunks.par_iter_mut().map(group).collect()
    };

    let entries = chunks.iter().map(Vec::len).sum();
    let (mut offsets, mut indices, mut values) = (vec![0; rows + 1], vec![0; entries], vec![0.0; entries]);
    let (mut bands, mut base, mut rest) = (Vec::new(), 0, (&mut indices[..], &mut values[..]));
    for (band, ends) in offsets[1..].chunks_mut(1 << shift).enumerate() {
        let parts: Vec<_> =
            chunks.iter().zip(&cuts).map(|(chunk, cuts)| &chunk[cuts[band]..cuts[band + 1]]).collect();
        let length = parts.iter().map(|part| part.len()).sum();
        let (indices, values) = (rest.0.split_at_mut(length), rest.1.split_at_mut(length));
        bands.push(Band {
            first_row: band << shift,
            base,
            parts,
            ends,
            indices: indices.0,
            values: values.0,
        });
        (base, rest) = (base + length, (indices.1, values.1));
    }
    let repeats: usize = if is_serial {
        bands.into_iter().map(Band::fill).sum()
    } else {
        bands.into_par_iter().map(Band::fill).sum()
    };
    if repeats > 0 {
        add_repeats(&mut offsets, &mut indices, &mut values);
    }
    SparseMatrix::new(columns, offsets, indices, values).map_err(Error::linalg)
}

/// A stable counting sort by band. Returns where each band starts.
fn group_by_band(chunk: &mut [Entry], shift: u32) -> [usize; BANDS + 1] {
    let band = |entry: &Entry| (entry.0 >> shift) as usize;
    if chunk.is_sorted_by_key(band) {
        return std::array::from_fn(|k| chunk.partition_point(|entry| band(entry) < k));
    }
    let mut cuts = [0; BANDS + 1];
    chunk.iter().for_each(|entry| cuts[band(entry) + 1] += 1);
    (0..BANDS).for_each(|k| cuts[k + 1] += cuts[k]);
    let (mut next, unsorted) = (cuts, chunk.to_vec());
    for entry in unsorted {
        chunk[next[band(&entry)]] = entry;
        next[band(&entry)] += 1;
    }
    cuts
}

/// Consecutive rows, their entries from each chunk, and their share of the result.
struct Band<'a> {
    first_row: usize,
    /// The number of entries in earlier bands.
    base: usize,
    parts: Vec<&'a [Entry]>,
    ends: &'a mut [usize],
    indices: &'a mut [usize],
    values: &'a mut [f64],
}

impl Band<'_> {
    /// Fills and sorts the rows, and counts those that repeat a column.
    fn fill(self) -> usize {
        let Self { first_row, base, parts, ends, indices, values } = self;
        parts.iter().copied().flatten().for_each(|entry| ends[entry.0 as usize - first_row] += 1);
        // Each row's count becomes its start, which filling then moves to its end.
        ends.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        parts.iter().copied().flatten().for_each(|&(i, j, value)| {
            let next = &mut ends[i as usize - first_row];
            (indices[*next], values[*next]) = (j as usize, value);
            *next += 1;
        });
        let (mut start, mut repeats, mut scratch) = (0, 0, Vec::new());
        for end in ends {
            let repeated = sort_row(&mut indices[start..*end], &mut values[start..*end], &mut scratch);
            repeats += usize::from(repeated.is_some());
            (start, *end) = (*end, base + *end);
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
