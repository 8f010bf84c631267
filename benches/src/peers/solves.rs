//! Whole solves of the library's classes.

use std::path::Path;

use varineq::Solver;
use varineq::io::{problem_json, read_labelled};
use varineq::methods::Agraal;
use varineq::problems::{Family, Instance, Logistic};

use super::series::affine_job;
use super::{Entry, REPEATS, Races, ask};
use crate::Outcome;
use crate::measure::{self, least, timed};

const TURNS: usize = 3;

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

/// The best of each side. They take turns, so that a slow spell of the machine does not fall on one alone.
fn race(make: impl Fn() -> Outcome<Instance>, solver: &Solver, peer: &str) -> Outcome<(Entry, Entry)> {
    let faster = |a: Entry, b: Entry| if b.0 < a.0 { b } else { a };
    let unrun = (f64::INFINITY, None);
    (0..TURNS).try_fold((unrun, unrun), |best, _| {
        Ok((faster(best.0, ours(&make, solver)?), faster(best.1, theirs(peer, &make()?)?)))
    })
}

pub(super) fn run(races: &mut Races, data: Option<&Path>) -> Outcome {
    let generated = |name: &'static str, size| move || Ok(Family::named(name)?.generate(size, 0)?);
    let (auto, market) = (Solver::default(), generated("cournot", 1000));
    let agraal = Solver::new(Agraal::default());
    races.add("Cournot, n = 1000, agraal", "NumPy", race(market, &agraal, "agraal")?);
    races.add("Cournot, n = 1000, defaults", "NumPy's aGRAAL", race(market, &auto, "agraal")?);
    let mut models =
        vec![("logistic, 32561 x 126, generated".into(), Logistic::categorical(32_561, 14, 9, 0)?)];
    if let Some(path) = data {
        let (data, name) = (read_labelled(path)?, path.file_name().unwrap_or_default().to_string_lossy());
        models.push((format!("logistic, {name}"), Logistic::new(data.features, data.labels, None)?));
    }
    for (name, model) in models {
        let make = || Ok(Instance::Logistic(model.clone()));
        races.add(&name, "LIBLINEAR", race(make, &auto, "liblinear")?);
    }
    races.add("matrix game, 500 x 500", "HiGHS", race(generated("matrix_game", 500), &auto, "highs")?);
    for size in [60, 200, 600] {
        let entries = race(generated("polyhedral", size), &auto, "daqp")?;
        races.add(&format!("dense affine VI, n = {size}"), "DAQP", entries);
    }
    Ok(())
}

/// Wide, sparse data. A smaller penalty keeps more of the features.
pub(super) fn documents(races: &mut Races) -> Outcome {
    let data = Logistic::documents(20_000, 47_000, 74, 0)?;
    for l1 in [4.0, 1.0, 0.1] {
        let make = || {
            Ok(Instance::Logistic(Logistic::new(data.features().clone(), data.labels().to_vec(), Some(l1))?))
        };
        let entries = (ours(make, &Solver::default())?, theirs("liblinear", &make()?)?);
        races.add(&format!("logistic, 20000 x 47000, l1 = {l1}"), "LIBLINEAR", entries);
    }
    Ok(())
}
