//! The first iterates from x = 1 without constraints, worked out on paper.

use varineq_solvers::{Problem, Progress, Set};

use crate::solver;

/// Checks the iterates, and returns the counts of evaluations and proxes after them.
fn check(name: &str, parameters: &[(&str, &str)], power: i32, expected: &[f64]) -> (u64, u64) {
    let problem =
        Problem::new(1, move |x: &[f64], f: &mut [f64]| f[0] = x[0].powi(power), Set::Free).unwrap();
    let mut run = solver(name, parameters).start(&problem, &[1.0]).unwrap();
    // The adaptive methods take their second point a millionth from the first.
    let slack = if name.starts_with("hybrid") || name == "agraal" { 2e-6 } else { 1e-15 };
    for (k, want) in expected.iter().enumerate() {
        assert_eq!(run.step(), None);
        let got = run.progress().iterate.x[0];
        assert!((got - want).abs() < slack, "{name}, step {}: {got}, not {want}", k + 1);
    }
    let Progress { operator_evaluations, prox_evaluations, .. } = run.progress();
    (operator_evaluations, prox_evaluations)
}

const QUARTER: (&str, &str) = ("step", "0.25");
const HALF: (&str, &str) = ("step", "0.5");

#[test]
fn fixed_step_methods_on_the_identity() {
    check("pg", &[QUARTER], 1, &[0.75, 0.5625]);
    check("extragradient", &[QUARTER], 1, &[0.8125, 0.66015625]);
    check("graal", &[QUARTER, ("phi", "1.5")], 1, &[0.75, 35.0 / 48.0]);
    check("fbf", &[QUARTER], 1, &[0.75, 0.609375]);
    check("eag", &[QUARTER], 1, &[0.8125, 0.70703125]);
    check("arg", &[QUARTER], 1, &[0.75, 0.6875]);
    check("fogda", &[QUARTER], 1, &[0.87109375, 0.7378515625]);
}

#[test]
fn single_call_methods_on_the_square_where_they_differ() {
    check("reflected", &[QUARTER], 2, &[0.75, 0.6875]);
    check("frb", &[QUARTER], 2, &[0.75, 0.71875]);
    check("popov", &[QUARTER], 2, &[0.75, 0.71875, 0.60107421875]);
}

#[test]
fn the_line_search_halves_a_step_that_is_too_long() {
    // The step 1 fails 1 * |dF| <= 0.7 |dx|, and 1/2 passes.
    assert_eq!(check("fbf", &[], 1, &[0.5]).0, 4);
}

#[test]
fn golden_ratio_methods_on_the_identity() {
    // The steps are 5/9 and 50/81. The averaged point of the second is 22/27, 4/9 and 13/18.
    check("agraal", &[HALF], 1, &[4.0 / 9.0, 394.0 / 729.0]);
    check("hybrid1", &[HALF], 1, &[4.0 / 9.0, 124.0 / 729.0]);
    check("hybrid2", &[HALF], 1, &[4.0 / 9.0, 653.0 / 1458.0]);
}

#[test]
fn a_rollback_gives_the_agraal_step_for_one_more_prox() {
    // With a momentum of 100, the sum (5) goes from -0.05 to 0.52 in the second step.
    let iterates = [4.0 / 9.0, 394.0 / 729.0];
    let (evaluations, proxes) = check("agraal", &[HALF], 1, &iterates);
    assert_eq!(check("hybrid2", &[HALF, ("phi_large", "100")], 1, &iterates), (evaluations, proxes + 1));
}
