use std::time::Duration;

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use varineq_core::{Affine, Declared, DenseMatrix, Jacobian, JacobianForm, Matrix, Penalty, Term};
use varineq_linalg::vector::{distance, dot, max_abs};
use varineq_solvers::{Problem, Report, Set, Solver, Status, WarmSolver};

use crate::{monotone, random, seeded, solver};

const INF: f64 = f64::INFINITY;

fn solve(problem: &Problem<'_>) -> Report {
    solver("newton", &[]).tolerance(1e-9).solve(problem, &problem.default_start()).unwrap()
}

fn stored(matrix: DenseMatrix, sparse: bool) -> Matrix {
    let dense = Matrix::from(matrix);
    if sparse { dense.to_sparse().unwrap().into_owned().into() } else { dense }
}

/// A problem built around a known solution, with equal, one-sided, two-sided, degenerate, repeated and rescaled rows.
fn planted(rng: &mut ChaCha8Rng, matrix: Matrix, density: f64) -> (Problem<'static>, Vec<f64>) {
    let (n, m) = (matrix.rows(), matrix.rows() + 3);
    let mut rows =
        DenseMatrix::from_fn(m, n, |_, _| f64::from(rng.random_bool(density)) * rng.random_range(-1.0..1.0));
    (0..n).for_each(|j| (rows[(0, j)], rows[(1, j)], rows[(2, j)]) = (0.0, rows[(3, j)], 1e5 * rows[(3, j)]));
    let x = random(rng, 1, n).values().to_vec();
    let (mut offset, mut lower, mut upper) = (vec![0.0; n], Vec::new(), Vec::new());
    matrix.apply(&x, &mut offset);
    for c in 0..m + n {
        let normal: Vec<f64> =
            if c < m { rows.row(c).to_vec() } else { (0..n).map(|j| f64::from(j == c - m)).collect() };
        let (level, size) = (dot(&normal, &x), max_abs(&normal).max(1.0));
        let kinds = [
            (0.0, 0.0, -0.7),
            (-INF, 0.0, 0.5),
            (0.0, 2.0, -0.5),
            (0.0, INF, 0.0),
            (-1.0, 1.0, 0.0),
            (-INF, INF, 0.0),
        ];
        let (below, above, multiplier) = kinds[rng.random_range(0..12).min(4 + c % 2)];
        lower.push(level + size * below);
        upper.push(level + size * above);
        offset.iter_mut().zip(normal).for_each(|(q, a)| *q += multiplier / size * a);
    }
    let bounds = Set::bounds(lower.split_off(m), upper.split_off(m));
    let set = Set::intersection([Set::polyhedron(stored(rows, density < 1.0), lower, upper), bounds]);
    (Problem::new(n, Affine::new(matrix, offset.iter().map(|q| -q).collect()).unwrap(), set).unwrap(), x)
}

fn assert_stationary(problem: &Problem<'_>, report: &Report) {
    let (kkt, n) = (report.kkt.as_ref().unwrap(), report.x.len());
    let (mut value, mut pull) = (vec![0.0; n], vec![0.0; n]);
    problem.operator().evaluate(&report.x, &mut value).unwrap();
    problem.term().polyhedral(n).unwrap().matrix.apply_transpose(&kkt.row_multipliers, &mut pull);
    assert!((0..n).all(|j| (value[j] + pull[j] + kkt.bound_multipliers[j]).abs() < 1e-8));
}

#[test]
fn dense_problems_of_every_kind_reach_their_planted_solutions() {
    for seed in 0..40 {
        let rng = &mut seeded(seed);
        let n = rng.random_range(2..30);
        // Strongly monotone, a convex QP, a bilinear game, an LP, and a mixture.
        for (rank, skew) in [(2 * n, 1.0), (n / 2, 0.0), (0, 1.0), (0, 0.0), (1, 3.0)] {
            let matrix = monotone(rng, n, rank, skew).into();
            let (problem, x) = planted(rng, matrix, 1.0);
            let report = solve(&problem);
            assert!(report.is_solved(), "seed {seed}, rank {rank}, skew {skew}: {}", report.residual);
            assert!(problem.residual(&report.x).unwrap() < 1e-9, "seed {seed}, rank {rank}, skew {skew}");
            assert!(rank < n || distance(&report.x, &x) < 1e-8);
            assert_stationary(&problem, &report);
        }
    }
}

#[test]
fn sparse_problems_reach_their_planted_solutions() {
    for seed in 0..10 {
        for (diagonal, skew) in [(2.5, 0.0), (2.5, 3.0), (0.0, 1.0), (0.0, 0.0)] {
            let band = |i: usize, j: usize| match j as isize - i as isize {
                0 => diagonal,
                side @ (-1 | 1) => side as f64 * skew - diagonal / 2.5,
                _ => 0.0,
            };
            let (problem, x) =
                planted(&mut seeded(seed), stored(DenseMatrix::from_fn(150, 150, band), true), 0.03);
            let report = solve(&problem);
            assert!(report.is_solved(), "seed {seed}, {diagonal}, {skew}: {}", report.residual);
            assert!(
                problem.residual(&report.x).unwrap() < 1e-9
                    && (diagonal == 0.0 || distance(&report.x, &x) < 1e-7)
            );
            assert_stationary(&problem, &report);
        }
    }
}

fn affine(rows: &[&[f64]], offset: &[f64], g: impl Into<Term>) -> Problem<'static> {
    Problem::new(offset.len(), Affine::new(Matrix::from_rows(rows).unwrap(), offset.to_vec()).unwrap(), g)
        .unwrap()
}

#[test]
fn an_empty_set_comes_with_multipliers_that_prove_it() {
    // x + y >= 3 with x, y <= 1.
    let set = Set::intersection([
        Set::polyhedron(Matrix::from_rows(&[[1.0, 1.0]]).unwrap(), 3.0, INF),
        Set::bounds(-INF, 1.0),
    ]);
    let report = solve(&affine(&[&[1.0, 0.0], &[0.0, 1.0]], &[0.0, 0.0], set));
    assert_eq!(report.status, Status::Infeasible);
    assert!(distance(&report.certificate.unwrap(), &[-1.0, 1.0, 1.0]) < 1e-9);
}

#[test]
fn a_problem_without_a_solution_comes_with_a_direction_of_escape() {
    // F = (y + 1, -x - 1) has a negative second entry all over the orthant.
    let report = solve(&affine(&[&[0.0, 1.0], &[-1.0, 0.0]], &[1.0, -1.0], Set::Nonnegative));
    assert_eq!(report.status, Status::Infeasible);
    assert!(distance(&report.certificate.unwrap(), &[0.0, 1.0]) < 1e-9);
}

#[test]
fn a_far_solution_is_not_called_infeasible() {
    for slope in [1e-4, 1e-8, 1e-12] {
        let report = Solver::default()
            .solve(&affine(&[&[slope, 0.0], &[0.0, 0.0]], &[-1.0, 1.0], Set::Nonnegative), &[0.0; 2])
            .unwrap();
        assert!(report.is_solved() && (report.x[0] * slope - 1.0).abs() < 1e-6, "{slope}: {report:?}");
    }
}

#[test]
fn matrices_that_are_not_monotone_are_solved_on_a_box() {
    for seed in 0..60 {
        let rng = &mut seeded(seed);
        let operator = Affine::new(random(rng, 12, 12), random(rng, 1, 12).values().to_vec()).unwrap();
        let problem = Problem::new(12, operator, Set::bounds(-1.0, 1.0)).unwrap();
        let report = solve(&problem);
        assert!(report.warnings[0].contains("not monotone"));
        assert!(report.is_solved() && problem.residual(&report.x).unwrap() <= 1e-9, "seed {seed}");
    }
}

#[test]
fn bimatrix_games_are_solved() {
    for seed in 0..30 {
        let (rng, first) = (&mut seeded(seed), 2 + seed as usize % 7);
        let n = 2 + first + seed as usize / 2;
        let losses = DenseMatrix::from_fn(n, n, |i, j| {
            f64::from((i < first) != (j < first)) * rng.random_range(1.0..5.0)
        });
        let problem = Problem::new(n, Affine::new(losses, vec![-1.0; n]).unwrap(), Set::Nonnegative).unwrap();
        let report = solve(&problem);
        assert!(report.is_solved() && problem.residual(&report.x).unwrap() <= 1e-9, "seed {seed}");
    }
}

#[test]
fn auto_carries_on_when_newton_finds_nothing() {
    // F pushes along a cylinder without end, which the engine cannot prove of a cone.
    let problem = affine(
        &[&[0.0, 0.0], &[0.0, 0.0]],
        &[1.0, 0.0],
        Set::preimage(DenseMatrix::from_rows(&[[0.0, 1.0], [0.0, 2.0]]).unwrap(), 0.0, Set::ball(1.0)),
    );
    let report = Solver::default().max_evaluations(2000).solve(&problem, &[0.0; 2]).unwrap();
    assert!(!report.is_solved() && report.method == "anderson", "{report:?}");
}

#[test]
fn a_time_limit_stops_it() {
    let rng = &mut seeded(5);
    let matrix = monotone(rng, 20, 3, 1.0).into();
    let (problem, _) = planted(rng, matrix, 1.0);
    let report = solver("newton", &[]).time_limit(Duration::ZERO).solve(&problem, &[0.0; 20]).unwrap();
    assert!(report.status == Status::TimeLimit && report.residual.is_finite());
}

#[test]
fn a_factorisation_that_cannot_fit_is_not_started() {
    let n = 1_000_000;
    let shift = |x: &[f64], f: &mut [f64]| f.iter_mut().zip(x).for_each(|(f, x)| *f = x - 1.0);
    let operator = Declared::new(shift).with_jacobian(JacobianForm::Dense, |_| unreachable!("8 TB"));
    let problem = Problem::new(n, operator, Set::Free).unwrap();
    assert!(solver("newton", &[]).solve(&problem, &vec![0.0; n]).unwrap_err().to_string().contains("GB"));
    assert_eq!(Solver::default().tolerance(1.0).solve(&problem, &vec![0.0; n]).unwrap().method, "anderson");
}

#[test]
fn solving_again_gives_the_cold_answer_in_fewer_steps() {
    for (rank, name) in [(40, "newton"), (10, "newton"), (40, "hybrid1")] {
        let rng = &mut seeded(6);
        let (mut offset, rows) =
            (random(rng, 1, 20).values().to_vec(), std::sync::Arc::new(Matrix::from(random(rng, 60, 20))));
        let set =
            |upper: f64| Set::Polyhedron { matrix: rows.clone(), lower: (-0.1).into(), upper: upper.into() };
        let mut problem =
            Problem::new(20, Affine::new(monotone(rng, 20, rank, 0.0), offset.clone()).unwrap(), set(0.1))
                .unwrap();
        let cold = solver(name, &[]).tolerance(1e-9);
        let (mut warm, mut steps) = (WarmSolver::new(cold.clone()), [0, 0]);
        for round in 0..20 {
            offset[round] += 0.01;
            problem.set_offset(offset.clone()).unwrap();
            problem.set_term(set(0.1 + 1e-4 * round as f64)).unwrap();
            let reports = [warm.solve(&problem).unwrap(), cold.solve(&problem, &[0.0; 20]).unwrap()];
            assert!(
                reports[0].is_solved() && distance(&reports[0].x, &reports[1].x) < 1e-7,
                "{rank}, {name}, {round}"
            );
            steps = [0, 1].map(|k| steps[k] + reports[k].operator_evaluations);
        }
        assert!(steps[0] < steps[1], "{rank}, {name}: {steps:?}");
        assert!(warm.solve(&affine(&[&[1.0]], &[-2.0], Set::Free)).unwrap().is_solved());
    }
}

#[test]
fn each_form_of_jacobian_gives_the_same_answer_in_few_steps() {
    let n = 40;
    let cubic = |x: &[f64], f: &mut [f64]| {
        let total: f64 = x.iter().sum();
        (0..x.len()).for_each(|i| f[i] = x[i].powi(3) + x[i] + 0.1 * total - (i as f64 - 15.0));
    };
    let full =
        |x: &[f64]| DenseMatrix::from_fn(n, n, |i, j| 0.1 + f64::from(i == j) * (3.0 * x[i] * x[i] + 1.0));
    let jacobian = |form, x: &[f64]| match form {
        JacobianForm::LowRank => {
            let (left, right) =
                (DenseMatrix::from_fn(1, n, |_, _| 0.1), DenseMatrix::from_fn(1, n, |_, _| 1.0));
            Jacobian::LowRank { diagonal: x.iter().map(|x| 3.0 * x * x + 1.0).collect(), left, right }
        }
        _ => Jacobian::Matrix(stored(full(x), form == JacobianForm::Sparse)),
    };
    let huber = Penalty::Huber { weight: 2.0.into(), delta: 1.0 };
    for term in [
        Set::Free.into(),
        Set::bounds(0.0, 2.0).into(),
        Term::new(Set::bounds(-2.0, INF), Penalty::l1(3.0)),
        huber.into(),
    ] {
        let reference = solver("agraal", &[])
            .tolerance(1e-10)
            .solve(&Problem::new(n, cubic, term.clone()).unwrap(), &vec![0.0; n])
            .unwrap();
        for form in [JacobianForm::Dense, JacobianForm::Sparse, JacobianForm::LowRank] {
            let operator = Declared::new(cubic).with_jacobian(form, |x| Some(jacobian(form, x)));
            let report = solve(&Problem::new(n, operator, term.clone()).unwrap());
            assert!(
                distance(&report.x, &reference.x) < 1e-8 && report.operator_evaluations < 25,
                "{form:?}, {term:?}: {report:?}"
            );
        }
    }
}

#[test]
fn a_wrong_jacobian_only_slows_it_down() {
    let wrong = |_: &[f64]| Some(Jacobian::Matrix(Matrix::from_rows(&[[-5.0]]).unwrap()));
    let operator = Declared::new(|x: &[f64], f: &mut [f64]| f[0] = x[0].exp() - 3.0)
        .with_jacobian(JacobianForm::Dense, wrong);
    let problem = Problem::new(1, operator, Set::Free).unwrap();
    assert!((solve(&problem).x[0] - 3f64.ln()).abs() < 1e-9);
    assert!(Solver::default().solve(&problem, &[0.0]).unwrap().is_solved());
}
