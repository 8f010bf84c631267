//! What `solved` means where sizes are hard to tell: tails, zeros, noise and rounding.

use varineq_core::{Affine, Block, Declared, DenseMatrix, Jacobian, JacobianForm, Matrix, Operator};
use varineq_linalg::vector::distance;
use varineq_solvers::{
    Iterate, Method, Oracle, Point, Problem, Report, Sensitivity, Set, Solver, State, Status, Stop,
};

use crate::{monotone, random, seeded, solver};

const METHODS: [&str; 5] = ["auto", "newton", "anderson", "agraal", "hybrid1"];

fn run(solver: Solver, function: impl Fn(f64) -> f64 + Send + Sync, start: f64) -> Report {
    let problem = Problem::new(1, |x: &[f64], f: &mut [f64]| f[0] = function(x[0]), Set::Free).unwrap();
    solver.max_evaluations(20_000).solve(&problem, &[start]).unwrap()
}

#[test]
fn a_fading_tail_is_not_a_root() {
    let tails: [fn(f64) -> f64; 4] =
        [|x| -(-x).exp(), |x| x.tanh() - 1.0, |x| -1.0 / (1.0 + x * x), |x| -(-x * x).exp()];
    for method in METHODS {
        for (k, tail) in tails.into_iter().enumerate() {
            let report = run(solver(method, &[]), tail, 0.5);
            assert!(!report.is_solved(), "{method}, {k}: {report:?}");
        }
    }
}

#[test]
fn a_fading_entry_is_found_beside_one_with_a_region_of_roots() {
    for (method, fading) in METHODS.into_iter().flat_map(|method| [(method, 0), (method, 1)]) {
        let operator = |x: &[f64], f: &mut [f64]| {
            f[fading] = 1.0 / (1.0 + (-x[fading]).exp()) - 1.0;
            f[1 - fading] = (x[1 - fading] - 1.0).min(0.0);
        };
        let problem = Problem::new(2, operator, Set::Free).unwrap();
        let report = solver(method, &[]).max_evaluations(20_000).solve(&problem, &[0.0; 2]).unwrap();
        assert!(!report.is_solved(), "{method}, {fading}: {report:?}");
    }
}

#[test]
fn a_small_root_is_not_replaced_by_the_one_at_zero() {
    // Agents on a ring move towards their neighbours. Any common value is a root, and every step keeps the mean.
    const AGENTS: usize = 12;
    const MEAN: f64 = 0.02;
    let ring = |x: &[f64], f: &mut [f64]| {
        (0..AGENTS).for_each(|i| f[i] = 2.0 * x[i] - x[(i + 1) % AGENTS] - x[(i + AGENTS - 1) % AGENTS]);
    };
    let problem = Problem::new(AGENTS, ring, Set::Free).unwrap();
    let start: Vec<f64> = (0..AGENTS).map(|i| MEAN + (2.0 * i as f64 + 1.0) / AGENTS as f64 - 1.0).collect();
    for method in METHODS {
        let report = solver(method, &[]).solve(&problem, &start).unwrap();
        assert!(report.is_solved() && distance(&report.x, &[MEAN; AGENTS]) < 1e-3, "{method}: {report:?}");
    }
}

#[test]
fn a_flat_root_at_zero_is_reached_soon() {
    for (method, power) in METHODS.into_iter().flat_map(|method| [(method, 3), (method, 5)]) {
        let report = run(solver(method, &[]), |x| x.powi(power), 0.8);
        assert!(report.is_solved() && report.x == [0.0], "{method}, {power}: {report:?}");
        assert!(report.operator_evaluations < 1000, "{method}, {power}: {report:?}");
    }
}

#[test]
fn a_root_is_not_taken_for_a_fading_tail_after_a_steep_start() {
    let operator = |x: &[f64], f: &mut [f64]| {
        let shifted = [x[0] + 1.0, x[1] - 1.0 + 1.0, x[2] - 1.0];
        let factor = shifted.iter().map(|s| s * s).sum::<f64>().exp();
        f.copy_from_slice(&shifted.map(|s| s * factor));
    };
    let problem = Problem::new(3, operator, Set::Nonnegative).unwrap();
    for k in 0..20 {
        let report = Solver::default().solve(&problem, &[3.5 + 0.05 * f64::from(k), 0.05, 3.0]).unwrap();
        assert!(report.is_solved() && distance(&report.x, &[0.0, 0.0, 1.0]) < 1e-6, "{report:?}");
    }
}

#[test]
fn a_long_way_along_a_null_direction_solves_nothing() {
    for (unit, method) in [1e-9, 1.0, 1e9].into_iter().flat_map(|unit| METHODS.map(|method| (unit, method))) {
        // A network without a ground cannot take a net inflow, but one whose nodes leak a little can.
        let rows = [[2.0, -1.0, -1.0], [-1.0, 2.0, -1.0], [-1.0, -1.0, 2.0]];
        let matrix = DenseMatrix::from_fn(3, 3, |i, j| 100.0 * unit * rows[i][j]);
        let network = Affine::new(matrix, vec![-0.5 * unit; 3]).unwrap();
        let plain = |x: &[f64], f: &mut [f64]| network.evaluate(x, f).unwrap();
        let leaking = |x: &[f64], f: &mut [f64]| {
            plain(x, f);
            (0..3).for_each(|i| f[i] += unit * x[i].tanh());
        };
        let solve = |operator: &dyn Operator| {
            let problem = Problem::borrowing(3, operator, Set::Free).unwrap();
            solver(method, &[]).max_evaluations(5000).solve(&problem, &[10.0; 3]).unwrap()
        };
        for report in [solve(&network), solve(&plain)] {
            assert!(!report.is_solved(), "{method}, {unit}: {report:?}");
        }
        let report = solve(&leaking);
        assert!(report.is_solved() || method != "auto", "{unit}: {report:?}");
        assert!(
            !report.is_solved() || (report.x[0].tanh() - 0.5).abs() < 1e-3,
            "{method}, {unit}: {report:?}"
        );
    }
}

#[test]
fn newton_steps_along_a_null_direction_solve_nothing() {
    // A body that is wedged between two walls, which close in on it a little. No forces can keep it out of both.
    let delassus =
        [[1.0, 0.0, -1.0, 0.0], [0.0, 1.0, 0.0, -1.0], [-1.0, 0.0, 1.0, 0.0], [0.0, -1.0, 0.0, 1.0]];
    for unit in [1e-4, 1.0, 1e8] {
        let wedge = |r: &[f64], f: &mut [f64]| {
            let (push, slip) = (r[0] - r[2], r[1] - r[3]);
            f.copy_from_slice(&[push - unit, slip, 0.999 * unit - push, -slip]);
            [0, 2].into_iter().for_each(|normal| f[normal] += 0.5 * slip.abs());
        };
        let slopes = |r: &[f64]| {
            let share = |i: usize| if i.is_multiple_of(2) { 0.5 * (r[1] - r[3]).signum() } else { 0.0 };
            let matrix = DenseMatrix::from_fn(4, 4, |i, j| delassus[i][j] + share(i) * delassus[1][j]);
            Some(Jacobian::Matrix(matrix.into()))
        };
        let operator = Declared::new(wedge).with_jacobian(JacobianForm::Dense, slopes);
        let cones = Set::Product { blocks: vec![Block::new(2, Set::cone(0.5)); 2] };
        let problem = Problem::borrowing(4, &operator, cones).unwrap();
        let report = Solver::default().max_evaluations(3000).solve(&problem, &[0.0; 4]).unwrap();
        assert!(!report.is_solved(), "{unit}: {report:?}");
    }
}

#[test]
fn a_far_start_does_not_loosen_the_tolerance() {
    for (method, start) in ["auto", "newton"].into_iter().flat_map(|m| [(m, 1e10), (m, 1e15), (m, 1e20)]) {
        for offset in [0.0, 2.0] {
            let report = run(solver(method, &[]), |x| x.powi(3) + x - offset, start);
            assert!(report.is_solved() && report.residual <= 1e-6, "{method}, {start}: {report:?}");
        }
    }
}

#[test]
fn curvature_far_from_zero_is_not_noise() {
    for (method, centre) in ["auto", "newton"].into_iter().flat_map(|m| [(m, 1e5), (m, 1e6)]) {
        for k in -10..10 {
            let report = run(solver(method, &[]), |x| (x - centre).tanh() - 0.5, centre + 0.3 * f64::from(k));
            assert!(report.residual <= 1e-6 && report.warnings.is_empty(), "{method}, {k}: {report:?}");
        }
    }
}

#[test]
fn a_model_of_deviations_is_at_rest_though_its_constants_leave_rounding() {
    for (method, start) in
        METHODS.into_iter().flat_map(|method| [0.0, 1e-15, 0.1].map(|start| (method, start)))
    {
        let report = run(solver(method, &[]), |x| 9.81 * (std::f64::consts::PI - x).sin() + x, start);
        assert!(report.is_solved() && report.x[0].abs() < 1e-12, "{method}, {start}: {report:?}");
        assert!(report.operator_evaluations < 500 && report.warnings.is_empty(), "{method}: {report:?}");
    }
}

#[test]
fn a_tail_that_decays_along_a_bound_is_solved() {
    let (n, slope) = (500, 2.1);
    let operator = |x: &[f64], f: &mut [f64]| {
        for i in 0..n {
            f[i] = slope * x[i] - if i == 0 { 1.0 } else { x[i - 1] } - x.get(i + 1).unwrap_or(&0.0);
        }
    };
    let ratio = (slope - f64::sqrt(slope * slope - 4.0)) / 2.0;
    let exact: Vec<f64> = (1..=n).map(|i| ratio.powi(i as i32)).collect();
    for start in [0.0, 1.0] {
        let problem = Problem::new(n, operator, Set::Nonnegative).unwrap();
        let report = Solver::default().max_evaluations(2000).solve(&problem, &vec![start; n]).unwrap();
        assert!(report.is_solved() && distance(&report.x, &exact) < 1e-6, "{start}: {:?}", report.status);
    }
}

#[test]
fn a_region_of_roots_is_solved_in_tiny_units_too() {
    for method in METHODS {
        let report = run(solver(method, &[]), |x| 1e-9 * (x - 5.0).min(0.0), 1.0);
        assert!(report.is_solved() && report.x[0] > 5.0 - 1e-4, "{method}: {report:?}");
    }
}

#[test]
fn a_root_at_zero_is_solved_and_one_near_zero_is_found() {
    for method in METHODS {
        for function in [f64::sinh, |x: f64| x.powi(3)] {
            let report = run(solver(method, &[]), function, 1.0);
            assert!(report.is_solved() && report.x[0].abs() < 1e-4, "{method}: {report:?}");
        }
        let report = run(solver(method, &[]), |x| x - 1e-13, 1.0);
        assert!(report.is_solved() && (report.x[0] / 1e-13 - 1.0).abs() < 1e-3, "{method}: {report:?}");
    }
}

#[test]
fn a_large_entry_does_not_hide_a_small_one() {
    let operator = |x: &[f64], f: &mut [f64]| f.copy_from_slice(&[x[0] - 1e9, 1e-3 * (x[1] - 1e-6)]);
    let report =
        Solver::default().solve(&Problem::new(2, operator, Set::Nonnegative).unwrap(), &[0.0; 2]).unwrap();
    assert!(report.is_solved() && (report.x[1] / 1e-6 - 1.0).abs() < 1e-4, "{report:?}");
}

#[test]
fn a_stiff_problem_in_tiny_units_is_not_solved_by_any_smooth_point() {
    let n: usize = 1000;
    let entries = (0..n).flat_map(|i| [(i, i, 2e-9), (i, (i + 1) % n, -1e-9), ((i + 1) % n, i, -1e-9)]);
    let entries: Vec<_> = entries.filter(|&(i, j, _)| i.abs_diff(j) <= 1).collect();
    let load = -8e-9 / ((n + 1) * (n + 1)) as f64;
    let string = Affine::new(Matrix::from_triplets(n, n, &entries).unwrap(), vec![load; n]).unwrap();
    let half: Vec<f64> = (1..=n).map(|i| i as f64 / (n + 1) as f64).map(|t| 2.0 * t * (1.0 - t)).collect();
    let problem = Problem::new(n, string, Set::Free).unwrap();
    assert!(!solver("agraal", &[]).max_evaluations(20).solve(&problem, &half).unwrap().is_solved());
    assert!((Solver::default().solve(&problem, &half).unwrap().x[n / 2] - 1.0).abs() < 1e-4);
}

#[test]
fn an_exponential_is_climbed_from_a_low_start_whichever_way_it_faces() {
    for method in METHODS {
        let report = run(solver(method, &[]), |x| (x - 20.0).exp() - 1.0, 0.0);
        assert!(report.is_solved() && (report.x[0] - 20.0).abs() < 1e-5, "{method}: {report:?}");
    }
    assert!((run(Solver::default(), |x| 1.0 - (x - 20.0).exp(), 0.0).x[0] - 20.0).abs() < 1e-5);
}

#[test]
fn only_the_default_tolerance_gives_way_to_rounding() {
    let huge = |x: f64| 1e12 * (x * x - 2.0);
    assert!(run(Solver::default(), huge, 1.0).is_solved());
    let report = run(Solver::default().tolerance(1e-6), huge, 1.0);
    assert!(report.status == Status::Stalled && report.operator_evaluations < 200, "{report:?}");
    assert!((report.x[0] - 2f64.sqrt()).abs() < 1e-14);
    let message = report.message.unwrap();
    assert!(message.contains("rounding") && !message.contains("monotone"), "{message}");
}

#[test]
fn a_jump_across_zero_is_not_noise() {
    let report = run(Solver::default(), |x| if x < 1.0 { -0.5 } else { 1.5 }, 0.0);
    assert!(!report.is_solved() && report.operator_evaluations < 5000, "{report:?}");
}

#[test]
fn single_precision_is_solved_with_a_warning_and_has_its_derivative() {
    let rng = &mut seeded(5);
    let (matrix, root) = (monotone(rng, 8, 24, 1.0), random(rng, 1, 8).values().to_vec());
    let rounded = |x: &[f64], f: &mut [f64]| {
        let term = |i: usize, j: usize| 50.0 * matrix[(i, j)] as f32 * x[j] as f32;
        let constant = |i: usize| (0..8).map(|j| 50.0 * matrix[(i, j)] * root[j]).sum::<f64>() as f32;
        (0..8).for_each(|i| f[i] = f64::from((0..8).map(|j| term(i, j)).sum::<f32>() - constant(i)));
    };
    let problem = Problem::new(8, rounded, Set::Free).unwrap();
    for method in METHODS {
        let report = solver(method, &[]).solve(&problem, &[0.0; 8]).unwrap();
        assert!(report.is_solved() && report.operator_evaluations < 1000, "{method}: {report:?}");
        assert!(distance(&report.x, &root) < 1e-4 && report.warnings[0].contains("single precision"));
    }
    let mut change = [0.0; 8];
    matrix.apply(&[-50.0; 8], &mut change);
    assert!(distance(&Sensitivity::new(&problem, &root).unwrap().apply(&change).unwrap(), &[1.0; 8]) < 1e-2);
}

#[test]
fn derivatives_hold_at_tiny_entries_and_at_leftovers_of_zero() {
    let tiny = |x: &[f64], f: &mut [f64]| f[0] = 1e8 * x[0] + (1e8 * x[0]).powi(3) - 2.0;
    let slope = Sensitivity::new(&Problem::new(1, tiny, Set::Free).unwrap(), &[1e-8]).unwrap().apply(&[1e8]);
    assert!((slope.unwrap()[0] + 0.25).abs() < 1e-6);
    let saddle = |x: &[f64], f: &mut [f64]| f.copy_from_slice(&[x[0] + x[1] - 1.0, -x[0]]);
    let mut sensitivity =
        Sensitivity::new(&Problem::new(2, saddle, Set::Free).unwrap(), &[1e-20, 1.0]).unwrap();
    assert!(distance(&sensitivity.apply(&[0.0, 1.0]).unwrap(), &[1.0, -1.0]) < 1e-5);
}

#[test]
fn thousands_of_unknowns_in_mixed_units_need_no_jacobian() {
    let n = 2500;
    let powers =
        |seed| random(&mut seeded(seed), 1, n).values().iter().map(|v| 10f64.powf(5.0 * v)).collect();
    let (units, weights): (Vec<f64>, Vec<f64>) = (powers(1), powers(2));
    let sizes: Vec<f64> = units.iter().map(|unit| 1.0 / unit).collect();
    let halves: Vec<f64> = sizes.iter().map(|size| size / 2.0).collect();
    // The sizes come from the start, from the user, or from the slopes.
    for (weights, start, is_given) in
        [(&weights, halves, false), (&weights, vec![0.0; n], true), (&units, vec![0.0; n], false)]
    {
        let ring = |y: &[f64], f: &mut [f64]| {
            let x = |i: usize| units[i % n] * y[i % n];
            (0..n).for_each(|i| {
                f[i] = weights[i] * (x(i) + x(i).powi(3) + 0.3 * (x(i + 1) - x(i + n - 1)) - 2.0)
            });
        };
        let problem = Problem::new(n, ring, Set::Nonnegative).unwrap();
        let problem = if is_given { problem.with_x_scale(sizes.clone()).unwrap() } else { problem };
        let report = Solver::default().max_evaluations(2000).solve(&problem, &start).unwrap();
        assert!(
            report.is_solved() && (0..n).all(|i| (report.x[i] * units[i] - 1.0).abs() < 1e-4),
            "{:?}",
            report.message
        );
    }
}

#[test]
fn sizes_must_be_positive_and_one_for_each_entry() {
    let problem = || Problem::new(2, |_: &[f64], _: &mut [f64]| {}, Set::Free).unwrap();
    assert!(problem().with_x_scale(vec![1.0, 0.0]).unwrap_err().to_string().starts_with("x_scale[1]"));
    assert!(problem().with_f_scale(vec![1.0]).unwrap_err().to_string().starts_with("f_scale"));
}

#[test]
fn a_stale_value_from_a_method_is_not_believed() {
    #[derive(Debug)]
    struct Careless;
    struct Claim(Point);
    impl Method for Careless {
        fn name(&self) -> &str {
            "careless"
        }
        fn start(&self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
            Ok(Box::new(Claim(oracle.first_point(start)?)))
        }
    }
    impl State for Claim {
        fn step(&mut self, _: &mut Oracle<'_>) -> Result<(), Stop> {
            self.0.value[0] = 0.0;
            Ok(())
        }
        fn iterate(&self) -> Iterate<'_> {
            self.0.iterate(1.0)
        }
    }
    let report = run(Solver::new(Careless).max_iterations(50), |x| x - 3.0, 1.0);
    assert_eq!((report.status, report.residual), (Status::EvaluationLimit, 2.0));
}

#[test]
fn new_starts_get_past_a_false_minimum_of_the_residual() {
    // Billups' problem has one at the bound.
    let billups = |x: &[f64], f: &mut [f64]| f[0] = (x[0] - 1.0).powi(2) - 1.01;
    let problem = Problem::new(1, billups, Set::Nonnegative).unwrap();
    for method in ["auto", "newton"] {
        let report = solver(method, &[]).solve(&problem, &[0.0]).unwrap();
        assert!(
            report.is_solved() && (report.x[0] - 1.0 - 1.01f64.sqrt()).abs() < 1e-6,
            "{method}: {report:?}"
        );
    }
}
