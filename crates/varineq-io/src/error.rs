use std::path::{Path, PathBuf};
use std::{fmt, io};

use varineq_core::ProblemError;
use varineq_linalg::LinalgError;

/// The result of reading or writing a file.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a file could not be read or written. It displays as `file, place: cause`.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(Box<Details>);

/// The sort of fault behind an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused to read or write.
    Io(io::ErrorKind),
    /// The content breaks the rules of its format.
    Invalid,
    /// The content has more than one plausible reading.
    Ambiguous,
    /// The content is well formed, but not something that varineq handles.
    Unsupported,
    /// The content is past a limit on size.
    TooLarge,
    /// A model's variables and constraints cannot be paired.
    NotSquare,
}

/// Where in a file an [`Error`] lies.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// A position in text.
    Text {
        /// The line, counting from 1.
        line: usize,
        /// The character in that line, counting from 1.
        column: usize,
    },
    /// A path through structured data, such as `set.blocks[1].size`.
    Field(String),
}

#[derive(Debug, thiserror::Error)]
struct Details {
    kind: ErrorKind,
    path: Option<PathBuf>,
    place: Option<Place>,
    cause: String,
}

impl Error {
    /// The sort of fault.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The file at fault.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// The place at fault, unless it is the file as a whole.
    pub fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }

    /// What is wrong and what to do about it, without the file and the place.
    pub fn message(&self) -> &str {
        &self.0.cause
    }

    pub(crate) fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, path: None, place: None, cause: cause.into() }))
    }

    pub(crate) fn invalid(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, cause)
    }

    pub(crate) fn ambiguous(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Ambiguous, cause)
    }

    pub(crate) fn unsupported(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, cause)
    }

    pub(crate) fn too_large(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::TooLarge, cause)
    }

    /// `action` completes "cannot ...".
    pub(crate) fn io(action: &str, error: &io::Error) -> Self {
        Self::new(ErrorKind::Io(error.kind()), format!("cannot {action}: {error}"))
    }

    pub(crate) fn linalg(error: LinalgError) -> Self {
        let kind = if matches!(error, LinalgError::TooLarge | LinalgError::Memory { .. }) {
            ErrorKind::TooLarge
        } else {
            ErrorKind::Invalid
        };
        Self::new(kind, error.to_string())
    }

    /// Names the file, unless one is named already: a fault in a data file stays with that file.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        self.0.path.get_or_insert_with(|| path.to_owned());
        self
    }

    /// Adds the guesses that may have led to this error.
    pub(crate) fn after(mut self, warnings: &[String]) -> Self {
        warnings.iter().for_each(|warning| self.0.cause += &format!(" (note {warning})"));
        self
    }

    pub(crate) fn at_field(self, field: impl Into<String>) -> Self {
        self.placed(Place::Field(field.into()))
    }

    pub(crate) fn at_line(self, line: usize, column: usize) -> Self {
        self.placed(Place::Text { line, column })
    }

    /// Points at `part`, a slice of `text`. Parsers thus count no lines, and can start anywhere in a file.
    pub(crate) fn at(self, text: &str, part: &str) -> Self {
        let offset = part.as_ptr().addr().wrapping_sub(text.as_ptr().addr());
        let Some(before) = text.get(..offset) else { return self };
        let line = 1 + memchr::memchr_iter(b'\n', before.as_bytes()).count();
        self.at_line(line, 1 + before.chars().rev().take_while(|&c| c != '\n').count())
    }

    fn placed(mut self, place: Place) -> Self {
        if self.0.path.is_none() {
            self.0.place.get_or_insert(place);
        }
        self
    }
}

impl From<ProblemError> for Error {
    fn from(error: ProblemError) -> Self {
        match error {
            ProblemError::Invalid { field, cause } => Self::invalid(cause).at_field(field),
            ProblemError::NotSquare(_) => Self::new(ErrorKind::NotSquare, error.to_string()),
            other => Self::invalid(other.to_string()),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text { line, column } => write!(f, "line {line}, column {column}"),
            Self::Field(field) => write!(f, "field `{field}`"),
        }
    }
}

impl fmt::Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.path, &self.place) {
            (Some(path), Some(place)) => write!(f, "{}, {place}: ", path.display())?,
            (Some(path), None) => write!(f, "{}: ", path.display())?,
            (None, Some(place)) => write!(f, "{place}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.cause)
    }
}

const LONGEST_QUOTE: usize = 60;

/// A piece of a file in backticks, cut short and with control characters escaped, to put in a message.
pub(crate) fn quote(text: &str) -> String {
    let mut quoted = String::from("`");
    for (count, c) in text.chars().enumerate() {
        if count == LONGEST_QUOTE {
            quoted.push_str("...");
            break;
        }
        if c.is_control() { quoted.extend(c.escape_default()) } else { quoted.push(c) }
    }
    quoted + "`"
}

/// The known name that `name` is most likely a slip for, if any is close.
pub(crate) fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let folded = |name: &str| name.chars().take(LONGEST_QUOTE).collect::<String>().to_lowercase();
    let name = folded(name);
    let distances = known.into_iter().map(|known| (strsim::osa_distance(&name, &folded(known)), known));
    distances
        .filter(|&(distance, known)| distance <= known.len().max(name.len()).div_ceil(3))
        .min()
        .map(|n| n.1)
}

/// "; did you mean `x`?", or nothing, to end a message with.
pub(crate) fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    nearest(name, known).map_or_else(String::new, |name| format!("; did you mean {}?", quote(name)))
}
