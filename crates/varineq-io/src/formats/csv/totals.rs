//! Finds rows and columns that sum up the others, and leaves them out.

use super::Table;
use super::layout::Layout;
use super::margins::{Evidence, Margin};
use super::notation::is_digits;
use super::words::{LABEL, is_total};
use crate::formats::shape::Expected;

/// The rows, or the columns, that may be totals.
struct Suspects {
    lines: Vec<usize>,
    is_named: bool,
    evidence: Evidence,
}

pub(super) fn remove(table: &mut Table<'_>, layout: &mut Layout<'_, '_>, expected: Expected) {
    let (body, start, margins) = (layout.body, layout.columns.start, layout.margins);
    let (height, width) = (table.row_starts.len(), table.columns);
    let cell = |i: usize, j: usize| body[i][start + j].text;
    let value = |i: usize, j: usize| table.values[i * width + j];
    let row_name = |i: usize| body[i][..start].last().map(|name| name.text);
    // A feature may well be the sum of others.
    let has_features = table.names.iter().any(|name| name.eq_ignore_ascii_case(LABEL));
    let total_column = margins.total_column.or(has_features.then_some(false));
    let mut rows = Suspects::find((height, width), row_name, value, cell, margins.total_row);
    let column_name = |j: usize| table.names.get(j).copied();
    let mut columns =
        Suspects::find((width, height), column_name, |j, i| value(i, j), |j, i| cell(i, j), total_column);
    // pandas' margins are named alike, and are taken over the raw data rather than the cells.
    if rows.is_named && columns.is_named {
        for suspects in
            [&mut rows, &mut columns].into_iter().filter(|found| found.evidence == Evidence::Possible)
        {
            suspects.evidence = Evidence::Likely;
        }
    }

    let without = (height - rows.lines.len(), width - columns.lines.len());
    let by_shape = expected.prefers(without, (height, width));
    let mut settle = |suspects: &mut Suspects, margin: Margin, place: &dyn Fn(usize) -> (usize, usize)| {
        let Some(&first) = suspects.lines.first().filter(|_| suspects.evidence != Evidence::Certain) else {
            return;
        };
        let verdict = suspects.evidence.verdict(by_shape);
        if verdict.is_guess || suspects.evidence == Evidence::Likely {
            let (i, j) = place(first);
            layout.warnings.add(layout.grid.text, cell(i, j), &margin.warning(verdict.leave_out));
        }
        suspects.lines.retain(|_| verdict.leave_out);
    };
    settle(&mut rows, Margin::TotalRow, &|i| (i, 0));
    settle(&mut columns, Margin::TotalColumn, &|j| (0, j));

    if !(rows.lines.is_empty() && columns.lines.is_empty()) {
        retain(&mut table.values, |k| !rows.has(k / width) && !columns.has(k % width));
        retain(&mut table.row_starts, |i| !rows.has(i));
        retain(&mut table.names, |j| !columns.has(j));
        table.columns -= columns.lines.len();
    }
}

impl Suspects {
    /// The lines with a name like `Total`, or else the last one.
    fn find<'t>(
        (count, length): (usize, usize),
        name: impl Fn(usize) -> Option<&'t str>,
        value: impl Fn(usize, usize) -> f64,
        text: impl Fn(usize, usize) -> &'t str,
        stated: Option<bool>,
    ) -> Self {
        let none = Self { lines: Vec::new(), is_named: false, evidence: Evidence::Absent };
        let named: Vec<usize> = (0..count).filter(|&k| name(k).is_some_and(is_total)).collect();
        let is_named = !named.is_empty();
        let mut found = Self { lines: if is_named { named } else { vec![count - 1] }, is_named, ..none };
        if stated == Some(false) || found.lines.len() == count {
            return none;
        }
        let sums_up = |&line: &usize| {
            let terms = |at| (0..count).filter(|&k| !found.has(k)).map(|k| value(k, at)).collect();
            summarises(length, terms, |at| (value(line, at), text(line, at)))
        };
        let says_total = |&k: &usize| name(k).is_some_and(|name| name.to_lowercase().contains("total"));
        found.evidence = match (is_named, found.lines.iter().all(sums_up)) {
            _ if stated == Some(true) => Evidence::Certain,
            (true, true) => Evidence::Likely,
            (true, false) if found.lines.iter().all(says_total) => Evidence::Likely,
            (false, false) => return none,
            _ => Evidence::Possible,
        };
        found
    }

    fn has(&self, line: usize) -> bool {
        self.lines.binary_search(&line).is_ok()
    }
}

/// Whether the totals are all sums or all means of their terms, and not just because those are zero or alike.
fn summarises<'t>(
    length: usize,
    terms: impl Fn(usize) -> Vec<f64>,
    total: impl Fn(usize) -> (f64, &'t str),
) -> bool {
    // Each counts the totals that tell, for as long as all agree.
    let (mut sums, mut means) = (Some(0), Some(0));
    for at in 0..length {
        let (terms, (total, text)) = (terms(at), total(at));
        let (sum, size) = terms.iter().fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
        let count = terms.len() as f64;
        let agrees = |weight: f64| {
            // Files show rounded numbers: to six digits, or to some decimal places.
            let rounding = (last_place(text) * (weight * count).sqrt()).max(1e-5 * total.abs());
            let tolerance = rounding.min(0.01 * weight * size) + 1e-12 * weight * size;
            tolerance.is_finite() && (weight * sum - total).abs() <= tolerance
        };
        let has_two_terms = || terms.iter().filter(|&&term| term != 0.0).count() > 1;
        let varies = || terms.iter().any(|&term| term != terms[0]);
        sums = sums.filter(|_| agrees(1.0)).map(|telling| telling + usize::from(has_two_terms()));
        means = means.filter(|_| agrees(1.0 / count)).map(|telling| telling + usize::from(varies()));
        if sums.or(means).is_none() {
            return false;
        }
    }
    sums.max(means) >= Some(length.min(2))
}

/// The unit of the last decimal place, or 0 for a number that is too short to look rounded.
fn last_place(text: &str) -> f64 {
    match text.rsplit_once(['.', ',']) {
        Some((_, digits)) if digits.len() > 1 && is_digits(digits) => 0.1_f64.powf(digits.len() as f64),
        _ => 0.0,
    }
}

fn retain<T>(items: &mut Vec<T>, keep: impl Fn(usize) -> bool) {
    let mut positions = 0..;
    items.retain(|_| positions.next().is_some_and(&keep));
}
