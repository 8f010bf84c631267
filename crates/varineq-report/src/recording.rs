use std::fmt::Write;
use std::ops::ControlFlow;

use varineq_core::Problem;
use varineq_solvers::{Progress, Report, SolveError, Solver};

use crate::text;

/// A run at one of its residual checks.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// The steps taken.
    pub iteration: u64,
    /// The calls of F.
    pub operator_evaluations: u64,
    /// The calls of the prox.
    pub prox_evaluations: u64,
    /// The time taken.
    pub seconds: f64,
    /// The residual.
    pub residual: f64,
    /// The step size.
    pub step: f64,
    /// Whether a switching method was in its fast mode.
    pub fast: bool,
}

/// A run with its history.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recording {
    /// Its name in tables and legends.
    pub label: String,
    /// How it ended.
    pub report: Report,
    /// Every residual that it checked.
    pub samples: Vec<Sample>,
}

impl Recording {
    /// A run whose steps were not kept.
    pub fn without_history(label: &str, report: Report) -> Self {
        Self { label: label.into(), report, samples: Vec::new() }
    }

    /// Solves and records, and shows `watch` each step.
    pub fn of(
        label: &str,
        solver: &Solver,
        problem: &Problem<'_>,
        start: &[f64],
        mut watch: impl FnMut(&Progress<'_>),
    ) -> Result<Self, SolveError> {
        let mut samples = Vec::new();
        let report = solver.solve_with(problem, start, |progress| {
            watch(progress);
            samples.extend(progress.residual.map(|residual| Sample {
                iteration: progress.iteration,
                operator_evaluations: progress.operator_evaluations,
                prox_evaluations: progress.prox_evaluations,
                seconds: progress.elapsed.as_secs_f64(),
                residual,
                step: progress.iterate.step,
                fast: progress.iterate.fast,
            }));
            ControlFlow::Continue(())
        })?;
        Ok(Self { label: label.into(), report, samples })
    }
}

/// The samples of several runs as one CSV table, whose first column is the run's label.
pub fn traces_csv(runs: &[Recording]) -> String {
    let mut csv =
        String::from("method,iteration,operator_evaluations,prox_evaluations,seconds,residual,step,fast\n");
    for run in runs {
        let label = text::csv(&run.label);
        for &Sample { iteration, operator_evaluations, prox_evaluations, seconds, residual, step, fast } in
            &run.samples
        {
            let (counts, fast) =
                (format_args!("{iteration},{operator_evaluations},{prox_evaluations}"), u8::from(fast));
            // Writing to a string cannot fail.
            let _ = writeln!(csv, "{label},{counts},{seconds:e},{residual:e},{step:e},{fast}");
        }
    }
    csv
}
