//! The evidence that a row or a column of numbers names the others.

use std::collections::HashSet;

use super::grid::Cell;
use super::margins::Evidence;
use super::notation::{any_value, is_digits, is_integer, is_number};
use super::words::{are_years, is_total};

/// A first row or column, and the cells that it would name. Every test stops early on plain data.
pub(super) struct Edge<L, R> {
    pub(super) line: L,
    pub(super) rest: R,
    /// Whether the other edge holds names, as both do in a pivot table.
    pub(super) is_crossed: bool,
}

impl<'c, L, R> Edge<L, R>
where
    L: Iterator<Item = &'c Cell<'c>> + Clone,
    R: Iterator<Item = &'c Cell<'c>> + Clone,
{
    pub(super) fn as_header(&self) -> Evidence {
        let (length, cells) = (self.line.clone().count(), self.rest.clone().take(4).count());
        if self.is_quoted() {
            return if length > 1 || self.is_crossed { Evidence::Certain } else { Evidence::Likely };
        }
        if length < 2 && !self.is_crossed {
            return Evidence::Absent;
        }
        if self.is_integers_by_floats() {
            // A writer that puts a point in `1.0` would have put one in the first row too.
            let has_round_float = self.rest.clone().any(is_round_float);
            if has_round_float && (self.is_crossed || (increases(self.line.clone()) && cells >= 4)) {
                return Evidence::Likely;
            }
            if has_round_float || cells >= 4 {
                return Evidence::Possible;
            }
        }
        // Pivot tables sort their names.
        let is_like_names = match self.is_crossed {
            true => {
                length > 1
                    && (increases(self.line.clone()) || (self.is_distinct_integers() && self.is_far_above()))
            }
            false => length > 2 && increases(self.line.clone()) && self.is_far_above(),
        };
        if is_like_names || self.is_scale() || are_years(self.line.clone()) {
            Evidence::Possible
        } else {
            Evidence::Absent
        }
    }

    /// Columns differ in type and size by nature, so a column needs more than a row to stand out.
    pub(super) fn as_index(&self) -> Evidence {
        const NOT_BY_CHANCE: usize = 6;
        if self.is_quoted() {
            return Evidence::Certain;
        }
        let length = self.line.clone().take(NOT_BY_CHANCE).count();
        let is_like_names = (length > 2 || (length == 2 && self.is_crossed))
            && self.line.clone().all(|cell| is_digits(cell.text))
            && increases(self.line.clone())
            && (length == NOT_BY_CHANCE || self.is_integers_by_floats() || self.is_far_above());
        if is_like_names || self.is_scale() || are_years(self.line.clone()) {
            Evidence::Possible
        } else {
            Evidence::Absent
        }
    }

    /// R and Python's `csv` quote names, and leave numbers bare.
    pub(super) fn is_quoted(&self) -> bool {
        // A comma in a number forces quotes on it.
        self.line.clone().all(|cell| cell.quoted && !cell.text.contains([',', ' ']))
            && self.rest.clone().all(|cell| !cell.quoted)
    }

    /// Like `10,20,30` or `0.5,1,1.5,2`, beside cells that are not evenly spaced themselves.
    fn is_scale(&self) -> bool {
        let Some((start, step)) = spacing(self.line.clone()) else { return false };
        // Three numbers are often evenly spaced by chance.
        let is_long = self.line.clone().nth(if start == step { 2 } else { 3 }).is_some();
        is_long && step > 0.0 && spacing(self.rest.clone().take(3)).is_none()
    }

    fn is_distinct_integers(&self) -> bool {
        let mut seen = HashSet::new();
        self.line.clone().all(|cell| is_integer(cell.text) && seen.insert(cell.text))
    }

    fn is_integers_by_floats(&self) -> bool {
        self.is_distinct_integers() && self.rest.clone().all(|cell| !is_integer(cell.text))
    }

    fn is_far_above(&self) -> bool {
        let least = self.line.clone().filter_map(|cell| any_value(cell.text)).fold(f64::INFINITY, f64::min);
        self.rest.clone().all(|cell| any_value(cell.text).is_some_and(|value| 2.0 * value.abs() < least))
    }
}

/// The first number and the step, if the cells are evenly spaced.
fn spacing<'c>(cells: impl Iterator<Item = &'c Cell<'c>>) -> Option<(f64, f64)> {
    let mut values = cells.map(|cell| any_value(cell.text));
    let start = values.next()??;
    let step = values.next()?? - start;
    let is_in_step = |value: f64, k: u32| (value - start - f64::from(k) * step).abs() <= 1e-9 * step.abs();
    values.zip(2..).all(|(value, k)| value.is_some_and(|value| is_in_step(value, k))).then_some((start, step))
}

pub(super) fn increases<'c>(cells: impl Iterator<Item = &'c Cell<'c>>) -> bool {
    cells.map(|cell| any_value(cell.text)).is_sorted_by(|a, b| a.is_some() && a < b)
}

pub(super) fn is_round_float(cell: &Cell<'_>) -> bool {
    cell.text.ends_with(".0") || cell.text.ends_with(",0")
}

/// Whether the texts are distinct numbers, perhaps with a word like `Total` at the end.
pub(super) fn are_numeric_names<'t>(texts: impl Iterator<Item = &'t str>) -> bool {
    let (mut texts, mut seen) = (texts.peekable(), HashSet::new());
    while let Some(text) = texts.next() {
        let is_closing_total = texts.peek().is_none() && !seen.is_empty() && is_total(text);
        if !(is_closing_total || (is_number(text) && seen.insert(text))) {
            return false;
        }
    }
    true
}
