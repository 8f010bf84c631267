//! The file being read, and the data files that it names.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use crate::formats::csv::Margins;
use crate::{DataFile, Result};

/// What a reading leaves besides its value.
#[derive(Default)]
pub(crate) struct Trail {
    pub(crate) sources: Vec<PathBuf>,
    pub(crate) warnings: Vec<String>,
    /// The sources that needed a guess.
    guessed: Vec<PathBuf>,
}

pub(crate) struct Origin<'a> {
    path: &'a Path,
    /// Files in which doubtful rows and totals count as data.
    taken_whole: Vec<PathBuf>,
    trail: RefCell<Trail>,
}

impl<'a> Origin<'a> {
    /// Runs `read`. A guess that leaves out numbers may not fit the other fields, so a failure gets a second try
    /// that keeps them.
    pub(crate) fn read<T>(path: &'a Path, read: impl Fn(&Self) -> Result<T>) -> Result<(T, Trail)> {
        let attempt = |taken_whole| {
            let origin = Self { path, taken_whole, trail: RefCell::default() };
            (read(&origin), origin.trail.take())
        };
        match attempt(Vec::new()) {
            (Err(error), trail) if !trail.guessed.is_empty() => match attempt(trail.guessed) {
                (Ok(value), trail) => Ok((value, trail)),
                (Err(_), _) => Err(error.after(&trail.warnings)),
            },
            (value, trail) => Ok((value?, trail)),
        }
    }

    /// Reads the data file `name`, which is relative to the file being read.
    pub(super) fn open<T>(
        &self,
        name: &str,
        mut margins: Margins,
        read: impl FnOnce(&mut DataFile) -> Result<T>,
    ) -> Result<T> {
        let folder = self.path.parent().unwrap_or(Path::new(""));
        // A problem file from Windows has backslashes.
        let path = Some(folder.join(name.replace('\\', "/")))
            .filter(|path| path.exists())
            .unwrap_or_else(|| folder.join(name));
        if self.taken_whole.contains(&path) {
            for margin in [&mut margins.header, &mut margins.total_row, &mut margins.total_column] {
                margin.get_or_insert(false);
            }
        }
        let mut file = DataFile::new(&path);
        file.margins = margins;
        let content = read(&mut file)?;
        let mut trail = self.trail.borrow_mut();
        for warning in file.warnings() {
            if !trail.warnings.contains(warning) {
                trail.warnings.push(warning.clone());
                trail.guessed.push(path.clone());
            }
        }
        trail.sources.push(path);
        Ok(content)
    }
}
