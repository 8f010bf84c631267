//! AMPL's `.nl` files, which Pyomo and JuMP write too.

mod answer;
mod expression;
mod header;
mod segments;
mod tokens;

use std::path::{Path, PathBuf};

use varineq_problems::Model;

pub use self::answer::SolForm;
use self::header::Header;
use self::segments::Names;
use crate::error::quote;
use crate::text::source;
use crate::{Error, Result};

/// A model with what else its reading gave.
pub(crate) struct ModelFile {
    pub(crate) model: Model,
    /// The files of names.
    pub(crate) sources: Vec<PathBuf>,
    pub(crate) warnings: Vec<String>,
}

fn open(path: &Path) -> Result<(Vec<u8>, Header)> {
    let mut bytes = source::read_bytes(path)?;
    let is_plain = matches!(bytes[..], [b'b' | b'B' | b'h' | b'H' | b'z' | b'Z', ..]);
    if !is_plain {
        bytes = source::decode(bytes).map_err(|error| error.in_file(path))?.into_bytes();
    }
    let header = Header::read(&bytes).map_err(|error| error.in_file(path))?;
    Ok((bytes, header))
}

/// Reads a model, with the names in the `.col` and `.row` files beside it.
pub(crate) fn read(path: &Path) -> Result<ModelFile> {
    let (bytes, header) = open(path)?;
    let Header { variables, constraints, objectives, defined_variables, .. } = header;
    if variables + constraints + objectives + defined_variables > bytes.len() {
        return Err(tokens::cut_short());
    }
    let (mut sources, mut warnings) = (Vec::new(), Vec::new());
    let mut names = |extension: &str, mut names: Vec<String>, needed: usize| {
        let path = path.with_extension(extension);
        let Some(text) = path.is_file().then(|| source::read_text(&path).ok()).flatten() else {
            return names;
        };
        let given: Vec<&str> = text.trim_end().lines().collect();
        if (needed..=names.len()).contains(&given.len()) {
            names.iter_mut().zip(given).for_each(|(name, given)| given.trim().clone_into(name));
        } else {
            warnings.push(format!(
                "{} has {} names, not {needed}, so it was ignored",
                path.display(),
                given.len()
            ));
        }
        sources.push(path);
        names
    };
    let numbered = |letter: char, count: usize| (0..count).map(move |number| format!("{letter}{number}"));
    let names = Names {
        columns: names("col", numbered('v', variables).collect(), variables),
        rows: names(
            "row",
            numbered('c', constraints).chain(numbered('o', objectives)).collect(),
            constraints,
        ),
    };
    if header.logical_constraints > 0 {
        return Err(Error::unsupported("the model has logical constraints; state them as complementarity"));
    }
    if let Some(column) = header.first_integer.and_then(|column| names.columns.get(column)) {
        let column = quote(column);
        return Err(Error::unsupported(format!(
            "the variable {column} is an integer, and varineq takes only continuous ones"
        )));
    }
    let model = segments::read(&bytes, &header, &names, &mut warnings)?;
    Ok(ModelFile { model, sources, warnings })
}
