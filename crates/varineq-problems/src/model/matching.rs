//! Which variable each plain equation belongs to, and with which sign. Any choice has the same solutions.
//!
//! A monotone Jacobian has no negative diagonal entry, and beside a zero one each entry is the negative of its mirror
//! image. So an equation goes with the variable whose column mirrors its row. That spreads from the pairs that are known,
//! and where there are none, from entries that are the largest of their row and their column.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use varineq_linalg::{SparseMatrix, vector};

/// About the most mirror images that are compared. Dense rows that would take more give no evidence.
const COMPARISONS: usize = 4_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Match {
    pub(super) column: usize,
    pub(super) sign: f64,
}

/// What speaks for giving a row to a column.
#[derive(Clone, Copy, Default)]
struct Evidence {
    likeness: f64,
    /// Votes for the row's sign, from mirror images beside a pair whose diagonal entry is zero, and from all.
    forced_sign: f64,
    likely_sign: f64,
}

struct Search<'a> {
    rows: &'a SparseMatrix,
    columns: SparseMatrix,
    matches: Vec<Option<Match>>,
    is_taken: Vec<bool>,
    evidence: HashMap<(usize, usize), Evidence>,
    /// Scores by their bits, which rise with them, and then rows and columns in order.
    queue: BinaryHeap<(u64, Reverse<(usize, usize)>)>,
}

/// A column for each row of the Jacobian, while there are any. A row with a partner has that one.
pub(super) fn complete(jacobian: &SparseMatrix, partners: &[Option<usize>]) -> Vec<Option<Match>> {
    let known: Vec<_> =
        partners.iter().map(|partner| partner.map(|column| Match { column, sign: 1.0 })).collect();
    let mut search = Search {
        rows: jacobian,
        columns: jacobian.transpose(),
        matches: known.clone(),
        is_taken: vec![false; jacobian.columns()],
        evidence: HashMap::new(),
        queue: BinaryHeap::new(),
    };
    partners.iter().flatten().for_each(|&column| search.is_taken[column] = true);
    search.propose_dominant_entries();
    for (row, found) in known.into_iter().enumerate() {
        found.into_iter().for_each(|found| search.spread(row, found));
    }
    while let Some((_, Reverse((row, column)))) = search.queue.pop() {
        if search.matches[row].is_none() && !search.is_taken[column] {
            search.settle(row, column);
        }
    }
    let rows: Vec<_> = (0..jacobian.rows()).filter(|&row| search.matches[row].is_none()).collect();
    let columns: Vec<_> = (0..jacobian.columns()).filter(|&column| !search.is_taken[column]).collect();
    // What is left has no evidence. Empty rows and columns come last, so that they are the ones left over.
    let [rows, columns] = [(rows, jacobian), (columns, &search.columns)].map(|(mut lines, matrix)| {
        lines.sort_by_key(|&line| matrix.row(line).0.is_empty());
        lines
    });
    rows.into_iter().zip(columns).for_each(|(row, column)| search.settle(row, column));
    search.matches
}

impl Search<'_> {
    fn entry(&self, row: usize, column: usize) -> f64 {
        let (columns, values) = self.rows.row(row);
        columns.binary_search(&column).map_or(0.0, |place| values[place])
    }

    fn add(&mut self, row: usize, column: usize, more: Evidence) {
        let evidence = self.evidence.entry((row, column)).or_default();
        evidence.likeness += more.likeness;
        evidence.forced_sign += more.forced_sign;
        evidence.likely_sign += more.likely_sign;
        let lengths = self.rows.row(row).0.len() * self.columns.row(column).0.len();
        let score = evidence.likeness / (lengths as f64).sqrt();
        self.queue.push((score.to_bits(), Reverse((row, column))));
    }

    fn propose_dominant_entries(&mut self) {
        let largest: Vec<_> =
            (0..self.columns.rows()).map(|j| vector::max_abs(self.columns.row(j).1)).collect();
        for row in 0..self.rows.rows() {
            if self.matches[row].is_some() {
                continue;
            }
            let largest_in_row = vector::max_abs(self.rows.row(row).1);
            for (column, value) in self.rows.row_entries(row) {
                if self.is_taken[column] {
                    continue;
                }
                // A little less than one exact mirror image is worth.
                let likeness = 0.9 * (value / largest_in_row) * (value / largest[column]);
                self.add(row, column, Evidence { likeness, ..Evidence::default() });
            }
        }
    }

    fn settle(&mut self, row: usize, column: usize) {
        let evidence = self.evidence.get(&(row, column)).copied().unwrap_or_default();
        let votes = [evidence.forced_sign, self.entry(row, column), evidence.likely_sign];
        let found =
            Match { column, sign: votes.into_iter().find(|&vote| vote != 0.0).map_or(1.0, f64::signum) };
        (self.matches[row], self.is_taken[column]) = (Some(found), true);
        self.spread(row, found);
    }

    /// Compares a pair's column with its row, in the rows and columns that are still open.
    fn spread(&mut self, row: usize, Match { column, sign }: Match) {
        let down: Vec<_> =
            self.columns.row_entries(column).filter(|entry| self.matches[entry.0].is_none()).collect();
        let across: Vec<_> = self.rows.row_entries(row).filter(|entry| !self.is_taken[entry.0]).collect();
        if down.len() * across.len() > (COMPARISONS / self.rows.rows()).max(100) {
            return;
        }
        let has_zero_diagonal = self.entry(row, column) == 0.0;
        for &(open_row, a) in &down {
            for &(open_column, b) in &across {
                let likeness = (a / b).abs().min((b / a).abs()).powi(2);
                let likely_sign = -sign * a.signum() * b.signum() * likeness;
                let forced_sign = if has_zero_diagonal { likely_sign } else { 0.0 };
                self.add(open_row, open_column, Evidence { likeness, forced_sign, likely_sign });
            }
        }
    }
}
