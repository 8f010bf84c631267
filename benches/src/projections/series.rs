//! Whole series of calls: `auto` against the named backends and a warm OSQP, and updates against new projectors.

use varineq::linalg::vector;
use varineq::{Backend, Projector, Term};
use varineq_report::{Table, duration};

use super::sets::{Polyhedron, inputs};
use crate::Outcome;
use crate::measure::{self, timed, times};

const CALLS: usize = 20;
const DRIFT: f64 = 1e-3;
const NAMED: [Backend; 4] = [Backend::ActiveSet, Backend::Lagrangian, Backend::Osqp, Backend::Clarabel];

/// The time of the set-up and of all calls.
fn whole_series(backend: Backend, set: &Polyhedron, inputs: &[Vec<f64>]) -> Outcome<f64> {
    let (term, mut output) = (set.set(), vec![0.0; set.size()]);
    let (outcome, seconds) = timed(|| {
        let mut projector = Projector::with_backend(term, set.size(), backend)?;
        inputs.iter().try_for_each(|input| projector.project(input, &mut output))
    });
    Ok(outcome.map(|()| seconds)?)
}

pub(super) fn choice() -> Outcome {
    let sets = [
        Polyhedron::ordered(100)?,
        Polyhedron::ordered(900)?,
        Polyhedron::grid(30)?,
        Polyhedron::doubly_stochastic(30)?,
        Polyhedron::scattered(900)?,
        Polyhedron::dense(60),
    ];
    let names = NAMED.map(Backend::name);
    let mut table =
        Table::new(["set", "n", "inputs"].into_iter().chain(names).chain(["auto", "auto / best"]));
    for set in measure::progress(sets.len()).wrap_iter(sets.iter()) {
        for (kind, drift) in [("unrelated", 1.0), ("drifting", DRIFT)] {
            let inputs = inputs(set.size(), CALLS, drift);
            let time = |backend| measure::least(3, || whole_series(backend, set, &inputs));
            let (named, auto) = (NAMED.map(|backend| time(backend).ok()), time(Backend::Auto)?);
            let best = named.into_iter().flatten().fold(f64::INFINITY, f64::min);
            let cells = named.map(|seconds| seconds.map_or("-".into(), duration));
            let labels = [set.name.into(), set.size().to_string(), kind.into()];
            table.push(labels.into_iter().chain(cells).chain([duration(auto), times(auto / best)]));
        }
    }
    measure::publish("projection-choice", &format!("The set-up and {CALLS} projections:"), &table)
}

/// The mean time of the calls after the first, and the last answer.
fn warm_calls(
    inputs: &[Vec<f64>],
    mut project: impl FnMut(&[f64], &mut [f64]) -> Outcome,
) -> Outcome<(f64, Vec<f64>)> {
    let mut output = vec![0.0; inputs[0].len()];
    project(&inputs[0], &mut output)?;
    let (outcome, seconds) = timed(|| inputs[1..].iter().try_for_each(|input| project(input, &mut output)));
    outcome.map(|()| (seconds / (inputs.len() - 1) as f64, output))
}

/// OSQP as its own users run it: warm, to 1e-6, and without our polishing.
#[cfg(feature = "osqp")]
fn plain_osqp(set: &Polyhedron, inputs: &[Vec<f64>]) -> Outcome<(f64, Vec<f64>)> {
    use osqp::{CscMatrix, Problem, Settings};
    use varineq::linalg::SparseMatrix;

    fn csc(transpose: &SparseMatrix) -> CscMatrix<'_> {
        let (indptr, indices, data) = transpose.parts();
        let (nrows, ncols) = (transpose.columns(), transpose.rows());
        CscMatrix { nrows, ncols, indptr: indptr.into(), indices: indices.into(), data: data.into() }
    }

    let (size, rows) = (set.size(), set.matrix.rows());
    let bounded = if set.is_nonnegative { size } else { 0 };
    let entries = set.matrix.entries().map(|(i, j, value)| (j, i, value));
    let entries: Vec<_> = entries.chain((0..bounded).map(|j| (j, rows + j, 1.0))).collect();
    let (transpose, identity) =
        (SparseMatrix::from_triplets(size, rows + bounded, &entries)?, SparseMatrix::identity(size));
    let lower = [vec![set.lower.max(-1e30); rows], vec![0.0; bounded]].concat();
    let upper = [vec![set.upper.min(1e30); rows], vec![1e30; bounded]].concat();
    let settings = Settings::default().verbose(false).eps_abs(1e-6).eps_rel(0.0);
    let mut cost = vec![0.0; size];
    let mut problem = Problem::new(csc(&identity), &cost, csc(&transpose), &lower, &upper, &settings)?;
    warm_calls(inputs, |input, output| {
        cost.iter_mut().zip(input).for_each(|(cost, v)| *cost = -v);
        problem.update_lin_cost(&cost);
        match problem.solve() {
            osqp::Status::Solved(found)
            | osqp::Status::SolvedInaccurate(found)
            | osqp::Status::MaxIterationsReached(found) => {
                output.copy_from_slice(found.x());
                Ok(())
            }
            _ => Err("OSQP found no point".into()),
        }
    })
}

#[cfg(not(feature = "osqp"))]
fn plain_osqp(_: &Polyhedron, _: &[Vec<f64>]) -> Outcome<(f64, Vec<f64>)> {
    Err("run this suite through `cargo xtask bench`, which builds OSQP".into())
}

pub(super) fn warm_starts() -> Outcome {
    let sets = [
        Polyhedron::ordered(20_000)?,
        Polyhedron::chain(20_000)?,
        Polyhedron::grid(100)?,
        Polyhedron::doubly_stochastic(100)?,
        Polyhedron::scattered(3000)?,
    ];
    let mut table = Table::new(["set", "n", "auto", "OSQP", "OSQP / auto", "OSQP's error"]);
    for set in measure::progress(sets.len()).wrap_iter(sets.iter()) {
        let (inputs, mut projector) =
            (inputs(set.size(), CALLS, DRIFT), Projector::new(set.set(), set.size())?);
        let (ours, exact) = warm_calls(&inputs, |input, output| Ok(projector.project(input, output)?))?;
        let (theirs, mut error) = plain_osqp(set, &inputs)?;
        vector::add_scaled(&mut error, -1.0, &exact);
        let error = format!("{:.0e}", vector::max_abs(&error));
        table.push([
            set.name.into(),
            set.size().to_string(),
            duration(ours),
            duration(theirs),
            times(theirs / ours),
            error,
        ]);
    }
    measure::publish("projection-warm", "One warm projection of a drifting input:", &table)
}

pub(super) fn matrix_updates() -> Outcome {
    let sets = [
        Polyhedron::dense(10),
        Polyhedron::dense(60),
        Polyhedron::dense(200),
        Polyhedron::chain(300)?,
        Polyhedron::chain(20_000)?,
        Polyhedron::grid(100)?,
        Polyhedron::scattered(3000)?,
    ];
    let mut table = Table::new(["set", "n", "update", "new projector", "new / update"]);
    for set in measure::progress(sets.len()).wrap_iter(sets.iter()) {
        let terms: Vec<Term> =
            (0..CALLS as u64).map(|seed| set.perturbed(DRIFT, seed).set().into()).collect();
        let (inputs, size) = (vec![inputs(set.size(), 1, 0.0).remove(0); CALLS], set.size());
        let time = |keeps_projector: bool| {
            measure::least(3, || {
                let (mut projector, mut terms) = (Projector::new(set.set(), size)?, terms.iter());
                let tick = |input: &[f64], output: &mut [f64]| {
                    let term = terms.next().ok_or("a term for each input")?;
                    match keeps_projector {
                        true => projector.update(term)?,
                        false => projector = Projector::new(term.clone(), size)?,
                    }
                    Ok(projector.project(input, output)?)
                };
                Ok(warm_calls(&inputs, tick)?.0)
            })
        };
        let (kept, fresh) = (time(true)?, time(false)?);
        table.push([set.name.into(), size.to_string(), duration(kept), duration(fresh), times(fresh / kept)]);
    }
    measure::publish("projection-updates", "New matrix entries and one projection:", &table)
}
