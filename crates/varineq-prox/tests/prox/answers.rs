//! The laws of what comes with an answer, over every set, penalty and backend: its zeros, multipliers and derivative.

use varineq_linalg::vector::{self, dot, norm};
use varineq_prox::{Active, Matrix, Penalty, Projector, ProxError, Set, Term};

use crate::support::*;

const STEP: f64 = 0.7;

fn derivative(projector: &mut Projector, direction: &[f64]) -> Vec<f64> {
    let mut change = vec![f64::NAN; direction.len()];
    assert_eq!(projector.derivative_along(direction, &mut change), Ok(()), "{projector:?}");
    change
}

#[test]
fn derivatives_are_symmetric_and_match_differences() {
    let random = &mut Random::new(1);
    for (name, term) in terms(random) {
        for size in [0.3, 3.0] {
            let [input, a, b] = [size, 1.0, 1.0].map(|size| random.vector(DIMENSION, size));
            for mut projector in projectors(&term, DIMENSION) {
                let label = format!("{name}, {}", projector.backend());
                let [ahead, behind, _] = [1e-5, -1e-5, 0.0].map(|distance| {
                    let mut moved = input.clone();
                    vector::add_scaled(&mut moved, distance, &a);
                    apply(&mut projector, &moved, STEP)
                });
                let mut expected = minus(&ahead, &behind);
                vector::scale(&mut expected, 1.0 / 2e-5);
                let (along_a, along_b) = (derivative(&mut projector, &a), derivative(&mut projector, &b));
                assert_near(&along_a, &expected, 1e-5, &label);
                assert_near(&[dot(&along_a, &b)], &[dot(&a, &along_b)], 1e-8, &label);
            }
        }
    }
}

#[test]
fn a_derivative_at_a_kink_still_contracts() {
    let random = &mut Random::new(2);
    for (name, set) in sets(random) {
        for mut projector in projectors(&set.into(), DIMENSION) {
            let on_the_boundary = apply(&mut projector, &random.vector(DIMENSION, 5.0), 1.0);
            for input in [on_the_boundary, vec![0.0; DIMENSION]] {
                apply(&mut projector, &input, 1.0);
                let direction = random.vector(DIMENSION, 1.0);
                let change = derivative(&mut projector, &direction);
                assert!(
                    dot(&change, &change) <= dot(&change, &direction) + 1e-8,
                    "{name}, {}",
                    projector.backend()
                );
            }
        }
    }
}

#[test]
fn there_is_nothing_to_read_without_an_answer() {
    for mut projector in projectors(&Set::simplex().into(), 2) {
        let mut change = [0.0; 2];
        assert_eq!(projector.derivative_along(&[1.0; 2], &mut change), Err(ProxError::NoAnswer));
        apply(&mut projector, &[1.0, 2.0], 1.0);
        assert_eq!(projector.derivative_along(&[INF; 2], &mut change), Err(ProxError::NotFinite));
        assert_eq!(projector.project(&[INF; 2], &mut change), Err(ProxError::NotFinite));
        assert_eq!(projector.derivative_along(&[1.0; 2], &mut change), Err(ProxError::NoAnswer));
        assert!(projector.last_multipliers().is_none());
    }
}

/// A ball or cone that holds `map x + offset`.
struct Shape {
    set: Set,
    map: Matrix,
    offset: Vec<f64>,
}

/// The balls and cones of a set that holds `map x + offset`, in the order of the description.
fn shapes(set: &Set, map: &[Vec<f64>], offset: &[f64]) -> Vec<Shape> {
    match set {
        Set::Ball { .. }
        | Set::L1Ball { .. }
        | Set::SecondOrderCone
        | Set::SlopedCone { .. }
        | Set::PsdCone => {
            vec![Shape { set: set.clone(), map: Matrix::from_rows(map).unwrap(), offset: offset.to_vec() }]
        }
        Set::Intersection { sets } => sets.iter().flat_map(|set| shapes(set, map, offset)).collect(),
        Set::Product { blocks } => {
            let (mut map, mut offset) = (map, offset);
            let of_block = |block: &varineq_prox::Block| {
                shapes(
                    &block.set,
                    map.split_off(..block.size).unwrap(),
                    offset.split_off(..block.size).unwrap(),
                )
            };
            blocks.iter().flat_map(of_block).collect()
        }
        Set::Preimage { matrix, offset, set } => {
            let whole =
                matrix.to_dense().unwrap().times(&Matrix::from_rows(map).unwrap().to_dense().unwrap());
            let rows: Vec<_> = whole.values().chunks(DIMENSION).map(<[f64]>::to_vec).collect();
            shapes(set, &rows, &offset.to_vec(rows.len()))
        }
        _ => Vec::new(),
    }
}

#[test]
fn multipliers_are_normals_that_balance_the_move() {
    let random = &mut Random::new(3);
    let identity: Vec<Vec<_>> =
        (0..DIMENSION).map(|i| (0..DIMENSION).map(|j| f64::from(i == j)).collect()).collect();
    for (name, set) in sets(random).into_iter().filter(|(name, _)| *name != "product") {
        let (shapes, term) = (shapes(&set, &identity, &[0.0; DIMENSION]), Term::from(set));
        for mut projector in projectors(&term, DIMENSION) {
            let (label, input) = (format!("{name}, {}", projector.backend()), random.vector(DIMENSION, 3.0));
            let x = apply(&mut projector, &input, 1.0);
            let found = projector.last_multipliers().unwrap();
            let mut rest = minus(&minus(&input, &x), found.bounds());
            let rows = linear_rows(&term);
            assert_eq!((found.rows().len(), found.cones().len()), (rows.len(), shapes.len()), "{label}");
            found.rows().iter().zip(&rows).for_each(|(y, row)| vector::add_scaled(&mut rest, -y, row));
            for (normal, Shape { set, map, offset }) in found.cones().zip(&shapes) {
                let image: Vec<_> = (0..map.rows()).map(|i| map.row(i).dot(&x) + offset[i]).collect();
                let outside: Vec<_> = image.iter().zip(normal).map(|(u, y)| u + y).collect();
                let back = apply(&mut Projector::new(set.clone(), image.len()).unwrap(), &outside, 1.0);
                assert_near(&back, &image, 1e-9, &label);
                normal.iter().enumerate().for_each(|(i, y)| map.row(i).add_to(-y, &mut rest));
            }
            assert!(norm(&rest) <= 1e-9, "{label}: {rest:?} is left");
        }
    }
}

/// The rows of a term's standard form, without those of its balls and cones.
fn linear_rows(term: &Term) -> Vec<Vec<f64>> {
    fn without_shapes(set: &Set) -> Set {
        match set {
            Set::Ball { .. }
            | Set::L1Ball { .. }
            | Set::SecondOrderCone
            | Set::SlopedCone { .. }
            | Set::PsdCone => Set::Free,
            Set::Intersection { sets } => Set::intersection(sets.iter().map(without_shapes)),
            Set::Product { blocks } => {
                Set::product(blocks.iter().map(|block| (block.size, without_shapes(&block.set))))
            }
            Set::Preimage { matrix, offset, set } => {
                Set::preimage((**matrix).clone(), offset.clone(), without_shapes(set))
            }
            other => other.clone(),
        }
    }
    let matrix = Term::from(without_shapes(&term.set)).polyhedral(DIMENSION).unwrap().matrix;
    matrix.to_dense().unwrap().values().chunks(DIMENSION).map(<[f64]>::to_vec).collect()
}

#[test]
fn the_active_constraints_are_those_that_push() {
    let set = Set::intersection([
        Set::polyhedron(rows(&[[1.0, 1.0, 0.0, 0.0], [1.0, -1.0, 0.0, 0.0]]), [0.0, -9.0], 9.0),
        Set::bounds(-9.0, [9.0, 9.0, 1.0, 9.0]),
        Set::ball(20.0),
        Set::product([(3, Set::Free), (1, Set::ball(1.0))]),
    ]);
    for mut projector in projectors(&set.into(), 4) {
        apply(&mut projector, &[-1.0, -2.0, 3.0, 4.0], 1.0);
        let active: Vec<_> = projector.last_multipliers().unwrap().active().collect();
        assert_eq!(
            active,
            [Active::RowLower(0), Active::Upper(2), Active::Cone(1)],
            "{}",
            projector.backend()
        );
    }
}

#[test]
fn entries_near_zero_are_exactly_zero() {
    let random = &mut Random::new(4);
    let mut zeros = 0;
    for (name, set) in sets(random) {
        let is_sparse = name.starts_with("l1 ball");
        // Each of these has a kink at 0 in every entry.
        let groups = (0..3).map(|k| (3 * k..3 * k + 3).collect()).collect();
        let penalties = [
            Penalty::l1(1.0),
            Penalty::ElasticNet { l1: 1.0.into(), l2: 0.5.into() },
            Penalty::GroupLasso { groups, weight: 2.0.into() },
        ];
        for penalty in penalties.map(Some).into_iter().chain(is_sparse.then_some(None)) {
            let input = random.vector(DIMENSION, 2.0);
            let term = Term::new(set.clone(), penalty);
            for mut prox in proxes(&term, DIMENSION) {
                let x = apply(&mut *prox, &input, 1.0);
                // The other constraints may hold an entry at 0 too, and do so only up to rounding.
                let is_only_cause =
                    !["cone", "ray", "point", "sparse", "simplex"].iter().any(|word| name.contains(word));
                let is_exact = x.iter().all(|&x| x == 0.0 || x.abs() > 1e-9);
                assert!(is_exact || !is_only_cause, "{name}, {:?}, {}: {x:?}", term.penalty, prox.backend());
                zeros += x.iter().filter(|&&x| x == 0.0).count();
            }
        }
    }
    assert!(zeros > 500);
}

#[test]
fn a_point_on_the_surface_of_an_l1_ball_keeps_its_zeros() {
    let (random, n) = (&mut Random::new(5), 50);
    for mut prox in proxes(&Set::L1Ball { radius: 1.0 }.into(), n) {
        for roundings in (0..4).cycle().take(40) {
            let mut input = random.vector(3, 1.0);
            let length: f64 = input.iter().map(|v| v.abs()).sum();
            vector::scale(&mut input, (1.0 + f64::from(roundings) * f64::EPSILON) / length);
            input.resize(n, 0.0);
            let x = apply(&mut *prox, &input, 1.0);
            assert!(x[3..].iter().all(|&x| x == 0.0), "{}: {x:?}", prox.backend());
        }
    }
}

#[test]
fn rows_are_projected_one_by_one() {
    let random = &mut Random::new(5);
    for (name, set) in sets(random) {
        let (mut projector, inputs) =
            (Projector::new(set, DIMENSION).unwrap(), random.vector(4 * DIMENSION, 2.0));
        let mut outputs = vec![0.0; inputs.len()];
        projector.prox_rows(&inputs, 1.0, &mut outputs).unwrap();
        let alone: Vec<_> =
            inputs.chunks(DIMENSION).flat_map(|input| apply(&mut projector, input, 1.0)).collect();
        assert_near(&outputs, &alone, 1e-10, name);
        assert!(matches!(
            projector.prox_rows(&inputs[1..], 1.0, &mut outputs[1..]),
            Err(ProxError::Dimension { .. })
        ));
    }
}
