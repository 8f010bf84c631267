//! Headers that hold numbers, but that their corner cell gives away.

use super::grid::{Cell, Row};
use super::labels::{are_numeric_names, increases};
use super::notation::{is_digits, is_integer, is_number};
use super::words::{counts_by_value, extent, is_date, is_index_name, is_total, is_word};

/// The first row with a number in it, and the rows below.
pub(super) struct FirstRow<'g, 'a> {
    pub(super) corner: &'g Cell<'a>,
    pub(super) names: &'g [Cell<'a>],
    pub(super) body: &'g [Row<'a>],
}

impl<'a> FirstRow<'_, 'a> {
    /// Like pandas' `,0,1`. With nothing else to mark it, that is a row of data that lacks a cell.
    pub(super) fn has_index_corner(&self) -> bool {
        let names = self.names.iter();
        is_index_name(self.corner.text)
            && (!self.corner.text.is_empty()
                || self.index().all(|cell| is_word(cell.text) || is_date(cell.text))
                || names.clone().any(|cell| is_word(cell.text))
                || (names.len() * self.body.len() > 1
                    && counts_by_value(names.clone())
                    && counts_by_value(self.index()))
                || (names.chain(self.index()).all(|cell| is_digits(cell.text))
                    && self.cells().all(|cell| !is_integer(cell.text))))
    }

    /// Like a pivot table's `price,10,20`, where the row ends in `All` or the corner stands above sorted numbers.
    pub(super) fn has_named_corner(&self) -> bool {
        // A first number with a note, such as `about 2`, is no name.
        let is_name = is_word(self.corner.text)
            && self.corner.text.contains(char::is_alphabetic)
            && !self.corner.text.split(' ').any(is_number);
        if !is_name || !are_numeric_names(self.names.iter().map(|cell| cell.text)) {
            return false;
        }
        let index = self.index().filter(|cell| !is_total(cell.text));
        self.names.last().is_some_and(|cell| is_total(cell.text))
            || (self.names.len() > 1
                && index.clone().count() > 1
                && increases(self.names.iter())
                && increases(index))
    }

    /// Whether the row and the first column are in quotes, and the numbers between them bare.
    pub(super) fn is_quoted(&self) -> bool {
        self.names.iter().chain([self.corner]).chain(self.index()).all(|cell| cell.quoted)
            && self.cells().all(|cell| !cell.quoted)
    }

    fn index(&self) -> impl Iterator<Item = &Cell<'a>> + Clone {
        self.body.iter().map(|row| &row[0])
    }

    fn cells(&self) -> impl Iterator<Item = &Cell<'a>> {
        self.body.iter().flat_map(|row| row[..extent(row)].iter().skip(1))
    }
}
