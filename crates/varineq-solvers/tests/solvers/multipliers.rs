//! F and the multipliers in a report.

use varineq_core::{CustomBackend, Matrix, Penalty, Term};
use varineq_solvers::{Problem, Set};

use crate::solver;

const METHODS: [&str; 4] = ["auto", "hybrid2", "anderson", "newton"];

/// In units of 1, F pulls x towards (3, -1).
fn pulled(x_unit: f64, f_unit: f64, g: impl Into<Term>) -> Problem<'static> {
    let pull = move |x: &[f64], f: &mut [f64]| {
        (f[0], f[1]) = (f_unit * (x[0] / x_unit - 3.0), f_unit * (x[1] / x_unit + 1.0));
    };
    Problem::new(2, pull, g).unwrap()
}

fn assert_near(found: &[f64], unit: f64, expected: &[f64], context: &str) {
    let is_near = |(found, expected): (&f64, &f64)| (found / unit - expected).abs() < 1e-4;
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(is_near), "{context}: {found:?}");
}

#[test]
fn every_method_finds_the_same_multipliers_in_any_units() {
    for (x_unit, f_unit) in [(1.0, 1.0), (1e6, 1e-7), (1e-3, 1e3)] {
        let row = Set::polyhedron(Matrix::from_rows(&[[1.0, 1.0]]).unwrap(), f64::NEG_INFINITY, x_unit);
        let problem = pulled(x_unit, f_unit, Set::intersection([row, Set::Nonnegative]));
        for name in METHODS {
            let report =
                solver(name, &[]).value_and_multipliers().solve(&problem, &[0.2 * x_unit; 2]).unwrap();
            let (multipliers, context) =
                (report.multipliers.unwrap(), format!("{name} in {x_unit}, {f_unit}"));
            assert_near(&report.value.unwrap(), f_unit, &[-2.0, 1.0], &context);
            assert_near(multipliers.rows(), f_unit, &[2.0], &context);
            assert_near(multipliers.bounds(), f_unit, &[0.0, -3.0], &context);
        }
    }
}

#[test]
fn a_penalty_takes_its_share_and_a_custom_backend_hides_nothing() {
    let soft_clip = CustomBackend::from_fn(|v, step, x| {
        x.iter_mut().zip(v).for_each(|(x, v)| *x = (v - 0.5 * step).clamp(0.0, 1.0));
    });
    let problem = pulled(1.0, 1.0, Term::new(Set::bounds(0.0, 1.0), Penalty::l1(0.5)));
    for problem in [problem.clone(), problem.with_custom_backend(soft_clip)] {
        for name in METHODS {
            let report = solver(name, &[]).value_and_multipliers().solve(&problem, &[0.0; 2]).unwrap();
            assert_near(&report.multipliers.unwrap().bounds()[..1], 1.0, &[1.5], name);
        }
    }
}

#[test]
fn they_are_reported_only_on_request_and_cost_no_evaluation() {
    let (problem, plain) = (pulled(1.0, 1.0, Set::Nonnegative), solver("agraal", &[]));
    let without = plain.solve(&problem, &[0.0; 2]).unwrap();
    let with = plain.value_and_multipliers().solve(&problem, &[0.0; 2]).unwrap();
    assert_eq!((without.value, without.multipliers), (None, None));
    assert_eq!((with.x, with.operator_evaluations), (without.x, without.operator_evaluations));
    assert_eq!(with.prox_evaluations, without.prox_evaluations);
}
