//! Each class against a known answer and its own certificate.

use varineq::linalg::{DenseLu, vector};
use varineq::problems::*;
use varineq::{Operator, Penalty, Solver, jacobian_error};

use crate::solve;

fn five_firms(scale: f64) -> Cournot {
    Cournot::new(1.1, 5000.0, vec![10.0, 8.0, 6.0, 4.0, 2.0], vec![scale; 5], vec![1.2, 1.1, 1.0, 0.9, 0.8])
        .unwrap()
}

#[test]
fn the_five_firms_reach_their_published_equilibria() {
    for (scale, known) in
        [(0.2, [36.933, 41.818, 43.707, 42.659, 39.179]), (5.0, [15.429, 12.499, 9.663, 7.165, 5.133])]
    {
        assert!(vector::distance(&solve(&five_firms(scale).problem().unwrap()).x, &known) < 2e-3);
    }
}

#[test]
fn no_firm_gains_by_deviating_from_the_equilibrium() {
    for (scenario, seed) in
        [Scenario::First, Scenario::Second].into_iter().flat_map(|s| (0..5).map(move |seed| (s, seed)))
    {
        let market = Cournot::random(300, scenario, seed).unwrap();
        let report = solve(&market.problem().unwrap());
        assert!(market.market(&report.x).unwrap().deviation_gain < 1e-9 && report.operator_evaluations < 100);
        assert!(market.market(&market.random_start(seed)).unwrap().deviation_gain > 1e-2);
    }
}

#[test]
fn a_start_outside_the_domain_is_replaced_with_a_warning() {
    let report = Solver::default().solve(&five_firms(5.0).problem().unwrap(), &[0.0; 5]).unwrap();
    assert!(report.is_solved() && report.warnings[0].contains("own start"));
}

#[test]
fn a_game_has_its_known_value_and_no_gap() {
    let game = MatrixGame::new(Matrix::from_rows(&[[3.0, -1.0, 5.0], [-2.0, 1.0, 4.0]]).unwrap()).unwrap();
    let outcome = game.outcome(&solve(&game.problem().unwrap()).x).unwrap();
    assert!((outcome.value - 1.0 / 7.0).abs() < 1e-12 && outcome.duality_gap < 1e-12);
    assert!(vector::distance(&outcome.column_strategy, &[2.0 / 7.0, 5.0 / 7.0, 0.0]) < 1e-12);
    assert_eq!(game.outcome(&[1.0, 0.0, 1.0, 0.0, 0.0]).unwrap().duality_gap, 4.0);
}

fn policy_iteration(mdp: &Mdp) -> (Vec<usize>, Vec<f64>) {
    let (rewards, transitions) = (mdp.rewards(), mdp.transitions().to_dense().unwrap());
    let (n, actions) = (rewards.rows(), rewards.columns());
    let (mut policy, mut lu) = (vec![0; n], DenseLu::default());
    loop {
        *lu.matrix_mut() = DenseMatrix::from_fn(n, n, |s, t| {
            f64::from(s == t) - mdp.discount() * transitions[(s * actions + policy[s], t)]
        });
        let mut values: Vec<f64> = (0..n).map(|s| rewards[(s, policy[s])]).collect();
        lu.factorise().unwrap();
        lu.solve(&mut values);
        let worth = |s: usize, a: usize| {
            rewards[(s, a)] + mdp.discount() * vector::dot(transitions.row(s * actions + a), &values)
        };
        let greedy: Vec<usize> = (0..n)
            .map(|s| (0..actions).max_by(|&a, &b| worth(s, a).total_cmp(&worth(s, b))).unwrap())
            .collect();
        if std::mem::replace(&mut policy, greedy) == policy {
            return (policy, values);
        }
    }
}

#[test]
fn an_mdp_agrees_with_policy_iteration() {
    for discount in [0.9, 0.999] {
        let sparse = Mdp::garnet(40, discount, 3).unwrap();
        let dense = Mdp::new(
            discount,
            sparse.rewards().clone(),
            sparse.transitions().to_dense().unwrap().into_owned(),
        )
        .unwrap();
        let (actions, values) = policy_iteration(&sparse);
        for mdp in [sparse, dense] {
            let x = solve(&mdp.problem().unwrap()).x;
            let policy = mdp.policy(&x).unwrap();
            assert_eq!(policy.actions, actions);
            assert!(x.iter().zip(&values).all(|(x, value)| (x - value).abs() <= policy.value_error + 1e-9));
        }
    }
}

#[test]
fn logistic_regression_closes_its_duality_gap() {
    // Three of four labels are positive, so 4 sigma(x) - 3 + 1/2 = 0.
    let tiny =
        Logistic::new(Matrix::from_rows(&[[1.0]; 4]).unwrap(), vec![1.0, 1.0, 1.0, -1.0], Some(0.5)).unwrap();
    assert!((solve(&tiny.problem().unwrap()).x[0] - (5f64 / 3.0).ln()).abs() < 1e-8);
    for model in [tiny, Logistic::random(30, 60, 1).unwrap(), Logistic::categorical(6000, 10, 5, 1).unwrap()]
    {
        let problem = model.problem().unwrap();
        let (best, start) =
            (model.fit(&solve(&problem).x).unwrap(), model.fit(&problem.default_start()).unwrap());
        assert!(best.duality_gap < 1e-6 && start.objective - best.objective <= start.duality_gap);
    }
}

#[test]
fn feasibility_finds_a_common_point_or_shows_that_there_is_none() {
    let meeting = Feasibility::random(10, 30, 0).unwrap();
    assert!(meeting.distance(&solve(&meeting.problem().unwrap()).x).unwrap() < 1e-5);
    let apart = Feasibility::new(DenseMatrix::from_rows(&[[2.0], [8.0]]).unwrap(), vec![1.0; 2]).unwrap();
    assert!((apart.distance(&solve(&apart.problem().unwrap()).x).unwrap() - 2.0).abs() < 1e-8);
}

#[test]
fn the_non_monotone_root_is_not_the_trivial_one() {
    let equation = NonMonotone::random(100, 0).unwrap();
    assert!(!equation.is_trivial(&solve(&equation.problem().unwrap()).x));
}

#[test]
fn a_program_is_maximised_with_its_constant() {
    // 7 + 4x - x² on [0, 1].
    let program = QuadraticProgram::maximise(
        Matrix::from_rows(&[[-2.0]]).unwrap(),
        vec![4.0],
        7.0,
        Set::bounds(0.0, 1.0),
    )
    .unwrap();
    assert_eq!(program.objective(&solve(&program.problem().unwrap()).x), Ok(10.0));
}

#[test]
fn the_adapters_solve_their_forms() {
    let lasso = composite(
        2,
        |x: &[f64], g: &mut [f64]| g.copy_from_slice(&[x[0] - 3.0, x[1] - 0.5]),
        Penalty::l1(1.0),
    );
    assert!(vector::distance(&solve(&lasso.unwrap()).x, &[2.0, 0.0]) < 1e-8);
    // |y| + y z + 3 z - z²/2 has its saddle point at y = -2, z = 1.
    let gradients = |y: &[f64], z: &[f64], by_y: &mut [f64], by_z: &mut [f64]| {
        (by_y[0], by_z[0]) = (z[0], y[0] + 3.0 - z[0])
    };
    assert!(
        vector::distance(
            &solve(&saddle_point(gradients, (1, Penalty::l1(1.0)), (1, Set::Free)).unwrap()).x,
            &[-2.0, 1.0]
        ) < 1e-8
    );
    assert!(
        (solve(&fixed_point(1, |x, image| image[0] = x[0].cos()).unwrap()).x[0] - 0.739_085_133_215).abs()
            < 1e-8
    );
}

#[test]
fn declared_jacobians_and_constants_are_true() {
    let (market, model, mdp) =
        (five_firms(5.0), Logistic::categorical(50, 1, 5, 0).unwrap(), Mdp::garnet(5, 0.9, 0).unwrap());
    let (dense, game) = (
        Logistic::random(9, 5, 0).unwrap(),
        MatrixGame::new(Matrix::from_rows(&[[1.0, 2.0, 0.0], [0.0, -1.0, 3.0]]).unwrap()).unwrap(),
    );
    let (x, y) = ([0.3, 1.1, 0.7, 2.0, 1.4], [1.0, 0.2, 0.9, 0.1, 3.0]);
    for operator in [&market as &dyn Operator, &model, &dense, &mdp, &game] {
        assert!(operator.jacobian_plan().is_none() || jacobian_error(operator, &x).unwrap() < 1e-6);
        let (mut at_x, mut at_y) = ([0.0; 5], [0.0; 5]);
        operator.evaluate(&x, &mut at_x).unwrap();
        operator.affine().map_or(operator, |affine| affine).evaluate(&y, &mut at_y).unwrap();
        assert!(
            operator
                .lipschitz()
                .is_none_or(|constant| vector::distance(&at_x, &at_y) <= constant * vector::distance(&x, &y))
        );
    }
}

#[test]
fn bad_data_names_its_field() {
    let field = |error: ProblemError| error.to_string().split(':').next().unwrap().to_owned();
    assert_eq!(field(Cournot::new(1.1, 5e3, vec![1.0; 2], vec![1.0], vec![1.0; 2]).unwrap_err()), "scale");
    assert_eq!(
        field(Cournot::new(1.1, 5e3, vec![1.0; 2], vec![1.0; 2], vec![1.0, 0.0]).unwrap_err()),
        "beta[1]"
    );
    let leaky = Matrix::from_rows(&[[1.0, 0.0], [0.5, 0.4]]).unwrap();
    assert_eq!(field(Mdp::new(0.9, DenseMatrix::zeros(2, 1), leaky.clone()).unwrap_err()), "transitions[1]");
    assert_eq!(field(Logistic::new(leaky, vec![1.0, 3.0], None).unwrap_err()), "data.labels[1]");
    for family in Family::ALL {
        assert!(family.generate(0, 0).is_err() && family.generate(usize::MAX, 0).is_err(), "{}", family.name);
        solve(&family.generate(1, 0).unwrap().problem().unwrap());
    }
}

#[test]
fn a_seed_gives_the_same_instance_on_every_platform() {
    let hash = |families: &[Family]| {
        let texts =
            families.iter().map(|family| varineq::io::problem_json(&family.generate(9, 7).unwrap()).unwrap());
        texts
            .collect::<String>()
            .bytes()
            .fold(0u64, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
    };
    assert_eq!(hash(&Family::ALL[..13]), 13_600_299_711_046_673_017);
    assert_eq!(hash(&Family::ALL[13..14]), 4_357_891_298_427_935_735);
    assert_eq!(hash(&Family::ALL[14..]), 6_877_457_930_477_136_444);
}

#[test]
fn the_cournot_operator_follows_its_formula_however_many_firms_stay_out() {
    let market = Cournot::random(1003, Scenario::Second, 0).unwrap();
    for gap in [1, 5, 900] {
        let (x, mut value): (Vec<f64>, _) =
            ((0..1003).map(|i| f64::from(i % gap == 0) * f64::from(i + 1) / 500.0).collect(), [0.0; 1003]);
        market.evaluate(&x, &mut value).unwrap();
        let total: f64 = x.iter().sum();
        let price = (5000.0 / total).powf(1.0 / 1.5);
        for i in 0..1003 {
            let cost = market.cost()[i] + (market.scale()[i] * x[i]).powf(1.0 / market.beta()[i]);
            assert!((cost - price + x[i] * price / (1.5 * total) - value[i]).abs() < 1e-10, "{gap}, {i}");
        }
    }
}
