use std::fmt::Debug;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::methods::Agraal;
use crate::{Method, Problem, Set, Solver};

/// An accelerator under the safeguard, as a method.
#[derive(Debug)]
struct Guarded<A>(A);

impl<A: Accelerator + Clone + Debug + Sync + 'static> Method for Guarded<A> {
    fn name(&self) -> &str {
        "guarded"
    }

    fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        let point = oracle.first_point(start)?;
        Ok(Box::new(Safeguarded::start(self.0.clone(), oracle, point)?))
    }
}

/// Proposes random feasible points of every size, some outside the domain of F.
#[derive(Clone, Debug)]
struct Rubbish(ChaCha8Rng);

impl Accelerator for Rubbish {
    fn patience(&self) -> u64 {
        40
    }

    fn propose(
        &mut self,
        _: &mut Oracle<'_>,
        _: &Incumbent,
        trial: &mut Point,
        _: Outcome,
    ) -> Result<bool, Stop> {
        trial.x.fill_with(|| 10f64.powf(self.0.random_range(-3.0..9.0)));
        Ok(true)
    }
}

#[test]
fn rubbish_proposals_cost_little_and_never_prevent_convergence() {
    let rotation = |x: &[f64], f: &mut [f64]| match x[0] < 1e6 {
        true => f.copy_from_slice(&[
            x[1] - 1.0,
            2.0 - x[0] + 0.1 * (x[2] - 3.0),
            0.1 * (1.0 - x[1]) + 0.01 * (x[2] - 3.0),
        ]),
        false => f.fill(f64::NAN),
    };
    let (problem, start) = (Problem::new(3, rotation, Set::Nonnegative).unwrap(), [5.0, 4.0, 9.0]);
    let plain = Solver::new(Agraal::default()).solve(&problem, &start).unwrap();
    for seed in 0..5 {
        let rubbish = Rubbish(ChaCha8Rng::seed_from_u64(seed));
        let report = Solver::new(Guarded(rubbish)).solve(&problem, &start).unwrap();
        assert!(report.is_solved() && vector::distance(&report.x, &[2.0, 1.0, 3.0]) < 1e-3);
        assert!(report.operator_evaluations < plain.operator_evaluations + 1000);
    }
}

/// Shrinks the best point by just enough to keep its phase going.
#[derive(Clone, Debug)]
struct Creep;

impl Accelerator for Creep {
    fn patience(&self) -> u64 {
        20
    }

    fn propose(
        &mut self,
        _: &mut Oracle<'_>,
        best: &Incumbent,
        trial: &mut Point,
        _: Outcome,
    ) -> Result<bool, Stop> {
        trial.x.iter_mut().zip(&best.point.x).for_each(|(shrunk, x)| *shrunk = 0.998 * x);
        Ok(true)
    }
}

#[test]
fn creeping_proposals_at_most_double_the_cost() {
    for damping in [0.0, 0.1, 1.0, 10.0] {
        let spiral =
            |x: &[f64], f: &mut [f64]| f.copy_from_slice(&[damping * x[0] + x[1], damping * x[1] - x[0]]);
        let (problem, start) = (Problem::new(2, spiral, Set::Free).unwrap(), [1.0, 2.0]);
        let plain = Solver::new(Agraal::default()).solve(&problem, &start).unwrap();
        let report = Solver::new(Guarded(Creep)).solve(&problem, &start).unwrap();
        let bound = 2 * plain.operator_evaluations + budget::LARGEST_LOAN as u64;
        assert!(report.is_solved() && report.operator_evaluations <= bound, "{damping}: {report:?}");
    }
}

/// Makes one proposal a phase: the best point mirrored in the origin, and too little nearer to it to halve the merit.
#[derive(Clone, Debug)]
struct Mirror;

impl Accelerator for Mirror {
    fn patience(&self) -> u64 {
        1
    }

    fn propose(
        &mut self,
        _: &mut Oracle<'_>,
        best: &Incumbent,
        trial: &mut Point,
        outcome: Outcome,
    ) -> Result<bool, Stop> {
        trial.x.iter_mut().zip(&best.point.x).for_each(|(mirrored, x)| *mirrored = -0.7 * x);
        Ok(matches!(outcome, Outcome::Fresh { .. }))
    }
}

#[test]
fn small_gains_are_kept_a_limited_number_of_times() {
    let rotation = |x: &[f64], f: &mut [f64]| f.copy_from_slice(&[x[1], -x[0]]);
    let problem = Problem::new(2, rotation, Set::Free).unwrap();
    let mut run = Solver::new(Guarded(Mirror)).tolerance(0.0).start(&problem, &[1.0, 0.0]).unwrap();
    let (mut proposal, mut kept) = (None::<Vec<f64>>, Vec::new());
    while kept.len() <= SMALL_GAINS as usize {
        assert_eq!(run.step(), None);
        let iterate = run.progress().iterate;
        kept.extend(proposal.take().map(|proposal| vector::dot(&proposal, iterate.x) > 0.0));
        proposal = iterate.fast.then(|| iterate.x.to_vec());
    }
    assert_eq!(kept.iter().position(|kept| !kept), Some(SMALL_GAINS as usize));
}
