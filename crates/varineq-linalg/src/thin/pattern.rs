//! Where the entries of thin factors stand, and where each update goes.

use std::ops::Range;

use super::products::PADDING;
use crate::SparseMatrix;

const NONE: u32 = u32::MAX;
/// A shorter chain is not worth a loop of its own.
const SHORTEST_CHAIN: usize = 16;
/// Nor is a column of up to this many entries.
const LONGEST_SHORT: usize = 12;

/// Neighbouring columns with the same rows below them.
pub(super) struct Supernode {
    pub(super) columns: Range<usize>,
    /// Its places among [`Pattern::rows`].
    pub(super) below: Range<usize>,
}

/// Neighbouring supernodes that a solve treats alike.
pub(super) enum Stretch {
    /// Each is one column whose only row is the next column, as in a tridiagonal matrix.
    Chain(Range<usize>),
    /// Their columns are too short for a loop each. These are their places among [`Pattern::links`].
    Short(Range<usize>),
    Long(Range<usize>),
}

/// An entry below the diagonal, with its place among the values.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) row: u32,
    pub(super) column: u32,
    pub(super) place: u32,
}

/// Where a supernode's loads and updates begin. Those of the next one are where they end.
#[derive(Clone, Copy)]
pub(super) struct Inputs {
    pub(super) loads: u32,
    pub(super) updates: u32,
}

/// An entry of the matrix, and its place among the factors. Those of U follow all of L's.
#[derive(Clone, Copy)]
pub(super) struct Load {
    pub(super) entry: u32,
    pub(super) place: u32,
}

/// What an earlier supernode takes from some columns of a later one: for each, the tails of its own times their heads.
#[derive(Clone, Copy)]
pub(super) struct Update {
    pub(super) source: u32,
    /// The lengths of the tails.
    pub(super) longest: u32,
    pub(super) shortest: u32,
    /// Where its places begin among [`Pattern::targets`].
    pub(super) targets: u32,
}

/// The pattern of L, which is also that of Uᵀ.
pub(crate) struct Pattern {
    /// The unknown that each column eliminates.
    pub(super) order: Vec<u32>,
    pub(super) nodes: Vec<Supernode>,
    pub(super) stretches: Vec<Stretch>,
    pub(super) links: Vec<Link>,
    pub(super) rows: Vec<u32>,
    /// Where each column starts among the values, with its pivot.
    pub(super) starts: Vec<usize>,
    pub(super) node_of_column: Vec<u32>,
    /// Past the last supernode for an entry that is not read.
    pub(super) node_of_entry: Vec<u32>,
    pub(super) inputs: Vec<Inputs>,
    pub(super) loads: Vec<Load>,
    pub(super) updates: Vec<Update>,
    /// The place of each number of each update, source by source.
    pub(super) targets: Vec<u32>,
}

impl Pattern {
    /// Analyses the matrix in this order, unless the factors would take more than `most_targets` scattered updates. Of a
    /// symmetric one it reads the lower triangle.
    pub(crate) fn new(
        matrix: &SparseMatrix,
        is_symmetric: bool,
        order: &[usize],
        rank_of: &[usize],
        most_targets: usize,
    ) -> Option<Self> {
        let (size, stored) = (matrix.rows(), matrix.parts().1.len());
        let lower = Columns::new(matrix, is_symmetric, rank_of);
        let (nodes, rows) = supernodes(&lower);
        let targets: usize = nodes.iter().map(|node| node.below.len() * (node.below.len() + 1) / 2).sum();
        let (mut starts, mut node_of_column) = (vec![PADDING], Vec::with_capacity(size));
        for (node, s) in nodes.iter().zip(0_u32..) {
            for column in node.columns.clone() {
                starts.push(starts[column] + node.columns.end - column + node.below.len());
                node_of_column.push(s);
            }
        }
        if targets > most_targets || (2 * starts[size]).max(stored).max(targets) >= NONE as usize {
            return None;
        }
        let mut pattern = Self {
            order: order.iter().map(|&unknown| unknown as u32).collect(),
            node_of_entry: vec![nodes.len() as u32; stored],
            inputs: Vec::with_capacity(nodes.len() + 1),
            loads: Vec::with_capacity(lower.entries.len()),
            updates: Vec::new(),
            targets: vec![0; targets],
            stretches: Vec::new(),
            links: Vec::new(),
            nodes,
            rows,
            starts,
            node_of_column,
        };
        pattern.find_places(&lower);
        pattern.find_stretches();
        Some(pattern)
    }

    /// The entries of L, with the pivots.
    pub(super) fn entries(&self) -> usize {
        self.starts[self.order.len()]
    }

    /// Goes through the supernodes as targets. Each source waits in the list of the next one that it updates.
    fn find_places(&mut self, lower: &Columns) {
        let (count, first_of_upper) = (self.nodes.len(), self.entries() as u32);
        let (mut waiting, mut next_waiting) = (vec![NONE; count], vec![NONE; count]);
        let mut next_row: Vec<usize> = self.nodes.iter().map(|node| node.below.start).collect();
        let (mut next_target, mut targets_so_far) = (vec![0; count], 0);
        let mut place_of = vec![0; self.order.len()];
        for s in 0..count {
            self.inputs.push(self.inputs_so_far());
            let (node, rows) = (&self.nodes[s], &self.rows);
            let own_rows =
                node.columns.clone().chain(rows[node.below.clone()].iter().map(|&row| row as usize));
            own_rows.zip(0_u32..).for_each(|(row, place)| place_of[row] = place);
            let origin = |column: usize| (self.starts[column] - (column - node.columns.start)) as u32;
            for column in node.columns.clone() {
                for &Entry { row, number, is_upper } in lower.of(column) {
                    let place = origin(column) + place_of[row as usize];
                    self.loads
                        .push(Load { entry: number, place: place + u32::from(is_upper) * first_of_upper });
                    self.node_of_entry[number as usize] = s as u32;
                }
            }
            next_target[s] = targets_so_far;
            targets_so_far += node.below.len() * (node.below.len() + 1) / 2;
            next_waiting[s] = waiting[s];
            let mut link = s as u32;
            while link != NONE {
                let source = link as usize;
                link = next_waiting[source];
                let mut rest = &rows[next_row[source]..self.nodes[source].below.end];
                let (longest, targets) = (rest.len() as u32, next_target[source] as u32);
                while let Some(&column) = rest.first().filter(|&&column| (column as usize) < node.columns.end)
                {
                    let (places, origin) =
                        (&mut self.targets[next_target[source]..], origin(column as usize));
                    places
                        .iter_mut()
                        .zip(rest)
                        .for_each(|(place, &row)| *place = origin + place_of[row as usize]);
                    next_target[source] += rest.len();
                    next_row[source] += 1;
                    rest = &rest[1..];
                }
                if source != s {
                    self.updates.push(Update {
                        source: source as u32,
                        longest,
                        shortest: rest.len() as u32 + 1,
                        targets,
                    });
                }
                if let Some(&column) = rest.first() {
                    let next = self.node_of_column[column as usize] as usize;
                    next_waiting[source] = std::mem::replace(&mut waiting[next], source as u32);
                }
            }
        }
        self.inputs.push(self.inputs_so_far());
    }

    fn inputs_so_far(&self) -> Inputs {
        Inputs { loads: self.loads.len() as u32, updates: self.updates.len() as u32 }
    }

    fn find_stretches(&mut self) {
        let Self { nodes, rows, starts, stretches, links, .. } = self;
        let leads_to_next = |node: &Supernode| {
            node.columns.len() == 1 && rows[node.below.clone()] == [node.columns.end as u32]
        };
        let mut end = 0;
        for run in nodes.chunk_by(|a, b| leads_to_next(a) == leads_to_next(b)) {
            let first = end;
            end += run.len();
            if leads_to_next(&run[0]) && run.len() >= SHORTEST_CHAIN {
                stretches.push(Stretch::Chain(first..end));
                continue;
            }
            for (s, Supernode { columns, below }) in (first..).zip(run) {
                let first_link = links.len();
                let is_short = columns.len() + below.len() <= LONGEST_SHORT;
                for column in columns.clone().filter(|_| is_short) {
                    let own =
                        (column as u32 + 1..columns.end as u32).chain(rows[below.clone()].iter().copied());
                    let places = starts[column] as u32 + 1..;
                    links.extend(own.zip(places).map(|(row, place)| Link {
                        row,
                        column: column as u32,
                        place,
                    }));
                }
                match (stretches.last_mut(), is_short) {
                    (Some(Stretch::Short(last)), true) => last.end = links.len(),
                    (Some(Stretch::Long(last)), false) => last.end = s + 1,
                    (_, true) => stretches.push(Stretch::Short(first_link..links.len())),
                    (_, false) => stretches.push(Stretch::Long(s..s + 1)),
                }
            }
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Entry {
    row: u32,
    /// Its place among the values of the matrix.
    number: u32,
    /// Whether it is the mirror image of an entry above the diagonal.
    is_upper: bool,
}

/// The reordered matrix, folded onto its lower triangle, by columns.
struct Columns {
    starts: Vec<usize>,
    entries: Vec<Entry>,
}

impl Columns {
    fn new(matrix: &SparseMatrix, is_symmetric: bool, rank_of: &[usize]) -> Self {
        let (offsets, indices, _) = matrix.parts();
        let for_each_entry = |visit: &mut dyn FnMut(usize, Entry)| {
            for (i, range) in offsets.windows(2).enumerate() {
                for number in (range[0]..range[1]).take_while(|&at| !is_symmetric || indices[at] <= i) {
                    let (a, b) = (rank_of[i], rank_of[indices[number]]);
                    let is_upper = !is_symmetric && a < b;
                    visit(a.min(b), Entry { row: a.max(b) as u32, number: number as u32, is_upper });
                }
            }
        };
        let mut starts = vec![0; matrix.rows() + 2];
        for_each_entry(&mut |column, _| starts[column + 2] += 1);
        (2..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        let mut entries = vec![Entry::default(); starts[matrix.rows() + 1]];
        for_each_entry(&mut |column, entry| {
            entries[starts[column + 1]] = entry;
            starts[column + 1] += 1;
        });
        starts.pop();
        Self { starts, entries }
    }

    fn of(&self, column: usize) -> &[Entry] {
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
        found.extend(lower.of(j).iter().map(|entry| entry.row).filter(|&row| row as usize > j));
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
