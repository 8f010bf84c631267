//! Each backend's time for a first projection, and for later ones as a solve would ask for them.

mod series;
mod sets;

use varineq::problems::AffineProblem;
use varineq::{Backend, Set, Term};
use varineq_report::{Table, duration};

use self::sets::Polyhedron;
use crate::Outcome;
use crate::measure::{self, timed};

/// A polyhedron with `2 size` dense rows.
pub(crate) fn dense_polyhedron(size: usize) -> Outcome<Term> {
    Ok(AffineProblem::polyhedral(size, 0.1, 0)?.term().clone())
}

/// Points outside the set that settle geometrically, as the iterates of a solve do.
pub(crate) fn settling_points(size: usize, count: usize) -> Vec<Vec<f64>> {
    let entry = |k: usize, i: usize| {
        ((i * i + 1) as f64).sin() + 0.02 * 0.9f64.powi(k as i32) * ((7 * i * i) as f64).cos()
    };
    (0..count).map(|k| (0..size).map(|i| entry(k, i)).collect()).collect()
}

pub(crate) struct Timing {
    /// The set-up and the first projection.
    pub(crate) cold: f64,
    /// The mean of the later projections.
    pub(crate) warm: f64,
    pub(crate) images: Vec<Vec<f64>>,
    backend: String,
}

/// The least times of three runs, or of fewer if they are slow.
pub(crate) fn time(backend: Backend, term: &Term, points: &[Vec<f64>]) -> Outcome<Timing> {
    let mut timing =
        Timing { cold: f64::INFINITY, warm: f64::INFINITY, images: points.to_vec(), backend: String::new() };
    for _ in 0..3 {
        let (prox, setup) = timed(|| backend.build(term, points[0].len()));
        let (mut prox, mut seconds) = (prox?, Vec::new());
        for (point, image) in points.iter().zip(&mut timing.images) {
            let (outcome, elapsed) = timed(|| prox.apply(point, 1.0, image));
            seconds.push(outcome.map(|()| elapsed)?);
        }
        let later: f64 = seconds[1..].iter().sum();
        (timing.cold, timing.warm) =
            (timing.cold.min(setup + seconds[0]), timing.warm.min(later / (points.len() - 1) as f64));
        timing.backend = prox.backend().into();
        if later > 1.0 {
            break;
        }
    }
    Ok(timing)
}

pub(crate) fn run() -> Outcome {
    backends()?;
    series::choice()?;
    series::matrix_updates()?;
    series::warm_starts()
}

fn backends() -> Outcome {
    let mut cases = vec![("simplex", 1000, Set::simplex().into())];
    for size in [20, 60, 200, 600] {
        cases.push(("dense, 2n rows", size, dense_polyhedron(size)?));
    }
    for size in [300, 1000, 10_000] {
        cases.push(("sparse chain", size, Polyhedron::chain(size)?.set().into()));
    }
    let backends =
        [Backend::ClosedForm, Backend::ActiveSet, Backend::Lagrangian, Backend::Osqp, Backend::Clarabel];
    let mut table =
        Table::new(["set", "n"].into_iter().chain(backends.map(Backend::name)).chain(["auto picks"]));
    for (name, size, term) in measure::progress(cases.len()).wrap_iter(cases.into_iter()) {
        let points = settling_points(size, if size >= 600 { 10 } else { 30 });
        let cell = |backend| match (backend != Backend::ActiveSet || size <= 1000)
            .then(|| time(backend, &term, &points))
        {
            Some(Ok(timing)) => format!("{} / {}", duration(timing.cold), duration(timing.warm)),
            _ => "-".into(),
        };
        let chosen = time(Backend::Auto, &term, &points[..2])?.backend;
        table.push([name.into(), size.to_string()].into_iter().chain(backends.map(cell)).chain([chosen]));
    }
    measure::publish("projections", "Cold (with set-up) / warm, for one projection:", &table)
}
