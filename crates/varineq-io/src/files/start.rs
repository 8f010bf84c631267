//! Files to start from.

use std::path::Path;

use varineq_core::ProblemError;
use varineq_problems::Instance;

use crate::files::json::{Data, check_version, with_json};
use crate::formats::roads::routes;
use crate::text::source;
use crate::warnings::Warnings;
use crate::{DataFile, ProblemFile, Result};

/// Reads a start of `dimension` entries: the `x` of a result file, a JSON list, or a vector in any other format.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("result.json");
/// std::fs::write(&path, r#"{"version": 1, "status": "interrupted", "x": [0.5, 2]}"#)?;
/// assert_eq!(varineq_io::read_start(&path, 2)?, [0.5, 2.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_start(path: impl AsRef<Path>, dimension: usize) -> Result<Vec<f64>> {
    let path = path.as_ref();
    start_and_warnings(path, dimension).map(|(start, _)| start).map_err(|error| error.in_file(path))
}

impl ProblemFile {
    /// Takes [`start`](Self::start) from a file as [`read_start`] does, and adds its guesses to the warnings.
    ///
    /// A traffic problem also starts from a table of routes.
    pub fn start_from(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let mut advice = Vec::new();
        if let Instance::Traffic(traffic) = &mut self.instance {
            let text = path.is_file().then(|| source::read_text(path).ok()).flatten();
            if let Some(text) = text.filter(|text| !text.starts_with('{') && routes::is_table(text)) {
                let mut warnings = Warnings::default();
                let columns =
                    routes::read(&text, traffic, &mut warnings).map_err(|error| error.in_file(path))?;
                **traffic = traffic.clone().starting_from(&columns);
                self.warnings.extend(warnings.in_file(path));
                return Ok(());
            }
            advice.push(
                "this start has no routes, so it is of little use; name the file that --routes writes".into(),
            );
        }
        let (start, warnings) =
            start_and_warnings(path, self.columns()?).map_err(|error| error.in_file(path).after(&advice))?;
        self.start = Some(self.to_unknowns(start)?);
        self.warnings.extend(advice.into_iter().chain(warnings));
        Ok(())
    }
}

fn start_and_warnings(path: &Path, dimension: usize) -> Result<(Vec<f64>, Vec<String>)> {
    let opens_like_json =
        || source::read_text(path).is_ok_and(|text| text.trim_start().starts_with(['{', '[']));
    let (start, warnings) = if source::extension(path) == "json" || (path.is_file() && opens_like_json()) {
        let (start, trail) = with_json(path, |root| {
            let Data::Object(_) = root.node else { return root.vector(Some(dimension)) };
            check_version(root)?;
            root.any_object()?.required("x")?.vector(Some(dimension))
        })?;
        (start, trail.warnings)
    } else {
        let mut file = DataFile::new(path);
        (file.vector_expecting(Some(dimension))?, file.warnings().to_vec())
    };
    ProblemError::check_vector("x", &start, dimension)?;
    Ok((start, warnings))
}
