//! The default is never much worse than aGRAAL.

use varineq::methods::by_name;
use varineq::problems::{Awkward, Difficulty};
use varineq::{Operator, Problem, Set, Solver, jacobian_error};

/// The methods that must keep the bound, and whether they are given the Jacobian.
const CONTENDERS: &[(&str, bool)] = &[("anderson", false), ("auto", false), ("auto", true)];
const SMALL_CONSTANT: u64 = 100;
const JACOBIANS: u64 = 10;

fn evaluations(method: &str, problem: &Problem<'_>, start: &[f64], limit: u64) -> Option<u64> {
    let solver = Solver::new(by_name(method, &[]).unwrap()).max_evaluations(limit);
    let report = solver.solve(problem, start).unwrap();
    report.is_solved().then_some(report.operator_evaluations)
}

#[test]
fn awkward_operators_cost_at_most_twice_agraals_evaluations_and_a_constant() {
    for difficulty in Difficulty::ALL {
        let mut compared = 0;
        for seed in 0..100 {
            let operator = Awkward::random(difficulty, seed);
            let problem = operator.problem().unwrap();
            let start = problem.default_start();
            let Some(plain) = evaluations("agraal", &problem, &start, 5000) else { continue };
            compared += 1;
            for &(method, has_jacobian) in CONTENDERS {
                let operator = operator.clone().with_jacobian(has_jacobian);
                // Newton's attempt with its differences may begin just before Anderson's would have finished.
                let differences = if (method, has_jacobian) == ("auto", false) {
                    JACOBIANS * start.len() as u64
                } else {
                    0
                };
                let count = evaluations(
                    method,
                    &operator.problem().unwrap(),
                    &start,
                    2 * plain + SMALL_CONSTANT + differences,
                );
                assert!(
                    count.is_some(),
                    "{method}, Jacobian {has_jacobian}: {difficulty:?} {seed}, aGRAAL {plain}"
                );
            }
        }
        assert!(compared > 70, "{difficulty:?}: {compared}");
    }
}

#[test]
fn a_steep_start_costs_no_more_than_it_costs_agraal() {
    let steep = |x: &[f64], f: &mut [f64]| {
        f.iter_mut().enumerate().for_each(|(i, f)| *f = x[i] - 0.7 * i as f64);
        let height = f.iter().map(|f| f * f).sum::<f64>().exp();
        f.iter_mut().for_each(|f| *f *= height);
    };
    for start in [&[4.0][..], &[-15.0], &[4.0, 0.1, 3.5, 0.0, 1.0], &[3.0, 4.0, 4.0, 0.5, 0.2]] {
        for set in [Set::Free, Set::bounds(-20.0, 2.5)] {
            let problem = Problem::new(start.len(), steep, set).unwrap();
            let plain = evaluations("agraal", &problem, start, 10_000).unwrap();
            assert!(evaluations("auto", &problem, start, plain).is_some(), "{start:?}");
        }
    }
}

#[test]
fn awkward_operators_have_the_right_jacobians() {
    for (difficulty, seed) in Difficulty::ALL.into_iter().flat_map(|d| (0..30).map(move |seed| (d, seed))) {
        let operator = Awkward::random(difficulty, seed).with_jacobian(true);
        let x: Vec<_> = (0..operator.dimension().unwrap()).map(|i| 0.3 * (1.0 + i as f64).sin()).collect();
        assert!(jacobian_error(&operator, &x).unwrap() < 1e-4, "{difficulty:?} {seed}");
    }
}
