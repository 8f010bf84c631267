//! What a host program brings: its own errors, its own backend and its threads.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use varineq_linalg::vector;
use varineq_solvers::methods::catalogue;
use varineq_solvers::{
    Affine, CustomBackend, Declared, DomainError, Matrix, Operator, Penalty, Problem, Projector, Set,
    SolveError, Solver, Status, Term, WarmSolver, try_from_fn,
};

use crate::{monotone, random, seeded, solver};

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("call {0} failed")]
struct Failure(u64);

/// Fails at the call of this number, and at no other.
fn fails_once(at: u64) -> impl Fn() -> Result<(), Failure> + Send + Sync {
    let calls = AtomicU64::new(0);
    move || if calls.fetch_add(1, Relaxed) == at { Err(Failure(at)) } else { Ok(()) }
}

/// Strongly monotone, and solved on the orthant by (1, 0).
fn bent(x: &[f64], f: &mut [f64]) {
    f.copy_from_slice(&[x[0] + 0.5 * (x[0] - 1.0).tanh() + 0.3 * x[1] - 1.0, x[1] - 0.3 * x[0] + 2.0]);
}

fn declared(operator: impl Operator) -> impl Operator {
    Declared::new(operator).with_lipschitz(1.8).with_strong_monotonicity(1.0)
}

fn clip(input: &[f64], _: f64, output: &mut [f64]) {
    output.iter_mut().zip(input).for_each(|(x, v)| *x = v.max(0.0));
}

#[test]
fn a_users_error_ends_any_run_at_any_call_and_comes_back_unchanged() {
    for method in catalogue() {
        let mut aborted = 0;
        for at in 0..25 {
            let (in_operator, in_prox) = (fails_once(at), fails_once(at));
            let operator = try_from_fn(move |x: &[f64], f: &mut [f64]| in_operator().map(|()| bent(x, f)));
            let backend = CustomBackend::try_from_fn(move |v, step, x| in_prox().map(|()| clip(v, step, x)));
            for (problem, is_in_operator) in [
                (Problem::new(2, declared(operator), Set::Nonnegative).unwrap(), true),
                (
                    Problem::new(2, declared(bent), Set::Nonnegative).unwrap().with_custom_backend(backend),
                    false,
                ),
            ] {
                match solver(method.name, &[]).solve(&problem, &[5.0, 5.0]) {
                    Err(SolveError::Aborted { error, report }) => {
                        assert_eq!(
                            (error.downcast_ref(), report.status),
                            (Some(&Failure(at)), Status::Aborted)
                        );
                        assert!(vector::all_finite(&report.x) && report.message.is_some());
                        aborted += 1;
                    }
                    other => {
                        let report = other.unwrap();
                        assert!(
                            report.is_solved() && !(is_in_operator && report.operator_evaluations > at),
                            "{report:?}"
                        );
                    }
                }
            }
        }
        assert!(aborted > 0, "{}", method.name);
    }
}

#[test]
fn a_domain_error_from_a_fallible_closure_only_shortens_the_step() {
    let logarithm = try_from_fn(|x: &[f64], f: &mut [f64]| {
        f[0] = x[0].ln() + 3.0;
        if x[0] > 0.0 { Ok(()) } else { Err(DomainError) }
    });
    let report = Solver::default().solve(&Problem::new(1, logarithm, Set::Free).unwrap(), &[5.0]).unwrap();
    assert!(report.is_solved() && (report.x[0] - (-3.0_f64).exp()).abs() < 1e-6, "{report:?}");
}

#[test]
fn a_right_backend_changes_no_answer_and_a_wrong_one_is_never_solved() {
    let too_low = CustomBackend::from_fn(|v, _, x| x.iter_mut().zip(v).for_each(|(x, v)| *x = v.max(-1.0)));
    let too_high = CustomBackend::from_fn(|v, _, x| x.iter_mut().zip(v).for_each(|(x, v)| *x = v.max(0.5)));
    let by_rows = Set::polyhedron(Matrix::from_rows(&[[1.0, 0.0], [0.0, 1.0]]).unwrap(), 0.0, f64::INFINITY);
    for set in [Set::Nonnegative, by_rows] {
        for method in catalogue() {
            let solve = |backend: &CustomBackend| {
                let problem = Problem::new(2, declared(bent), set.clone())
                    .unwrap()
                    .with_custom_backend(backend.clone());
                solver(method.name, &[]).max_evaluations(5000).solve(&problem, &[5.0, 5.0]).unwrap()
            };
            let right = solve(&CustomBackend::from_fn(clip));
            let plain = Problem::new(2, declared(bent), set.clone()).unwrap();
            let plain = solver(method.name, &[]).max_evaluations(5000).solve(&plain, &[5.0, 5.0]).unwrap();
            assert_eq!(right.status, plain.status, "{right:?}");
            for report in [right, solve(&too_low), solve(&too_high)] {
                let is_true = vector::distance(&report.x, &[1.0, 0.0]) < 1e-5;
                assert!(
                    if report.is_solved() {
                        is_true
                    } else {
                        report.message.as_ref().unwrap().contains("custom backend")
                    },
                    "{report:?}"
                );
            }
        }
    }
}

#[test]
fn a_wrong_backend_is_checked_even_if_it_covers_one_inside_an_intersection() {
    let block = Term::from(Set::Nonnegative).with_backend(CustomBackend::from_fn(clip));
    let set = Set::intersection([Set::product([(2, block)]), Set::ball(10.0)]);
    let too_high = CustomBackend::from_fn(|v, _, x| x.iter_mut().zip(v).for_each(|(x, v)| *x = v.max(0.5)));
    let problem = Problem::new(2, bent, set).unwrap().with_custom_backend(too_high);
    let report = solver("agraal", &[]).solve(&problem, &[5.0, 5.0]).unwrap();
    assert_eq!(report.status, Status::BackendFailure, "{report:?}");
}

#[test]
fn clones_of_a_warm_solver_go_their_own_ways() {
    let rng = &mut seeded(1);
    let (matrix, rows) = (monotone(rng, 12, 30, 1.0), random(rng, 20, 12));
    let set = Term::from(Set::polyhedron(rows, f64::NEG_INFINITY, 0.1));
    let wrapped = set.clone().with_backend(CustomBackend::new(|term, n| Projector::new(term.clone(), n)));
    for term in [set, wrapped] {
        let problems = [(); 3].map(|()| {
            let operator = Affine::new(matrix.clone(), random(rng, 1, 12).values().to_vec()).unwrap();
            Problem::new(12, operator, term.clone()).unwrap()
        });
        for name in ["newton", "hybrid2"] {
            let mut warm = WarmSolver::new(solver(name, &[]).tolerance(1e-9));
            warm.solve(&problems[0]).unwrap();
            let reports = std::thread::scope(|scope| {
                let threads = problems.each_ref().map(|problem| {
                    let mut clone = warm.clone();
                    scope.spawn(move || clone.solve(problem).unwrap())
                });
                threads.map(|thread| thread.join().unwrap())
            });
            assert!(reports[0].iterations <= 2, "{:?}", reports[0]);
            for (report, problem) in reports.iter().zip(&problems) {
                assert!(
                    report.is_solved() && vector::distance(&report.x, &warm.solve(problem).unwrap().x) < 1e-8
                );
            }
        }
    }
}

#[test]
fn every_zero_of_a_penalty_an_l1_ball_or_a_bound_is_exact() {
    let (n, rng) = (60, &mut seeded(2));
    let budget = Set::affine(Matrix::from_rows(&[vec![1.0; n]]).unwrap(), 0.1);
    let groups = (0..n / 3).map(|k| (3 * k..3 * k + 3).collect()).collect();
    let terms = [
        Term::new(budget.clone(), Penalty::l1(0.8)),
        Term::new(budget.clone(), Penalty::GroupLasso { groups, weight: 1.1.into() }),
        Set::intersection([budget, Set::L1Ball { radius: 0.15 }]).into(),
        Set::L1Ball { radius: 0.1 }.into(),
        Set::Nonnegative.into(),
        Set::Simplex { total: 0.1 }.into(),
    ];
    for term in terms {
        let affine = Affine::new(monotone(rng, n, 2 * n, 0.5), random(rng, 1, n).values().to_vec()).unwrap();
        let curved = |x: &[f64], f: &mut [f64]| {
            affine.evaluate(x, f).unwrap();
            f.iter_mut().zip(x).for_each(|(f, x)| *f += x.powi(3));
        };
        for problem in [Problem::new(n, affine.clone(), term.clone()), Problem::new(n, curved, term.clone())]
        {
            let report = solver("newton", &[]).solve(&problem.unwrap(), &vec![0.0; n]).unwrap();
            let (tiny, zeros) =
                (report.x.iter().filter(|x| x.abs() < 1e-7), report.x.iter().filter(|x| **x == 0.0));
            assert!(report.is_solved() && zeros.clone().count() > n / 3, "{term:?}: {report:?}");
            assert_eq!(tiny.count(), zeros.count(), "{term:?}: {report:?}");
        }
    }
}

#[test]
fn bounds_beside_a_cone_hold_exactly_at_a_fine_tolerance() {
    let (n, rng) = (24, &mut seeded(3));
    let affine = Affine::new(monotone(rng, n, 2 * n, 0.5), random(rng, 1, n).values().to_vec()).unwrap();
    let problem = Problem::new(n, affine, Set::intersection([Set::Nonnegative, Set::ball(0.01)])).unwrap();
    let report = solver("newton", &[]).tolerance(1e-14).solve(&problem, &vec![0.0; n]).unwrap();
    assert!(report.is_solved() && report.x.contains(&0.0), "{report:?}");
    assert!(report.x.iter().all(|&x| x == 0.0 || x > 1e-7), "{report:?}");
}
