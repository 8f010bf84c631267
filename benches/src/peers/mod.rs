//! Races against other solvers. `peers/peers.py` runs theirs, and both answers get the same check here.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use varineq::io::{problem_json, read_labelled, read_matrix};
use varineq::linalg::{DenseMatrix, Matrix, vector};
use varineq::methods::Agraal;
use varineq::problems::{AffineProblem, Family, Instance, Logistic};
use varineq::{Affine, Backend, Problem, Solver};
use varineq_report::{Table, duration};

use crate::measure::{self, least, timed, times};
use crate::{Outcome, projections, replan};

const REPEATS: usize = 5;
const TURNS: usize = 3;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// A LIBSVM file, such as a9a, to race on beside the generated data
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
}

/// One side's seconds, and the largest natural residual of its answers if there are any.
type Entry = (f64, Option<f64>);

struct Races(Table);

impl Races {
    fn add(&mut self, work: &str, peer: &str, target: f64, (ours, theirs): (Entry, Entry)) {
        eprintln!("{work}: {} times faster than {peer}", times(theirs.0 / ours.0));
        let residuals = [ours.1, theirs.1]
            .map(|residual| residual.map_or_else(String::new, |residual| format!("{residual:.0e}")));
        let figures = [duration(ours.0), duration(theirs.0), times(theirs.0 / ours.0), target.to_string()];
        self.0.push([work.into(), peer.into()].into_iter().chain(figures).chain(residuals));
    }
}

/// The peer's seconds and answer for each problem of a job.
fn ask(peer: &str, job: &Value) -> Outcome<Vec<(f64, Vec<f64>)>> {
    let job = measure::write("peers/job.json", job.to_string())?;
    let printed = measure::python("peers.py", &[peer.as_ref(), job.as_os_str()])?;
    Ok(serde_json::from_str(&printed).map_err(|_| format!("the peer {peer} failed"))?)
}

/// The Python package, with F in NumPy. Returns the cost of a call of F.
fn package(races: &mut Races) -> Outcome<f64> {
    let figures: Value = serde_json::from_str(&measure::python("package.py", &[])?)?;
    let figure = |name: &str| figures[name].as_f64().ok_or("the package's script left out a figure");
    let entries = (
        (figure("ours")?, Some(figure("ours_residual")?)),
        (figure("theirs")?, Some(figure("theirs_residual")?)),
    );
    races.add("Cournot, n = 1000, F in NumPy", "scipy.optimize.root", 10.0, entries);
    Ok(figure("overhead")?)
}

/// Our time from a copy that has cached nothing, so that set-up counts.
fn ours(make: impl Fn() -> Outcome<Instance>, solver: &Solver) -> Outcome<Entry> {
    let mut residual = None;
    let seconds = least(REPEATS, || {
        let instance = make()?;
        let start = measure::start_of(&instance, 0)?;
        let (report, seconds) = timed(|| measure::solve(solver, &instance.problem()?, &start));
        residual = Some(instance.problem()?.residual(&report?.x)?);
        Ok(seconds)
    })?;
    Ok((seconds, residual))
}

fn theirs(peer: &str, instance: &Instance) -> Outcome<Entry> {
    let problem = instance.problem()?;
    let mut job = if peer == "daqp" {
        affine_job(&[&problem])?
    } else {
        serde_json::from_str(&problem_json(instance)?)?
    };
    job["start"] = measure::start_of(instance, 0)?.into();
    let (seconds, x) = ask(peer, &job)?.pop().ok_or("the peer gave no answer")?;
    Ok((seconds, Some(problem.residual(&x)?)))
}

/// A series of affine problems that share their matrices.
fn affine_job(problems: &[&Problem<'_>]) -> Outcome<Value> {
    let (mut job, mut steps) = (Value::Null, Vec::new());
    for problem in problems {
        let (operator, set) = problem
            .operator()
            .affine()
            .zip(problem.term().polyhedral(problem.dimension()))
            .ok_or("not affine")?;
        if job.is_null() {
            job = json!({"matrix": operator.matrix(), "rows": set.matrix});
        }
        let (lower, upper) = ([set.lower, set.row_lower].concat(), [set.upper, set.row_upper].concat());
        steps.push(json!({"offset": operator.offset(), "lower": lower, "upper": upper}));
    }
    job["steps"] = steps.into();
    Ok(job)
}

fn worst_residual<'a>(
    problems: &[&Problem<'_>],
    answers: impl IntoIterator<Item = &'a Vec<f64>>,
) -> Outcome<Option<f64>> {
    Ok(Some(
        problems
            .iter()
            .zip(answers)
            .try_fold(0f64, |worst, (problem, x)| problem.residual(x).map(|r| worst.max(r)))?,
    ))
}

/// The best of each side. They take turns, so that a slow spell of the machine does not fall on one alone.
fn race(make: impl Fn() -> Outcome<Instance>, solver: &Solver, peer: &str) -> Outcome<(Entry, Entry)> {
    let faster = |a: Entry, b: Entry| if b.0 < a.0 { b } else { a };
    let unrun = (f64::INFINITY, None);
    (0..TURNS).try_fold((unrun, unrun), |best, _| {
        Ok((faster(best.0, ours(&make, solver)?), faster(best.1, theirs(peer, &make()?)?)))
    })
}

fn whole_solves(races: &mut Races, options: &Options) -> Outcome {
    let generated = |name: &'static str, size| move || Ok(Family::named(name)?.generate(size, 0)?);
    let (auto, market) = (Solver::default(), generated("cournot", 1000));
    let agraal = Solver::new(Agraal::default());
    races.add("Cournot, n = 1000, agraal", "NumPy", 6.0, race(market, &agraal, "agraal")?);
    races.add("Cournot, n = 1000, defaults", "NumPy's aGRAAL", 100.0, race(market, &auto, "agraal")?);
    let mut models =
        vec![("logistic, 32561 x 126, generated".into(), Logistic::categorical(32_561, 14, 9, 0)?)];
    if let Some(path) = &options.data {
        let (data, name) = (read_labelled(path)?, path.file_name().unwrap_or_default().to_string_lossy());
        models.push((format!("logistic, {name}"), Logistic::new(data.features, data.labels, None)?));
    }
    for (name, model) in models {
        let make = || Ok(Instance::Logistic(model.clone()));
        races.add(&name, "LIBLINEAR", 1.0, race(make, &auto, "liblinear")?);
    }
    races.add("matrix game, 500 x 500", "HiGHS", 3.0, race(generated("matrix_game", 500), &auto, "highs")?);
    for (size, target) in [(60, 1.0), (200, 1.5), (600, 3.0)] {
        let entries = race(generated("polyhedral", size), &auto, "daqp")?;
        races.add(&format!("dense affine VI, n = {size}"), "DAQP", target, entries);
    }
    Ok(())
}

fn series(races: &mut Races) -> Outcome {
    let later_mean = |answers: &[(f64, Vec<f64>)]| {
        answers[1..].iter().map(|answer| answer.0).sum::<f64>() / (answers.len() - 1) as f64
    };
    for (name, game, steps) in replan::games()? {
        let history = replan::closed_loop(&game, steps)?;
        let problems: Vec<_> = history.iter().map(|step| &step.problem).collect();
        let plans: Vec<_> = history.iter().map(|step| (step.seconds, step.plan.clone())).collect();
        let entry = |answers: &[(f64, Vec<f64>)]| {
            worst_residual(&problems, answers.iter().map(|answer| &answer.1))
                .map(|worst| (later_mean(answers), worst))
        };
        races.add(
            &format!("replanning, {name}"),
            "DAQP, warm",
            1.0,
            (entry(&plans)?, entry(&ask("daqp", &affine_job(&problems)?)?)?),
        );
    }
    for size in [60, 200, 600] {
        let (term, points) = (projections::dense_polyhedron(size)?, projections::settling_points(size, 30));
        let identity = Affine::new(DenseMatrix::identity(size), vec![0.0; size])?;
        let as_problem = |point: &Vec<f64>| {
            Problem::new(size, identity.with_offset(point.iter().map(|v| -v).collect())?, term.clone())
        };
        let problems = points.iter().map(as_problem).collect::<Result<Vec<_>, _>>()?;
        let problems: Vec<_> = problems.iter().collect();
        let (timing, answers) =
            (projections::time(Backend::Auto, &term, &points)?, ask("daqp", &affine_job(&problems)?)?);
        let residuals = (
            worst_residual(&problems, &timing.images)?,
            worst_residual(&problems, answers.iter().map(|answer| &answer.1))?,
        );
        races.add(
            &format!("projection, n = {size}, cold"),
            "DAQP",
            1.0,
            ((timing.cold, residuals.0), (answers[0].0, residuals.1)),
        );
        races.add(
            &format!("projection, n = {size}, warm"),
            "DAQP, warm",
            1.0,
            ((timing.warm, residuals.0), (later_mean(&answers), residuals.1)),
        );
    }
    Ok(())
}

/// Files of about 100 MB. Both sides must find the same sum of values.
fn reading(races: &mut Races) -> Outcome {
    let pattern = AffineProblem::grid(700_000, 0)?;
    let (pattern, value) = (pattern.operator().matrix(), |i: usize, j: usize| ((3 * i + j) as f64).sin());
    let mut market = format!(
        "%%MatrixMarket matrix coordinate real general\n{0} {0} {1}\n",
        pattern.rows(),
        pattern.nonzeros()
    );
    pattern
        .entries()
        .try_for_each(|(i, j, _)| writeln!(market, "{} {} {:.12}", i + 1, j + 1, value(i, j)))?;
    let mut libsvm = String::new();
    for i in 0..pattern.rows() {
        libsvm.push_str(["-1", "+1"][i % 2]);
        pattern.row(i).entries().try_for_each(|(j, _)| write!(libsvm, " {}:{:.17}", j + 1, value(i, j)))?;
        libsvm.push('\n');
    }
    type Reader = fn(&Path) -> varineq::io::Result<Matrix>;
    let formats: [(_, _, _, Reader); 2] = [
        ("libsvm", "scikit-learn", libsvm, |path| read_labelled(path).map(|data| data.features)),
        ("mtx", "SciPy", market, |path| read_matrix(path)),
    ];
    for (format, peer, text, read) in formats {
        let path = measure::write(&format!("peers/large.{format}"), &text)?;
        let (their_seconds, their_sum) =
            ask(format, &json!({"path": path}))?.pop().ok_or("the peer gave no answer")?;
        let seconds = least(REPEATS, || match timed(|| read(&path)) {
            (Ok(matrix), _) if (vector::sum(matrix.values()) - their_sum[0]).abs() > 1e-6 => {
                Err("the readers disagree".into())
            }
            (matrix, seconds) => Ok(matrix.map(|_| seconds)?),
        })?;
        races.add(
            &format!("reading {} MB of .{format}", text.len() / 1_000_000),
            peer,
            1.0,
            ((seconds, None), (their_seconds, None)),
        );
        std::fs::remove_file(path)?;
    }
    Ok(())
}

pub(crate) fn run(options: &Options) -> Outcome {
    let mut races = Races(Table::new([
        "work",
        "peer",
        "ours",
        "theirs",
        "times faster",
        "target",
        "our residual",
        "theirs",
    ]));
    whole_solves(&mut races, options)?;
    series(&mut races)?;
    reading(&mut races)?;
    let overhead = duration(package(&mut races)?);
    measure::publish("peers", "The least of several runs, set-up included:", &races.0)?;
    println!("A step with a Python F of ten unknowns costs {overhead} beyond F itself; the target is 2 µs.");
    Ok(())
}
