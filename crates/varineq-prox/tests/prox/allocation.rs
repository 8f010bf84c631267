//! After its first call, a closed form or an active set allocates nothing. Nor do new bounds, on any backend.

use varineq_prox::{Projector, Set, Term};

use crate::support::*;

#[test]
fn warm_calls_allocate_nothing() {
    let mut random = Random::new(1);
    let sets = sets(&mut random).into_iter().map(|(name, set)| (name, Term::from(set), DIMENSION));
    let penalties = penalties().into_iter().map(|penalty| ("penalty", penalty.into(), DIMENSION));
    let sparse = Set::Affine { matrix: differences(500).into(), rhs: 1.0.into() };
    for (name, term, dimension) in sets.chain(penalties).chain([("sparse affine", sparse.into(), 500)]) {
        let is_own = |name: &str| name.split('+').all(|name| ["closed-form", "active-set"].contains(&name));
        for mut prox in proxes(&term, dimension).into_iter().filter(|prox| is_own(prox.backend())) {
            let mut output = apply(&mut *prox, &vec![0.0; dimension], 1.0);
            let inputs =
                [1.0, 5.0, 1e8, 0.1].repeat(20).into_iter().map(|size| random.vector(dimension, size));
            let inputs: Vec<_> = inputs.collect();
            let calls = || inputs.iter().for_each(|input| prox.apply(input, 1.0, &mut output).unwrap());
            assert_eq!(allocation_counter::measure(calls).count_total, 0, "{name}, {}", prox.backend());
        }
    }
}

#[test]
fn new_bounds_allocate_nothing() {
    let random = &mut Random::new(2);
    let (limits, polyhedron) =
        (Set::bounds([-1.0; 4], [1.0; 4]), Set::polyhedron(random.matrix(6, 4), [-1.0; 6], [1.0; 6]));
    let both = Set::intersection([limits.clone(), polyhedron.clone()]);
    let cases: [(Term, usize, usize); 6] = [
        (limits.clone().into(), 4, 0),
        (polyhedron.clone().into(), 4, 6),
        (both.clone().into(), 4, 6),
        (Set::intersection([both.clone(), Set::ball(1.0)]).into(), 4, 6),
        (Term::new(both, penalties().swap_remove(3)), 4, 6),
        (Set::product([(4, polyhedron), (3, Set::simplex()), (4, limits)]).into(), 11, 6),
    ];
    for (term, dimension, rows) in cases {
        let boxed = if matches!(term.set, Set::Polyhedron { .. }) { 0 } else { 4 };
        for mut projector in projectors(&term, dimension) {
            for (lower, upper) in [([-0.5; 6], [0.7; 6]), ([-INF; 6], [0.1; 6]), ([0.0; 6], [0.0; 6])] {
                apply(&mut projector, &random.vector(dimension, 3.0), 1.0);
                let count = allocation_counter::measure(|| {
                    projector.set_bounds(&lower[..boxed], &upper[..boxed]).unwrap();
                    projector.set_row_bounds(&lower[..rows], &upper[..rows]).unwrap();
                });
                assert_eq!(count.count_total, 0, "{projector:?}");
            }
        }
    }
}

#[test]
fn a_tick_of_a_small_control_loop_allocates_nothing() {
    let random = &mut Random::new(3);
    let mut projector =
        Projector::new(Set::polyhedron(random.matrix(12, 4), [-INF; 12], [1.0; 12]), 4).unwrap();
    let ticks: Vec<_> =
        (0..200).map(|_| (random.vector(4, 5.0), minus(&[1.0; 12], &random.vector(12, 1.0)))).collect();
    let (mut output, mut change, mut active) = ([0.0; 4], [0.0; 4], 0);
    let mut tick = |(input, upper): &(Vec<f64>, Vec<f64>)| {
        projector.set_row_bounds(&[-INF; 12], upper).unwrap();
        projector.project(input, &mut output).unwrap();
        projector.derivative_along(input, &mut change).unwrap();
        active += projector.last_multipliers().unwrap().active().count();
    };
    tick(&ticks[0]);
    assert_eq!(allocation_counter::measure(|| ticks.iter().for_each(&mut tick)).count_total, 0);
    assert!(active > ticks.len());
}
