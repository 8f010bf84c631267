//! Timing, averaging and output, for all suites.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};
use varineq::io::AtomicFile;
use varineq::problems::Instance;
use varineq::{Problem, Report, Solver};
use varineq_report::Table;

use crate::Outcome;

/// Makes this thread one of rayon's, as the command line does. 0 threads is one for each core.
pub(crate) fn join_pool(threads: usize) -> Outcome {
    Ok(rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global()?)
}

/// The result of `work` and the seconds that it took.
pub(crate) fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let began = Instant::now();
    (work(), began.elapsed().as_secs_f64())
}

/// The least of several timings, which is the one least disturbed.
pub(crate) fn least(repeats: usize, mut seconds: impl FnMut() -> Outcome<f64>) -> Outcome<f64> {
    (0..repeats).try_fold(f64::INFINITY, |least, _| Ok(least.min(seconds()?)))
}

/// The least time of one call, over batches that are long enough to time.
pub(crate) fn per_call(mut work: impl FnMut()) -> f64 {
    let calls = (2e-3 / timed(&mut work).1.max(1e-8)).ceil() as usize;
    (0..15).map(|_| timed(|| (0..calls).for_each(|_| work())).1 / calls as f64).fold(f64::INFINITY, f64::min)
}

/// The peak memory of a process by its number, or of `self`. It is known on Linux only.
pub(crate) fn peak_bytes(process: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes: f64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(1024.0 * kibibytes)
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

pub(crate) fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}

/// A ratio with about two digits.
pub(crate) fn times(ratio: f64) -> String {
    format!("{ratio:.*}", usize::from(ratio < 20.0) + usize::from(ratio < 2.0))
}

/// The start of the experiments: random for Cournot, as in the paper, and otherwise the problem's own.
pub(crate) fn start_of(instance: &Instance, seed: u64) -> Outcome<Vec<f64>> {
    Ok(match instance {
        Instance::Cournot(market) => market.random_start(seed),
        _ => instance.problem()?.default_start(),
    })
}

/// Solves, and fails unless that succeeds, since the time of a failure means nothing.
pub(crate) fn solve(solver: &Solver, problem: &Problem<'_>, start: &[f64]) -> Outcome<Report> {
    let report = solver.solve(problem, start)?;
    if report.is_solved() {
        Ok(report)
    } else {
        Err(format!("{} ended with {}", report.method, report.status).into())
    }
}

pub(crate) fn progress(steps: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {wide_msg}");
    ProgressBar::new(steps as u64)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_finish(indicatif::ProgressFinish::AndClear)
}

pub(crate) fn output_path(name: &str) -> Outcome<PathBuf> {
    let path =
        PathBuf::from(std::env::var_os("VARINEQ_BENCH_OUTPUT").unwrap_or_else(|| "target/bench".into()))
            .join(name);
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    Ok(path)
}

pub(crate) fn write(name: &str, content: impl AsRef<[u8]>) -> Outcome<PathBuf> {
    let path = output_path(name)?;
    AtomicFile::create(&path, &[])?.commit(content)?;
    Ok(path)
}

/// What a script of the folder `peers` prints.
pub(crate) fn python(script: &str, arguments: &[&OsStr]) -> Outcome<String> {
    let python = std::env::var_os("VARINEQ_PYTHON").ok_or("run this suite through `cargo xtask bench`")?;
    let mut command = Command::new(python);
    command.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("peers").join(script)).args(arguments);
    // The peers get the BLAS kernels that suit this processor.
    let output = command
        .env_remove("OPENBLAS_CORETYPE")
        .env_remove("OPENBLAS_L2_SIZE")
        .stderr(Stdio::inherit())
        .output()?;
    if !output.status.success() {
        return Err(format!("{script} failed").into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

/// Prints a table, and saves it as `NAME.csv`.
pub(crate) fn publish(name: &str, caption: &str, table: &Table) -> Outcome {
    println!("{caption}\n\n{}", table.to_text());
    write(&format!("{name}.csv"), table.to_csv()).map(drop)
}
