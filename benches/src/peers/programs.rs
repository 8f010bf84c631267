//! Quadratic programs against PIQP, and linear and infeasible ones against HiGHS. Each is solved once, in a new process.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use serde_json::json;
use varineq::io::read_problem;
use varineq::linalg::{Matrix, vector};
use varineq::problems::{Instance, QuadraticProgram};
use varineq::{Solver, Status};
use varineq_report::{Table, duration};

use super::{Races, generate};
use crate::Outcome;
use crate::measure::{self, geometric_mean, timed};

const LIMIT: Duration = Duration::from_secs(30);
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

/// A program of the folder by its file's name or, without a folder, a generated one.
fn load(folder: Option<&Path>, name: &str) -> Outcome<QuadraticProgram> {
    let Some(folder) = folder else {
        let named = generate::programs()?.into_iter().find(|program| program.0 == name);
        return Ok(named.ok_or("no such program")?.1);
    };
    match read_problem(folder.join(name))?.instance {
        Instance::Program(program) => Ok(program),
        _ => Err("not a program".into()),
    }
}

/// Prints our claim for one program.
pub(super) fn solve_here(folder: Option<&Path>, name: &str) -> Outcome {
    let program = load(folder, name)?;
    let (report, seconds) = timed(|| -> Outcome<_> {
        let problem = program.problem()?;
        Ok(Solver::default().time_limit(LIMIT).solve(&problem, &problem.default_start())?)
    });
    let report = report?;
    let claim: Claim = (seconds, report.status == Status::Infeasible, report.is_solved().then_some(report.x));
    println!("{}", json!(claim));
    Ok(())
}

/// A first solve also pays for touching its code and memory, which a repeat would hide.
fn solve_in_process(folder: Option<&Path>, name: &str) -> Outcome<Claim> {
    let mut command = Command::new(std::env::current_exe()?);
    command.arg("peers").arg(format!("--one={name}"));
    if let Some(folder) = folder {
        command.arg("--programs").arg(folder);
    }
    let output = command.output()?;
    serde_json::from_slice(&output.stdout).map_err(|_| String::from_utf8_lossy(&output.stderr).trim().into())
}

/// By how much `value` leaves its bounds, beside the size of the terms that make it up.
fn excess(value: f64, size: f64, lower: f64, upper: f64) -> f64 {
    (lower - value).max(value - upper).max(0.0) / size.max(1.0)
}

fn race(folder: Option<&Path>, name: &str) -> Outcome<Race> {
    let program = load(folder, name)?;
    let ours = solve_in_process(folder, name)?;
    let problem = program.problem()?;
    let (gradient, n) = (problem.operator().affine().ok_or("not affine")?, problem.dimension());
    let set = problem.term().polyhedral(n).ok_or("not polyhedral")?;
    let shape = if gradient.matrix().values().iter().any(|&v| v != 0.0) { QP } else { LP };
    let entries = |matrix: &Matrix| matrix.entries().collect::<Vec<_>>();
    let job = json!({
        "quadratic": entries(gradient.matrix()), "cost": gradient.offset(), "rows": entries(&set.matrix),
        "row_lower": set.row_lower, "row_upper": set.row_upper, "lower": set.lower, "upper": set.upper,
        "limit": LIMIT.as_secs_f64(),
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

/// The names that `load` takes.
fn names(folder: Option<&Path>) -> Outcome<Vec<String>> {
    let Some(folder) = folder else {
        return Ok(generate::programs()?.into_iter().map(|program| program.0).collect());
    };
    let mut names = Vec::new();
    for entry in std::fs::read_dir(folder).map_err(|error| format!("{}: {error}", folder.display()))? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        let lowercase = name.to_lowercase();
        let unpacked = lowercase.trim_end_matches(".gz").trim_end_matches(".bz2");
        if unpacked.ends_with(".mps") || unpacked.ends_with(".qps") {
            names.push(name);
        }
    }
    if names.is_empty() {
        return Err(format!("{} has no MPS or QPS files", folder.display()).into());
    }
    names.sort();
    Ok(names)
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
    for name in names(folder)? {
        match race(folder, &name) {
            Ok(race) => {
                let [ours, theirs] = race.sides.each_ref().map(|side| duration(side.seconds));
                eprintln!("{name}: {ours} against {theirs}");
                results.push((name, race));
            }
            Err(error) => eprintln!("{name} is left out: {error}"),
        }
    }
    if results.is_empty() {
        return Err("no program could be raced".into());
    }
    summarise(races, &results);
    save(&results)
}
