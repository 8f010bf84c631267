//! Output that appears whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::{Error, Result};

/// A destination that is checked now and written later, in one step.
///
/// Until [`commit`](Self::commit), nothing exists on disk and an older file stays as it is.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("result.json");
/// let output = varineq_io::AtomicFile::create(&path, &[])?;
/// assert!(!path.exists());
/// output.commit(b"{}")?;
/// assert_eq!(std::fs::read(&path)?, b"{}");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[must_use = "nothing is written without a commit"]
pub struct AtomicFile {
    path: PathBuf,
    destination: Destination,
}

#[derive(Debug)]
enum Destination {
    /// A regular file, present or not, with symbolic links followed.
    Replace(PathBuf),
    /// A device, a pipe or an open descriptor, which a rename would destroy or miss.
    Stream(File),
}

impl AtomicFile {
    /// Fails if `path` cannot be written, is a directory, or is one of `inputs` under any name.
    pub fn create(path: impl AsRef<Path>, inputs: &[PathBuf]) -> Result<Self> {
        let path = path.as_ref();
        // Comparing opens both files, which would block on a pipe.
        let is_input =
            |input: &&PathBuf| input.is_file() && same_file::is_same_file(input, path).unwrap_or(false);
        if path.is_file()
            && let Some(input) = inputs.iter().find(is_input)
        {
            let cause =
                format!("writing here would overwrite the input {}; choose another path", input.display());
            return Err(Error::invalid(cause).in_file(path));
        }
        let destination = Destination::open(path).map_err(|error| cannot_write(path, &error))?;
        Ok(Self { path: path.to_owned(), destination })
    }

    /// Writes `bytes` to a temporary file and renames it over the destination, whose permissions it keeps.
    /// Devices and pipes, such as `/dev/null` and `/dev/stdout`, are written directly.
    pub fn commit(self, bytes: impl AsRef<[u8]>) -> Result<()> {
        let written = match self.destination {
            Destination::Replace(target) => replace(&target, bytes.as_ref()),
            Destination::Stream(mut stream) => stream.write_all(bytes.as_ref()),
        };
        written.map_err(|error| cannot_write(&self.path, &error))
    }
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    Error::io("write the file", error).in_file(path)
}

impl Destination {
    fn open(path: &Path) -> io::Result<Self> {
        let metadata = match fs::metadata(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            found => Some(found?),
        };
        let last_part = path.to_string_lossy().rsplit(std::path::is_separator).next().map(str::to_owned);
        if path.is_dir() || matches!(last_part.as_deref(), Some("" | "." | "..")) {
            return Err(io::Error::new(
                io::ErrorKind::IsADirectory,
                "this is a directory; name a file in it",
            ));
        }
        let target = follow_links(path)?;
        let append = || OpenOptions::new().append(true).open(path);
        if is_descriptor(&target) {
            return standard_stream(&target).unwrap_or_else(append).map(Self::Stream);
        }
        match metadata {
            Some(metadata) if !metadata.is_file() => return append().map(Self::Stream),
            // A rename would succeed even over a read-only file.
            Some(_) => drop(append()?),
            None => {}
        }
        // A trial, removed at once, so that a process killed before the commit leaves nothing.
        temporary_beside(&target)?.close()?;
        Ok(Self::Replace(target))
    }
}

/// The absolute path that `path` leads to, which need not exist. It stops at an open descriptor.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    const MAX_LINKS: usize = 40;
    let mut target = std::path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        let folder =
            target.parent().unwrap_or(&target).canonicalize().map_err(|error| match error.kind() {
                io::ErrorKind::NotFound => {
                    io::Error::new(error.kind(), "its folder does not exist; create it first")
                }
                _ => error,
            })?;
        target = folder.join(target.file_name().unwrap_or_default());
        if is_descriptor(&target) || !target.is_symlink() {
            return Ok(target);
        }
        target = folder.join(fs::read_link(&target)?);
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

fn is_descriptor(target: &Path) -> bool {
    target.parent().is_some_and(|folder| {
        folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd"))
    })
}

/// A duplicate of standard output or error. Opening one anew would lose its position in a redirected file.
#[cfg(unix)]
fn standard_stream(descriptor: &Path) -> Option<io::Result<File>> {
    use std::os::fd::AsFd;
    let own = Path::new("/dev/fd").canonicalize().ok()?;
    let duplicate = match descriptor.strip_prefix(own).ok()?.to_str()? {
        "1" => io::stdout().as_fd().try_clone_to_owned(),
        "2" => io::stderr().as_fd().try_clone_to_owned(),
        _ => return None,
    };
    Some(duplicate.map(File::from))
}

#[cfg(not(unix))]
fn standard_stream(_descriptor: &Path) -> Option<io::Result<File>> {
    None
}

fn temporary_beside(target: &Path) -> io::Result<NamedTempFile> {
    // The default would be a file that only its owner can read.
    let create = |path: &Path| File::create_new(path);
    tempfile::Builder::new().prefix(".varineq-").make_in(target.parent().unwrap_or(target), create)
}

fn replace(target: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut temporary = temporary_beside(target)?;
    if let Ok(old) = fs::metadata(target) {
        temporary.as_file().set_permissions(old.permissions())?;
    }
    temporary.as_file_mut().write_all(bytes)?;
    temporary.as_file().sync_all()?;
    temporary.persist(target).map(drop).map_err(|error| error.error)
}
