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
            return Evidence::Certain;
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
        if is_like_names || are_years(self.line.clone()) { Evidence::Possible } else { Evidence::Absent }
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
        if is_like_names || are_years(self.line.clone()) { Evidence::Possible } else { Evidence::Absent }
    }

    /// R and Python's `csv` quote names, and leave numbers bare.
    pub(super) fn is_quoted(&self) -> bool {
        // A comma in a number forces quotes on it.
        self.line.clone().all(|cell| cell.quoted && !cell.text.contains([',', ' ']))
            && self.rest.clone().all(|cell| !cell.quoted)
    }

    fn is_distinct_integers(&self) -> bool {
        let mut seen = HashSet::new();
        self.line.clone().all(|cell| is_integer(cell.text) && seen.insert(cell.text))
    }

    fn is_integers_by_floats(&self) -> bool {
        self.rest.clone().all(|cell| !is_integer(cell.text) && is_number(cell.text))
            && self.is_distinct_integers()
    }

    fn is_far_above(&self) -> bool {
        let least = self.line.clone().filter_map(|cell| any_value(cell.text)).fold(f64::INFINITY, f64::min);
        self.rest.clone().all(|cell| any_value(cell.text).is_some_and(|value| 2.0 * value.abs() < least))
    }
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
