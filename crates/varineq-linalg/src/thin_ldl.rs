//! `L D Lᵀ` for sparse matrices whose factors are thin, as those of most LPs and QPs are.
//!
//! There faer spends most of its time finding out where each update goes, or calling dense kernels on tiny blocks. This
//! factorisation works those places out once, and keeps them.

use std::ops::Range;

use crate::frontal::{LOST_PIVOT, SPARE_PIVOT};
use crate::{SparseMatrix, with_simd};

const NONE: u32 = u32::MAX;

/// Neighbouring columns with the same rows below them.
struct Supernode {
    columns: Range<usize>,
    /// Its places among [`ThinLdl::rows`].
    below: Range<usize>,
}

pub(crate) struct ThinLdl {
    /// The unknown that each column eliminates.
    order: Vec<u32>,
    nodes: Vec<Supernode>,
    rows: Vec<u32>,
    /// Where each column starts among the values, with its pivot.
    starts: Vec<usize>,
    /// Where each entry of the matrix goes, and each update in turn.
    loads: Vec<u32>,
    targets: Vec<u32>,
    values: Vec<f64>,
    inverse_pivots: Vec<f64>,
    work: Vec<f64>,
    block: Vec<f64>,
}

impl ThinLdl {
    /// Analyses the lower triangle in this order, unless the factors would take more than `most_updates` scattered updates.
    pub(crate) fn new(
        matrix: &SparseMatrix,
        order: &[usize],
        rank_of: &[usize],
        most_updates: usize,
    ) -> Option<Self> {
        let (size, stored) = (matrix.rows(), matrix.parts().1.len());
        let lower = Columns::new(matrix, rank_of);
        let (nodes, rows) = supernodes(&lower);
        let updates: usize = nodes.iter().map(|node| node.below.len() * (node.below.len() + 1) / 2).sum();
        let mut starts = vec![0];
        for node in &nodes {
            for column in node.columns.clone() {
                starts.push(starts[column] + node.columns.end - column + node.below.len());
            }
        }
        if updates > most_updates || starts[size].max(stored) >= NONE as usize {
            return None;
        }
        let mut ldl = Self {
            order: order.iter().map(|&unknown| unknown as u32).collect(),
            loads: vec![NONE; stored],
            targets: vec![0; updates],
            values: vec![0.0; starts[size]],
            inverse_pivots: vec![0.0; size],
            work: vec![0.0; size],
            block: vec![0.0; size],
            nodes,
            rows,
            starts,
        };
        ldl.find_places(&lower);
        Some(ldl)
    }

    /// Goes through the supernodes as targets. Each source waits in the list of the next one that it updates.
    fn find_places(&mut self, lower: &Columns) {
        let (count, rows) = (self.nodes.len(), &self.rows);
        let mut node_of = vec![0; self.order.len()];
        self.nodes.iter().enumerate().for_each(|(s, node)| node_of[node.columns.clone()].fill(s));
        let (mut waiting, mut next_waiting) = (vec![NONE; count], vec![NONE; count]);
        let (mut next_row, mut next_target) = (vec![0; count], vec![0; count]);
        let (mut place_of, mut targets_so_far) = (vec![0; self.order.len()], 0);
        for (s, node) in self.nodes.iter().enumerate() {
            let own_rows =
                node.columns.clone().chain(rows[node.below.clone()].iter().map(|&row| row as usize));
            own_rows.zip(0_u32..).for_each(|(row, place)| place_of[row] = place);
            let origin = |column: usize| (self.starts[column] - (column - node.columns.start)) as u32;
            for column in node.columns.clone() {
                for &(row, entry) in lower.of(column) {
                    self.loads[entry as usize] = origin(column) + place_of[row as usize];
                }
            }
            (next_row[s], next_target[s]) = (node.below.start, targets_so_far);
            targets_so_far += node.below.len() * (node.below.len() + 1) / 2;
            next_waiting[s] = waiting[s];
            let mut link = s as u32;
            while link != NONE {
                let source = link as usize;
                link = next_waiting[source];
                let mut rest = &rows[next_row[source]..self.nodes[source].below.end];
                while let Some(&column) = rest.first().filter(|&&column| (column as usize) < node.columns.end)
                {
                    let (targets, origin) =
                        (&mut self.targets[next_target[source]..], origin(column as usize));
                    targets
                        .iter_mut()
                        .zip(rest)
                        .for_each(|(target, &row)| *target = origin + place_of[row as usize]);
                    (next_target[source], next_row[source]) =
                        (next_target[source] + rest.len(), next_row[source] + 1);
                    rest = &rest[1..];
                }
                if let Some(&column) = rest.first() {
                    next_waiting[source] =
                        std::mem::replace(&mut waiting[node_of[column as usize]], source as u32);
                }
            }
        }
    }

    pub(crate) fn entries(&self) -> usize {
        self.values.len()
    }

    /// Each pivot should have the sign of its diagonal entry. Returns whether all had, and replaces any that had not.
    pub(crate) fn factorise(&mut self, entries: &[f64]) -> bool {
        self.values.fill(0.0);
        for (&place, &entry) in self.loads.iter().zip(entries).filter(|(place, _)| **place != NONE) {
            self.values[place as usize] = entry;
        }
        for (sign, &start) in self.work.iter_mut().zip(&self.starts) {
            *sign = if self.values[start] < 0.0 { -1.0 } else { 1.0 };
        }
        with_simd(
            #[inline(always)]
            || self.eliminate(),
        )
    }

    #[inline(always)]
    fn eliminate(&mut self) -> bool {
        let (mut targets, mut has_kept_all) = (&self.targets[..], true);
        let (values, starts) = (&mut self.values[..], &self.starts[..]);
        for Supernode { columns, below } in &self.nodes {
            for j in columns.clone() {
                let (earlier, column) = values[..starts[j + 1]].split_at_mut(starts[j]);
                subtract_products(earlier, &starts[columns.start..=j], column);
                if column[0] * self.work[j] <= LOST_PIVOT {
                    (column[0], has_kept_all) = (SPARE_PIVOT * self.work[j], false);
                }
                let inverse = 1.0 / column[0];
                column[1..].iter_mut().for_each(|entry| *entry *= inverse);
                self.inverse_pivots[j] = inverse;
            }
            let first_later = starts[columns.end];
            let (own, later) = values.split_at_mut(first_later);
            for length in (1..=below.len()).rev() {
                let places;
                (places, targets) = targets.split_at(length);
                let (scale, update) = if columns.len() == 1 {
                    let tail = &own[first_later - length..];
                    (-own[starts[columns.start]] * tail[0], tail)
                } else {
                    self.block[..length].fill(0.0);
                    subtract_products(own, &starts[columns.start..=columns.end], &mut self.block[..length]);
                    (1.0, &self.block[..length])
                };
                places
                    .iter()
                    .zip(update)
                    .for_each(|(&place, entry)| later[place as usize - first_later] += scale * entry);
            }
        }
        has_kept_all
    }

    pub(crate) fn solve(&mut self, b: &mut [f64]) {
        self.work.iter_mut().zip(&self.order).for_each(|(x, &unknown)| *x = b[unknown as usize]);
        with_simd(
            #[inline(always)]
            || self.substitute(),
        );
        self.work.iter().zip(&self.order).for_each(|(x, &unknown)| b[unknown as usize] = *x);
    }

    #[inline(always)]
    fn substitute(&mut self) {
        let (x, values, starts) = (&mut self.work[..], &self.values[..], &self.starts[..]);
        let column = |j: usize| &values[starts[j] + 1..starts[j + 1]];
        for Supernode { columns, below } in &self.nodes {
            let (rows, first) = (&self.rows[below.clone()], columns.start);
            if columns.len() == 1 {
                let scale = x[first];
                rows.iter().zip(column(first)).for_each(|(&i, entry)| x[i as usize] -= scale * entry);
                continue;
            }
            let local = gather(x, columns, rows, &mut self.block);
            for (k, j) in columns.clone().enumerate() {
                let scale = local[k];
                local[k + 1..].iter_mut().zip(column(j)).for_each(|(x, entry)| *x -= scale * entry);
            }
            x[columns.clone()].copy_from_slice(&local[..columns.len()]);
            rows.iter().zip(&local[columns.len()..]).for_each(|(&i, &value)| x[i as usize] = value);
        }
        x.iter_mut().zip(&self.inverse_pivots).for_each(|(x, inverse)| *x *= inverse);
        for Supernode { columns, below } in self.nodes.iter().rev() {
            let (rows, first) = (&self.rows[below.clone()], columns.start);
            if columns.len() == 1 {
                x[first] -=
                    rows.iter().zip(column(first)).map(|(&i, entry)| x[i as usize] * entry).sum::<f64>();
                continue;
            }
            let local = gather(x, columns, rows, &mut self.block);
            for (k, j) in columns.clone().enumerate().rev() {
                local[k] -= dot(&local[k + 1..], column(j));
                x[j] = local[k];
            }
        }
    }
}

#[inline(always)]
fn gather<'a>(x: &[f64], columns: &Range<usize>, rows: &[u32], room: &'a mut [f64]) -> &'a mut [f64] {
    let local = &mut room[..columns.len() + rows.len()];
    local[..columns.len()].copy_from_slice(&x[columns.clone()]);
    local[columns.len()..].iter_mut().zip(rows).for_each(|(local, &i)| *local = x[i as usize]);
    local
}

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest), mut sums) = (a.as_chunks::<8>(), b.as_chunks::<8>(), [0.0; 8]);
    a.iter().zip(b).for_each(|(a, b)| (0..8).for_each(|k| sums[k] += a[k] * b[k]));
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    ((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7])) + rest
}

/// Takes from `target` the tail of each column between `starts`, times the tail's first entry and the column's pivot.
#[inline(always)]
fn subtract_products(values: &[f64], mut starts: &[usize], target: &mut [f64]) {
    let length = target.len();
    let term = |starts: &[usize], k: usize| {
        let tail = &values[starts[k + 1] - length..][..length];
        (values[starts[k]] * tail[0], tail)
    };
    while starts.len() > 4 {
        let ((p, a), (q, b), (r, c), (s, d)) =
            (term(starts, 0), term(starts, 1), term(starts, 2), term(starts, 3));
        (0..length).for_each(|i| target[i] -= (p * a[i] + q * b[i]) + (r * c[i] + s * d[i]));
        starts = &starts[4..];
    }
    for k in 1..starts.len() {
        let (scale, tail) = term(starts, k - 1);
        target.iter_mut().zip(tail).for_each(|(target, entry)| *target -= scale * entry);
    }
}

/// The reordered lower triangle by columns, as the row and the number of each entry.
struct Columns {
    starts: Vec<usize>,
    entries: Vec<(u32, u32)>,
}

impl Columns {
    fn new(matrix: &SparseMatrix, rank_of: &[usize]) -> Self {
        let (offsets, indices, _) = matrix.parts();
        let for_each_entry = |visit: &mut dyn FnMut(usize, usize, usize)| {
            for (i, range) in offsets.windows(2).enumerate() {
                for entry in (range[0]..range[1]).take_while(|&entry| indices[entry] <= i) {
                    let (a, b) = (rank_of[i], rank_of[indices[entry]]);
                    visit(a.max(b), a.min(b), entry);
                }
            }
        };
        let mut starts = vec![0; matrix.rows() + 2];
        for_each_entry(&mut |_, column, _| starts[column + 2] += 1);
        (2..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        let mut entries = vec![(0, 0); starts[matrix.rows() + 1]];
        for_each_entry(&mut |row, column, entry| {
            entries[starts[column + 1]] = (row as u32, entry as u32);
            starts[column + 1] += 1;
        });
        starts.pop();
        Self { starts, entries }
    }

    fn of(&self, column: usize) -> &[(u32, u32)] {
        &self.entries[self.starts[column]..self.starts[column + 1]]
    }
}

/// The rows of a column are its own and those of the supernodes whose first row it is.
fn supernodes(lower: &Columns) -> (Vec<Supernode>, Vec<u32>) {
    let size = lower.starts.len() - 1;
    let (mut nodes, mut rows) = (Vec::<Supernode>::new(), Vec::<u32>::new());
    let (mut first_child, mut next_sibling) = (vec![NONE; size], vec![NONE; size]);
    // The last supernode whose rows included each one.
    let mut holder = vec![NONE; size];
    let mut found = Vec::new();
    for j in 0..size {
        found.clear();
        found.extend(lower.of(j).iter().map(|entry| entry.0).filter(|&row| row as usize > j));
        let mut child = first_child[j];
        while child != NONE {
            found.extend_from_slice(&rows[nodes[child as usize].below.clone()][1..]);
            child = next_sibling[child as usize];
        }
        let count = nodes.len() as u32;
        if let Some(last) = nodes.last_mut() {
            let parent = rows[last.below.clone()].first().map(|&row| row as usize);
            if parent == Some(j) && found.iter().all(|&row| holder[row as usize] == count - 1) {
                (last.columns.end, last.below.start) = (j + 1, last.below.start + 1);
                continue;
            }
            match parent {
                Some(parent) if parent == j => found.extend_from_slice(&rows[last.below.clone()][1..]),
                Some(parent) => {
                    next_sibling[count as usize - 1] = std::mem::replace(&mut first_child[parent], count - 1)
                }
                None => {}
            }
        }
        let start = rows.len();
        rows.extend(
            found.iter().filter(|&&row| std::mem::replace(&mut holder[row as usize], count) != count),
        );
        rows[start..].sort_unstable();
        nodes.push(Supernode { columns: j..j + 1, below: start..rows.len() });
    }
    (nodes, rows)
}
