//! The rows and columns around a table's numbers, and how to decide on one that is in doubt.

use crate::{Error, Result};

/// What the user has said is there. The rest is judged from the file.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Margins {
    pub(crate) header: Option<bool>,
    pub(crate) index: Option<bool>,
    pub(crate) total_row: Option<bool>,
    pub(crate) total_column: Option<bool>,
}

impl Margins {
    /// For the formats that hold nothing but their numbers.
    pub(crate) fn check_none(self) -> Result<()> {
        match [self.header, self.index, self.total_row, self.total_column].contains(&Some(true)) {
            true => {
                Err(Error::invalid("only CSV and the like have a header, an index or totals to leave out"))
            }
            false => Ok(()),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Margin {
    Header,
    Index,
    TotalRow,
    TotalColumn,
}

/// How strongly the file suggests that a row or a column of numbers is not data.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Evidence {
    Absent,
    Possible,
    Likely,
    Certain,
}

pub(super) struct Verdict {
    pub(super) leave_out: bool,
    pub(super) is_guess: bool,
}

impl Evidence {
    /// `by_shape` tells whether the expected shape calls for leaving the line out, if only one reading fits it.
    pub(super) fn verdict(self, by_shape: Option<bool>) -> Verdict {
        if self == Self::Absent || by_shape == Some(false) {
            return Verdict { leave_out: false, is_guess: false };
        }
        Verdict { leave_out: by_shape.unwrap_or(self >= Self::Likely), is_guess: self < Self::Certain }
    }
}

impl Margin {
    /// Says what was guessed, and which field settles it.
    pub(super) fn warning(self, left_out: bool) -> String {
        let (line, role, field) = match self {
            Self::Header => ("row", "a header", "header"),
            Self::Index => ("column", "the names of the rows", "index"),
            Self::TotalRow => ("row", "totals", "total_row"),
            Self::TotalColumn => ("column", "totals", "total_column"),
        };
        let guess = match left_out {
            true => format!("this {line} is left out as {role}, but may be data"),
            false => format!("this {line} is read as data, but may be {role}"),
        };
        format!("{guess}; set `{field}` beside `file` to true to leave it out, or to false to keep it")
    }
}
