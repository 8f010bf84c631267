//! Samples in two classes, from whichever format holds them.

use std::path::Path;

use crate::error::{quote, suggestion};
use crate::formats::samples::{LabelledData, Labels};
use crate::formats::shape::Array;
use crate::formats::{csv, libsvm};
use crate::text::source;
use crate::warnings::Warnings;
use crate::{DataFile, Error, Result};

/// Reads LIBSVM data, or CSV with a column named `label`. The content tells the format.
///
/// LIBSVM indices count from 1, unless the file uses the index 0.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("samples");
/// std::fs::write(&path, "1 1:0.5 3:2\n0 2:-1 # a comment\n")?;
/// let data = varineq_io::read_labelled(&path)?;
/// assert_eq!((data.features.columns(), data.labels), (3, vec![1.0, -1.0]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_labelled(path: impl AsRef<Path>) -> Result<LabelledData> {
    DataFile::new(path).labelled()
}

pub(super) fn read(path: &Path, margins: csv::Margins, warnings: &mut Warnings) -> Result<LabelledData> {
    let text = source::read_text(path)?;
    let named_libsvm = matches!(&*source::extension(path), "libsvm" | "svm" | "svmlight");
    if named_libsvm || libsvm::is_libsvm(&text) {
        margins.check_none()?;
        return libsvm::parse(&text);
    }
    from_csv(&text, margins, warnings)
}

fn from_csv(text: &str, margins: csv::Margins, warnings: &mut Warnings) -> Result<LabelledData> {
    let (table, words) = csv::parse_labelled(text, margins, warnings)?;
    let mut named = table.names.iter().enumerate().filter(|(_, name)| name.eq_ignore_ascii_case(csv::LABEL));
    let Some((column, _)) = named.next() else {
        let hint = suggestion(csv::LABEL, table.names.iter().copied()).replace("did you mean", "is it");
        return Err(Error::invalid(format!(
            "the file is neither LIBSVM (`1 3:0.5 7:1`) nor CSV with a column named `label`; give the column of \
             classes that name in a header row{hint}"
        )));
    };
    if let Some((_, name)) = named.next() {
        return Err(
            Error::ambiguous(format!("a second column is named {}; rename it", quote(name))).at(text, name)
        );
    }
    if table.columns == 1 {
        return Err(Error::invalid("the file has labels but no features"));
    }
    let (mut values, mut labels) = (Vec::with_capacity(table.values.len()), Vec::new());
    for row in table.values.chunks(table.columns) {
        labels.push(row[column]);
        values.extend(row[..column].iter().chain(&row[column + 1..]));
    }
    let features = Array::Dense { rows: labels.len(), columns: table.columns - 1, values }.into_matrix()?;
    let (labels, places) = match words {
        Some(words) => (Labels::Words(words.clone()), words),
        None => (Labels::Numbers(labels), table.row_starts),
    };
    LabelledData::new(features, labels).map_err(|(row, error)| error.at(text, places[row]))
}
