//! A column of classes that are words.

use super::grid::Grid;
use super::words::{LABEL, count_text_rows, is_word};

/// The words below the name [`LABEL`], if there is one in every row. Zeros take their places.
pub(super) fn take<'a>(grid: &mut Grid<'a>) -> Option<Vec<&'a str>> {
    let text_rows = count_text_rows(&grid.rows);
    let (above, body) = grid.rows.split_at_mut(text_rows);
    let header = above.last().unwrap_or(&grid.comment);
    let named = header.iter().position(|cell| cell.text.eq_ignore_ascii_case(LABEL))?;
    // R leaves the column of row names out of its header.
    let column = named + usize::from(body.iter().all(|row| row.len() == header.len() + 1 && row[0].quoted));
    let word =
        |row: &Vec<super::grid::Cell<'a>>| row.get(column).map(|cell| cell.text).filter(|text| is_word(text));
    let words = body.iter().map(word).collect::<Option<Vec<_>>>()?;
    body.iter_mut().for_each(|row| (row[column].text, row[column].quoted) = ("0", false));
    Some(words)
}
