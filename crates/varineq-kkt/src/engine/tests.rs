//! Each stage alone, so that a broken one cannot hide behind the next.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq_linalg::vector::{distance, dot};
use varineq_linalg::{DenseMatrix, Matrix, Monotonicity};
use varineq_prox::{Set, Term};

use super::stages::Stage;
use super::*;
use crate::linear::System;
use crate::{Measure, Proof, certificate};

const INF: f64 = f64::INFINITY;
const SIZE: usize = 12;
const ROWS: usize = 4;

fn model(matrix: Matrix, offset: &[f64], set: Set) -> Model {
    Model::new(matrix.into(), offset, Term::from(set).conic(offset.len()).unwrap()).unwrap()
}

/// The identity plus a skew part, which is strongly monotone, or plus a large triangle, which is not monotone at all.
/// Both are P-matrices, so a problem on a box has one solution.
fn matrix(rng: &mut ChaCha8Rng, is_monotone: bool) -> Matrix {
    let mut entries: Vec<_> = (0..SIZE).map(|i| (i, i, 1.0)).collect();
    for i in 1..SIZE {
        let (j, value) = (rng.random_range(0..i), rng.random_range(2.5..3.5));
        entries.push((i, j, value));
        entries.extend(is_monotone.then_some((j, i, -value)));
    }
    Matrix::from_triplets(SIZE, SIZE, &entries).unwrap()
}

/// A model whose solution has every third variable at its bound, and every second row.
fn planted(seed: u64, rows: usize, is_monotone: bool) -> (Model, Vec<f64>) {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let matrix = matrix(rng, is_monotone);
    let x: Vec<f64> = (0..SIZE).map(|j| if j % 3 == 0 { 0.0 } else { rng.random_range(0.5..2.0) }).collect();
    let entries: Vec<_> = (0..3 * rows).map(|k| (k / 3, k, rng.random_range(0.5..2.0))).collect();
    let normals = Matrix::from_triplets(rows, SIZE, &entries).unwrap();
    let mut offset: Vec<f64> = (0..SIZE).map(|j| f64::from(j % 3 == 0) - matrix.row(j).dot(&x)).collect();
    (0..rows).step_by(2).for_each(|i| normals.row(i).add_to(-1.0, &mut offset));
    let upper: Vec<f64> = (0..rows).map(|i| normals.row(i).dot(&x) + (i % 2) as f64).collect();
    let rows = (rows > 0).then(|| Set::polyhedron(normals, -INF, upper));
    (model(matrix, &offset, Set::intersection(rows.into_iter().chain([Set::Nonnegative]))), x)
}

/// A model whose solution is on the unit sphere.
fn planted_on_ball(seed: u64) -> (Model, Vec<f64>) {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let (matrix, mut x) =
        (matrix(rng, true), (0..SIZE).map(|_| rng.random_range(-1.0..1.0)).collect::<Vec<_>>());
    let length = vector::norm(&x);
    vector::scale(&mut x, 1.0 / length);
    let offset: Vec<f64> = (0..SIZE).map(|j| -matrix.row(j).dot(&x) - 2.0 * x[j]).collect();
    (model(matrix, &offset, Set::ball(1.0)), x)
}

fn options(monotonicity: Monotonicity) -> Options {
    Options::new(1e-9).with_monotonicity(monotonicity)
}

/// The first event that is not an interim point.
fn run(
    engine: &mut Engine,
    stages: &[Stage],
    model: Model,
    guess: Option<&[f64]>,
    options: Options,
) -> Event {
    engine.begin(model, guess, options).unwrap();
    engine.search.as_mut().unwrap().stages = stages.iter().copied().collect();
    loop {
        match engine.advance(|| false) {
            Event::Point(_, Finality::Interim) => {}
            event => return event,
        }
    }
}

#[track_caller]
fn assert_solves(stage: Stage, (model, x): (Model, Vec<f64>), guess: Option<&[f64]>, options: Options) {
    match run(&mut Engine::default(), &[stage], model, guess, options) {
        Event::Point(point, _) => assert!(distance(&point.x, &x) < 1e-7, "{stage:?}: {point:?}, not {x:?}"),
        other => panic!("{stage:?}: {other:?}"),
    }
}

fn near(x: &[f64]) -> Vec<f64> {
    x.iter().map(|x| 1.05 * x).collect()
}

#[test]
fn pivoting_solves_a_strongly_monotone_model() {
    (0..20).for_each(|seed| {
        assert_solves(Stage::Pivot, planted(seed, ROWS, true), None, options(Monotonicity::Strong))
    });
}

#[test]
fn the_interior_point_method_solves_in_every_style_and_from_far_inside() {
    for (seed, style) in (0..30).zip([Style::Natural, Style::Geometric, Style::Plain].into_iter().cycle()) {
        for margin in [1.0, 1e3] {
            let (stage, options) = (Stage::Interior(margin, style), options(Monotonicity::Monotone));
            assert_solves(stage, planted(seed, ROWS, true), None, options);
            assert_solves(stage, planted_on_ball(seed), None, options);
        }
    }
}

#[test]
fn a_presolved_model_is_solved_and_restored() {
    for seed in 0..20 {
        let (mut model, x) = planted(seed, ROWS, true);
        (model.lower[ROWS + 1], model.upper[ROWS + 1]) = (x[1], x[1]);
        assert!(
            matches!(crate::presolve::presolve(&model), Presolved::Reduced(it) if it.model.shape().1 < SIZE)
        );
        let options = options(Monotonicity::Monotone).with_measure(Measure::Relative { constant: None });
        assert_solves(Stage::Interior(1.0, Style::Reduced), (model, x), None, options);
    }
}

#[test]
fn the_stages_that_take_a_guess_solve_from_one_nearby() {
    for seed in 0..20 {
        let (model, x) = planted(seed, 0, true);
        for stage in [Stage::Warm, Stage::InteriorFromGuess] {
            assert_solves(
                stage,
                (model.clone(), x.clone()),
                Some(&near(&x)),
                options(Monotonicity::Monotone),
            );
        }
    }
}

/// The solution of each model by the warm stage alone, from that of the one before.
fn warm_series(mut models: impl Iterator<Item = Model>) -> Vec<Vec<f64>> {
    let (mut engine, options) = (Engine::default(), options(Monotonicity::Monotone));
    engine.solve(models.next().unwrap(), None, options, |_| ControlFlow::Continue(())).unwrap();
    let solve = |model| match run(&mut engine, &[Stage::Warm], model, None, options) {
        Event::Point(point, _) if point.residual() < 1e-10 => point.x,
        other => panic!("{other:?}"),
    };
    models.map(solve).collect()
}

#[test]
fn warm_steps_follow_a_front_that_moves_one_bound_a_round() {
    // A string under a load of 2 leaves the floor in a parabola, and reaches the height h² after h nodes.
    let n = 200;
    let entries = (0..n).flat_map(|i| [(i, i, 2.0), (i, i + 1, -1.0), (i + 1, i, -1.0)]);
    let entries: Vec<_> = entries.filter(|&(i, j, _)| i.max(j) < n).collect();
    let lifted = |nodes: f64| {
        let mut offset = vec![2.0; n];
        offset[0] -= nodes * nodes;
        model(Matrix::from_triplets(n, n, &entries).unwrap(), &offset, Set::Nonnegative)
    };
    for (x, nodes) in warm_series([20.0, 60.0, 35.0].map(lifted).into_iter()).iter().zip([60.0, 35.0]) {
        let parabola: Vec<f64> = (1..=n).map(|k| (nodes - k as f64).max(0.0).powi(2)).collect();
        assert!(distance(x, &parabola) < 1e-8);
    }
}

#[test]
fn warm_steps_exchange_bounds_that_cannot_hold_together() {
    // The nearest point to (3, 3) under x <= 1, y <= 1 and x + 2 y <= top.
    let under = |top: f64| {
        let row = Set::polyhedron(Matrix::from_rows(&[[1.0, 2.0]]).unwrap(), -INF, top);
        model(DenseMatrix::identity(2).into(), &[-3.0; 2], Set::intersection([row, Set::bounds(-INF, 1.0)]))
    };
    let found = warm_series([4.0, 2.0, 3.5, -2.0].map(under).into_iter());
    for (x, expected) in found.iter().zip([[1.0, 0.5], [1.0, 1.0], [0.8, -1.4]]) {
        assert!(distance(x, &expected) < 1e-10, "{x:?}");
    }
}

#[test]
fn complementary_pivoting_and_smoothing_need_no_monotonicity() {
    for seed in 0..20 {
        for stage in [Stage::Homotopy(3), Stage::Smoothing(1.0)] {
            assert_solves(stage, planted(seed, 0, false), None, options(Monotonicity::NotMonotone));
        }
    }
}

#[test]
fn the_last_solution_on_a_cone_is_finished_for_a_nearby_model() {
    for (seed, stage) in (0..20).zip([Stage::Finish, Stage::Warm].into_iter().cycle()) {
        let ((model, x), mut engine, options) =
            (planted_on_ball(seed), Engine::default(), options(Monotonicity::Monotone));
        let nearby = Model { offset: model.offset.iter().map(|q| q + 1e-3).collect(), ..model.clone() };
        run(&mut engine, &[Stage::Interior(1.0, Style::Natural)], nearby, None, options);
        let event = run(&mut engine, &[stage], model, None, options);
        assert!(
            matches!(&event, Event::Point(point, _) if distance(&point.x, &x) < 1e-7),
            "{stage:?}: {event:?}"
        );
    }
}

#[test]
fn only_a_model_at_rest_is_offered_the_origin() {
    let rotation = || Matrix::from_rows(&[[0.0, 1.0], [-1.0, 0.0]]).unwrap();
    let at_rest = model(rotation(), &[0.0; 2], Set::bounds(-1.0, 2.0));
    assert!(at_rest.is_at_rest() && model(rotation(), &[0.0; 2], Set::ball(1.0)).is_at_rest());
    assert!(!model(rotation(), &[0.0; 2], Set::simplex()).is_at_rest());
    assert!(!model(rotation(), &[1e-300, 0.0], Set::Free).is_at_rest());
    assert_solves(Stage::Origin, (at_rest, vec![0.0; 2]), None, options(Monotonicity::Monotone));
}

#[test]
fn presolve_and_the_search_for_a_proof_each_show_that_a_set_is_empty() {
    for stage in [Stage::Presolve, Stage::Prove] {
        let row = Matrix::from_triplets(1, 2, &[(0, 0, 1.0), (0, 1, 2.0)]).unwrap();
        let set = Set::intersection([Set::polyhedron(row, 4.0, INF), Set::bounds(0.0, 1.0)]);
        let empty = model(Matrix::from_triplets(2, 2, &[]).unwrap(), &[1.0; 2], set);
        let event = run(&mut Engine::default(), &[stage], empty, None, options(Monotonicity::Monotone));
        let Event::NoSolution(Proof::EmptySet(y)) = event else { panic!("{stage:?}: {event:?}") };
        assert!((y[0] + y[1]).abs() < 1e-12 && (2.0 * y[0] + y[2]).abs() < 1e-12);
        assert!(y[0] < 0.0 && dot(&y, &[4.0, 1.0, 1.0]) < 0.0);
    }
}

#[test]
fn a_guess_that_is_nearly_a_proof_is_repaired() {
    // x - y >= 1, y - z >= 1 and z - x >= `last`, for free variables, beside a row that has no part in it.
    let repaired = |last: f64| {
        let cycle = (0..3).flat_map(|i| [(i, i, 1.0), (i, (i + 1) % 3, -1.0)]);
        let rows = Matrix::from_triplets(4, 4, &cycle.chain([(3, 0, 1.0), (3, 3, 2.0)]).collect::<Vec<_>>());
        let set = Set::polyhedron(rows.unwrap(), vec![1.0, 1.0, last, 0.0], INF);
        let model = model(Matrix::from_triplets(4, 4, &[]).unwrap(), &[0.0; 4], set);
        let guess = [-1.0, -1.0 - 1e-5, -1.0 + 2e-5, -1e-6];
        assert!(certificate::confirmed(&model, &guess).is_none());
        let mut system = System::new(&model, false, false, None, &Deadline::default()).unwrap();
        certificate::repaired(&model, &mut system, &guess)
    };
    assert!(distance(&repaired(-1.0).unwrap()[..4], &[-1.0, -1.0, -1.0, 0.0]) < 1e-11);
    assert!(repaired(-2.0).is_none());
}

#[test]
fn the_search_for_a_proof_finds_an_unbounded_ray_and_nothing_where_there_is_a_solution() {
    let prove =
        |model| run(&mut Engine::default(), &[Stage::Prove], model, None, options(Monotonicity::Monotone));
    let event = prove(model(DenseMatrix::zeros(2, 2).into(), &[-1.0, 3.0], Set::Nonnegative));
    let Event::NoSolution(Proof::Escape(ray)) = event else { panic!("{event:?}") };
    assert!(ray.iter().all(|&entry| entry >= 0.0) && dot(&ray, &[-1.0, 3.0]) < 0.0);
    assert!(matches!(prove(planted(0, ROWS, true).0), Event::Exhausted));
}

#[test]
fn the_last_resort_repeats_the_best_point() {
    let (mut engine, (model, x)) = (Engine::default(), planted(0, ROWS, true));
    let options = options(Monotonicity::Strong).with_measure(Measure::Relative { constant: None });
    run(&mut engine, &[Stage::Pivot, Stage::LastResort], model, None, options);
    let event = engine.advance(|| false);
    assert!(matches!(event, Event::Point(point, Finality::LastResort) if distance(&point.x, &x) < 1e-9));
}

#[test]
fn the_backward_error_sees_a_small_entry_beside_a_large_one() {
    let mut engine = Engine::default();
    let model = model(DenseMatrix::identity(2).into(), &[-1e12, -1e-6], Set::Nonnegative);
    engine.begin(model, None, options(Monotonicity::Strong)).unwrap();
    let error = |x: [f64; 2]| {
        let point = engine.measure(&x, None).unwrap();
        engine.backward_error(&point, Finality::Final, &[], &[]).unwrap().error
    };
    assert_eq!(error([1e12, 1e-6]), 0.0);
    assert!((error([1e12, 3e-6]) - 0.5).abs() < 1e-9);
}
