//! Processes with unavailable actions, costs, or no discount.

use varineq::linalg::vector;
use varineq::problems::Mdp;
use varineq::{DenseMatrix, Matrix, ProblemError, Solver};

use crate::solve;

/// For each state and action, the cost and the state that follows for certain.
fn routes<const A: usize>(states: &[[(f64, usize); A]]) -> Result<Mdp, ProblemError> {
    let entries: Vec<_> = states.iter().flatten().enumerate().map(|(row, step)| (row, step.1, 1.0)).collect();
    let costs = DenseMatrix::from_fn(states.len(), A, |s, a| states[s][a].0);
    Mdp::from_costs(1.0, costs, Matrix::from_triplets(entries.len(), states.len(), &entries).unwrap())
}

#[test]
fn a_free_loop_is_left_by_its_best_way_out() {
    let mdp = routes(&[[(0.0, 1), (5.0, 2)], [(0.0, 0), (3.0, 2)], [(0.0, 2), (f64::INFINITY, 0)]]).unwrap();
    for start in [[0.0; 3], [9.0; 3], [-9.0; 3]] {
        let report = Solver::default().tolerance(1e-9).solve(&mdp.problem().unwrap(), &start).unwrap();
        assert!(report.is_solved() && vector::distance(&report.x, &[3.0, 3.0, 0.0]) < 1e-8, "{report:?}");
        let policy = mdp.policy(&report.x).unwrap();
        assert_eq!((policy.actions, policy.better_never_ending), (vec![0, 1, 0], Some(0)));
    }
}

#[test]
fn a_loop_whose_costs_cancel_has_no_false_solution() {
    let mdp = routes(&[[(1.0, 1), (5.0, 2)], [(-1.0, 0), (3.0, 2)], [(0.0, 2), (0.0, 2)]]).unwrap();
    let problem = mdp.problem().unwrap();
    assert_eq!(solve(&problem).x, [4.0, 3.0, 0.0]);
    assert_eq!(problem.residual(&[1.0, 0.0, 0.0]), Ok(0.0));
    assert!(problem.relative_error(&[1.0, 0.0, 0.0], &[0.0; 3]) >= Some(1.0));
}

#[test]
fn a_process_that_cannot_end_or_gains_for_ever_is_not_solved() {
    let fault = |mdp: Result<Mdp, ProblemError>| mdp.unwrap_err().to_string();
    assert!(fault(routes(&[[(1.0, 0)], [(0.0, 1)]])).contains("never ends from state 0"));
    assert!(fault(routes(&[[(-1.0, 0), (0.0, 1)], [(0.0, 1); 2]])).contains("unbounded"));
    assert!(fault(routes(&[[(f64::INFINITY, 0)]])).contains("no available action"));
    for unit in [1.0, 1e-12] {
        let mdp = routes(&[[(unit, 1), (0.0, 2)], [(-2.0 * unit, 0), (0.0, 2)], [(0.0, 2); 2]]).unwrap();
        let problem = mdp.problem().unwrap();
        let report =
            Solver::default().max_evaluations(5000).solve(&problem, &problem.default_start()).unwrap();
        assert!(!report.is_solved());
    }
}

#[test]
fn a_gamblers_chances_follow_the_formula_in_any_unit() {
    // At favourable odds the best stake is 1. A stake of 0 is a free loop, and a stake of 2 is not always possible.
    let (goal, odds) = (40, 0.55);
    let is_possible = |wealth: usize, stake: usize| stake <= wealth.min(goal - wealth);
    let transitions = DenseMatrix::from_fn(3 * (goal + 1), goal + 1, |row, next| match (row / 3, row % 3) {
        (wealth, stake) if !is_possible(wealth, stake) => f64::NAN,
        (wealth, stake) => {
            odds * f64::from(next == wealth + stake) + (1.0 - odds) * f64::from(next == wealth - stake)
        }
    });
    for unit in [1e-12, 1.0, 1e3] {
        let rewards = DenseMatrix::from_fn(goal + 1, 3, |wealth, stake| match is_possible(wealth, stake) {
            true => unit * odds * f64::from(stake > 0 && wealth + stake == goal),
            false => f64::NEG_INFINITY,
        });
        let mdp = Mdp::new(1.0, rewards, transitions.clone()).unwrap();
        let x = solve(&mdp.problem().unwrap()).x;
        let rise = |wealth: usize| 1.0 - ((1.0 - odds) / odds).powi(wealth as i32);
        assert!((0..goal).all(|wealth| (x[wealth] / unit - rise(wealth) / rise(goal)).abs() < 1e-7));
        assert_eq!(mdp.policy(&x).unwrap().actions[1..goal], vec![1; goal - 1]);
    }
}
