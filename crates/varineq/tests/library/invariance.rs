//! The law of units: for each method, class and set, new units give the same answer.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq::linalg::vector::{distance, max_abs};
use varineq::methods::{by_name, catalogue};
use varineq::prelude::*;
use varineq::problems::{Cournot, Feasibility, Logistic, LqGame, MatrixGame, Mdp, Player, Scenario, Varying};
use varineq::prox::Block;
use varineq::{Controller, Sensitivity, Term};

const SIZE: usize = 6;
const INF: f64 = f64::INFINITY;
/// Units for x and for F.
const UNIFORM: [(f64, f64); 6] =
    [(1.0, 1e-9), (1.0, 1e12), (1e-9, 1.0), (1e11, 1.0), (1e-8, 1e-8), (1e7, 1e-7)];

/// The problem for `x / unit`, with each entry of F multiplied by its weight.
#[derive(Clone, Debug)]
struct Change {
    units: Vec<f64>,
    weights: Vec<f64>,
}

impl Change {
    fn uniform((unit, weight): (f64, f64)) -> Self {
        Self { units: vec![unit; SIZE], weights: vec![weight; SIZE] }
    }

    /// As many different units as the set allows.
    fn mixed(rng: &mut ChaCha8Rng, set: &str) -> Self {
        let block = match set {
            "simplices" => SIZE / 2,
            "ball" | "cone" => SIZE,
            _ => 1,
        };
        let mut draw =
            || (0..SIZE / block).flat_map(|_| vec![10f64.powf(rng.random_range(-6.0..6.0)); block]).collect();
        let units: Vec<f64> = draw();
        Self { weights: if set == "polyhedron" { units.clone() } else { draw() }, units }
    }
}

const SETS: [&str; 8] = ["free", "orthant", "box", "l1", "simplices", "polyhedron", "ball", "cone"];

/// `F(x) = M x + cubic x³ + q`, which is strongly monotone.
struct Case {
    matrix: DenseMatrix,
    offset: Vec<f64>,
    rows: DenseMatrix,
    cubic: f64,
    start: f64,
}

impl Case {
    fn random(rng: &mut ChaCha8Rng, cubic: f64, start: f64) -> Self {
        let mut random =
            |rows, size: f64| DenseMatrix::from_fn(rows, SIZE, |_, _| rng.random_range(-size..size));
        let twist = random(SIZE, 0.4);
        let matrix =
            DenseMatrix::from_fn(SIZE, SIZE, |i, j| f64::from(i == j) + twist[(i, j)] - twist[(j, i)]);
        Self { matrix, offset: random(1, 3.0).values().to_vec(), rows: random(3, 1.0), cubic, start }
    }

    fn term(&self, set: &str, Change { units, weights }: &Change) -> Term {
        let over_units = |value: f64| units.iter().map(|unit| value / unit).collect::<Vec<_>>();
        let simplex = |first: usize| Block::new(SIZE / 2, Set::Simplex { total: 1.0 / units[first] });
        match set {
            "free" => Set::Free.into(),
            "orthant" => Set::Nonnegative.into(),
            "box" => Set::bounds(over_units(-1.0), over_units(0.7)).into(),
            "l1" => Penalty::l1(weights.clone()).into(),
            "simplices" => Set::Product { blocks: vec![simplex(0), simplex(SIZE / 2)] }.into(),
            "polyhedron" => {
                Set::polyhedron(DenseMatrix::from_fn(3, SIZE, |i, j| self.rows[(i, j)] * units[j]), -INF, 0.5)
                    .into()
            }
            "ball" => Set::ball(1.0 / units[0]).into(),
            _ => Set::SecondOrderCone.into(),
        }
    }

    /// The answer in the first units, and the evaluations that it took.
    fn solve(&self, method: &str, set: &str, change: &Change) -> (Vec<f64>, u64) {
        let Change { units, weights } = change;
        let matrix = DenseMatrix::from_fn(SIZE, SIZE, |i, j| weights[i] * self.matrix[(i, j)] * units[j]);
        let affine = Affine::new(matrix, (0..SIZE).map(|i| weights[i] * self.offset[i]).collect()).unwrap();
        let curved = |y: &[f64], f: &mut [f64]| {
            affine.evaluate(y, f).unwrap();
            (0..SIZE).for_each(|i| f[i] += weights[i] * self.cubic * (units[i] * y[i]).powi(3));
        };
        let operator: &dyn Operator = if self.cubic == 0.0 { &affine } else { &curved };
        let problem = Problem::borrowing(SIZE, operator, self.term(set, change)).unwrap();
        let start: Vec<f64> = units.iter().map(|unit| self.start / unit).collect();
        let report = Solver::new(by_name(method, &[]).unwrap())
            .max_evaluations(50_000)
            .solve(&problem, &start)
            .unwrap();
        assert!(report.is_solved(), "{method} on {set} in {change:?}: {report:?}");
        (report.x.iter().zip(units).map(|(y, unit)| y * unit).collect(), report.operator_evaluations)
    }
}

fn solved(problem: &Problem<'_>) -> Vec<f64> {
    let report = Solver::default().max_evaluations(30_000).solve(problem, &problem.default_start()).unwrap();
    assert!(report.is_solved(), "{report:?}");
    report.x
}

fn times(factor: f64, values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| factor * value).collect()
}

fn matrix_times(factor: f64, matrix: &DenseMatrix) -> DenseMatrix {
    DenseMatrix::new(matrix.rows(), matrix.columns(), times(factor, matrix.values())).unwrap()
}

#[track_caller]
fn assert_same(found: &[f64], expected: &[f64], context: impl std::fmt::Debug) {
    let allowed = 1e-4 * max_abs(expected).max(1.0);
    assert!(distance(found, expected) <= allowed, "{context:?}: {found:?} is not {expected:?}");
}

#[test]
fn every_method_gives_one_answer_in_uniform_units() {
    // The others converge like 1/k, and never meet the default tolerance.
    let methods =
        catalogue().iter().map(|method| method.name).filter(|name| !["eag", "arg", "fogda"].contains(name));
    for (seed, method) in (0..).zip(methods) {
        let case = Case::random(&mut ChaCha8Rng::seed_from_u64(seed), 0.0, 0.3);
        for set in SETS {
            let (expected, _) = case.solve("newton", set, &Change::uniform((1.0, 1.0)));
            for units in UNIFORM {
                assert_same(
                    &case.solve(method, set, &Change::uniform(units)).0,
                    &expected,
                    (method, set, units),
                );
            }
        }
    }
}

#[test]
fn the_default_gives_one_answer_at_about_one_cost_in_any_units() {
    for (seed, (cubic, start)) in
        (0..12).zip([(1.0, 0.3), (1.0, 0.0), (0.0, 0.3), (0.0, 0.0)].into_iter().cycle())
    {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let case = Case::random(rng, cubic, start);
        for set in SETS {
            let (expected, usual) = case.solve("auto", set, &Change::uniform((1.0, 1.0)));
            for units in UNIFORM {
                let (x, evaluations) = case.solve("auto", set, &Change::uniform(units));
                assert_same(&x, &expected, (seed, set, units));
                assert!(
                    evaluations <= 2 * usual + 20,
                    "{seed}, {set}, {units:?}: {evaluations} against {usual}"
                );
            }
            let change = Change::mixed(rng, set);
            for method in ["auto", "newton"] {
                assert_same(&case.solve(method, set, &change).0, &expected, (seed, method, set, &change));
            }
        }
    }
}

#[test]
fn every_class_gives_one_answer_in_any_units() {
    for (seed, unit) in (0..8).zip([1e-9, 1e11].into_iter().cycle()) {
        let market = Cournot::random(5, Scenario::First, seed).unwrap();
        let market = |unit: f64| {
            let (cost, beta) = (market.cost().to_vec(), market.beta().to_vec());
            let market =
                Cournot::new(1.1, 5000.0 * unit, cost, times(1.0 / unit, market.scale()), beta).unwrap();
            let quota = Set::Halfspace { normal: vec![1.0; 5], upper: 20.0 * unit };
            times(1.0 / unit, &solved(&market.with_shared_set(quota).unwrap().problem().unwrap()))
        };
        let game = |unit: f64| {
            let payoff =
                matrix_times(unit, &MatrixGame::random(6, seed).unwrap().payoff().to_dense().unwrap());
            solved(&MatrixGame::new(payoff).unwrap().problem().unwrap())
        };
        let values = |unit: f64| {
            let mdp = Mdp::garnet(20, 0.95, seed).unwrap();
            let mdp = Mdp::new(0.95, matrix_times(unit, mdp.rewards()), mdp.transitions().clone()).unwrap();
            times(1.0 / unit, &solved(&mdp.problem().unwrap()))
        };
        let fit = |unit: f64| {
            let plain = Logistic::random(40, 4, seed).unwrap();
            let features = matrix_times(unit, &plain.features().to_dense().unwrap());
            times(
                unit,
                &solved(&Logistic::new(features, plain.labels().to_vec(), None).unwrap().problem().unwrap()),
            )
        };
        // These balls do not meet, so their compromise is unique.
        let compromise = |unit: f64| {
            let centers =
                DenseMatrix::from_rows(&[[4.0, 0.5], [4.0, 5.0], [seed as f64 + 9.0, 1.0]]).unwrap();
            let balls = Feasibility::new(matrix_times(unit, &centers), vec![unit; 3]).unwrap();
            times(1.0 / unit, &solved(&balls.problem().unwrap()))
        };
        let classes: [&dyn Fn(f64) -> Vec<f64>; 5] = [&market, &game, &values, &fit, &compromise];
        for (class, answer) in classes.into_iter().enumerate() {
            assert_same(&answer(unit), &answer(1.0), (class, seed, unit));
        }
    }
}

fn cart(horizon: usize, weights: &[f64], state: [f64; 2]) -> LqGame {
    let players = weights.iter().enumerate().map(|(i, &weight)| {
        let input_matrix = DenseMatrix::from_rows(&[[0.05 * i as f64], [0.1]]).unwrap();
        let state_cost = DenseMatrix::from_rows(&[[weight, 0.0], [0.0, weight * (1 + i) as f64]]).unwrap();
        let mut player =
            Player::new(input_matrix, state_cost, DenseMatrix::from_rows(&[[0.1 * weight]]).unwrap());
        player.input_set = Some(Varying::Constant(Set::bounds(-1.0, 1.0)));
        player
    });
    LqGame::new(
        horizon,
        DenseMatrix::from_rows(&[[1.0, 0.1], [0.0, 1.0]]).unwrap(),
        state.to_vec(),
        players.collect(),
    )
}

#[test]
fn one_players_costs_may_be_in_any_units_in_both_forms_of_a_game() {
    for prepare in [LqGame::condense, LqGame::keep_states] {
        let answer = |weight: f64| {
            let problem = prepare(cart(40, &[1.0, weight], [5.0, 1.0])).unwrap().problem().unwrap();
            let x = solved(&problem);
            let change = [vec![1.0; 40], vec![weight; 40]].concat();
            let mut sensitivity = Sensitivity::new(&problem, &x).unwrap();
            let gradient = sensitivity.apply_transpose(&[1.0; 80]).unwrap();
            let gradient = gradient.iter().zip(&change).map(|(slope, weight)| slope * weight).collect();
            [sensitivity.apply(&change).unwrap(), gradient, x].concat()
        };
        for weight in [1e-6, 1e6] {
            assert_same(&answer(weight), &answer(1.0), weight);
        }
    }
}

#[test]
fn a_controller_plans_at_rest_and_at_every_size_on_the_way_there() {
    for horizon in [10, 450] {
        let mut controller = Controller::new(cart(horizon, &[1.0], [0.0; 2]), Solver::default()).unwrap();
        let mut input = |size: f64| {
            let plan = controller.plan(&[size, size]).unwrap();
            assert!(plan.report.is_solved(), "{size}: {:?}", plan.report.message);
            plan.inputs[0][0]
        };
        assert_eq!(input(0.0), 0.0);
        let gain = input(1e-2) / 1e-2;
        for size in [1e-9, 1e-30, 1e-80] {
            assert!((input(size) / size / gain - 1.0).abs() < 1e-4, "{horizon}, {size}");
        }
        assert!([1e-200, 1e-320, 0.0].map(input).iter().all(|input| input.abs() < 1e-70));
    }
}
