//! Judges a first row or column of numbers that nothing marks as a header or an index.

use super::labels::{Edge, are_numeric_names, is_round_float};
use super::layout::Layout;
use super::margins::{Evidence, Margin};
use super::notation::{is_integer, is_number};
use super::words::{LABEL, are_years, count_start, counts, is_total, is_word};
use crate::formats::shape::Expected;
use crate::text::scan::bad_number;
use crate::{Error, Result};

pub(super) fn drop_unmarked(layout: &mut Layout<'_, '_>, expected: Expected) -> Result<()> {
    if layout.names.is_empty() && layout.margins.header.is_none() && layout.body.len() > 1 {
        let (rows, columns) = layout.shape();
        let by_shape = expected.prefers((rows - 1, columns), (rows, columns));
        let evidence = header_evidence(layout, by_shape)?;
        if settle(layout, Margin::Header, evidence, by_shape) {
            layout.body = &layout.body[1..];
        }
    }
    let (rows, columns) = layout.shape();
    let is_label = layout.names.first().is_some_and(|name| name.eq_ignore_ascii_case(LABEL));
    if layout.columns.start == 0 && layout.margins.index.is_none() && rows > 1 && columns > 1 && !is_label {
        let by_shape = expected.prefers((rows, columns - 1), (rows, columns));
        let evidence = index_evidence(layout, by_shape)?;
        if settle(layout, Margin::Index, evidence, by_shape) {
            layout.drop_first_column();
        }
    }
    Ok(())
}

/// Whether to leave the line out. A guess gets its warning.
fn settle(layout: &mut Layout<'_, '_>, margin: Margin, evidence: Evidence, by_shape: Option<bool>) -> bool {
    let verdict = evidence.verdict(by_shape);
    if verdict.is_guess {
        let first = layout.body[0][layout.columns.start].text;
        layout.warnings.add(layout.grid.text, first, &margin.warning(verdict.leave_out));
    }
    verdict.leave_out
}

fn header_evidence(layout: &Layout<'_, '_>, by_shape: Option<bool>) -> Result<Evidence> {
    let (first, below) = (&layout.body[0][layout.columns.clone()], &layout.body[1..]);
    let cells = below.iter().flat_map(|row| &row[layout.columns.clone()]);
    let edge = Edge { line: first.iter(), rest: cells.clone(), is_crossed: layout.columns.start > 0 };
    // pandas names unnamed columns `0,1,2`.
    let are_years = edge.is_crossed && are_years(first.iter());
    if edge.is_quoted() || !(are_years || count_start(first.iter()) == Some(0)) {
        return Ok(edge.as_header());
    }
    if let Some(cell) = cells.clone().find(|cell| !is_number(cell.text)) {
        return Err(layout.error(bad_number(cell.text), cell));
    }
    // pandas writes a point in every cell of a column of floats, even in `1.0`, and in no cell of integers.
    let is_mixed = |j: usize| below.iter().any(|row| is_integer(row[j].text) != is_integer(below[0][j].text));
    let all_floats = cells.clone().all(|cell| !is_integer(cell.text));
    if by_shape.is_some() {
        Ok(Evidence::Certain)
    } else if all_floats && (first.len() > 2 || (first.len() == 2 && cells.clone().any(is_round_float))) {
        Ok(Evidence::Likely)
    } else if first.len() < 3 && !are_years && layout.columns.clone().any(is_mixed) {
        Ok(if edge.is_crossed { Evidence::Possible } else { Evidence::Absent })
    } else {
        let cause = format!(
            "this row may be numbers, or the names that pandas gives to columns; set `header` beside `file` to \
             true or false, or write its first number as `{}.0` if it is data, or else delete it (`header=False` \
             in pandas)",
            first[0].text
        );
        Err(layout.error(Error::ambiguous(cause), &first[0]))
    }
}

fn index_evidence(layout: &Layout<'_, '_>, by_shape: Option<bool>) -> Result<Evidence> {
    let ((rows, columns), names) = (layout.shape(), &layout.names);
    let cells = layout.body.iter().flat_map(|row| &row[1..columns]);
    let edge = Edge { line: layout.first_column(), rest: cells.clone(), is_crossed: !names.is_empty() };
    // A pivot table has a word in the corner before its numeric names, and a sheet has `Total` under its index.
    let has_corner =
        names.first().is_some_and(|name| is_word(name)) && are_numeric_names(names[1..].iter().copied());
    let has_total = is_total(layout.body[rows - 1][0].text);
    if edge.is_quoted() {
        return Ok(Evidence::Certain);
    }
    if (has_corner || has_total) && are_numeric_names(layout.first_column().map(|cell| cell.text)) {
        return Ok(Evidence::Likely);
    }
    if !counts(layout.first_column()) {
        return Ok(edge.as_index());
    }
    let stands_out = cells.clone().all(|cell| !is_integer(cell.text));
    // Small matrices of integers count up by chance.
    let is_suspect = rows >= 4 || (stands_out && names.is_empty());
    match by_shape {
        Some(_) if is_suspect || stands_out => Ok(Evidence::Certain),
        None if is_suspect => {
            let first = &layout.body[0][0];
            let cause = format!(
                "the first column may be numbers, or count the rows; set `index` beside `file` to true or false, or \
                 write its first number as `{}.0` if it is data, or else delete it or name it `index` in a header",
                first.text
            );
            Err(layout.error(Error::ambiguous(cause), first))
        }
        _ if stands_out || rows == 3 => Ok(Evidence::Possible),
        _ => Ok(Evidence::Absent),
    }
}
