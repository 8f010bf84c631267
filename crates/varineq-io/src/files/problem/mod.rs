//! Problem files.

mod classes;
mod cournot;
mod logistic;
mod lq_game;
mod mdp;
mod sizes;
mod term;
mod traffic;
mod transitions;
mod write;

use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use lq_game::changed_game;
use varineq_core::{ProblemError, Set, Term};
use varineq_problems::{Instance, MatrixGame, QuadraticProgram};
pub use write::problem_json;

use crate::files::json::{Data, Field, Origin, Trail, check_version, with_data, with_json};
use crate::formats::foreign;
use crate::formats::nl::{self, ModelFile};
use crate::text::source;
use crate::{Error, Result, read_game, read_program};

/// A problem as a file gave it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProblemFile {
    /// The problem.
    pub instance: Instance,
    /// The start of the problem's unknowns, if the file has one.
    pub start: Option<Vec<f64>>,
    /// A name for each entry of x, if the format has them: a program's columns, or a game's strategies.
    pub names: Option<Vec<String>>,
    /// Every file that was read, which no output may overwrite.
    pub sources: Vec<PathBuf>,
    /// The part of reading that was really set-up, such as condensing a dynamic game. A result counts it.
    pub setup: Duration,
    /// Each guess that the reading needed, and whatever it ignored.
    pub warnings: Vec<String>,
    /// If the instance has dropped columns: how many there were, and the place of each unknown among them.
    kept: Option<(usize, Vec<usize>)>,
}

impl ProblemFile {
    /// Drops the features that no sample has, if they far outnumber the data. Files and results still have them, as zeros.
    pub fn drop_empty_columns(&mut self) {
        if let Instance::Logistic(class) = &self.instance
            && let Some((smaller, places)) = class.without_empty_features()
        {
            let columns = class.features().columns() + usize::from(class.has_intercept());
            self.start = self.start.as_ref().map(|start| places.iter().map(|&j| start[j]).collect());
            (self.instance, self.kept) = (Instance::Logistic(smaller), Some((columns, places)));
        }
    }

    /// The length of x as files and results have it. A model's includes auxiliaries, which are not unknowns of its problem.
    pub fn columns(&self) -> Result<usize, ProblemError> {
        match (&self.instance, &self.kept) {
            (_, Some((columns, _))) => Ok(*columns),
            (Instance::Model(model), _) => Ok(model.names().len()),
            (Instance::Logistic(class), _) => {
                Ok(class.features().columns() + usize::from(class.has_intercept()))
            }
            (other, _) => other.problem().map(|problem| problem.dimension()),
        }
    }

    /// The problem's unknowns, from an x as files and results have it.
    pub fn to_unknowns(&self, x: Vec<f64>) -> Result<Vec<f64>, ProblemError> {
        match (&self.instance, &self.kept) {
            (_, Some((columns, places))) => {
                ProblemError::check_vector("x", &x, *columns).map(|()| places.iter().map(|&j| x[j]).collect())
            }
            (Instance::Model(model), _) => model.unknowns(&x),
            _ => Ok(x),
        }
    }

    /// The reverse of [`to_unknowns`](Self::to_unknowns).
    pub fn to_columns<'a>(&self, unknowns: &'a [f64]) -> Cow<'a, [f64]> {
        match (&self.instance, &self.kept) {
            (_, Some((columns, places))) => {
                let mut x = vec![0.0; *columns];
                places.iter().zip(unknowns).for_each(|(&j, &value)| x[j] = value);
                x.into()
            }
            (Instance::Model(model), _) => model.values(unknowns).into(),
            _ => unknowns.into(),
        }
    }

    /// Puts a number for each unknown, such as its entry of F, where files and results have that unknown. The rest is 0.
    #[doc(hidden)]
    pub fn spread(&self, entries: Vec<f64>) -> Vec<f64> {
        match (&self.instance, &self.kept) {
            (_, Some(_)) => self.to_columns(&entries).into_owned(),
            (Instance::Model(model), _) => {
                let mut spread = vec![0.0; model.names().len()];
                model.places().zip(entries).for_each(|(place, entry)| spread[place] = entry);
                spread
            }
            _ => entries,
        }
    }
}

impl From<Instance> for ProblemFile {
    fn from(instance: Instance) -> Self {
        Self {
            instance,
            start: None,
            names: None,
            sources: Vec::new(),
            setup: Duration::ZERO,
            warnings: Vec::new(),
            kept: None,
        }
    }
}

/// Reads a problem file (`.json`), a linear or quadratic program (`.mps`, `.qps`), a Gambit game (`.nfg`), a
/// complementarity model from Pyomo, JuMP or AMPL (`.nl`), or a network of roads (`NAME_net.tntp`, or GMNS' `link.csv`).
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
    let links = traffic::gmns_links(path);
    let mut file = match &*source::extension(path) {
        "mps" | "qps" | "sif" => program(path),
        "nfg" => game(path),
        "nl" => model(path),
        "tntp" => network(path),
        _ if links.is_some() => network(links.as_deref().unwrap_or(path)),
        "csv" | "tsv" | "mtx" | "npy" | "libsvm" | "svm" => Err(Error::unsupported(
            "this is data, not a problem; name it in a problem file as {\"file\": PATH} (`varineq example` prints one)",
        )),
        _ => with_json(path, json_problem).map(|(file, Trail { sources, warnings, .. })| ProblemFile { sources, warnings, ..file }),
    }
    .map_err(|error| foreign::explain(path, error))?;
    file.sources.push(path.into());
    Ok(file)
}

/// The problem of a problem file's fields, which need no `version`. Paths in them are relative to the working folder.
pub fn problem_from_data(fields: &Data) -> Result<ProblemFile> {
    with_data(fields, problem_of_fields).map(|(file, warnings)| ProblemFile { warnings, ..file })
}

/// The term of an object with an optional `set` and `penalty`, in the forms of a problem file.
pub fn term_from_data(fields: &Data, dimension: usize) -> Result<Term> {
    term_and_warnings(fields, dimension).map(|(term, _)| term)
}

/// Like [`term_from_data`], with the guesses that its data files needed.
pub fn term_and_warnings(fields: &Data, dimension: usize) -> Result<(Term, Vec<String>)> {
    with_data(fields, |root| {
        let has_function =
            root.any_object()?.read("backend", |field| Ok(term::custom(field).is_some()))? == Some(true);
        let known: &[_] = if has_function { &["set", "penalty", "backend"] } else { &["set", "penalty"] };
        term::term(&root.object(known)?, dimension)
    })
}

fn json_problem(root: &Field<'_>) -> Result<ProblemFile> {
    check_version(root)?;
    problem_of_fields(root)
}

fn problem_of_fields(root: &Field<'_>) -> Result<ProblemFile> {
    let mut setup = Duration::ZERO;
    let file = ProblemFile::from(classes::read(root, &mut setup)?);
    let dimension = file.columns()?;
    let start = root.any_object()?.read("start", |start| start.vector(Some(dimension)))?;
    start.iter().try_for_each(|start| ProblemError::check_vector("start", start, dimension))?;
    Ok(ProblemFile { start, setup, ..file })
}

fn program(path: &Path) -> Result<ProblemFile> {
    let program = read_program(path)?;
    let rows = Set::polyhedron(program.constraints, program.row_lower, program.row_upper);
    let set = Set::intersection([rows, Set::bounds(program.lower, program.upper)]);
    let class = match program.maximise {
        true => QuadraticProgram::maximise(program.quadratic, program.cost, program.constant, set),
        false => QuadraticProgram::minimise(program.quadratic, program.cost, program.constant, set),
    };
    let (names, warnings) = (Some(program.column_names), program.warnings);
    Ok(ProblemFile { names, warnings, ..Instance::Program(class?).into() })
}

fn game(path: &Path) -> Result<ProblemFile> {
    let game = read_game(path)?;
    Ok(ProblemFile {
        names: Some(game.strategies.concat()),
        ..Instance::MatrixGame(MatrixGame::new(game.payoff)?).into()
    })
}

fn model(path: &Path) -> Result<ProblemFile> {
    let ModelFile { model, sources, warnings } = nl::read(path)?;
    let began = Instant::now();
    let model = model.prepare()?;
    let (start, names) = (Some(model.stated_start()), Some(model.names().map(String::from).collect()));
    Ok(ProblemFile {
        start,
        names,
        sources,
        setup: began.elapsed(),
        warnings,
        ..Instance::Model(model.into()).into()
    })
}

fn network(path: &Path) -> Result<ProblemFile> {
    let no_fields = Data::Object(Box::default());
    let read =
        |origin: &Origin<'_>| traffic::read(&Field::root(&no_fields, origin).any_object()?, Some(path));
    let (class, Trail { sources, warnings, .. }) = Origin::read(path, read)?;
    Ok(ProblemFile { sources, warnings, ..Instance::Traffic(class.into()).into() })
}
