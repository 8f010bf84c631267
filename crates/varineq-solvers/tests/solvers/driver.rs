//! Statuses, counts, limits and bad input.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use varineq_core::{Declared, Operator, Term};
use varineq_solvers::methods::{by_name, catalogue};
use varineq_solvers::{
    Method, Oracle, Penalty, Problem, Report, Set, SolveError, Solver, State, Status, Stop,
};

use crate::solver;

/// A slow spiral into (2, 1).
fn spiral(x: &[f64], f: &mut [f64]) {
    let (a, b) = (x[0] - 2.0, x[1] - 1.0);
    f.copy_from_slice(&[0.3 * a + b, 0.3 * b - a]);
}

fn run(solver: &Solver, operator: impl Operator, g: impl Into<Term>) -> Report {
    solver.solve(&Problem::new(2, operator, g).unwrap(), &[5.0, 5.0]).unwrap()
}

fn first_order_methods() -> impl Iterator<Item = &'static str> {
    catalogue().iter().map(|method| method.name).filter(|&name| name != "newton")
}

fn declared(operator: impl Operator) -> impl Operator {
    Declared::new(operator).with_lipschitz(1.05).with_strong_monotonicity(0.3)
}

#[test]
fn every_status_is_reached_with_advice() {
    let plain = || solver("agraal", &[]);
    let broken = Penalty::from_fn(|_, _, output| output.fill(f64::NAN));
    let reports = [
        (Status::Solved, run(&plain(), spiral, Set::Free)),
        (Status::EvaluationLimit, run(&plain().max_evaluations(7), spiral, Set::Free)),
        (Status::TimeLimit, run(&plain().time_limit(Duration::ZERO), spiral, Set::Free)),
        (Status::Interrupted, run(&plain().interrupt(Arc::new(AtomicBool::new(true))), spiral, Set::Free)),
        (Status::Stalled, run(&plain().patience(100), |_: &[f64], f: &mut [f64]| f.fill(1.0), Set::Free)),
        (Status::Diverged, run(&solver("pg", &[("step", "3")]), spiral, Set::Free)),
        (Status::Infeasible, run(&plain(), spiral, Set::bounds(1.0, 0.0))),
        (Status::DomainError, run(&plain(), |_: &[f64], f: &mut [f64]| f.fill(f64::NAN), Set::Free)),
        (Status::BackendFailure, run(&plain(), spiral, broken)),
    ];
    for (status, report) in reports {
        assert_eq!(report.status, status);
        assert_eq!(report.message.is_none(), status == Status::Solved);
        assert!(report.x.iter().all(|x| x.is_finite()), "{status}");
    }
}

#[test]
fn counts_include_every_call_and_respect_the_limit() {
    for name in first_order_methods() {
        for limit in [1, 2, 3, 50, 5000] {
            let (evaluations, proxes) = (AtomicU64::new(0), Arc::new(AtomicU64::new(0)));
            let counted = |x: &[f64], f: &mut [f64]| {
                evaluations.fetch_add(1, Relaxed);
                spiral(x, f);
            };
            let counter = proxes.clone();
            let orthant = Penalty::from_fn(move |input, _, output| {
                counter.fetch_add(1, Relaxed);
                output.iter_mut().zip(input).for_each(|(out, v)| *out = v.max(0.0));
            });
            let report = run(&solver(name, &[]).max_evaluations(limit), declared(counted), orthant);
            assert_eq!(
                (report.operator_evaluations, report.prox_evaluations),
                (evaluations.into_inner(), proxes.load(Relaxed)),
                "{name}"
            );
            assert!(report.operator_evaluations <= limit);
        }
    }
}

#[test]
fn the_report_holds_the_best_point_and_its_true_residual() {
    let problem = Problem::new(2, declared(spiral), Set::Nonnegative).unwrap();
    for name in first_order_methods() {
        let mut least = f64::INFINITY;
        let observer = |progress: &varineq_solvers::Progress<'_>| {
            least = least.min(progress.residual.unwrap_or(least));
            ControlFlow::Continue(())
        };
        let report =
            solver(name, &[]).max_evaluations(23).solve_with(&problem, &[5.0, -5.0], observer).unwrap();
        assert_eq!((report.residual, problem.residual(&report.x).unwrap()), (least, least), "{name}");
        assert!(report.x.iter().all(|&x| x >= 0.0), "{name}");
    }
}

#[test]
fn a_solution_as_the_start_costs_one_evaluation() {
    let problem = Problem::new(2, declared(spiral), Set::Nonnegative).unwrap();
    for name in first_order_methods() {
        let report = solver(name, &[]).solve(&problem, &[2.0, 1.0]).unwrap();
        assert_eq!(
            (report.status, report.operator_evaluations, report.iterations),
            (Status::Solved, 1, 0),
            "{name}"
        );
    }
}

#[test]
fn the_relative_tolerance_is_a_share_of_the_first_residual() {
    let report = run(&solver("agraal", &[]).tolerance(0.0).relative_tolerance(1e-3), spiral, Set::Free);
    let first = 5.0 * 1.09f64.sqrt();
    assert!(report.is_solved() && (5e-4 * first..=1e-3 * first).contains(&report.residual));
}

#[test]
fn an_observer_can_stop_a_run() {
    let problem = Problem::new(2, spiral, Set::Free).unwrap();
    let stop_at_three = |progress: &varineq_solvers::Progress<'_>| {
        if progress.iteration == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let report = solver("hybrid1", &[]).solve_with(&problem, &[0.0; 2], stop_at_three).unwrap();
    assert_eq!((report.status, report.iterations), (Status::Interrupted, 3));
}

#[test]
fn nothing_that_is_not_finite_passes_for_a_solution() {
    for name in first_order_methods() {
        for poison in [f64::NAN, f64::INFINITY] {
            // On the orthant, an infinite F at 0 would have no residual.
            let cliff = move |x: &[f64], f: &mut [f64]| f.fill(if x[0] > 1.0 { 1.0 } else { poison });
            let report = run(&solver(name, &[]).max_evaluations(2000), declared(cliff), Set::Nonnegative);
            assert!(!report.is_solved() && report.x[0] > 1.0, "{name}");
        }
    }
}

#[test]
fn a_huge_point_does_not_swallow_its_residual() {
    for set in [Set::Nonnegative, Set::Halfspace { normal: vec![-1.0, 0.0], upper: 0.0 }] {
        let problem = Problem::new(2, |_: &[f64], f: &mut [f64]| f.fill(-1.0), set).unwrap();
        assert!(!Solver::default().max_evaluations(100).solve(&problem, &[1e20; 2]).unwrap().is_solved());
    }
}

#[test]
fn adaptive_methods_shorten_a_step_that_leaves_the_domain() {
    let logarithm = |x: &[f64], f: &mut [f64]| f.copy_from_slice(&[x[0].ln() + 5.0, x[1].ln() + 5.0]);
    for name in ["agraal", "hybrid1", "hybrid2", "anderson"] {
        let report = run(&solver(name, &[]), logarithm, Set::Free);
        assert!(report.is_solved() && (report.x[0] - (-5f64).exp()).abs() < 1e-7, "{name}: {report:?}");
    }
    assert_eq!(run(&solver("pg", &[("step", "1")]), logarithm, Set::Free).status, Status::DomainError);
}

#[test]
fn a_method_cannot_claim_to_have_solved() {
    #[derive(Debug)]
    struct Boaster;
    impl Method for Boaster {
        fn name(&self) -> &str {
            "boaster"
        }
        fn start(&self, _: &mut Oracle<'_>, _: &[f64]) -> Result<Box<dyn State>, Stop> {
            Err(Stop::Solved)
        }
    }
    assert_eq!(run(&Solver::new(Boaster), spiral, Set::Free).status, Status::Stalled);
}

#[test]
fn bad_input_is_an_error_that_names_the_cause() {
    let problem = Problem::new(2, spiral, Set::Free).unwrap();
    let failure = |solver: Solver, start: &[f64]| solver.solve(&problem, start).unwrap_err().to_string();
    assert!(failure(Solver::default(), &[0.0]).contains("start: has 1 entries"));
    assert!(failure(Solver::default(), &[0.0, f64::NAN]).contains("start[1]"));
    assert!(failure(Solver::default().tolerance(f64::NAN), &[0.0; 2]).contains("tolerance"));
    assert!(failure(solver("extragradient", &[]), &[0.0; 2]).contains("needs a step"));
    let custom = Problem::new(2, spiral, Set::from_projection(|v, x| x.copy_from_slice(v))).unwrap();
    assert!(
        solver("newton", &[]).solve(&custom, &[0.0; 2]).unwrap_err().to_string().contains("use anderson")
    );
    assert!(
        by_name("hybrid2", &[("phi", "2")])
            .unwrap_err()
            .to_string()
            .contains("alpha, phi_large, step, max_step")
    );
    for (name, key, value) in [
        ("agraal", "phi", "1.7"),
        ("pg", "step", "-1"),
        ("hybrid1", "rule", "x"),
        ("anderson", "memory", "0"),
    ] {
        assert!(
            matches!(by_name(name, &[(key, value)]), Err(SolveError::Parameter { name, .. }) if name == key)
        );
    }
}
