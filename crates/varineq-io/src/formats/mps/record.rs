//! Sections, and the fields of one line in either form.

use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// Fields stand in set columns, so names may hold spaces.
    Fixed,
    Free,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Section {
    Name,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    Rhs,
    Ranges,
    Bounds,
    /// One triangle of Q.
    Triangle,
    /// All of Q.
    FullMatrix,
    Unsupported(&'static str),
    End,
}

/// Each keyword, its section, and whether more may follow it on the line.
const SECTIONS: [(&str, Section, bool); 20] = [
    ("NAME", Section::Name, true),
    ("OBJSENSE", Section::Sense, true),
    ("OBJSENS", Section::Sense, true),
    ("OBJNAME", Section::ObjectiveName, true),
    ("ROWS", Section::Rows, false),
    ("COLUMNS", Section::Columns, false),
    ("RHS", Section::Rhs, false),
    ("RANGES", Section::Ranges, false),
    ("BOUNDS", Section::Bounds, false),
    ("QUADOBJ", Section::Triangle, false),
    ("QUADS", Section::Triangle, false),
    ("HESSIAN", Section::Triangle, false),
    ("QSECTION", Section::Triangle, true),
    ("QMATRIX", Section::FullMatrix, false),
    ("QCMATRIX", Section::Unsupported("quadratic constraints"), true),
    ("CSECTION", Section::Unsupported("conic constraints"), true),
    ("SOS", Section::Unsupported("special ordered sets"), false),
    ("INDICATORS", Section::Unsupported("indicator constraints"), false),
    ("LAZYCONS", Section::Unsupported("lazy constraints"), false),
    ("ENDATA", Section::End, false),
];

impl Section {
    pub(super) fn keywords() -> impl Iterator<Item = &'static str> {
        SECTIONS.iter().map(|section| section.0)
    }

    /// The section that `line` opens, and the rest of the line. A keyword can also be a name, as `RHS` often is.
    pub(super) fn opened_by(line: &str, current: Self) -> Option<(Self, &str)> {
        let trimmed = line.trim_start();
        let (word, argument) = trimmed.split_once(char::is_whitespace).unwrap_or((trimmed, ""));
        let &(_, section, takes_argument) =
            SECTIONS.iter().find(|known| known.0.eq_ignore_ascii_case(word))?;
        let at_margin = trimmed.len() == line.len() && section != Self::Name;
        let is_preamble = current == Self::Name
            || (section == Self::Name && matches!(current, Self::Sense | Self::ObjectiveName));
        let opens = argument.is_empty() || (takes_argument && (at_margin || is_preamble));
        opens.then_some((section, argument.trim_start()))
    }
}

/// The six fields of a line. Absent ones are empty.
pub(super) struct Record<'a> {
    pub(super) code: &'a str,
    /// A row in ROWS, a column in COLUMNS and in Q, and a set elsewhere.
    pub(super) name: &'a str,
    /// Names with their numbers.
    pub(super) pairs: [(&'a str, &'a str); 2],
}

impl<'a> Record<'a> {
    pub(super) fn parse(
        line: &'a str,
        section: Section,
        form: Form,
        is_column: impl Fn(&str) -> bool,
    ) -> Result<Self> {
        if section == Section::Columns && line.contains("'MARKER'") {
            return Err(not_continuous("this marker declares integer variables or a special set"));
        }
        let fields =
            if form == Form::Fixed { fixed_fields(line) } else { free_fields(line, section, is_column) };
        let record = fields.map(|[code, name, a, b, c, d]| Self { code, name, pairs: [(a, b), (c, d)] });
        record.filter(|record| record.suits(section)).ok_or_else(|| {
            let layout = match section {
                Section::Rows => "TYPE ROW",
                Section::Columns => "COLUMN ROW VALUE [ROW VALUE]",
                Section::Rhs | Section::Ranges => "[SET] ROW VALUE [ROW VALUE]",
                Section::Bounds => "TYPE [SET] COLUMN [VALUE]",
                _ => "COLUMN COLUMN VALUE [COLUMN VALUE]",
            };
            Error::invalid(format!("a line of this section must read `{layout}`"))
        })
    }

    fn suits(&self, section: Section) -> bool {
        let [first, second] = self.pairs.map(|(name, number)| (!name.is_empty(), !number.is_empty()));
        let (has_code, absent) = (!self.code.is_empty(), (false, false));
        match section {
            Section::Rows => has_code && !self.name.is_empty() && first == absent && second == absent,
            Section::Bounds => has_code && first.0 && second == absent,
            _ => !has_code && first == (true, true) && second.0 == second.1,
        }
    }
}

fn fixed_fields(line: &str) -> Option<[&str; 6]> {
    const FIELDS: [(usize, usize); 6] = [(1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)];
    // Punched cards were numbered from here on.
    const CARD_NUMBER: usize = 72;
    let is_ascii = line.is_ascii();
    let offset = |column: usize| match is_ascii {
        true => column.min(line.len()),
        false => line.char_indices().nth(column).map_or(line.len(), |(offset, _)| offset),
    };
    let is_blank = |start, end| line[offset(start)..offset(end)].bytes().all(|byte| byte == b' ');
    let (mut fields, mut gap) = ([""; 6], 0);
    for (k, (start, end)) in FIELDS.into_iter().enumerate() {
        let field = line[offset(start)..offset(end)].trim();
        if !is_blank(gap, start) || field.contains('\t') {
            return None;
        }
        if matches!(k, 2 | 4) && is_comment(field) {
            return Some(fields);
        }
        (fields[k], gap) = (field, end);
    }
    (is_blank(gap, CARD_NUMBER) && !line[offset(CARD_NUMBER)..].trim().contains(' ')).then_some(fields)
}

/// Names may start with a dollar sign too, so only a lone one opens a comment.
fn is_comment(field: &str) -> bool {
    field == "$" || field.starts_with("$ ")
}

/// The line up to the first word that starts with a dollar sign.
pub(super) fn before_dollar(line: &str) -> &str {
    let starts_word = |&at: &usize| at == 0 || line[..at].ends_with(char::is_whitespace);
    line.match_indices('$').map(|(at, _)| at).find(starts_word).map_or(line, |at| &line[..at])
}

fn free_fields(line: &str, section: Section, is_column: impl Fn(&str) -> bool) -> Option<[&str; 6]> {
    let words: Vec<&str> = line.split_whitespace().take_while(|word| !is_comment(word)).take(6).collect();
    let takes_value =
        |code: &str| !["FR", "MI", "PL", "BV"].iter().any(|bare| bare.eq_ignore_ascii_case(code));
    Some(match (section, &words[..]) {
        (Section::Rows, &[code, row]) => [code, row, "", "", "", ""],
        (Section::Bounds, &[code, column]) => [code, "", column, "", "", ""],
        (Section::Bounds, &[code, a, b]) if is_column(a) && (takes_value(code) || !is_column(b)) => {
            [code, "", a, b, "", ""]
        }
        (Section::Bounds, &[code, a, b]) if takes_value(code) && !is_column(b) => [code, "", a, b, "", ""],
        (Section::Bounds, &[code, set, column]) => [code, set, column, "", "", ""],
        (Section::Bounds, &[code, set, column, value]) => [code, set, column, value, "", ""],
        (Section::Rhs | Section::Ranges, &[a, b]) => ["", "", a, b, "", ""],
        (Section::Rhs | Section::Ranges, &[a, b, c, d]) => ["", "", a, b, c, d],
        (_, &[name, a, b]) => ["", name, a, b, "", ""],
        (_, &[name, a, b, c, d]) => ["", name, a, b, c, d],
        _ => return None,
    })
}

pub(super) fn not_continuous(cause: &str) -> Error {
    Error::unsupported(format!(
        "{cause}, but only continuous variables are supported; remove it to solve the relaxation"
    ))
}
