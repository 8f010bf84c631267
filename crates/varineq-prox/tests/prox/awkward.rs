//! Inputs that have broken other solvers.

use varineq_linalg::{DenseMatrix, vector};
use varineq_prox::{Backend, Matrix, ProxError, Set, Term};

use crate::support::*;

/// Checks that every backend certifies its projections, and that all match those onto `same`.
fn check_same(set: Set, same: Set, dimension: usize) {
    let (term, mut random) = (Term::from(set), Random::new(1));
    let standard = term.polyhedral(dimension).unwrap();
    let mut reference = Backend::Auto.build(&same.into(), dimension).unwrap();
    for mut prox in proxes(&term, dimension) {
        for size in [0.1, 1.0, 10.0, 1e4, 1e8, 1e10, 1.0] {
            let input = random.vector(dimension, size);
            let output = apply(&mut *prox, &input, 1.0);
            assert_certified(&*prox, &standard, &input, &output);
            assert_near(&output, &apply(&mut *reference, &input, 1.0), 1e-10 + 1e-12 * size, prox.backend());
        }
    }
}

#[test]
fn duplicate_scaled_zero_and_infinite_rows() {
    let tidy = Random::new(2).polyhedron(40, 20);
    let standard = Term::from(tidy.clone()).polyhedral(20).unwrap();
    let copy = |i: usize, scale: f64| {
        (
            standard.matrix.row(i).values().iter().map(|v| scale * v).collect::<Vec<_>>(),
            scale * standard.row_upper[i],
        )
    };
    let copies = [1.0, 1.0, 1e6, 1e-6].into_iter().flat_map(|scale| (0..40).map(move |i| copy(i, scale)));
    let odd = [(vec![0.0; 20], 0.0), (vec![0.0; 20], -1e-17), (vec![1.0; 20], INF), (vec![1.0; 20], 1e25)];
    let (matrix, upper): (Vec<_>, Vec<_>) = copies.chain(odd).unzip();
    check_same(Set::polyhedron(Matrix::from_rows(&matrix).unwrap(), -INF, upper), tidy, 20);
}

#[test]
fn redundant_equalities_and_a_variable_that_appears_nowhere() {
    let matrix =
        rows(&[[1.0, 1.0, 0.0, 0.0], [0.0, 1.0, 1.0, 0.0], [1.0, 2.0, 1.0, 0.0], [3.0, 3.0, 0.0, 0.0]]);
    let rhs = [0.1, 0.2, 0.3, 0.3];
    let same = Set::Affine {
        matrix: rows(&[[1.0, 1.0, 0.0, 0.0], [0.0, 1.0, 1.0, 0.0]]).into(),
        rhs: [0.1, 0.2].into(),
    };
    check_same(Set::polyhedron(matrix, rhs, rhs), same, 4);
}

#[test]
fn an_equality_written_as_two_inequalities() {
    let set = Set::polyhedron(rows(&[[0.1, 0.7, 0.3], [-0.3, -2.1, -0.9]]), -INF, [0.1, -0.3]);
    check_same(set, Set::Slab { normal: vec![0.1, 0.7, 0.3], lower: 0.1, upper: 0.1 }, 3);
}

#[test]
fn many_rows_through_one_point() {
    let mut random = Random::new(3);
    let (matrix, point, mut upper) = (random.matrix(80, 8), random.vector(8, 5.0), vec![0.0; 80]);
    matrix.apply(&point, &mut upper);
    check_same(Set::polyhedron(matrix, -INF, upper), Set::bounds(point.clone(), point), 8);
}

#[test]
fn ten_uncoupled_copies() {
    let block = Random::new(4).matrix(8, 4);
    let entries: Vec<_> =
        (0..10).flat_map(|k| block.entries().map(move |(i, j, v)| (8 * k + i, 4 * k + j, v))).collect();
    let whole = Set::polyhedron(Matrix::from_triplets(80, 40, &entries).unwrap(), -1.0, 0.5);
    check_same(whole, Set::product(vec![(4, Set::polyhedron(block, -1.0, 0.5)); 10]), 40);
}

#[test]
fn smooth_and_nearly_parallel_rows() {
    // Like the state constraints of a finely sampled system.
    let powers = DenseMatrix::from_fn(60, 8, |i, j| (i as f64 / 59.0).powi(j as i32));
    let set = Set::intersection([Set::polyhedron(powers, -0.01, 0.01), Set::bounds(-5.0, 5.0)]);
    let (term, mut random) = (Term::from(set), Random::new(5));
    let standard = term.polyhedral(8).unwrap();
    for mut prox in proxes(&term, 8) {
        for size in [0.1, 1.0, 1e2, 1e4, 1e8] {
            let input = random.vector(8, size);
            let output = apply(&mut *prox, &input, 1.0);
            assert_certified(&*prox, &standard, &input, &output);
        }
    }
}

#[test]
fn a_narrow_wedge_far_away_is_not_empty() {
    let wedge = Term::from(Set::polyhedron(rows(&[[0.0, 1.0], [-1e-5, -1.0]]), -INF, [0.0, -1.0]));
    for mut prox in proxes(&wedge, 2) {
        assert_near(&apply(&mut *prox, &[0.0, 0.0], 1.0), &[1e5, 0.0], 1e-3, prox.backend());
    }
}

#[test]
fn empty_sets_are_infeasible() {
    let opposed =
        |gap: f64| Set::polyhedron(rows(&[[1.0, 2.0, 3.0], [-1.0, -2.0, -3.0]]), -INF, [1.0, -1.0 - gap]);
    let sum_below = |upper| Set::Halfspace { normal: vec![1.0; 3], upper };
    let empty = [
        opposed(1e-3),
        opposed(1e-5),
        Set::bounds(1.0, 0.0),
        Set::Slab { normal: vec![1.0; 3], lower: 1.0, upper: 0.0 },
        Set::Halfspace { normal: vec![0.0; 3], upper: -1e-3 },
        Set::Affine { matrix: rows(&[[1.0, 1.0, 0.0], [2.0, 2.0, 0.0]]).into(), rhs: [1.0, 2.001].into() },
        Set::intersection([Set::Nonnegative, sum_below(-1e-3)]),
        Set::intersection([Set::simplex(), sum_below(0.999)]),
        Set::intersection([Set::L1Ball { radius: 1.0 }, sum_below(-1.001)]),
        Set::intersection([Set::ball(1.0), Set::Ball { radius: 1.0, center: [2.001, 0.0, 0.0].into() }]),
        Set::intersection([Set::SecondOrderCone, Set::bounds([-INF, 1.0, 1.0], [1.4, INF, INF])]),
        Set::product([(1, Set::Free), (2, Set::intersection([Set::simplex(), Set::bounds(0.6, 1.0)]))]),
    ];
    for term in empty.map(Term::from) {
        for (backend, size) in Backend::ALL.iter().flat_map(|backend| [(backend, 1.0), (backend, 1e8)]) {
            let input = Random::new(6).vector(3, size);
            let result = backend.build(&term, 3).and_then(|mut prox| prox.apply(&input, 1.0, &mut [0.0; 3]));
            let is_refused = matches!(result, Err(ProxError::Infeasible | ProxError::Unsupported(_)));
            assert!(is_refused, "{backend} at size {size}: {result:?} for {term:?}");
        }
    }
}

#[test]
fn points_on_the_boundary_stay_where_they_are() {
    let cases = [
        (Set::simplex(), [0.5, 0.5, 0.0, 0.0]),
        (Set::Nonnegative, [0.0, 1.0, 0.0, 0.0]),
        (Set::ball(1.0), [0.5; 4]),
        (Set::L1Ball { radius: 1.0 }, [1.0, 0.0, 0.0, 0.0]),
        (Set::SecondOrderCone, [5.0, 3.0, 4.0, 0.0]),
        (Set::SecondOrderCone, [0.0; 4]),
    ];
    for (set, point) in cases {
        for tolerance in [0.0, 1e-10, 1e-4] {
            for mut prox in proxes(&set.clone().into(), 4) {
                prox.set_tolerance(tolerance);
                assert_near(&apply(&mut *prox, &point, 1.0), &point, tolerance.max(1e-11), prox.backend());
            }
        }
    }
}

#[test]
fn solves_on_several_threads_repeat_bit_for_bit() {
    let term = Term::from(Random::new(7).polyhedron(40, 20));
    for backend in solvers() {
        let run = || {
            let (mut prox, mut random) = (backend.build(&term, 20).unwrap(), Random::new(8));
            (0..10).map(|_| apply(&mut *prox, &random.vector(20, 3.0), 1.0)).collect::<Vec<_>>()
        };
        let results =
            std::thread::scope(|scope| [(); 4].map(|()| scope.spawn(run)).map(|t| t.join().unwrap()));
        assert!(results.iter().all(|result| *result == results[0]), "{backend}");
    }
}

#[test]
fn a_large_sparse_subspace_stays_sparse() {
    // A dense basis would need 20 GB.
    let n = 50_000;
    let constant = Set::Affine { matrix: differences(n).into(), rhs: 0.0.into() };
    let mut prox = Backend::ClosedForm.build(&constant.into(), n).unwrap();
    let (input, mut output) = (Random::new(9).vector(n, 1.0), vec![0.0; n]);
    prox.apply(&input, 1.0, &mut output).unwrap();
    let error = vector::distance(&output, &vec![vector::sum(&input) / n as f64; n]);
    assert!(error < 1e-9, "{error:e}");
}

#[test]
fn a_sparse_subspace_may_have_dependent_or_inconsistent_rows() {
    let n = 400;
    let ring: Vec<_> = (0..n).flat_map(|i| [(i, i, 1.0), (i, (i + 1) % n, -1.0)]).collect();
    let matrix = std::sync::Arc::new(Matrix::from_triplets(n, n, &ring).unwrap());
    let with_rhs = |rhs: f64| Term::from(Set::Affine { matrix: matrix.clone(), rhs: rhs.into() });
    let (mut prox, input) =
        (Backend::ClosedForm.build(&with_rhs(0.0), n).unwrap(), Random::new(10).vector(n, 1.0));
    assert_near(&apply(&mut *prox, &input, 1.0), &vec![vector::sum(&input) / n as f64; n], 1e-11, "ring");
    prox.update(&with_rhs(1e-3)).unwrap();
    assert_eq!(prox.apply(&input, 1.0, &mut vec![0.0; n]), Err(ProxError::Infeasible));
}

#[test]
fn the_active_set_stays_inside_a_flat_set_of_nearly_dependent_rows() {
    for (seed, n) in (0..120).zip([3, 10, 30].into_iter().cycle()) {
        let mut random = Random::new(seed);
        let (entries, point, slacks) =
            (random.vector(3 * n * n, 1.0), random.vector(n, 2.0), random.vector(3 * n, 1.0));
        let matrix =
            DenseMatrix::from_fn(3 * n, n, |i, j| entries[i / 3 * n + j] + 1e-6 * entries[i * n + j]);
        let value = |i: usize| vector::dot(matrix.row(i), &point);
        let lower: Vec<_> = (0..3 * n).map(|i| if i % 7 == 0 { value(i) } else { -INF }).collect();
        let upper: Vec<_> = (0..3 * n).map(|i| value(i) + slacks[i].max(0.0)).collect();
        let term = Term::from(Set::polyhedron(matrix, lower, upper));
        let mut prox = Backend::ActiveSet.build(&term, n).unwrap();
        for size in [1.0, 1e-7, 10.0, 1e8, 1e-3] {
            let input = minus(&point, &random.vector(n, size));
            let output = apply(&mut *prox, &input, 1.0);
            let excess = measure(&term, &output).0;
            // Each gap of up to 1e-11 that rounding leaves between the rows is closed by widening one, and they add up.
            assert!(excess <= 1e-10 * (1.0 + vector::norm(&output)), "seed {seed}: outside by {excess:e}");
            // The point is feasible up to the bounds' rounding, and the multipliers say what that can cost.
            let price = vector::norm(prox.multipliers().unwrap().0) * vector::norm(&point);
            let [found, known] = [&output, &point].map(|x| vector::distance(&input, x).powi(2));
            assert!(
                found <= known + 1e-13 * (known + price),
                "seed {seed}: {found:e} for {known:e}, {price:e}"
            );
        }
    }
}
