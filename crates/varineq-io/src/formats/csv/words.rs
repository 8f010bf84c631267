//! What the text of cells says about their part in a table.

use super::grid::{Cell, Row};
use super::notation::{any_value, is_digits, is_integer, is_number};
use crate::text::scan::is_missing_value;

/// The name of the column that holds classes.
pub(crate) const LABEL: &str = "label";

/// The number of rows at the top that are titles or headers.
pub(super) fn count_text_rows(rows: &[Row<'_>]) -> usize {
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
pub(super) fn extent(row: &[Cell<'_>]) -> usize {
    row.iter().rposition(|cell| !cell.text.is_empty()).map_or(0, |last| last + 1)
}

/// Whether the text is a name or prose, and neither a number, a mistyped one nor a missing one.
pub(super) fn is_word(text: &str) -> bool {
    let letters = text.chars().filter(|c| c.is_alphabetic()).count();
    let has_digit = text.contains(|c: char| c.is_ascii_digit());
    let is_mistyped = match text.starts_with(char::is_alphabetic) {
        true => has_digit && text.contains(['.', ',']) && is_number(&text.replace(['O', 'o', 'l', 'I'], "0")),
        false => has_digit && letters <= 2,
    };
    let is_overflow = text.len() > 1 && text.bytes().all(|byte| byte == b'#');
    !(text.is_empty() || is_mistyped || is_overflow || is_number(text) || is_missing_value(text))
}

/// Whether the text is a date or a name, perhaps with symbols as in `**north**`, that cannot be an amount like `$5`.
pub(super) fn is_plain_name(text: &str) -> bool {
    let has_digit = text.contains(char::is_numeric);
    (is_word(text) && (text.starts_with(char::is_alphabetic) || !has_digit)) || is_date(text)
}

pub(super) fn is_date(text: &str) -> bool {
    let day = text.split([' ', 'T']).next().unwrap_or_default();
    ['-', '/', '.'].into_iter().any(|mark| day.split(mark).count() == 3 && day.split(mark).all(is_digits))
        && !is_number(text)
}

pub(super) fn is_index_name(name: &str) -> bool {
    const NAMES: [&str; 9] = ["", "#", "index", "idx", "id", "row", "rownames", "row.names", "...1"];
    name.starts_with("Unnamed: ") || NAMES.iter().any(|known| known.eq_ignore_ascii_case(name))
}

/// The first of the cells, if they are consecutive whole numbers.
pub(super) fn count_start<'c>(cells: impl Iterator<Item = &'c Cell<'c>>) -> Option<u64> {
    let mut numbers =
        cells.map(|cell| cell.text.parse::<u32>().ok().filter(|_| is_digits(cell.text)).map(u64::from));
    let start = numbers.next()??;
    numbers.zip(start + 1..).all(|(number, wanted)| number == Some(wanted)).then_some(start)
}

pub(super) fn counts<'c>(cells: impl Iterator<Item = &'c Cell<'c>>) -> bool {
    matches!(count_start(cells), Some(0 | 1))
}

/// Like [`counts`], in any notation.
pub(super) fn counts_by_value<'c>(cells: impl Iterator<Item = &'c Cell<'c>>) -> bool {
    let mut values = cells.map(|cell| any_value(cell.text));
    let Some(start) = values.next().flatten().filter(|&start| start == 0.0 || start == 1.0) else {
        return false;
    };
    values.zip(1_u32..).all(|(value, step)| value == Some(start + f64::from(step)))
}

pub(super) fn are_years<'c>(cells: impl Iterator<Item = &'c Cell<'c>> + Clone) -> bool {
    cells.clone().nth(1).is_some() && matches!(count_start(cells), Some(1900..2200))
}

/// Whether spreadsheets, pandas or R give this name to a line that sums up the others.
pub(super) fn is_total(name: &str) -> bool {
    const WORDS: [&str; 18] = [
        "total",
        "totals",
        "subtotal",
        "totale",
        "totaal",
        "sum",
        "summe",
        "somme",
        "suma",
        "gesamt",
        "gesamtergebnis",
        "all",
        "(all)",
        "overall",
        "mean",
        "average",
        "avg",
        "Σ",
    ];
    let is_known = |word: &str| WORDS.iter().any(|known| known.eq_ignore_ascii_case(word));
    let name = name.trim_end_matches(':');
    match name.split_once([' ', '_']) {
        Some((first, last)) => {
            ["grand", "row", "column", "col"].iter().any(|known| known.eq_ignore_ascii_case(first))
                && is_known(last)
        }
        None => is_known(name),
    }
}
