//! Tells the numbers of a table from its titles, header and index.

use std::collections::HashSet;
use std::ops::Range;

use super::grid::{Cell, Delimiter, Grid};
use super::notation::{is_digits, is_integer, is_number};
use crate::error::quote;
use crate::formats::shape::Expected;
use crate::text::scan::{bad_number, is_missing_value};
use crate::{Error, Result};

/// The name of the column that holds classes.
pub(crate) const LABEL: &str = "label";

const EMPTY_CELL: &str = "this cell is empty; put a number in it (0 if that is meant)";

type Row<'a> = Vec<Cell<'a>>;

pub(super) struct Layout<'g, 'a> {
    /// The rows of numbers, each with something in all of `columns`.
    pub(super) body: &'g [Row<'a>],
    pub(super) columns: Range<usize>,
    /// One name for each of `columns`, or none.
    pub(super) names: Vec<&'a str>,
    grid: &'g Grid<'a>,
}

impl<'g, 'a> Layout<'g, 'a> {
    pub(super) fn find(grid: &'g Grid<'a>, expected: Expected) -> Result<Self> {
        let (above, body) = grid.rows.split_at(count_text_rows(&grid.rows));
        if body.is_empty() {
            let Some(row) = above.last() else { return Err(Error::invalid("the file holds no numbers")) };
            let cause = format!("the file holds no row of numbers, and {} is not one", quote(row[0].text));
            return Err(Error::invalid(cause).at(grid.text, row[0].text));
        }
        let width = body.iter().map(|row| extent(row)).max().unwrap_or(0).max(1);
        let mut layout = Self { body, columns: 0..width, names: Vec::new(), grid };
        let header = layout.take_numeric_corner_header().or(above.last());
        layout.check_rectangular()?;
        layout.read_header(header.unwrap_or(&grid.comment), header.is_some())?;
        layout.drop_marked_index();
        if layout.names.is_empty() {
            layout.drop_counting_header(expected)?;
        }
        if layout.columns.start == 0 {
            layout.drop_counting_index(expected)?;
        }
        Ok(layout)
    }

    fn first_column(&self) -> impl Iterator<Item = &'g Cell<'a>> + Clone + use<'g, 'a> {
        let start = self.columns.start;
        self.body.iter().filter_map(move |row| row.get(start))
    }

    fn shape(&self) -> (usize, usize) {
        (self.body.len(), self.columns.len())
    }

    fn error(&self, error: Error, cell: &Cell<'_>) -> Error {
        error.at(self.grid.text, cell.text)
    }

    /// A header like pandas' `,0,1`. With nothing else to mark it, it is a row of data that lacks a cell.
    fn take_numeric_corner_header(&mut self) -> Option<&'g Row<'a>> {
        let (header, body) = self.body.split_first().filter(|(_, body)| !body.is_empty())?;
        let (corner, names) = header[..extent(header)].split_first()?;
        let index = body.iter().map(|row| &row[0]);
        let has_fractions = || body.iter().all(|row| row.iter().skip(1).all(|cell| !is_integer(cell.text)));
        let is_header = is_index_name(corner.text)
            && (!corner.text.is_empty()
                || index.clone().all(|cell| is_word(cell.text) || is_date(cell.text))
                || names.iter().any(|cell| is_word(cell.text))
                || (names.len() * body.len() > 1 && counts(names.iter()) && counts(index.clone()))
                || (names.iter().chain(index).all(|cell| is_digits(cell.text)) && has_fractions()));
        is_header.then(|| {
            self.body = body;
            header
        })
    }

    fn check_rectangular(&self) -> Result<()> {
        let width = self.columns.end;
        for row in self.body {
            if let Some(k) = row.iter().take(width).position(|cell| cell.text.is_empty()) {
                let is_corner = k == 0 && std::ptr::eq(row, &self.body[0]);
                let advice = if is_corner { ", or `index` if this row is a header" } else { "" };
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
        if header.len() + 1 == width && (is_marked || self.has_named_rows()) {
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

    /// Names that repeat are categories, which are data, and `5%` or `$5` is no name.
    fn has_named_rows(&self) -> bool {
        let mut seen = HashSet::new();
        let is_name = |text: &str| (is_word(text) && text.starts_with(char::is_alphabetic)) || is_date(text);
        self.first_column().all(|cell| is_name(cell.text) && seen.insert(cell.text))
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
            self.drop_first_column();
        }
    }

    fn drop_first_column(&mut self) {
        self.columns.start += 1;
        self.names.drain(..self.names.len().min(1));
    }

    /// pandas names unnamed columns `0,1,2`, which a row of data could be too.
    fn drop_counting_header(&mut self, expected: Expected) -> Result<()> {
        let Some((first, below)) = self.body.split_first().filter(|(_, below)| !below.is_empty()) else {
            return Ok(());
        };
        let first = &first[self.columns.clone()];
        let are_years = self.columns.start > 0
            && first.len() > 1
            && matches!(count_start(first.iter()), Some(1900..2200));
        if count_start(first.iter()) != Some(0) && !are_years {
            return Ok(());
        }
        let cells = || below.iter().flat_map(|row| &row[self.columns.clone()]);
        if let Some(cell) = cells().find(|cell| !is_number(cell.text)) {
            return Err(self.error(bad_number(cell.text), cell));
        }
        // pandas writes a point in every cell of a column of floats, even in `1.0`, and in no cell of integers.
        let is_mixed =
            |j: usize| below.iter().any(|row| is_integer(row[j].text) != is_integer(below[0][j].text));
        let all_floats = cells().all(|cell| !is_integer(cell.text));
        let has_round_float = cells().any(|cell| cell.text.ends_with(".0") || cell.text.ends_with(",0"));
        let (rows, columns) = self.shape();
        let by_shape = expected.prefers((rows - 1, columns), (rows, columns));
        let is_header = if all_floats && has_round_float && columns > 1 {
            by_shape.unwrap_or(true).then_some(true)
        } else if by_shape.is_some() {
            by_shape
        } else if self.columns.clone().any(is_mixed) && columns < 3 && !are_years {
            Some(false)
        } else {
            (all_floats && columns >= 3).then_some(true)
        };
        let Some(is_header) = is_header else {
            let cause = format!(
                "this row may be numbers, or the names that pandas gives to columns; write its first number as \
                 `{}.0` if it is data, or else delete it (`header=False` in pandas)",
                first[0].text
            );
            return Err(self.error(Error::ambiguous(cause), &first[0]));
        };
        self.body = &self.body[usize::from(is_header)..];
        Ok(())
    }

    /// A first column `0,1,2` or `1,2,3` that nothing marks as an index may still be one.
    fn drop_counting_index(&mut self, expected: Expected) -> Result<()> {
        let (rows, columns) = self.shape();
        let is_label = self.names.first().is_some_and(|name| name.eq_ignore_ascii_case(LABEL));
        if rows < 2 || columns < 2 || is_label || !counts(self.first_column()) {
            return Ok(());
        }
        let stands_out = self.body.iter().flat_map(|row| &row[1..columns]).all(|cell| !is_integer(cell.text));
        // Small matrices of integers count up by chance.
        let is_suspect = rows >= 4 || (stands_out && self.names.is_empty());
        match expected.prefers((rows, columns - 1), (rows, columns)) {
            Some(true) if is_suspect || stands_out => self.drop_first_column(),
            None if is_suspect => {
                let cause = format!(
                    "the first column may be numbers, or count the rows; write its first number as `{}.0` if it is \
                     data, or else delete it or name it `index` in a header",
                    self.body[0][0].text
                );
                return Err(self.error(Error::ambiguous(cause), &self.body[0][0]));
            }
            _ => {}
        }
        Ok(())
    }
}

/// The number of rows at the top that are titles or headers.
fn count_text_rows(rows: &[Row<'_>]) -> usize {
    let Some(last) = rows.last() else { return 0 };
    let (width, rows_have_names) = (extent(last), is_word(last[0].text) && extent(last) > 1);
    // A row of units has dashes where there is no unit.
    let is_blank = |text: &str| text.is_empty() || (text == "-" && !rows_have_names);
    let is_text = |row: &Row<'_>| {
        row.iter().any(|cell| is_word(cell.text))
            && row.iter().all(|cell| is_blank(cell.text) || is_word(cell.text))
    };
    let names_label = |row: &Row<'_>| row.iter().any(|cell| cell.text.eq_ignore_ascii_case(LABEL));
    let is_header = |row: &Row<'_>| {
        extent(row) + 1 >= width && extent(row) > 1 && (is_text(row) || row[0].text.is_empty())
    };
    // Titles have a header below them within a few lines.
    let header = rows.iter().take(16).position(is_header).filter(|_| width > 1);
    let is_above_numbers = |&(k, row): &(usize, &Row<'_>)| match header {
        // Below the header, a name with no numbers is a row of missing values.
        Some(header) if rows_have_names && k > header => is_text(row) && extent(row) == width,
        _ if is_text(row) || names_label(row) => true,
        _ if extent(row) == 0 => rows.get(k + 1).is_some_and(is_text),
        // A title with a number in it, such as `Costs 2024`, but not a value with a note, such as `about 2.5`.
        _ => {
            let has_fraction = row.iter().any(|cell| is_number(cell.text) && !is_integer(cell.text));
            let is_title = header.map_or(!rows_have_names && !has_fraction, |header| k < header);
            is_title && is_word(row[0].text) && extent(row) != width
        }
    };
    rows.iter().enumerate().take_while(is_above_numbers).count()
}

/// The number of cells, without empty ones at the end.
fn extent(row: &[Cell<'_>]) -> usize {
    row.iter().rposition(|cell| !cell.text.is_empty()).map_or(0, |last| last + 1)
}

/// Whether the text is a name or prose, and neither a number, a mistyped one nor a missing one.
fn is_word(text: &str) -> bool {
    let letters = text.chars().filter(|c| c.is_alphabetic()).count();
    let has_digit = text.contains(|c: char| c.is_ascii_digit());
    let is_mistyped = match text.starts_with(char::is_alphabetic) {
        true => has_digit && text.contains(['.', ',']) && is_number(&text.replace(['O', 'o', 'l', 'I'], "0")),
        false => has_digit && letters <= 2,
    };
    let is_overflow = text.len() > 1 && text.bytes().all(|byte| byte == b'#');
    !(text.is_empty() || is_mistyped || is_overflow || is_number(text) || is_missing_value(text))
}

fn is_date(text: &str) -> bool {
    let day = text.split([' ', 'T']).next().unwrap_or_default();
    ['-', '/', '.'].into_iter().any(|mark| day.split(mark).count() == 3 && day.split(mark).all(is_digits))
        && !is_number(text)
}

fn is_index_name(name: &str) -> bool {
    const NAMES: [&str; 9] = ["", "#", "index", "idx", "id", "row", "rownames", "row.names", "...1"];
    name.starts_with("Unnamed: ") || NAMES.iter().any(|known| known.eq_ignore_ascii_case(name))
}

/// The first of the cells, if they are consecutive whole numbers.
fn count_start<'c>(cells: impl Iterator<Item = &'c Cell<'c>>) -> Option<u64> {
    let mut numbers =
        cells.map(|cell| cell.text.parse::<u32>().ok().filter(|_| is_digits(cell.text)).map(u64::from));
    let start = numbers.next()??;
    numbers.zip(start + 1..).all(|(number, wanted)| number == Some(wanted)).then_some(start)
}

pub(super) fn counts<'c>(cells: impl Iterator<Item = &'c Cell<'c>>) -> bool {
    matches!(count_start(cells), Some(0 | 1))
}
