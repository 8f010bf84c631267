//! The paper's experiment: its two algorithms against aGRAAL and two fixed-step methods, from the same start.

use std::path::PathBuf;
use std::time::Duration;

use rayon::prelude::*;
use varineq::methods::by_name;
use varineq::problems::{Family, Instance};
use varineq::{Backend, Problem, SolveError, Solver, Status};
use varineq_report::{Chart, Page, Recording, Table, duration, traces_csv};

use crate::Outcome;
use crate::measure::{self, median};

const PROBLEMS: &str = "cournot,cournot_ii,logistic,matrix_game,mdp,mdp_patient,affine,nonmonotone,lq_game";
const ADAPTIVE: [&str; 7] = ["auto", "anderson", "newton", "hybrid1", "hybrid2", "agraal", "fbf"];
/// The evaluations in which a fixed step must show that it does not diverge.
const TRIAL: u64 = 1000;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Your own problem files, in place of the generated problems
    files: Vec<PathBuf>,
    /// The classes, as `varineq example` names them [default: the paper's six, and the LQ game]
    #[arg(long, value_delimiter = ',')]
    problems: Vec<String>,
    /// The methods
    #[arg(long, value_delimiter = ',', default_value = "pg,reflected,agraal,hybrid1,hybrid2")]
    methods: Vec<String>,
    /// The projection backend; the paper ran on osqp
    #[arg(long, default_value = "auto")]
    backend: Backend,
    /// The size of every generated problem [default: each class's own]
    #[arg(long)]
    size: Option<usize>,
    /// How many seeds, counting from 0
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..=1000))]
    seeds: u64,
    /// The residual that counts as solved
    #[arg(long, default_value_t = 1e-6)]
    tol: f64,
    /// The most evaluations in one run
    #[arg(long, default_value_t = 50_000)]
    max_evals: u64,
    /// The most seconds in one run
    #[arg(long, default_value_t = 10)]
    time_limit: u64,
}

/// One problem of the report, with an instance and a start for each seed.
struct Subject {
    file_stem: String,
    title: String,
    instances: Vec<(Instance, Vec<f64>)>,
}

fn subjects(options: &Options) -> Outcome<Vec<Subject>> {
    let defaults = PROBLEMS.split(',').filter(|_| options.problems.is_empty() && options.files.is_empty());
    let generated = options.problems.iter().map(String::as_str).chain(defaults).map(|name| {
        let family = Family::named(name)?;
        let size = options.size.unwrap_or(family.standard_size);
        let instance = |seed| {
            let instance = family.generate(size, seed)?;
            measure::start_of(&instance, seed).map(|start| (instance, start))
        };
        let (title, instances) =
            (format!("{}, {size} {}", family.title, family.size_counts), (0..options.seeds).map(instance));
        Ok(Subject { file_stem: name.into(), title, instances: instances.collect::<Outcome<_>>()? })
    });
    let read = options.files.iter().enumerate().map(|(i, path)| {
        let file = varineq::io::read_problem(path)?;
        let start =
            file.start.map_or_else(|| file.instance.problem().map(|problem| problem.default_start()), Ok)?;
        let title = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Subject { file_stem: format!("file-{}", i + 1), title, instances: vec![(file.instance, start)] })
    });
    generated.chain(read).collect()
}

/// For a fixed-step method, the best of its Lipschitz step and the three largest powers of two that do not diverge.
fn tuned(name: &str, base: &Solver, problem: &Problem<'_>, start: &[f64]) -> Outcome<Solver> {
    let own = base.clone().method(by_name(name, &[])?);
    if ADAPTIVE.contains(&name) {
        return Ok(own);
    }
    let try_out = |solver: Solver| {
        let run = Recording::of(name, &solver.clone().max_evaluations(TRIAL), problem, start, |_| {}).ok()?;
        let peak = |quarter: usize| {
            let len = run.samples.len();
            run.samples[quarter * len / 4..(quarter + 1) * len / 4]
                .iter()
                .fold(0.0, |peak, sample| sample.residual.max(peak))
        };
        let is_settling = run.report.status == Status::EvaluationLimit
            && peak(3) < 0.9 * peak(1).min(run.samples[0].residual);
        Some((
            solver,
            is_settling || run.report.is_solved(),
            if run.report.is_solved() { -1.0 / run.report.operator_evaluations as f64 } else { peak(3) },
        ))
    };
    let with_step =
        |step: f64| by_name(name, &[("step", &step.to_string())]).map(|method| base.clone().method(method));
    // The largest step that settles may still end in a cycle, so the next two compete with it.
    let searched = (-1..=32)
        .filter_map(|k| try_out(with_step(0.5f64.powi(k)).ok()?))
        .skip_while(|trial| !trial.1)
        .take(3);
    let best = searched.chain(try_out(own)).min_by(|a, b| a.2.total_cmp(&b.2));
    Ok(best.map_or_else(|| with_step(1e-3), |trial| Ok(trial.0))?)
}

/// The runs of one subject, by method and then by seed. A method that does not apply is left out.
fn race(subject: &Subject, options: &Options, on_run: impl Fn(&str)) -> Outcome<Vec<Vec<Recording>>> {
    let limit = Duration::from_secs(options.time_limit);
    let base = Solver::default()
        .tolerance(options.tol)
        .max_evaluations(options.max_evals)
        .time_limit(limit)
        .patience(u64::MAX);
    let problems = subject
        .instances
        .iter()
        .map(|(instance, start)| Ok((instance.problem()?.with_backend(options.backend), start)));
    let problems = problems.collect::<Outcome<Vec<_>>>()?;
    let mut all = Vec::new();
    for name in &options.methods {
        on_run(name);
        // Steps are tuned side by side. The runs that are timed then have the machine to themselves.
        let solvers: Vec<_> = problems
            .par_iter()
            .map(|(problem, start)| tuned(name, &base, problem, start))
            .collect::<Outcome<_>>()?;
        let runs = solvers
            .iter()
            .zip(&problems)
            .map(|(solver, (problem, start))| Recording::of(name, solver, problem, start, |_| {}));
        match runs.collect() {
            Ok(runs) => all.push(runs),
            Err(SolveError::Unsuitable(reason)) => eprintln!("{}: {reason}", subject.file_stem),
            Err(error) => return Err(format!("{}: {error}", subject.file_stem).into()),
        }
    }
    Ok(all)
}

const COLUMNS: [&str; 7] =
    ["method", "solved", "evaluations", "projections", "time", "residual", "otherwise"];

fn row(runs: &[Recording]) -> [String; 7] {
    let middle = |measure: fn(&varineq::Report) -> f64| median(runs.iter().map(|run| measure(&run.report)));
    let failure = runs.iter().map(|run| run.report.status).find(|&status| status != Status::Solved);
    [
        runs[0].label.clone(),
        format!("{}/{}", runs.iter().filter(|run| run.report.is_solved()).count(), runs.len()),
        middle(|report| report.operator_evaluations as f64).to_string(),
        middle(|report| report.prox_evaluations as f64).to_string(),
        duration(middle(|report| report.elapsed.as_secs_f64())),
        format!("{:.0e}", middle(|report| report.residual)),
        failure.map_or_else(String::new, |status| status.to_string()),
    ]
}

pub(crate) fn run(options: &Options) -> Outcome {
    options.methods.iter().try_for_each(|name| by_name(name, &[]).map(drop))?;
    let subjects = subjects(options)?;
    let caption = format!(
        "Medians over the seeds, to a residual of {:e}, within {} evaluations and {} s. Projection backend: {}.",
        options.tol, options.max_evals, options.time_limit, options.backend
    );
    let (mut page, mut summary) =
        (Page::new("Golden-ratio methods compared"), Table::new(["problem"].iter().chain(&COLUMNS)));
    page.paragraph(&caption);
    page.paragraph("Each plot shows the first seed. A fixed-step method has the best of its Lipschitz step and the three largest powers of two that do not diverge.");
    let (bar, mut switches) = (measure::progress(subjects.len() * options.methods.len()), None);
    for subject in &subjects {
        let all = race(subject, options, |method| {
            bar.set_message(format!("{}: {method}", subject.file_stem));
            bar.inc(1);
        })?;
        let mut table = Table::new(COLUMNS);
        for row in all.iter().map(|runs| row(runs)) {
            summary.push([&subject.title].into_iter().chain(&row));
            table.push(row);
        }
        for seed in 0..subject.instances.len() {
            let runs: Vec<Recording> = all.iter().map(|runs| runs[seed].clone()).collect();
            measure::write(&format!("traces/{}-{seed}.csv", subject.file_stem), traces_csv(&runs))?;
            if seed == 0 {
                let chart = Chart::convergence(&subject.title, &runs);
                measure::write(&format!("{}.svg", subject.file_stem), chart.to_svg()?)?;
                page.heading(&subject.title);
                page.chart(&chart)?;
                page.table(&table);
                let hybrid = runs.iter().find(|run| run.label == "hybrid1");
                switches = switches.or_else(|| hybrid.map(|run| Chart::switches(&subject.title, run, 200)));
            }
        }
    }
    drop(bar);
    if let Some(chart) = switches {
        measure::write("switches.svg", chart.to_svg()?)?;
        page.heading("Where Algorithm 1 switches");
        page.chart(&chart)?;
    }
    measure::publish("summary", &caption, &summary)?;
    println!("The report is {}", measure::write("report.html", page.to_html())?.display());
    Ok(())
}
