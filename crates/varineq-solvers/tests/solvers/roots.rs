//! Plain equations.

use std::sync::atomic::{AtomicU64, Ordering};

use rand::Rng;
use rand::seq::SliceRandom;
use varineq_core::{Affine, Declared, DenseMatrix, Jacobian, JacobianForm, Matrix, SparseMatrix};
use varineq_solvers::{Problem, Report, Set, Solver, Status};

use crate::{seeded, solver};

fn root<const M: usize>(f: impl Fn(&[f64]) -> [f64; M] + Send + Sync, start: &[f64], domain: Set) -> Report {
    let operator = |x: &[f64], value: &mut [f64]| value.copy_from_slice(&f(x));
    Solver::default().solve(&Problem::root(start.len(), M, operator, domain).unwrap(), start).unwrap()
}

#[track_caller]
fn assert_root(report: &Report, known: &[f64]) {
    assert!(report.is_solved(), "{report:?}");
    let is_near = report.x.iter().zip(known).all(|(x, known)| (x - known).abs() <= 1e-4 * known.abs());
    assert!(is_near, "{:?} is not {known:?}", report.x);
}

/// Two goods and two factors with a wage of 1, in prices, outputs and the rent. Walras' law makes one equation spare.
fn economy(x: &[f64]) -> [f64; 6] {
    let [p, q, food, cloth, rent] = [x[0], x[1], x[2], x[3], x[4]];
    let income = 60.0 + 10.0 * rent;
    [
        p - rent.powf(0.5),
        q - rent.powf(0.25),
        food - 0.6 * income / p,
        cloth - 0.4 * income / q,
        (0.5 * p * food + 0.25 * q * cloth) / rent - 10.0,
        0.5 * p * food + 0.75 * q * cloth - 60.0,
    ]
}

const EQUILIBRIUM: [f64; 5] = [2.0, std::f64::consts::SQRT_2, 30.0, 20.0 * std::f64::consts::SQRT_2, 4.0];

#[test]
fn the_steps_do_not_depend_on_the_order_the_signs_or_the_units() {
    let start = [1.0, 1.0, 50.0, 50.0, 1.0];
    let after_steps = |order: [usize; 6], factors: [f64; 6], units: [f64; 5]| {
        let operator = |y: &[f64], value: &mut [f64]| {
            let all = economy(&std::array::from_fn::<_, 5, _>(|j| y[j] * units[j]));
            (0..6).for_each(|i| value[i] = factors[i] * all[order[i]]);
        };
        let problem = Problem::root(5, 6, operator, Set::Nonnegative).unwrap();
        let start: Vec<f64> = (0..5).map(|j| start[j] / units[j]).collect();
        let mut run = Solver::default().start(&problem, &start).unwrap();
        (0..3).for_each(|_| assert_eq!(run.step(), None));
        let iterate: Vec<f64> =
            run.progress().iterate.x.iter().zip(units).map(|(y, unit)| y * unit).collect();
        let report = run.finish();
        assert_root(&report, &std::array::from_fn::<_, 5, _>(|j| EQUILIBRIUM[j] / units[j]));
        iterate
    };
    let plain = after_steps([0, 1, 2, 3, 4, 5], [1.0; 6], [1.0; 5]);
    for mut rng in (0..20).map(seeded) {
        let mut order = [0, 1, 2, 3, 4, 5];
        order.shuffle(&mut rng);
        let factors =
            order.map(|_| 10f64.powf(rng.random_range(-8.0..8.0)).copysign(rng.random_range(-1.0..1.0)));
        let disguised = after_steps(order, factors, start.map(|_| 10f64.powf(rng.random_range(-3.0..3.0))));
        assert!(
            plain.iter().zip(&disguised).all(|(a, b)| (a / b - 1.0).abs() < 1e-4),
            "{plain:?} {disguised:?}"
        );
    }
}

#[test]
fn an_equation_to_spare_chooses_between_roots() {
    assert_root(&root(|x| [x[0] * x[0] - 4.0, x[0].powi(3) + 8.0], &[3.0], Set::Free), &[-2.0]);
    let twice = |x: &[f64]| [x[0] + x[1] - 3.0, 2.0 * x[0] + 2.0 * x[1] - 6.0, x[0] * x[0] - x[1] - 3.0];
    assert_root(&root(twice, &[1.0, 1.0], Set::Nonnegative), &[2.0, 1.0]);
}

#[test]
fn equations_that_contradict_each_other_are_named() {
    let report = root(|x| [x[1] - 5.0, x[0] - 1.0, x[0] - 2.0], &[0.0, 0.0], Set::Free);
    let message = report.message.as_deref().unwrap();
    assert_eq!(report.status, Status::Stalled);
    assert!(
        message.contains("F[1]") && message.contains("F[2]") && !message.contains("monotone"),
        "{message}"
    );
    assert!((1.0..2.0).contains(&report.x[0]) && report.operator_evaluations < 5000, "{report:?}");
}

#[test]
fn trace_amounts_count() {
    for trace in [1e-13, 1e-25, 1e-40] {
        let lye = |x: &[f64]| [x[0] * x[1] - 0.1 * trace, x[1] - x[0] - 0.1];
        assert_root(&root(lye, &[1.0, 1.0], Set::Nonnegative), &[trace, 0.1]);
    }
}

#[test]
fn bounds_keep_the_iterates_inside_and_choose_the_root() {
    let inside = |x: &[f64]| {
        assert!(x[0] >= 0.0);
        [(x[0] + 0.1) * (x[0] - 5.0)]
    };
    assert_root(&root(inside, &[1.0], Set::Nonnegative), &[5.0]);
    assert_root(&root(|x| [x[0].ln() + 20.0], &[1.0], Set::Nonnegative), &[(-20f64).exp()]);
    assert_root(
        &root(
            |x| [x[0] * x[1] - 6.0, x[0] + x[1] - 5.0],
            &[9.0, 9.0],
            Set::bounds(vec![2.0, 0.0], vec![2.0, 9.0]),
        ),
        &[2.0, 3.0],
    );
}

#[test]
fn a_bound_is_a_root_only_where_the_equations_hold() {
    let operator = |x: &[f64], f: &mut [f64]| f[0] = x[0].exp() - 5.0;
    let problem = Problem::root(1, 1, operator, Set::bounds(0.0, 1.0)).unwrap();
    for method in ["auto", "newton", "anderson", "hybrid1"] {
        let report = solver(method, &[]).max_evaluations(3000).solve(&problem, &[0.5]).unwrap();
        assert!(!report.is_solved() && (report.x[0] - 1.0).abs() < 1e-6, "{report:?}");
    }
    assert_root(
        &root(|x| [x[0].exp_m1() + x[0] * x[1], x[1] - 2.0], &[1.0, 1.0], Set::Nonnegative),
        &[0.0, 2.0],
    );
    assert_root(&root(|x| [x[0].sqrt()], &[1.0], Set::Nonnegative), &[0.0]);
}

#[test]
fn singular_jacobians_are_no_obstacle() {
    let powell =
        |x: &[f64]| [x[0] + 10.0 * x[1], x[2] - x[3], (x[1] - 2.0 * x[2]).powi(2), (x[0] - x[3]).powi(2)];
    assert_root(&root(powell, &[3.0, -1.0, 0.0, 1.0], Set::Free), &[0.0; 4]);
    assert_root(&root(|x| [x[0] * x[0] - 4.0], &[0.0], Set::Nonnegative), &[2.0]);
    let circle = root(|x| [x[0].hypot(x[1]) - 1.0, 2.0 * x[0].hypot(x[1]) - 2.0], &[3.0, 4.0], Set::Free);
    assert!(circle.is_solved() && (circle.x[0].hypot(circle.x[1]) - 1.0).abs() < 1e-6, "{circle:?}");
}

#[test]
fn what_only_fades_or_runs_off_is_not_a_root() {
    let fading: [fn(f64) -> f64; 6] = [
        |x| 1e-12 + (x - 1e-8).max(0.0),
        |x| (-x).exp(),
        |x| (-x * x).exp(),
        |x| x.tanh() - 1.0,
        |x| 1.0 / x,
        |x| x * x + 1e-12,
    ];
    for f in fading {
        let report = root(|x| [f(x[0])], &[1.0], Set::Free);
        assert!(!report.is_solved(), "{report:?}");
    }
    for start in [0.0, 1.0, 1e6] {
        let parallel = |x: &[f64]| [0.1 * x[0] - 0.3 * x[1], 0.7 * x[0] - 2.1 * x[1] - 1.0];
        let report = root(parallel, &[start, 0.0], Set::Free);
        assert!(!report.is_solved(), "{report:?}");
    }
}

#[test]
fn a_huge_unknown_excuses_no_error_in_a_small_one() {
    for huge in [1.0, 2.5e19] {
        let small = 1e-22 * huge;
        let contradiction = root(|x| [x[0] - small, x[0] - 2.0 * small, x[1] - huge], &[0.0; 2], Set::Free);
        let outside = root(|x| [x[0] + small, x[1] - huge], &[0.0; 2], Set::Nonnegative);
        assert!(!contradiction.is_solved() && !outside.is_solved(), "{contradiction:?} {outside:?}");
    }
}

#[test]
fn a_tail_gets_its_own_digits_unless_constants_hide_it() {
    // Each of a row of tanks turns more than half of its inflow into something else.
    let inflow = |x: &[f64], i: usize| if i == 0 { 1.0 } else { x[i - 1] };
    let tanks = |x: &[f64]| std::array::from_fn::<_, 100, _>(|i| inflow(x, i) - 2.0 * x[i] - x[i] * x[i]);
    let outflow = |inflow: &f64| Some(inflow / (1.0 + (1.0 + inflow).sqrt()));
    let known: Vec<f64> = std::iter::successors(Some(1.0), outflow).skip(1).take(100).collect();
    assert_root(&root(tanks, &[1.0; 100], Set::Nonnegative), &known);
    // The same, with `(1 + x)² - 1` for `2 x + x²`.
    let rounded =
        |x: &[f64]| std::array::from_fn::<_, 100, _>(|i| inflow(x, i) - ((1.0 + x[i]).powi(2) - 1.0));
    assert_root(&root(rounded, &[1.0; 100], Set::Nonnegative), &known[..20]);
}

#[test]
fn only_the_default_tolerance_gives_way_to_rounding() {
    let problem =
        Problem::root(1, 1, |x: &[f64], f: &mut [f64]| f[0] = 1e15 * (x[0] * x[0] - 2.0), Set::Free).unwrap();
    assert_root(&Solver::default().solve(&problem, &[1.0]).unwrap(), &[2f64.sqrt()]);
    let strict = Solver::default().tolerance(1e-6).solve(&problem, &[1.0]).unwrap();
    assert!(strict.message.unwrap().contains("out of reach") && strict.operator_evaluations < 100);
}

#[test]
fn a_sparse_system_takes_few_evaluations_with_or_without_its_jacobian() {
    // u'' = 6 u² on (0, 1) has the solution 1 / (1 + t)². The rows are reversed, and the first comes again at the end.
    let (n, h) = (3000, 1.0 / 3001.0);
    let node = |row: usize| n - 1 - row % n;
    let calls = AtomicU64::new(0);
    let f = |u: &[f64], value: &mut [f64]| {
        calls.fetch_add(1, Ordering::Relaxed);
        for (i, value) in (0..).map(node).zip(value) {
            let (left, right) = (if i == 0 { 1.0 } else { u[i - 1] }, u.get(i + 1).copied().unwrap_or(0.25));
            *value = left - 2.0 * u[i] + right - 6.0 * (h * u[i]).powi(2);
        }
    };
    let known: Vec<f64> = (1..=n).map(|i| (1.0 + i as f64 * h).powi(-2)).collect();
    for rows in [n, n + 1] {
        let slopes = |u: &[f64]| {
            let entries: Vec<_> = (0..rows)
                .flat_map(|row| (node(row).max(1) - 1..(node(row) + 2).min(n)).map(move |j| (row, j)))
                .map(|(row, j)| (row, j, if j == node(row) { -2.0 - 12.0 * h * h * u[j] } else { 1.0 }))
                .collect();
            SparseMatrix::from_triplets(rows, n, &entries).unwrap()
        };
        let exact = Declared::new(f)
            .with_jacobian(JacobianForm::Sparse, |u| Some(Jacobian::Matrix(slopes(u).into())));
        for (operator, most) in [(exact, 15), (Declared::new(f).with_sparsity(slopes(&known)), 80)] {
            calls.store(0, Ordering::Relaxed);
            let problem = Problem::root(n, rows, operator, Set::Nonnegative).unwrap();
            let report = Solver::default().solve(&problem, &vec![1.0; n]).unwrap();
            assert_root(&report, &known);
            assert_eq!(report.operator_evaluations, calls.load(Ordering::Relaxed));
            assert!(report.operator_evaluations <= most, "{}", report.operator_evaluations);
        }
    }
}

#[test]
fn a_wrong_jacobian_costs_only_time() {
    for slope in [-1.0, 1e20, f64::NAN] {
        let wrong = move |_: &[f64]| Some(Jacobian::Matrix(DenseMatrix::from_fn(1, 1, |_, _| slope).into()));
        let operator = Declared::new(|x: &[f64], f: &mut [f64]| f[0] = 1e-9 * (x[0].powi(3) - 8.0));
        let problem =
            Problem::root(1, 1, operator.with_jacobian(JacobianForm::Dense, wrong), Set::Free).unwrap();
        let report = Solver::default().solve(&problem, &[1.0]).unwrap();
        assert_root(&report, &[2.0]);
        assert!(report.warnings[0].starts_with("the Jacobian"), "{report:?}");
    }
}

#[test]
fn a_start_may_be_undefined_on_its_bound_or_far_too_small() {
    let moved = root(|x| [x[0].ln() - 1.0], &[0.0], Set::Nonnegative);
    assert_root(&moved, &[1f64.exp()]);
    assert!(moved.warnings[0].contains("moved off its bounds"));
    assert_root(&root(|x| [x[0] - 6e23], &[1.0], Set::Free), &[6e23]);
}

#[test]
fn single_precision_ends_soon_with_a_warning() {
    let report = root(|x| [f64::from((x[0] as f32).powi(3)) - 8000.1], &[1.0], Set::Free);
    assert_root(&report, &[8000.1f64.cbrt()]);
    assert!(report.warnings[0].contains("few digits") && report.operator_evaluations < 150, "{report:?}");
}

#[test]
fn the_report_has_every_equation_and_no_multipliers() {
    let operator = |x: &[f64], value: &mut [f64]| value.copy_from_slice(&economy(x));
    let problem = Problem::root(5, 6, operator, Set::Nonnegative).unwrap();
    let report =
        Solver::default().value_and_multipliers().max_iterations(1).solve(&problem, &[1.0; 5]).unwrap();
    assert_eq!((report.status, &report.multipliers), (Status::EvaluationLimit, &None));
    assert_eq!(report.value.unwrap(), economy(&report.x));
    assert_eq!(report.residual, problem.residual(&report.x).unwrap());
}

#[test]
fn an_affine_root_follows_its_offset_and_has_a_proof_if_there_is_none() {
    let operator =
        Affine::new(Matrix::from_rows(&[[1.0, 1.0], [1.0, 1.0]]).unwrap(), vec![-1.0, -2.0]).unwrap();
    let mut problem = Problem::root(2, 2, operator, Set::Free).unwrap();
    assert_eq!(Solver::default().solve(&problem, &[0.0; 2]).unwrap().status, Status::Infeasible);
    problem.set_offset(vec![-2.0, -2.0]).unwrap();
    assert_root(&Solver::default().solve(&problem, &[0.0; 2]).unwrap(), &[1.0, 1.0]);
}

#[test]
fn too_few_equations_and_other_sets_are_refused() {
    let error =
        |rows, set: Set| Problem::root(2, rows, |_: &[f64], _: &mut [f64]| {}, set).unwrap_err().to_string();
    assert!(error(1, Set::Free).starts_with("F: needs an entry for each of the 2 unknowns"));
    assert!(error(2, Set::ball(1.0)).starts_with("set: the domain"));
}
