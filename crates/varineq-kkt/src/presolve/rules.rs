//! The reductions, after Andersen and Andersen (1995). None changes an entry of the matrix.

use varineq_linalg::SparseMatrix;

use super::restore::{ImpliedBound, Slack, Undo};
use crate::model::{Model, Side};

const MAX_PASSES: usize = 20;
/// A pass that removes less than this share of the rows and columns is the last.
const LEAST_GAIN: f64 = 0.005;
/// Differences below this share of their terms are rounding error.
const ROUNDING: f64 = 1e-13;
/// A violation must be this share of its terms to count as a contradiction.
pub(super) const CLEAR: f64 = 1e-7;
/// A slack with a smaller coefficient than this, beside the largest of its row, would magnify errors.
const LEAST_PIVOT: f64 = 1e-3;

/// A row that cannot hold, and the sign of its multiplier in the proof.
pub(super) type Contradiction = (usize, f64);

pub(super) struct Rules<'a> {
    original: &'a Model,
    pub(super) rows: &'a SparseMatrix,
    pub(super) columns: &'a SparseMatrix,
    pub(super) has_row: Vec<bool>,
    pub(super) has_column: Vec<bool>,
    /// Whether a row has changed since it was last looked at.
    is_stale: Vec<bool>,
    /// Whether a variable has no part in the matrix of F.
    is_linear: Vec<bool>,
    /// The bounds of the rows, less what fixed variables add to them, and then those of the variables.
    pub(super) lower: Vec<f64>,
    pub(super) upper: Vec<f64>,
    /// The sizes of the terms that have been taken off each row's bounds.
    pub(super) moved: Vec<f64>,
    pub(super) costs: Vec<f64>,
    pub(super) x: Vec<f64>,
    pub(super) undo: Undo,
}

/// The least or the most that a row can be.
#[derive(Clone, Copy, Default)]
pub(super) struct Extreme {
    /// The sum of the finite terms, the sum of their sizes, and the number of the others.
    pub(super) sum: f64,
    pub(super) size: f64,
    pub(super) infinite: usize,
}

impl Extreme {
    /// The least and the most, given each entry's coefficient and bounds.
    pub(super) fn both(entries: impl Iterator<Item = (f64, f64, f64)>) -> [Self; 2] {
        let mut extremes = [Self::default(); 2];
        for (value, lower, upper) in entries {
            let ends = if value > 0.0 { [lower, upper] } else { [upper, lower] };
            for (extreme, end) in extremes.iter_mut().zip(ends) {
                let term = if end.is_finite() { value * end } else { 0.0 };
                (extreme.sum, extreme.size) = (extreme.sum + term, extreme.size + term.abs());
                extreme.infinite += usize::from(!end.is_finite());
            }
        }
        extremes
    }
}

/// A sum of terms of this size, or 0 if they cancel. Their rounding error would pass for a size of the smaller model.
fn unless_rounding(sum: f64, size: f64) -> f64 {
    if sum.abs() < ROUNDING * size { 0.0 } else { sum }
}

impl<'a> Rules<'a> {
    pub(super) fn new(model: &'a Model, rows: &'a SparseMatrix, columns: &'a SparseMatrix) -> Self {
        let (m, n) = model.shape();
        let mut is_linear = vec![true; n];
        model.matrix.entries().for_each(|(i, j, _)| (is_linear[i], is_linear[j]) = (false, false));
        Self {
            original: model,
            rows,
            columns,
            has_row: vec![true; m],
            has_column: vec![true; n],
            is_stale: vec![true; m],
            is_linear,
            lower: model.lower.clone(),
            upper: model.upper.clone(),
            moved: vec![0.0; m],
            costs: model.offset.clone(),
            x: vec![0.0; n],
            undo: Undo::default(),
        }
    }

    pub(super) fn apply(&mut self) -> Result<(), Contradiction> {
        let (m, n) = self.original.shape();
        for _ in 0..MAX_PASSES {
            let size =
                |this: &Self| this.has_row.iter().chain(&this.has_column).filter(|&&is_left| is_left).count();
            let before = size(self);
            for i in 0..m {
                if self.has_row[i] && std::mem::take(&mut self.is_stale[i]) {
                    self.reduce_row(i)?;
                }
            }
            for j in 0..n {
                if self.has_column[j] {
                    self.reduce_column(j);
                }
            }
            if ((before - size(self)) as f64) < LEAST_GAIN * before as f64 {
                break;
            }
        }
        Ok(())
    }

    pub(super) fn entries(&self, i: usize) -> impl Iterator<Item = (usize, f64)> {
        self.rows.row_entries(i).filter(|entry| self.has_column[entry.0])
    }

    fn bound(&mut self, c: usize, side: Side) -> &mut f64 {
        if side == Side::Upper { &mut self.upper[c] } else { &mut self.lower[c] }
    }

    fn reduce_row(&mut self, i: usize) -> Result<(), Contradiction> {
        let m = self.has_row.len();
        let [least, most] =
            Extreme::both(self.entries(i).map(|(j, value)| (value, self.lower[m + j], self.upper[m + j])));
        for (side, near, far) in [(Side::Upper, least, most), (Side::Lower, most, least)] {
            let (bound, sign) = (*self.bound(i, side), side.sign());
            if bound.is_infinite() {
                continue;
            }
            let size = |extreme: Extreme| extreme.size + bound.abs() + self.moved[i];
            let excess = |extreme: Extreme| sign * (extreme.sum - bound);
            if near.infinite == 0 && excess(near) > CLEAR * (1.0 + size(near)) {
                return Err((i, sign));
            }
            if near.infinite == 0 && excess(near).abs() <= ROUNDING * size(near) {
                self.apply_forcing_row(i, side);
                return Ok(());
            }
            // An equation is cheaper than an inequality, so it keeps both sides or neither.
            if far.infinite == 0 && excess(far) <= ROUNDING * size(far) && self.lower[i] != self.upper[i] {
                *self.bound(i, side) = sign * f64::INFINITY;
            }
        }
        let first_two = {
            let mut entries = self.entries(i);
            (entries.next(), entries.next())
        };
        match first_two {
            _ if self.lower[i].is_infinite() && self.upper[i].is_infinite() => self.has_row[i] = false,
            (Some((j, value)), None) => self.turn_into_bounds(i, j, value),
            _ => {}
        }
        Ok(())
    }

    /// The row reaches this side only with each variable at a bound.
    fn apply_forcing_row(&mut self, row: usize, side: Side) {
        self.has_row[row] = false;
        for (column, coefficient) in self.entries(row).collect::<Vec<_>>() {
            let side = side.times(coefficient);
            let value = *self.bound(self.has_row.len() + column, side.opposite());
            self.undo.bounds.push(ImpliedBound { row, column, coefficient, side });
            self.fix(column, value);
        }
    }

    fn turn_into_bounds(&mut self, row: usize, column: usize, coefficient: f64) {
        let c = self.has_row.len() + column;
        let [first, second] = [self.lower[row], self.upper[row]].map(|bound| bound / coefficient);
        if first.min(second) > self.upper[c] || first.max(second) < self.lower[c] {
            return;
        }
        for (side, implied) in [(Side::Lower, first.min(second)), (Side::Upper, first.max(second))] {
            if side.sign() * (implied - *self.bound(c, side)) < 0.0 {
                *self.bound(c, side) = implied;
                self.undo.bounds.push(ImpliedBound { row, column, coefficient, side });
                self.columns.row_entries(column).for_each(|(i, _)| self.is_stale[i] = true);
            }
        }
        self.has_row[row] = false;
    }

    fn fix(&mut self, column: usize, value: f64) {
        (self.has_column[column], self.x[column]) = (false, value);
        for (i, coefficient) in self.columns.row_entries(column) {
            let term = coefficient * value;
            (self.moved[i], self.is_stale[i]) = (self.moved[i] + term.abs(), true);
            self.lower[i] = unless_rounding(self.lower[i] - term, self.moved[i]);
            self.upper[i] = unless_rounding(self.upper[i] - term, self.moved[i]);
        }
    }

    fn reduce_column(&mut self, j: usize) {
        let (c, cost) = (self.has_row.len() + j, self.costs[j]);
        let (lower, upper) = (self.lower[c], self.upper[c]);
        if lower == upper {
            return self.fix(j, lower);
        }
        if !self.is_linear[j] {
            return;
        }
        let (mut count, mut last, mut may_fall, mut may_rise) = (0, (0, 0.0), true, true);
        for (i, value) in self.columns.row_entries(j).filter(|entry| self.has_row[entry.0]) {
            let (stops_fall, stops_rise) = (self.lower[i].is_finite(), self.upper[i].is_finite());
            may_fall &= !if value > 0.0 { stops_fall } else { stops_rise };
            may_rise &= !if value > 0.0 { stops_rise } else { stops_fall };
            (count, last) = (count + 1, (i, value));
            if count > 1 && !may_fall && !may_rise {
                return;
            }
        }
        if may_fall && cost >= 0.0 && lower.is_finite() {
            self.fix(j, lower);
        } else if may_rise && cost <= 0.0 && upper.is_finite() {
            self.fix(j, upper);
        } else if count == 1 {
            self.absorb_slack(last.0, j, last.1);
        }
    }

    /// Makes the variable's bounds those of its equation.
    fn absorb_slack(&mut self, row: usize, column: usize, coefficient: f64) {
        let is_too_small = || self.entries(row).any(|entry| coefficient.abs() < LEAST_PIVOT * entry.1.abs());
        if !self.original.is_equality(row) || self.lower[row] != self.upper[row] || is_too_small() {
            return;
        }
        let (c, multiplier) = (self.has_row.len() + column, -self.costs[column] / coefficient);
        let bounds = [self.lower[c], self.upper[c]];
        let [first, second] = bounds.map(|bound| {
            let term = coefficient * bound;
            unless_rounding(self.lower[row] - term, self.moved[row] + term.abs())
        });
        if first == second {
            return;
        }
        (self.lower[row], self.upper[row]) = (first.min(second), first.max(second));
        (self.has_column[column], self.is_stale[row]) = (false, true);
        for (j, value) in self.rows.row_entries(row) {
            self.costs[j] = unless_rounding(self.costs[j] + multiplier * value, self.costs[j].abs());
        }
        self.undo.slacks.push(Slack { row, column, coefficient, multiplier, bounds });
    }
}
