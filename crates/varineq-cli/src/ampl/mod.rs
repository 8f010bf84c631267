//! `varineq STUB -AMPL`, which is how Pyomo, JuMP and AMPL call a solver.

mod options;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use varineq::Status;
use varineq::io::{AtomicFile, Error, ErrorKind, SolForm, Solution};
use varineq::problems::Instance;
use varineq_report::{duration, printable};

use self::options::Options;
use crate::{Failure, console, solve};

pub(crate) const BANNER: &str = concat!("varineq ", env!("CARGO_PKG_VERSION"));

const REFUSED: u16 = 500;
const NOT_SQUARE: u16 = 504;

/// Writes `STUB.sol` whatever happens, and fails only if it cannot. Callers do not read the answer after a failure.
pub(crate) fn run(stub: &Path, words: &[OsString]) -> Result<bool, Failure> {
    let model = model_path(stub);
    let (form, answer) = (SolForm::read(&model)?, model.with_extension("sol"));
    let inputs = [model.clone()];
    drop(AtomicFile::create(&answer, &inputs)?);
    let options = Options::new(words);
    let write = |headline: String, warnings: &[String], code: u16, values: &[f64]| -> Result<bool, Failure> {
        let warnings = options.warnings.iter().chain(warnings).map(|warning| format!("warning: {warning}"));
        let lines = [format!("{BANNER}: {headline}")].into_iter().chain(warnings);
        let message: String = lines.map(|line| printable(&line) + "\n").collect();
        AtomicFile::create(&answer, &inputs)?.commit(form.filled(&message, code, values))?;
        console::print(if options.is_quiet { "" } else { &message }).map(|()| true)
    };
    let tell = |solution: &Solution<'_>| {
        write(headline(solution), solution.warnings(), code(solution), &solution.x())
    };
    options.arguments(&model).and_then(|arguments| solve::run(&arguments, tell)).or_else(|failure| {
        let is_not_square =
            failure.downcast_ref::<Error>().is_some_and(|error| error.kind() == ErrorKind::NotSquare);
        write(format!("error: {failure}"), &[], if is_not_square { NOT_SQUARE } else { REFUSED }, &[])
    })
}

/// A stub may have dots of its own.
fn model_path(stub: &Path) -> PathBuf {
    let mut with_ending = stub.as_os_str().to_owned();
    with_ending.push(".nl");
    let has_ending = stub.extension().is_some_and(|ending| ending == "nl");
    if has_ending && !Path::new(&with_ending).exists() { stub.into() } else { with_ending.into() }
}

fn headline(solution: &Solution<'_>) -> String {
    let report = solution.report();
    let (status, iterations, time) = (report.status, report.iterations, duration(solution.seconds()));
    let advice = solution.message().map_or_else(String::new, |message| format!(": {message}"));
    format!("{status} (residual {:.1e}, {iterations} iterations, {time}){advice}", report.residual)
}

/// AMPL's ranges, with PATH's numbers where it has one.
fn code(solution: &Solution<'_>) -> u16 {
    let instance = solution.file().map(|file| &file.instance);
    match solution.report().status {
        Status::Solved => 0,
        _ if matches!(instance, Some(Instance::Model(model)) if model.crossed_bounds().is_some()) => 200,
        _ if solution.check_square().is_err() => NOT_SQUARE,
        Status::Infeasible => 201,
        Status::EvaluationLimit => 400,
        Status::TimeLimit => 401,
        Status::Interrupted => 403,
        Status::DomainError => 503,
        _ => 510,
    }
}
