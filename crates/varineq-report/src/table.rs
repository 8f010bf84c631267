use crate::{Recording, text};

/// Rows of text under a header. Columns of numbers are set to the right.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Table {
    /// A table with these column names and no rows.
    pub fn new<T: ToString>(header: impl IntoIterator<Item = T>) -> Self {
        Self {
            header: header.into_iter().map(|name| text::printable(&name.to_string())).collect(),
            rows: Vec::new(),
        }
    }

    /// The status, residual, counts and time of each run.
    pub fn of_runs(runs: &[Recording]) -> Self {
        let mut table = Self::new(["method", "status", "residual", "evaluations", "projections", "time"]);
        for Recording { label, report, .. } in runs {
            table.push([
                label.clone(),
                report.status.to_string(),
                format!("{:.1e}", report.residual),
                report.operator_evaluations.to_string(),
                report.prox_evaluations.to_string(),
                text::duration(report.elapsed.as_secs_f64()),
            ]);
        }
        table
    }

    /// Adds a row, cut or padded to the header's length.
    pub fn push<T: ToString>(&mut self, row: impl IntoIterator<Item = T>) {
        let cells = row
            .into_iter()
            .map(|cell| text::printable(&cell.to_string()))
            .chain(std::iter::repeat(String::new()));
        self.rows.push(cells.take(self.header.len()).collect());
    }

    fn is_numeric(&self, column: usize) -> bool {
        let is_number = |row: &&Vec<String>| {
            row[column].trim_start_matches(['[', '-']).starts_with(|c: char| c.is_ascii_digit())
        };
        2 * self.rows.iter().filter(is_number).count() > self.rows.len()
    }

    fn lines(&self) -> impl Iterator<Item = &Vec<String>> {
        std::iter::once(&self.header).chain(&self.rows)
    }

    /// Aligned text, which is also a Markdown table.
    pub fn to_text(&self) -> String {
        let width = |column: usize| self.lines().map(|row| row[column].chars().count()).fold(3, usize::max);
        let columns: Vec<(usize, bool)> =
            (0..self.header.len()).map(|j| (width(j), self.is_numeric(j))).collect();
        let line = |row: &Vec<String>| {
            let pad = |(cell, &(width, right)): (&String, _)| {
                if right { format!("{cell:>width$}") } else { format!("{cell:width$}") }
            };
            format!("| {} |\n", row.iter().zip(&columns).map(pad).collect::<Vec<_>>().join(" | "))
        };
        let rule = columns
            .iter()
            .map(|&(width, right)| "-".repeat(width - 1) + if right { ":" } else { "-" })
            .collect();
        [&self.header, &rule].into_iter().chain(&self.rows).map(line).collect()
    }

    /// Comma-separated values.
    pub fn to_csv(&self) -> String {
        self.lines()
            .map(|row| row.iter().map(|cell| text::csv(cell)).collect::<Vec<_>>().join(",") + "\n")
            .collect()
    }

    pub(crate) fn to_html(&self) -> String {
        let classes: Vec<_> = (0..self.header.len())
            .map(|j| if self.is_numeric(j) { " class=\"number\"" } else { "" })
            .collect();
        let line = |(i, row): (usize, &Vec<String>)| {
            let tag = if i == 0 { "th" } else { "td" };
            let cells = row
                .iter()
                .zip(&classes)
                .map(|(cell, class)| format!("<{tag}{class}>{}</{tag}>", text::html(cell)));
            format!("<tr>{}</tr>\n", cells.collect::<String>())
        };
        format!("<table>\n{}</table>\n", self.lines().enumerate().map(line).collect::<String>())
    }
}
