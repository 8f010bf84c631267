//! Reads the cells of a table in the one notation that fits them all.

use super::grid::{Cell, Delimiter, Grid};
use super::notation::{Mark, has_leading_zero, is_digits, is_integer, value};
use crate::error::quote;
use crate::text::scan::bad_number;
use crate::{Error, Result};

/// The numbers of all rows, which must agree on one notation.
pub(super) fn read<'g, 'a: 'g>(
    grid: &Grid<'_>,
    rows: impl Iterator<Item = &'g [Cell<'a>]> + Clone,
    allow_infinite: bool,
) -> Result<Vec<f64>> {
    let decimal = decimal_mark(grid, rows.clone().flatten())?;
    let mut values = Vec::new();
    for row in rows {
        for (k, cell) in row.iter().enumerate() {
            // Elsewhere, a space between digits may as well be a slip for the delimiter.
            let space_allowed = cell.quoted || grid.delimiter == Delimiter::Semicolon;
            let value = value(cell.text, decimal).filter(|value| allow_infinite || value.is_finite());
            let value = value.filter(|_| space_allowed || !cell.text.contains(' '));
            values.push(value.ok_or_else(|| bad_number(cell.text).at(grid.text, cell.text))?);
            if k > 0
                && matches!(grid.delimiter, Delimiter::Comma | Delimiter::Blanks)
                && is_split(row[k - 1], *cell)
            {
                let cause = format!(
                    "{} looks like the tail of the number before it; write numbers without thousands separators, \
                     decimal commas and leading zeros",
                    quote(cell.text)
                );
                return Err(Error::ambiguous(cause).at(grid.text, cell.text));
            }
        }
    }
    Ok(values)
}

/// Whether the delimiter has cut a number like `1,000` in two.
fn is_split(before: Cell<'_>, cell: Cell<'_>) -> bool {
    has_leading_zero(cell.text) && !cell.quoted && is_integer(before.text) && !has_leading_zero(before.text)
}

fn decimal_mark<'g, 'a: 'g>(grid: &Grid<'_>, cells: impl Iterator<Item = &'g Cell<'a>>) -> Result<Mark> {
    let (mut proof, mut doubtful, mut has_groups) = (None::<(Mark, &str)>, [None; 2], false);
    for text in cells.map(|cell| cell.text).filter(|text| text.contains(['.', ','])) {
        let is_plain = !text.contains(',')
            && text.split_once('.').is_some_and(|(_, tail)| tail.len() > 3 && is_digits(tail));
        let as_comma = if is_plain { None } else { value(text, Mark::Comma) };
        let mark = match (value(text, Mark::Point), as_comma) {
            (Some(_), None) => Mark::Point,
            (None, Some(_)) => Mark::Comma,
            (Some(_), Some(_)) => {
                doubtful[usize::from(text.contains(','))].get_or_insert(text);
                continue;
            }
            (None, None) => continue,
        };
        has_groups |= text.contains(if mark == Mark::Point { ',' } else { '.' });
        let (first, example) = *proof.get_or_insert((mark, text));
        if first != mark {
            let cause = format!(
                "{} and {} use different decimal marks; use one throughout",
                quote(text),
                quote(example)
            );
            return Err(Error::ambiguous(cause).at(grid.text, text));
        }
    }
    // Each of these, like `1.234` and `1,234`, is a fraction under one mark and thousands under the other.
    let [with_point, with_comma] = doubtful;
    let usual = if grid.delimiter == Delimiter::Semicolon { Mark::Comma } else { Mark::Point };
    let mark = proof.map_or(usual, |(mark, _)| mark);
    match if mark == Mark::Point { with_comma } else { with_point } {
        Some(text) if !has_groups => {
            let cause = format!(
                "{} may have a decimal mark or a thousands separator; save the numbers without thousands \
                 separators, and with commas between cells and decimal points",
                quote(text)
            );
            Err(Error::ambiguous(cause).at(grid.text, text))
        }
        _ => Ok(mark),
    }
}
