//! Problem files.

mod classes;
mod term;
mod write;

use std::path::{Path, PathBuf};
use std::time::Duration;

use varineq_core::{ProblemError, Set, Term};
use varineq_problems::{Instance, MatrixGame, QuadraticProgram};
pub(crate) use write::merged;
pub use write::problem_json;

use crate::files::json::{Data, Field, Origin, check_version};
use crate::text::source;
use crate::{Error, Result, read_game, read_program};

/// A problem as a file gave it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProblemFile {
    /// The problem.
    pub instance: Instance,
    /// The start, if the file has one.
    pub start: Option<Vec<f64>>,
    /// A name for each entry of x, if the format has them: a program's columns, or a game's strategies.
    pub names: Option<Vec<String>>,
    /// Every file that was read, which no output may overwrite.
    pub sources: Vec<PathBuf>,
    /// The part of reading that was really set-up, such as condensing a dynamic game. A result counts it.
    pub setup: Duration,
}

impl From<Instance> for ProblemFile {
    fn from(instance: Instance) -> Self {
        Self { instance, start: None, names: None, sources: Vec::new(), setup: Duration::ZERO }
    }
}

/// Reads a problem file (`.json`), a linear or quadratic program (`.mps`, `.qps`) or a Gambit game (`.nfg`).
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("lcp.json");
/// std::fs::write(&path, r#"{"version": 1, "problem": "affine", "matrix": [[2]], "offset": [-4],
///                           "set": {"type": "nonnegative"}}"#)?;
/// let file = varineq_io::read_problem(&path)?;
/// assert_eq!(file.instance.problem()?.residual(&[2.0])?, 0.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_problem(path: impl AsRef<Path>) -> Result<ProblemFile> {
    let path = path.as_ref();
    let mut file = match &*source::extension(path) {
        "mps" | "qps" | "sif" => program(path),
        "nfg" => game(path),
        "csv" | "tsv" | "mtx" | "npy" | "libsvm" | "svm" => Err(Error::unsupported(
            "this is data, not a problem; name it in a problem file as {\"file\": PATH} (`varineq example` prints one)",
        )),
        _ => with_json(path, json_problem).map(|(file, sources)| ProblemFile { sources, ..file }),
    }
    .map_err(|error| error.in_file(path))?;
    file.sources.push(path.into());
    Ok(file)
}

/// Reads a JSON file with `read`, and also returns the files that it named.
pub(crate) fn with_json<T>(
    path: &Path,
    read: impl FnOnce(&Field<'_>) -> Result<T>,
) -> Result<(T, Vec<PathBuf>)> {
    let (root, origin) =
        (Data::parse(&source::read_text(path)?)?, Origin { path, named: Default::default() });
    Ok((read(&Field::root(&root, &origin))?, origin.named.take()))
}

/// The problem of a problem file's fields, which need no `version`. Paths in them are relative to the working folder.
pub fn problem_from_data(fields: &Data) -> Result<ProblemFile> {
    with_data(fields, problem_of_fields)
}

/// The term of an object with an optional `set` and `penalty`, in the forms of a problem file.
pub fn term_from_data(fields: &Data, dimension: usize) -> Result<Term> {
    with_data(fields, |root| term::term(&root.object(&["set", "penalty"])?, dimension))
}

fn with_data<T>(data: &Data, read: impl FnOnce(&Field<'_>) -> Result<T>) -> Result<T> {
    read(&Field::root(data, &Origin { path: Path::new(""), named: Default::default() }))
}

fn json_problem(root: &Field<'_>) -> Result<ProblemFile> {
    check_version(root)?;
    problem_of_fields(root)
}

fn problem_of_fields(root: &Field<'_>) -> Result<ProblemFile> {
    let mut setup = Duration::ZERO;
    let instance = classes::read(root, &mut setup)?;
    let dimension = instance.problem()?.dimension();
    let start = root.any_object()?.read("start", |start| start.vector(Some(dimension)))?;
    start.iter().try_for_each(|start| ProblemError::check_vector("start", start, dimension))?;
    Ok(ProblemFile { start, setup, ..instance.into() })
}

fn program(path: &Path) -> Result<ProblemFile> {
    let program = read_program(path)?;
    let rows = Set::polyhedron(program.constraints, program.row_lower, program.row_upper);
    let set = Set::intersection([rows, Set::bounds(program.lower, program.upper)]);
    let class = match program.maximise {
        true => QuadraticProgram::maximise(program.quadratic, program.cost, program.constant, set),
        false => QuadraticProgram::minimise(program.quadratic, program.cost, program.constant, set),
    };
    Ok(ProblemFile { names: Some(program.column_names), ..Instance::Program(class?).into() })
}

fn game(path: &Path) -> Result<ProblemFile> {
    let game = read_game(path)?;
    Ok(ProblemFile {
        names: Some(game.strategies.concat()),
        ..Instance::MatrixGame(MatrixGame::new(game.payoff)?).into()
    })
}

impl From<ProblemError> for Error {
    fn from(error: ProblemError) -> Self {
        match error {
            ProblemError::Invalid { field, cause } => Self::invalid(cause).at_field(field),
            other => Self::invalid(other.to_string()),
        }
    }
}
