//! What `solve` and `compare` share: the input, the outputs, the limits and Ctrl-C.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use varineq::io::{AtomicFile, ProblemFile, read_problem, read_start};
use varineq::{Backend, Problem, Report, SolveError, Solver};
use varineq_report::{Chart, Recording, traces_csv};

use crate::Failure;
use crate::arguments::Common;
use crate::console::{self, Display};

pub(crate) struct Job<'a> {
    arguments: &'a Common,
    pub(crate) file: ProblemFile,
    start: Vec<f64>,
    /// The files that an output must not replace: the inputs, and the other outputs.
    taken: Vec<PathBuf>,
    outputs: Vec<PathBuf>,
    trace: Option<AtomicFile>,
    plot: Option<AtomicFile>,
    interrupt: Arc<AtomicBool>,
}

impl<'a> Job<'a> {
    /// Reads the input and checks the outputs, so that no fault of either is found after the solve.
    pub(crate) fn open(arguments: &'a Common) -> Result<Self, Failure> {
        console::start_logging(arguments.verbose);
        if !arguments.backend.is_available() {
            let name = arguments.backend;
            let others = format!("{} or {}", Backend::ActiveSet, Backend::Auto);
            return Err(format!(
                "the backend {name} is not compiled in; build with `--features {name}`, or use {others}"
            )
            .into());
        }
        // With this thread in the pool, small jobs never wait for another to wake.
        let threads = arguments.threads.map_or(0, usize::from);
        rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global()?;
        let file = read_problem(&arguments.file)?;
        let problem = file.instance.problem()?;
        let start = match &arguments.start {
            Some(path) => read_start(path, problem.dimension())?,
            None => file.start.clone().unwrap_or_else(|| problem.default_start()),
        };
        drop(problem);
        let (taken, interrupt) =
            (file.sources.iter().chain(&arguments.start).cloned().collect(), Arc::default());
        let mut job =
            Self { arguments, file, start, taken, outputs: Vec::new(), trace: None, plot: None, interrupt };
        job.trace = job.output(arguments.trace.as_deref())?;
        job.plot = job.output(arguments.plot.as_deref())?;
        let flag = job.interrupt.clone();
        // The first signal ends the run with its best point. A second one does not wait.
        ctrlc::set_handler(move || {
            if flag.swap(true, Ordering::Relaxed) {
                std::process::exit(130);
            }
        })?;
        Ok(job)
    }

    pub(crate) fn output(&mut self, path: Option<&Path>) -> Result<Option<AtomicFile>, Failure> {
        let Some(path) = path else { return Ok(None) };
        let file = AtomicFile::create(path, &self.taken)?;
        let folder = std::path::absolute(path)?.parent().and_then(|folder| folder.canonicalize().ok());
        let place = path
            .canonicalize()
            .ok()
            .or_else(|| Some(folder?.join(path.file_name()?)))
            .unwrap_or_else(|| path.into());
        if self.outputs.contains(&place) && (place.is_file() || !place.exists()) {
            return Err(format!("{}: two outputs name this file; give each its own", path.display()).into());
        }
        self.outputs.push(place);
        Ok(Some(file))
    }

    /// The stopping rules, with the default method.
    pub(crate) fn solver(&self) -> Solver {
        let Common { tol, rel_tol, max_evals, time_limit, .. } = *self.arguments;
        let mut solver = Solver::default().max_evaluations(max_evals).interrupt(self.interrupt.clone());
        if let Some(share) = rel_tol {
            solver = solver.relative_tolerance(share).tolerance(0.0);
        }
        time_limit.into_iter().fold(tol.into_iter().fold(solver, Solver::tolerance), Solver::time_limit)
    }

    fn problem(&self) -> Result<Problem<'_>, SolveError> {
        Ok(self.file.instance.problem()?.with_backend(self.arguments.backend))
    }

    pub(crate) fn record(&self, label: &str, solver: &Solver) -> Result<Recording, SolveError> {
        let mut display = Display::new(self.arguments.verbose > 0);
        Recording::of(label, solver, &self.problem()?, &self.start, |progress| {
            display.update(label, progress)
        })
    }

    /// Solves, and records the history only if an output needs it.
    pub(crate) fn solve(
        &self,
        label: &str,
        solver: &Solver,
    ) -> Result<(Report, Option<Recording>), SolveError> {
        if self.trace.is_some() || self.plot.is_some() {
            let mut run = self.record(label, solver)?;
            run.label.clone_from(&run.report.method);
            return Ok((run.report.clone(), Some(run)));
        }
        let mut display = Display::new(self.arguments.verbose > 0);
        let report = solver.solve_with(&self.problem()?, &self.start, |progress| {
            display.update(label, progress);
            ControlFlow::Continue(())
        })?;
        Ok((report, None))
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupt.load(Ordering::Relaxed)
    }

    pub(crate) fn blame(&self, error: &SolveError) -> Failure {
        format!("{}: {error}", self.arguments.file.display()).into()
    }

    /// Writes the trace and the plot, if they were asked for.
    pub(crate) fn write_histories(self, runs: &[Recording]) -> Result<(), Failure> {
        let trace = self.trace.map_or(Ok(()), |file| file.commit(traces_csv(runs)));
        if let Some(file) = self.plot {
            let title = self.arguments.file.file_name().unwrap_or_default().to_string_lossy();
            file.commit(Chart::convergence(&title, runs).to_svg()?)?;
        }
        Ok(trace?)
    }
}
