//! All methods over the whole library, and what `anderson` gains and loses against aGRAAL.

use rayon::prelude::*;
use varineq::methods::{by_name, catalogue};
use varineq::problems::{AffineProblem, Awkward, Difficulty, Family, Instance};
use varineq::{Declared, Jacobian, JacobianForm, Matrix, Problem, Report, Set, Solver};
use varineq_report::{Axis, Chart, Table, duration};

use crate::Outcome;
use crate::measure::{self, geometric_mean, times};

const PROFILE_LIMIT: u64 = 20_000;
const GAIN_LIMIT: u64 = 200_000;
const AWKWARD_SEEDS: u64 = 300;
/// The first families are the paper's.
const PAPER_FAMILIES: usize = 8;
const REPEATS: usize = 7;
const OBSTACLE_SIDE: usize = 100;

fn solver(name: &str, limit: u64) -> Outcome<Solver> {
    Ok(Solver::new(by_name(name, &[])?).max_evaluations(limit).patience(u64::MAX))
}

pub(crate) fn run() -> Outcome {
    profile()?;
    gains()?;
    choices()?;
    losses()
}

/// All but traffic and contact, which have suites of their own.
fn families() -> impl Iterator<Item = &'static Family> {
    Family::ALL.iter().filter(|family| !["traffic", "contact"].contains(&family.name))
}

/// Every family at two sizes, and one at three conditionings, each with two seeds.
fn library() -> Outcome<Vec<(Instance, u64)>> {
    let mut instances = Vec::new();
    for seed in 0..2 {
        for (family, divisor) in families().flat_map(|family| [(family, 1), (family, 3)]) {
            instances.push((family.generate(family.standard_size / divisor, seed)?, seed));
        }
        for shift in [1.0, 1e-2, 1e-4] {
            let operator = AffineProblem::polyhedral(100, shift, seed)?.operator().clone();
            instances.push((
                Instance::Affine(AffineProblem::new(operator, varineq::Set::bounds(-10.0, 10.0))?),
                seed,
            ));
        }
    }
    Ok(instances)
}

/// For each method, the share of the instances that it solves within a factor of the fewest evaluations.
fn profile() -> Outcome {
    // A count of evaluations would hide the work of factorisations and of sweeps.
    let names: Vec<_> = catalogue()
        .iter()
        .map(|method| method.name)
        .filter(|name| !["auto", "newton", "sweep"].contains(name))
        .collect();
    let instances = library()?;
    let bar = measure::progress(instances.len());
    let ratios_on = |(instance, seed): &(Instance, u64)| -> Outcome<Vec<f64>> {
        let (problem, start) = (instance.problem()?, measure::start_of(instance, *seed)?);
        let count = |name: &&str| {
            let report =
                solver(name, PROFILE_LIMIT).ok()?.solve(&problem, &start).ok().filter(Report::is_solved)?;
            Some(report.operator_evaluations as f64)
        };
        let counts: Vec<f64> = names.iter().map(|name| count(name).unwrap_or(f64::INFINITY)).collect();
        let fewest = counts.iter().copied().fold(f64::MAX, f64::min);
        bar.inc(1);
        Ok(counts.iter().map(|count| count / fewest).collect())
    };
    let ratios: Vec<Vec<f64>> =
        instances.par_iter().with_max_len(1).map(ratios_on).collect::<Outcome<_>>()?;
    drop(bar);
    let axes =
        (Axis::log("evaluations, relative to the best method's"), Axis::linear("instances solved (%)"));
    let mut chart = Chart::new("Performance profile", axes.0, axes.1);
    let mut table = Table::new(["method", "fewest", "within 10 times", "within 100 times", "solved"]);
    for (k, name) in names.iter().enumerate() {
        let within = |factor: f64| ratios.iter().filter(|ratios| ratios[k] <= factor).count();
        let factors = (0..=160).map(|step| 10f64.powf(f64::from(step) / 40.0));
        chart.line(name, factors.map(|factor| (factor, 100.0 * within(factor) as f64 / ratios.len() as f64)));
        table.push(
            [name.to_string()]
                .into_iter()
                .chain([1.0, 10.0, 100.0, f64::MAX].map(|factor| within(factor).to_string())),
        );
    }
    measure::write("profile.svg", chart.to_svg()?)?;
    let caption = format!(
        "Of {} instances, to 1e-6 within {PROFILE_LIMIT} evaluations, with default parameters:",
        ratios.len()
    );
    measure::publish("profile", &caption, &table)
}

fn gains() -> Outcome {
    let mut table = Table::new(["class", "agraal", "anderson", "fewer evaluations", "less time"]);
    let (bar, mut all_gains) = (measure::progress(families().count()), Vec::new());
    for family in bar.wrap_iter(families()) {
        let mut reports: [Vec<Report>; 2] = Default::default();
        for seed in 0..5 {
            for (name, reports) in ["agraal", "anderson"].into_iter().zip(&mut reports) {
                let instance = family.generate(family.standard_size, seed)?;
                let (problem, start, solver) =
                    (instance.problem()?, measure::start_of(&instance, seed)?, solver(name, GAIN_LIMIT)?);
                // Where aGRAAL runs into the limit, the gain is understated.
                reports.push(if name == "agraal" {
                    solver.solve(&problem, &start)?
                } else {
                    measure::solve(&solver, &problem, &start)?
                });
            }
        }
        let mean = |measure: fn(&Report) -> f64| {
            reports.each_ref().map(|runs| geometric_mean(&runs.iter().map(measure).collect::<Vec<_>>()))
        };
        let (counts, seconds) =
            (mean(|report| report.operator_evaluations as f64), mean(|report| report.elapsed.as_secs_f64()));
        all_gains.push(counts[0] / counts[1]);
        let (plain, fast) = (format!("{:.0}", counts[0]), format!("{:.0}", counts[1]));
        let ratios = [counts[0] / counts[1], seconds[0] / seconds[1]].map(times);
        table.push([family.name, &plain, &fast, &ratios[0], &ratios[1]]);
    }
    measure::publish(
        "gains",
        &format!("Evaluations to 1e-6, at most {GAIN_LIMIT}; geometric means over five seeds:"),
        &table,
    )?;
    println!(
        "Geometric mean gain over the paper's classes: {}",
        times(geometric_mean(&all_gains[..PAPER_FAMILIES]))
    );
    Ok(())
}

type Solve<'a> = &'a mut dyn FnMut(&Problem<'_>, &[f64]) -> Outcome;

/// The time of `auto` beside the two methods that it chooses from.
fn choices() -> Outcome {
    let mut table = Table::new(["class", "anderson", "newton", "auto", "auto ran", "auto over the better"]);
    let mut race = |name: &str, problem_at: &dyn Fn(Solve<'_>) -> Outcome| {
        let (mut seconds, mut ran) = ([f64::INFINITY; 3], String::new());
        for _ in 0..REPEATS {
            for (method, least) in ["anderson", "newton", "auto"].into_iter().zip(&mut seconds) {
                problem_at(&mut |problem, start| {
                    let report = measure::solve(&solver(method, GAIN_LIMIT)?, problem, start)?;
                    (*least, ran) = (least.min(report.elapsed.as_secs_f64()), report.method);
                    Ok(())
                })?;
            }
        }
        let [anderson, newton, auto] = seconds.map(duration);
        table.push([name, &anderson, &newton, &auto, &ran, &times(seconds[2] / seconds[0].min(seconds[1]))]);
        Outcome::Ok(())
    };
    for family in families() {
        // Each solve gets a new instance, which has not yet worked out anything about itself.
        race(family.name, &|solve| {
            let instance = family.generate(family.standard_size, 0)?;
            solve(&instance.problem()?, &measure::start_of(&instance, 0)?)
        })?;
    }
    race("nonlinear obstacle", &|solve| solve(&obstacle(OBSTACLE_SIDE)?, &vec![0.0; OBSTACLE_SIDE.pow(2)]))?;
    measure::publish("choices", &format!("Time to 1e-6, the least of {REPEATS} runs:"), &table)
}

/// A stiffening membrane on a square grid, which a wavy load presses against the floor.
fn obstacle(side: usize) -> Outcome<Problem<'static>> {
    let n = side * side;
    let neighbours = move |i: usize| {
        let (row, column) = (i / side, i % side);
        [
            (row > 0, i.wrapping_sub(side)),
            (column > 0, i.wrapping_sub(1)),
            (column + 1 < side, i + 1),
            (row + 1 < side, i + side),
        ]
        .into_iter()
        .filter_map(|(is_inside, j)| is_inside.then_some(j))
    };
    let wave = |k: usize| (7.0 * k as f64 / side as f64).sin();
    let load: Vec<f64> = (0..n).map(|i| 100.0 * wave(i / side) * wave(i % side) / n as f64).collect();
    let stiffening = 10.0 / n as f64;
    let operator = Declared::new(move |x: &[f64], f: &mut [f64]| {
        for i in 0..n {
            f[i] =
                4.0 * x[i] - neighbours(i).map(|j| x[j]).sum::<f64>() + stiffening * x[i].powi(3) - load[i];
        }
    });
    let operator = operator.with_jacobian(JacobianForm::Sparse, move |x| {
        let row = |i: usize| {
            neighbours(i).map(move |j| (i, j, -1.0)).chain([(i, i, 4.0 + 3.0 * stiffening * x[i] * x[i])])
        };
        Matrix::from_triplets(n, n, &(0..n).flat_map(row).collect::<Vec<_>>()).ok().map(Jacobian::Matrix)
    });
    Ok(Problem::new(n, operator, Set::Nonnegative)?)
}

/// Evaluations relative to aGRAAL's, on the awkward operators that aGRAAL solves.
fn losses() -> Outcome {
    let mut table = Table::new([
        "operators",
        "method",
        "Jacobian",
        "solved",
        "typical ratio",
        "worst ratio",
        "most beyond twice",
    ]);
    let count = |name: &str, operator: &Awkward, limit: u64| -> Outcome<Option<f64>> {
        let problem = operator.problem()?;
        let report = solver(name, limit)?.solve(&problem, &problem.default_start())?;
        Ok(report.is_solved().then_some(report.operator_evaluations as f64))
    };
    for difficulty in Difficulty::ALL {
        let mut cases = Vec::new();
        for operator in (0..AWKWARD_SEEDS).map(|seed| Awkward::random(difficulty, seed)) {
            cases.extend(count("agraal", &operator, PROFILE_LIMIT)?.map(|plain| (operator, plain)));
        }
        // `anderson` never asks for a Jacobian.
        for (name, has_jacobian) in [("anderson", false), ("auto", false), ("auto", true)] {
            let (mut ratios, mut excess) = (Vec::new(), 0.0);
            for (operator, plain) in &cases {
                let operator = operator.clone().with_jacobian(has_jacobian);
                if let Some(own) = count(name, &operator, 3 * PROFILE_LIMIT)? {
                    ratios.push(own / plain);
                    excess = f64::max(excess, own - 2.0 * plain);
                }
            }
            table.push([
                format!("{difficulty:?}"),
                name.into(),
                if has_jacobian { "yes" } else { "no" }.into(),
                format!("{} of {}", ratios.len(), cases.len()),
                times(geometric_mean(&ratios)),
                times(ratios.iter().copied().fold(0.0, f64::max)),
                format!("{excess:.0}"),
            ]);
        }
    }
    let caption =
        format!("Evaluations to 1e-6 relative to aGRAAL's, where it needs at most {PROFILE_LIMIT}:");
    measure::publish("losses", &caption, &table)
}
