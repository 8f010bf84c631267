//! Quadratic programs against PIQP, and linear and infeasible ones against HiGHS.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::json;
use varineq::io::read_problem;
use varineq::linalg::{Matrix, vector};
use varineq::problems::{Instance, QuadraticProgram};
use varineq::{Solver, Status};
use varineq_report::{Table, duration};

use super::{REPEATS, Races, generate};
use crate::Outcome;
use crate::measure::{self, geometric_mean, timed};

const LIMIT: Duration = Duration::from_secs(30);
/// Seconds after which a program is not solved again.
const PATIENCE: f64 = 1.0;
/// Seconds added to each time in a mean, so that the tiniest programs do not decide it.
const SHIFT: f64 = 0.01;
/// The relative error that an answer may have, in its constraints and in its objective.
const TOLERANCE: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
struct Kind {
    name: &'static str,
    peer: &'static str,
}

const QP: Kind = Kind { name: "QP", peer: "PIQP" };
const LP: Kind = Kind { name: "LP", peer: "HiGHS" };
const INFEASIBLE: Kind = Kind { name: "infeasible", peer: "HiGHS" };

/// The seconds, whether it is claimed that there is no solution, and the solution if one is claimed.
type Claim = (f64, bool, Option<Vec<f64>>);

/// What is measured at a claimed solution.
#[derive(Clone, Copy)]
struct Point {
    objective: f64,
    violation: f64,
}

impl Point {
    fn is_feasible(&self) -> bool {
        self.violation <= TOLERANCE
    }

    /// A lower objective counts only if it was not bought with a larger violation.
    fn beats(&self, other: &Self) -> bool {
        self.violation <= other.violation.max(1e-9)
            && self.objective < other.objective - TOLERANCE * other.objective.abs().max(1.0)
    }
}

struct Side {
    seconds: f64,
    point: Option<Point>,
    is_right: bool,
}

struct Race {
    kind: Kind,
    peer: &'static str,
    /// Ours, then theirs.
    sides: [Side; 2],
}

fn ours(program: &QuadraticProgram) -> Outcome<Claim> {
    let solver = Solver::default().time_limit(LIMIT);
    let (mut best, mut spent) = ((f64::INFINITY, false, None), 0.0);
    for _ in 0..REPEATS {
        let (report, seconds) = timed(|| -> Outcome<_> {
            let problem = program.problem()?;
            Ok(solver.solve(&problem, &problem.default_start())?)
        });
        let report = report?;
        let (is_infeasible, is_solved) = (report.status == Status::Infeasible, report.is_solved());
        best = (seconds.min(best.0), is_infeasible, is_solved.then_some(report.x));
        spent += seconds;
        if spent > PATIENCE {
            break;
        }
    }
    Ok(best)
}

/// By how much `value` leaves its bounds, beside the size of the terms that make it up.
fn excess(value: f64, size: f64, lower: f64, upper: f64) -> f64 {
    (lower - value).max(value - upper).max(0.0) / size.max(1.0)
}

fn race(program: &QuadraticProgram) -> Outcome<Race> {
    let ours = ours(program)?;
    let problem = program.problem()?;
    let (gradient, n) = (problem.operator().affine().ok_or("not affine")?, problem.dimension());
    let set = problem.term().polyhedral(n).ok_or("not polyhedral")?;
    let shape = if gradient.matrix().values().iter().any(|&v| v != 0.0) { QP } else { LP };
    let entries = |matrix: &Matrix| matrix.entries().collect::<Vec<_>>();
    let job = json!({
        "quadratic": entries(gradient.matrix()), "cost": gradient.offset(), "rows": entries(&set.matrix),
        "row_lower": set.row_lower, "row_upper": set.row_upper, "lower": set.lower, "upper": set.upper,
        "limit": LIMIT.as_secs_f64(), "repeats": REPEATS, "patience": PATIENCE,
    });
    let job = measure::write("peers/job.json", job.to_string())?;
    let theirs: Claim =
        serde_json::from_str(&measure::python("programs.py", &[shape.peer.as_ref(), job.as_os_str()])?)?;

    let measure = |x: &Vec<f64>| {
        let rows = (0..set.matrix.rows()).map(|i| {
            let size = set.matrix.row(i).entries().map(|(j, a)| (a * x[j]).abs()).sum();
            excess(set.matrix.row(i).dot(x), size, set.row_lower[i], set.row_upper[i])
        });
        let bounds = (0..n).map(|j| excess(x[j], x[j].abs(), set.lower[j], set.upper[j]));
        let mut curvature = vec![0.0; n];
        gradient.matrix().apply(x, &mut curvature);
        let objective = vector::dot(x, &curvature) / 2.0 + vector::dot(x, gradient.offset());
        Point { objective, violation: rows.chain(bounds).fold(0.0, f64::max) }
    };
    let claims = [ours, theirs];
    let points = claims.each_ref().map(|claim| claim.2.as_ref().filter(|x| x.len() == n).map(measure));
    let feasible = points.map(|point| point.filter(Point::is_feasible));
    let is_infeasible = feasible.iter().all(Option::is_none) && claims.iter().any(|claim| claim.1);
    let sides = [0, 1].map(|k| {
        let is_best = feasible[k].is_some_and(|own| !feasible[1 - k].is_some_and(|other| other.beats(&own)));
        Side {
            seconds: claims[k].0,
            point: points[k],
            is_right: if is_infeasible { claims[k].1 } else { is_best },
        }
    });
    Ok(Race { kind: if is_infeasible { INFEASIBLE } else { shape }, peer: shape.peer, sides })
}

fn files(folder: &Path) -> Outcome<Vec<PathBuf>> {
    let listing = std::fs::read_dir(folder).map_err(|error| format!("{}: {error}", folder.display()))?;
    let mut paths = listing.map(|entry| Ok(entry?.path())).collect::<Outcome<Vec<_>>>()?;
    paths.retain(|path| {
        let name = path.to_string_lossy().to_lowercase();
        [".mps", ".qps"]
            .iter()
            .any(|end| name.trim_end_matches(".gz").trim_end_matches(".bz2").ends_with(end))
    });
    paths.sort();
    if paths.is_empty() {
        Err(format!("{} has no MPS or QPS files", folder.display()).into())
    } else {
        Ok(paths)
    }
}

fn race_file(path: &Path) -> Outcome<Race> {
    match read_problem(path)?.instance {
        Instance::Program(program) => race(&program),
        _ => Err("not a program".into()),
    }
}

fn save(results: &[(String, Race)]) -> Outcome {
    let figures = ["seconds", "right", "objective", "violation"];
    let sides =
        ["our", "their"].into_iter().flat_map(|side| figures.map(|figure| format!("{side} {figure}")));
    let mut table = Table::new(["program", "kind", "peer"].map(String::from).into_iter().chain(sides));
    for (name, race) in results {
        let cells = race.sides.iter().flat_map(|side| {
            let [objective, violation] = side.point.map_or_else(Default::default, |point| {
                [point.objective.to_string(), format!("{:.0e}", point.violation)]
            });
            [format!("{:.6}", side.seconds), side.is_right.to_string(), objective, violation]
        });
        table.push([name, race.kind.name, race.peer].map(String::from).into_iter().chain(cells));
    }
    eprintln!(
        "The times of each program are in {}",
        measure::write("programs.csv", table.to_csv())?.display()
    );
    Ok(())
}

/// Adds a row for each kind. A failure counts with the time that it took.
fn summarise(races: &mut Races, results: &[(String, Race)]) {
    for kind in [QP, LP, INFEASIBLE] {
        let group: Vec<_> = results.iter().map(|result| &result.1).filter(|race| race.kind == kind).collect();
        if group.is_empty() {
            continue;
        }
        let side = |k: usize| group.iter().map(move |race| &race.sides[k]);
        let entry = |k| {
            let shifted: Vec<_> = side(k).map(|side| side.seconds + SHIFT).collect();
            (
                geometric_mean(&shifted) - SHIFT,
                side(k).filter_map(|side| Some(side.point?.violation)).reduce(f64::max),
            )
        };
        let [ours, theirs] = [0, 1].map(|k| side(k).filter(|side| !side.is_right).count());
        let work = format!("{}, mean of {}; we fail {ours}, they {theirs}", kind.name, group.len());
        races.add(&work, kind.peer, (entry(0), entry(1)));
    }
}

pub(super) fn run(races: &mut Races, folder: Option<&Path>) -> Outcome {
    let mut results = Vec::new();
    let mut record = |name: String, race: Race| {
        let [ours, theirs] = race.sides.each_ref().map(|side| duration(side.seconds));
        eprintln!("{name}: {ours} against {theirs}");
        results.push((name, race));
    };
    if let Some(folder) = folder {
        for path in files(folder)? {
            let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            match race_file(&path) {
                Ok(race) => record(name, race),
                Err(error) => eprintln!("{name} is left out: {error}"),
            }
        }
    } else {
        for (name, program) in generate::programs()? {
            record(name, race(&program)?);
        }
    }
    if results.is_empty() {
        return Err("no program could be raced".into());
    }
    summarise(races, &results);
    save(&results)
}
