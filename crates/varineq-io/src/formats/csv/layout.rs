//! Tells the numbers of a table from its titles, header and index.

use std::collections::HashSet;
use std::ops::Range;

use super::corner::FirstRow;
use super::grid::{Cell, Delimiter, Grid, Row};
use super::margins::{Margin, Margins};
use super::notation::{is_digits, is_number};
use super::words::{LABEL, count_text_rows, counts, extent, is_index_name, is_plain_name};
use crate::error::quote;
use crate::text::scan::is_missing_value;
use crate::warnings::Warnings;
use crate::{Error, Result};

const EMPTY_CELL: &str = "this cell is empty; put a number in it (0 if that is meant)";

pub(super) struct Layout<'g, 'a> {
    /// The rows of numbers, each with something in all of `columns`.
    pub(super) body: &'g [Row<'a>],
    pub(super) columns: Range<usize>,
    /// One name for each of `columns`, or none.
    pub(super) names: Vec<&'a str>,
    pub(super) grid: &'g Grid<'a>,
    pub(super) margins: Margins,
    pub(super) warnings: &'g mut Warnings,
}

impl<'g, 'a> Layout<'g, 'a> {
    pub(super) fn find(grid: &'g Grid<'a>, margins: Margins, warnings: &'g mut Warnings) -> Result<Self> {
        let (above, body) = grid.rows.split_at(count_text_rows(&grid.rows));
        if body.is_empty() {
            let Some(row) = above.last() else { return Err(Error::invalid("the file holds no numbers")) };
            let cause = format!("the file holds no row of numbers, and {} is not one", quote(row[0].text));
            return Err(Error::invalid(cause).at(grid.text, row[0].text));
        }
        let width = body.iter().map(|row| extent(row)).max().unwrap_or(0).max(1);
        let mut layout = Self { body, columns: 0..width, names: Vec::new(), grid, margins, warnings };
        let header = layout.take_header_with_numbers(above.last()).or(above.last());
        layout.check_rectangular()?;
        layout.read_header(header.unwrap_or(&grid.comment), header.is_some())?;
        if margins.index == Some(true) && layout.columns.start == 0 {
            if width == 1 {
                return Err(Error::invalid("`index` is true, but the file has only one column"));
            }
            layout.drop_first_column();
        }
        if margins.index != Some(false) {
            layout.drop_marked_index();
        }
        Ok(layout)
    }

    pub(super) fn first_column(&self) -> impl Iterator<Item = &'g Cell<'a>> + Clone + use<'g, 'a> {
        let start = self.columns.start;
        self.body.iter().filter_map(move |row| row.get(start))
    }

    pub(super) fn shape(&self) -> (usize, usize) {
        (self.body.len(), self.columns.len())
    }

    pub(super) fn error(&self, error: Error, cell: &Cell<'_>) -> Error {
        error.at(self.grid.text, cell.text)
    }

    fn take_header_with_numbers(&mut self, above: Option<&Row<'a>>) -> Option<&'g Row<'a>> {
        let (first, body) = self.body.split_first().filter(|(_, body)| !body.is_empty())?;
        let (corner, names) = first[..extent(first)].split_first()?;
        let (row, width) = (FirstRow { corner, names, body }, self.columns.end);
        // Between blanks, a title falls apart into any number of cells.
        let may_lack_corner = width > 2 && self.grid.delimiter != Delimiter::Blanks;
        let is_below_header =
            above.is_some_and(|row| extent(row) == width || (may_lack_corner && extent(row) + 1 == width));
        let is_header = match self.margins.header {
            Some(false) => false,
            _ if row.has_index_corner() => true,
            _ if is_below_header => false,
            Some(true) => true,
            // R leaves out the corner.
            None if extent(first) + 1 == width => row.is_quoted(),
            None => row.has_named_corner(),
        };
        is_header.then(|| {
            self.body = body;
            first
        })
    }

    fn check_rectangular(&self) -> Result<()> {
        let width = self.columns.end;
        for row in self.body {
            if let Some(k) = row.iter().take(width).position(|cell| cell.text.is_empty()) {
                let is_corner = k == 0 && std::ptr::eq(row, &self.body[0]);
                let advice = if is_corner {
                    ", or set `header` beside `file` to true if this row is a header"
                } else {
                    ""
                };
                return Err(self.error(Error::invalid(format!("{EMPTY_CELL}{advice}")), &row[k]));
            }
            if row.len() < width {
                let widest = self.body.iter().find(|row| extent(row) == width).unwrap_or(row);
                let cause = format!(
                    "this row has {} cells, but the row that starts with {} has {width}; look for a missing cell, a \
                     note, a decimal comma or a thousands separator",
                    row.len(),
                    quote(widest[0].text)
                );
                return Err(self.error(Error::invalid(cause), &row[0]));
            }
        }
        Ok(())
    }

    /// Takes names from the row above the numbers, unless that is a title.
    fn read_header(&mut self, row: &[Cell<'a>], is_row: bool) -> Result<()> {
        let (header, width) = (&row[..extent(row)], self.columns.end);
        let names = header.iter().map(|cell| cell.text);
        if header.len() == width && (is_row || names.clone().any(|name| name.eq_ignore_ascii_case(LABEL))) {
            self.names = names.collect();
            return Ok(());
        }
        if !is_row {
            return Ok(());
        }
        let quoted_index =
            self.body.iter().all(|row| row[0].quoted && row.get(1).is_some_and(|cell| !cell.quoted));
        let is_marked = quoted_index && (header[0].quoted || counts(self.first_column()));
        if header.len() + 1 == width
            && self.margins.index.unwrap_or_else(|| is_marked || self.has_named_rows())
        {
            // R leaves out the corner above its row names.
            (self.names, self.columns.start) = (names.collect(), 1);
            return Ok(());
        }
        // A title falls apart at its own spaces and commas, but a header has no space after each comma.
        let is_prose = self.grid.delimiter == Delimiter::Blanks
            || header.len() == 1
            || header.iter().any(|cell| cell.text.contains(' ') && (width == 1 || header.len() + 1 < width));
        if let Some(cell) = self.body[0].get(width).filter(|_| header.len() > width && !is_prose) {
            return Err(self.error(Error::invalid(EMPTY_CELL), cell));
        }
        let lacks_corner = header.len() + 1 == width && self.body.len() > 1 && counts(self.first_column());
        if is_prose && !(lacks_corner && header.len() > 1) {
            return Ok(());
        }
        let cause = format!(
            "the header has {} cells, but the rows below have {width}; give every column a name (`index` for row \
             numbers), or put `#` before this line if it is a title",
            header.len()
        );
        Err(self.error(Error::ambiguous(cause), &header[0]))
    }

    /// Names that repeat are categories, which are data. `65+` or `$5` is a name only among as many plain ones.
    fn has_named_rows(&self) -> bool {
        let mut seen = HashSet::new();
        let is_label = |text: &str| !is_number(text) && !is_missing_value(text);
        self.first_column().all(|cell| is_label(cell.text) && seen.insert(cell.text))
            && 2 * seen.iter().filter(|text| is_plain_name(text)).count() >= seen.len()
    }

    /// Between blanks, a title such as `Index matrix` passes for a header, so there the numbers must count up.
    fn has_numbered_rows(&self) -> bool {
        let mut seen = HashSet::new();
        match self.grid.delimiter {
            Delimiter::Blanks => counts(self.first_column()),
            _ => self.first_column().all(|cell| is_digits(cell.text) && seen.insert(cell.text)),
        }
    }

    /// Drops leading columns that their name or their text marks as an index.
    fn drop_marked_index(&mut self) {
        while self.columns.len() > 1 {
            let is_index = match self.names.first() {
                Some(name) if name.eq_ignore_ascii_case(LABEL) && !self.has_named_rows() => false,
                Some(&"") => true,
                Some(name) if is_index_name(name) && self.has_numbered_rows() => true,
                Some(name) => (self.columns.start == 0 || is_index_name(name)) && self.has_named_rows(),
                None => self.columns.start == 0 && self.body.len() > 1 && self.has_named_rows(),
            };
            if !is_index {
                return;
            }
            let is_marked = self.names.first().is_some_and(|name| is_index_name(name));
            if !is_marked && let Some(cell) = self.first_column().find(|cell| !is_plain_name(cell.text)) {
                self.warnings.add(self.grid.text, cell.text, &Margin::Index.warning(true));
            }
            self.drop_first_column();
        }
    }

    pub(super) fn drop_first_column(&mut self) {
        self.columns.start += 1;
        self.names.drain(..self.names.len().min(1));
    }
}
