//! JSON as problem and result files use it.

mod data;
mod field;
mod origin;
mod print;

use std::path::Path;

pub use data::Data;
pub(crate) use field::{Field, Object};
pub(crate) use origin::{Origin, Trail};
pub(crate) use print::{layout, layout_with, merged};

use crate::text::source;
use crate::{Error, Result};

/// The version of problem and result files that this release writes.
pub(crate) const VERSION: usize = 1;

/// Comes before any other check, since a later version may differ in every field.
pub(crate) fn check_version(root: &Field<'_>) -> Result<()> {
    let field = root.any_object()?.required("version")?;
    match field.count()? {
        VERSION => Ok(()),
        0 => Err(field.invalid("versions begin at 1")),
        later => Err(field.place(Error::unsupported(format!(
            "this file has version {later}, but this varineq reads up to version {VERSION}; upgrade varineq"
        )))),
    }
}

/// Reads a JSON file with `read`, and also returns the files that it named and their warnings.
pub(crate) fn with_json<T>(path: &Path, read: impl Fn(&Field<'_>) -> Result<T>) -> Result<(T, Trail)> {
    let root = Data::parse(&source::read_text(path)?)?;
    Origin::read(path, |origin| read(&Field::root(&root, origin)))
}

/// The same for data that comes from no file, with only the warnings.
pub(crate) fn with_data<T>(data: &Data, read: impl Fn(&Field<'_>) -> Result<T>) -> Result<(T, Vec<String>)> {
    let (value, trail) = Origin::read(Path::new(""), |origin| read(&Field::root(data, origin)))?;
    Ok((value, trail.warnings))
}
