//! Leaves out named columns of text, such as remarks.

use super::grid::Grid;
use super::words::{LABEL, count_text_rows, extent, is_date, is_index_name, is_word};
use crate::error::quote;
use crate::warnings::Warnings;

/// The first column is left for the layout to judge, since it may name the rows.
pub(super) fn remove(grid: &mut Grid<'_>, warnings: &mut Warnings) {
    let (above, body) = grid.rows.split_at(count_text_rows(&grid.rows));
    let Some(header) = above.last().filter(|_| body.len() > 1) else { return };
    let is_note = |j: usize| {
        let name = header[j].text;
        let mut filled =
            body.iter().filter_map(|row| row.get(j)).filter(|cell| !cell.text.is_empty()).peekable();
        !(is_index_name(name) || name.eq_ignore_ascii_case(LABEL))
            && filled.peek().is_some()
            && filled.all(|cell| is_word(cell.text) || is_date(cell.text))
    };
    let notes: Vec<usize> = (1..extent(header)).filter(|&j| is_note(j)).collect();
    if notes.is_empty() || body.iter().any(|row| extent(row) > extent(header)) {
        return;
    }
    let more = if notes.len() > 1 { format!(", as are {} more", notes.len() - 1) } else { String::new() };
    let name = header[notes[0]].text;
    let cause = format!(
        "the column {} holds text and is left out{more}; code it as numbers if it is data",
        quote(name)
    );
    warnings.add(grid.text, name, &cause);
    let header_row = above.len() - 1;
    for row in &mut grid.rows[header_row..] {
        let mut positions = 0..;
        row.retain(|_| positions.next().is_some_and(|j| notes.binary_search(&j).is_err()));
    }
}
