//! A change of units must not change what `solved` means, nor keep a problem from being solved.

use varineq::linalg::vector::distance;
use varineq::methods::by_name;
use varineq::prelude::*;
use varineq::problems::{
    AffineProblem, Cournot, Feasibility, Logistic, MatrixGame, QuadraticProgram, fixed_point,
};
use varineq::{Jacobian, JacobianForm};

const INF: f64 = f64::INFINITY;

fn run(method: &str, problem: &Problem<'_>) -> Report {
    let solver = Solver::new(by_name(method, &[]).unwrap()).max_evaluations(30_000);
    solver.solve(problem, &problem.default_start()).unwrap()
}

fn solved(method: &str, problem: &Problem<'_>) -> Vec<f64> {
    let report = run(method, problem);
    assert!(report.is_solved(), "{report:?}");
    report.x
}

fn scaled(matrix: &Matrix, rows: impl Fn(usize) -> f64, columns: impl Fn(usize) -> f64) -> DenseMatrix {
    let dense = matrix.to_dense().unwrap();
    DenseMatrix::from_fn(dense.rows(), dense.columns(), |i, j| rows(i) * dense[(i, j)] * columns(j))
}

#[test]
fn logistic_features_in_any_units_reach_the_same_objective() {
    for seed in 0..10 {
        let plain = Logistic::random(30, 4, seed).unwrap();
        let least = plain.fit(&solved("auto", &plain.problem().unwrap())).unwrap().objective;
        for unit in [1e-9, 1e9] {
            let features = scaled(plain.features(), |_| unit, |_| 1.0);
            let model = Logistic::new(features, plain.labels().to_vec(), None).unwrap();
            for method in ["auto", "anderson"] {
                let objective = model.fit(&solved(method, &model.problem().unwrap())).unwrap().objective;
                assert!((objective / least - 1.0).abs() < 1e-5, "{method}, seed {seed}, unit {unit}");
            }
        }
    }
}

#[test]
fn logistic_features_in_mixed_units_close_their_gap() {
    for (seed, samples) in (0..30).zip([6, 25, 300].into_iter().cycle()) {
        let plain = Logistic::random(samples, 5, seed).unwrap();
        let features = scaled(plain.features(), |_| 1.0, |j| [3e7, 1.0, 0.01, 500.0, 1.0][j]);
        let model = Logistic::new(features, plain.labels().to_vec(), Some(0.3)).unwrap();
        let fit = model.fit(&solved("auto", &model.problem().unwrap())).unwrap();
        assert!(fit.duality_gap < 1e-4 * fit.objective, "seed {seed}: {fit:?}");
    }
}

#[test]
fn a_market_without_an_equilibrium_is_not_solved() {
    let market = Cournot::new(0.3, 100.0, vec![2.0, 3.0, 1.0], vec![1.0; 3], vec![1.0; 3]).unwrap();
    for method in ["auto", "anderson", "agraal"] {
        assert!(!run(method, &market.problem().unwrap()).is_solved(), "{method}");
    }
}

#[test]
fn a_market_in_tiny_quantities_has_the_same_equilibrium() {
    // With gamma = 1, two equal firms with the marginal cost 1 + x/unit each make one unit.
    for unit in [1.0, 1e-9] {
        let market = Cournot::new(1.0, 8.0 * unit, vec![1.0; 2], vec![1.0 / unit; 2], vec![1.0; 2]).unwrap();
        assert!(distance(&solved("auto", &market.problem().unwrap()), &[unit; 2]) < 1e-4 * unit);
    }
}

#[test]
fn tiny_balls_are_met() {
    let centers = DenseMatrix::from_rows(&[[4e-9, 0.0], [4e-9, 1.5e-9]]).unwrap();
    let balls = Feasibility::new(centers, vec![1e-9; 2]).unwrap();
    assert!(balls.distance(&solved("auto", &balls.problem().unwrap())).unwrap() < 1e-13);
}

#[test]
fn a_few_huge_payoffs_do_not_stall_a_game() {
    for seed in 0..40 {
        let size = 4 + seed % 9;
        let mut payoff = scaled(MatrixGame::random(size, seed as u64).unwrap().payoff(), |_| 10.0, |_| 1.0);
        payoff[(0, seed % size)] = -1e9;
        payoff[(2, (seed + 2) % size)] = 1e9;
        let game = MatrixGame::new(payoff).unwrap();
        assert!(
            game.outcome(&solved("auto", &game.problem().unwrap())).unwrap().duality_gap < 1e-5,
            "{seed}"
        );
    }
}

#[test]
fn bounds_that_cannot_bind_change_nothing() {
    for seed in 0..20 {
        let data = AffineProblem::polyhedral(6, 0.0, seed).unwrap();
        let rows = data.term().polyhedral(6).unwrap().matrix.to_dense().unwrap().into_owned();
        let half = DenseMatrix::from_fn(seed as usize % 4, 6, |i, j| rows[(i, j)]);
        let objective = |far: f64| {
            let upper: Vec<f64> = (0..12).map(|i| if i < 3 { 1.0 } else { far }).collect();
            let set = Set::intersection([Set::polyhedron(rows.clone(), -INF, upper), Set::bounds(-1.0, far)]);
            let cost = data.operator().offset().iter().map(|q| q.abs()).collect();
            let program = QuadraticProgram::minimise(half.transpose().times(&half), cost, 0.0, set).unwrap();
            program.objective(&solved("auto", &program.problem().unwrap())).unwrap()
        };
        for far in [1e9, 1e15, 1e19] {
            assert!((objective(far) - objective(INF)).abs() < 1e-6, "seed {seed}, {far}");
        }
    }
}

#[test]
fn closures_may_add_into_their_output() {
    let assembled = |x: &[f64], f: &mut [f64]| {
        f[0] += x[0] - 1.0;
        f[0] += x[0] - 3.0;
    };
    let at_most_one = Penalty::from_fn(|v, _, x| x[0] += v[0].min(1.0));
    assert!((solved("auto", &Problem::new(1, assembled, Set::Free).unwrap())[0] - 2.0).abs() < 1e-6);
    assert!((solved("auto", &Problem::new(1, assembled, at_most_one).unwrap())[0] - 1.0).abs() < 1e-6);
    assert!(
        (solved("auto", &fixed_point(1, |x, image| image[0] += x[0] / 2.0 + 1.0).unwrap())[0] - 2.0).abs()
            < 1e-5
    );
}

#[test]
fn a_right_jacobian_does_not_lose_a_walrasian_equilibrium() {
    for (share, labour, land) in [(0.75, 1.0, 0.5), (0.9, 5.0, 3.0), (0.6, 2.0, 0.3)] {
        let income = move |x: &[f64]| labour * x[2] + land * x[3];
        let excess = move |x: &[f64], f: &mut [f64]| {
            let (spent, kept) = (share * income(x) / x[1], (1.0 - share) * income(x) / x[2]);
            f.copy_from_slice(&[x[2] + x[3] - x[1], x[0] - spent, labour - x[0] - kept, land - x[0]]);
        };
        let operator = Declared::new(excess).with_jacobian(JacobianForm::Dense, move |x| {
            let (good, leisure) = (share / x[1], (1.0 - share) / x[2]);
            let rows = [
                [0.0, -1.0, 1.0, 1.0],
                [1.0, good * income(x) / x[1], -good * labour, -good * land],
                [-1.0, 0.0, leisure * land * x[3] / x[2], -leisure * land],
                [-1.0, 0.0, 0.0, 0.0],
            ];
            Matrix::from_rows(&rows).ok().map(Jacobian::Matrix)
        });
        let problem =
            Problem::new(4, operator, Set::Nonnegative).unwrap().with_own_start(vec![1.0; 4]).unwrap();
        let report = run("auto", &problem);
        assert!(report.is_solved() && report.method == "newton", "{report:?}");
        assert!((report.x[0] - land).abs() < 1e-5);
    }
}

#[test]
fn a_jacobian_that_goes_unused_gets_a_warning() {
    let cubic = |size: usize| {
        Declared::new(|x: &[f64], f: &mut [f64]| f[0] = x[0].powi(3) + x[0] - 2.0)
            .with_jacobian(JacobianForm::Dense, move |_| {
                Some(Jacobian::Matrix(DenseMatrix::identity(size).into()))
            })
    };
    let wrong_size = run("auto", &Problem::new(1, cubic(2), Set::Free).unwrap());
    assert!(wrong_size.is_solved() && wrong_size.warnings[0].contains("1 x 1"));
    let own_prox = Penalty::from_fn(|v, _, x| x[0] = v[0]);
    let ignored = run("auto", &Problem::new(1, cubic(1), own_prox).unwrap());
    assert!(ignored.is_solved() && ignored.warnings[0].contains("ignored"));
}

#[test]
fn advice_never_names_the_method_that_failed() {
    let problem = Problem::new(1, |x: &[f64], f: &mut [f64]| f[0] = (x[0] - 1.0).ln(), Set::Free).unwrap();
    for method in ["auto", "anderson", "agraal", "hybrid1"] {
        let report = run(method, &problem);
        assert_eq!(report.status, Status::DomainError);
        assert!(!report.message.unwrap().contains(&report.method));
    }
}

/// The conditions of a game in which two pairs of multipliers can grow together without limit.
#[test]
fn unknowns_that_run_off_do_not_excuse_a_broken_pair() {
    use varineq::problems::{Graph, Model, Relation};
    for gain in [1.0, 1e9, 1e12] {
        let rows: [(&[(usize, f64)], f64); 7] = [
            (&[(3, 1.0), (4, -1.0)], -gain),
            (&[(1, 2.0), (5, 1.0), (6, -1.0)], -1.0),
            (&[(0, -3.0), (2, 2.0)], 0.0),
            (&[(0, -1.0), (1, -1.0)], 1.0),
            (&[(0, 1.0), (1, 1.0), (2, -1.0)], 0.0),
            (&[(0, -1.0), (1, -1.0)], 1.0),
            (&[(0, 1.0), (1, 1.0), (2, -1.0)], 0.0),
        ];
        let mut graph = Graph::default();
        let constants = rows.map(|row| graph.constant(row.1));
        let mut model = Model::new(graph);
        for (j, (terms, _)) in rows.into_iter().enumerate() {
            model.add_variable(format!("x{j}"), 0.0, if j == 2 { 2.0 } else { f64::INFINITY }, 0.0);
            model.add_constraint(format!("row{j}"), terms.to_vec(), constants[j], Relation::Complements(j));
        }
        let model = model.prepare().unwrap();
        let report = varineq::Solver::default().solve(&model.problem().unwrap(), &[0.0; 7]).unwrap();
        assert!(report.is_solved() || gain > 1.0);
        assert!(!report.is_solved() || report.x[0] + report.x[1] < 1.0001, "{report:?}");
    }
}
