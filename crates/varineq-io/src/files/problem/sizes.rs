//! What the other fields tell of a size, which settles the reading of an ambiguous file.

use crate::files::json::Object;
use crate::formats::shape::Expected;

pub(super) fn shape(rows: impl Into<Option<usize>>, columns: impl Into<Option<usize>>) -> Expected {
    Expected::Matrix { rows: rows.into(), columns: columns.into() }
}

/// The length of a vector that is written out in the problem file.
pub(super) fn inline_length(object: &Object<'_>, key: &str) -> Option<usize> {
    object.optional(key).filter(|field| !field.has("file"))?.vector(None).ok().map(|vector| vector.len())
}
