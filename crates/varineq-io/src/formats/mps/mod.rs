//! Linear and quadratic programs in the MPS format and its extension QPS.

mod bounds;
mod builder;
mod coefficients;
mod program;
mod record;

use std::path::Path;

use self::builder::Builder;
pub use self::program::Program;
use self::record::{Form, Record, Section, before_dollar};
use crate::error::{quote, suggestion};
use crate::text::source;
use crate::{Error, Place, Result};

/// Reads a linear or quadratic program from MPS or QPS, in fixed or free form. Integer variables are refused.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("small.qps");
/// std::fs::write(&path, "NAME small
/// ROWS
///  N cost
///  G demand
/// COLUMNS
///  x cost 1.5 demand 1
/// RHS
///  rhs demand 2
/// QUADOBJ
///  x x 8
/// ENDATA")?;
/// let program = varineq_io::read_program(&path)?;
/// assert_eq!((program.cost, program.row_lower, program.lower), (vec![1.5], vec![2.0], vec![0.0]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_program(path: impl AsRef<Path>) -> Result<Program> {
    let path = path.as_ref();
    let text = source::read_text(path)?;
    crate::limits::check_memory(6.0 * text.len() as f64).map_err(|error| error.in_file(path))?;
    let line = |error: &Error| match error.place() {
        Some(Place::Text { line, .. }) => *line,
        _ => usize::MAX,
    };
    // If two readings fail, the one that got further has the telling error.
    let further = |first: Error, second: Error| if line(&first) > line(&second) { first } else { second };
    // Nothing declares the form, or whether a dollar sign starts a name or a comment.
    let in_either_form = |content: fn(&str) -> &str| {
        let read = |form| parse(&text, form, content)?.finish(path);
        read(Form::Fixed).or_else(|fixed| read(Form::Free).map_err(|free| further(fixed, free)))
    };
    let program = match in_either_form(|line| line) {
        Err(first) if text.contains('$') => {
            in_either_form(before_dollar).map_err(|second| further(second, first))
        }
        program => program,
    };
    program.map_err(|error| error.in_file(path))
}

/// `content` cuts the comment off a line.
fn parse(file: &str, form: Form, content: fn(&str) -> &str) -> Result<Builder<'_>> {
    let (mut builder, mut section) = (Builder::new(file), Section::Name);
    for line in file.lines().map(|line| content(line).trim_end()).filter(|line| !line.is_empty()) {
        let place = |error: Error| error.at(file, line.trim_start());
        if line.starts_with('*') || (form == Form::Free && line.trim_start().starts_with("* ")) {
            // PuLP states the sense nowhere else.
            builder.maximise |= line.eq_ignore_ascii_case("*SENSE:Maximize");
        } else if let Some((next, argument)) = Section::opened_by(line, section) {
            if section == Section::End {
                return Err(place(Error::ambiguous("a section follows ENDATA; move ENDATA to the end")));
            }
            section = next;
            builder.open(section, argument).map_err(place)?;
        } else if matches!(section, Section::Sense | Section::ObjectiveName) {
            builder.open(section, line.trim_start()).map_err(place)?;
        } else if section != Section::End {
            if section == Section::Name || !line.contains(char::is_whitespace) {
                let hint = suggestion(line, Section::keywords());
                let cause = format!("expected a section of an MPS file, but found {}{hint}", quote(line));
                return Err(place(Error::invalid(cause)));
            }
            let record = Record::parse(line, section, form, |name| builder.has_column(name));
            record.and_then(|record| builder.add(section, &record)).map_err(place)?;
        }
    }
    if section != Section::End {
        let error = Error::invalid("the file ends without ENDATA; it may be cut short");
        return Err(error.at(file, &file[file.len()..]));
    }
    Ok(builder)
}
