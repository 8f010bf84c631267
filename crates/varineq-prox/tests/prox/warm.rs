//! Proxes that live through many calls and updates.

use std::sync::Arc;

use varineq_linalg::vector;
use varineq_prox::{Backend, Matrix, Penalty, Prox, ProxError, Set, Term};

use crate::support::*;

#[test]
fn the_active_set_does_not_drift() {
    let mut random = Random::new(1);
    let term = Term::from(Set::intersection([random.polyhedron(24, 12), Set::bounds(-0.8, 0.8)]));
    let (mut prox, mut input) = (Backend::ActiveSet.build(&term, 12).unwrap(), vec![0.0; 12]);
    for call in 1..=100_000 {
        vector::scale(&mut input, 0.99);
        vector::add_scaled(&mut input, 1.0, &random.vector(12, 0.4));
        let output = apply(&mut *prox, &input, 1.0);
        if call % 100 == 0 {
            let fresh = apply(&mut *Backend::ActiveSet.build(&term, 12).unwrap(), &input, 1.0);
            assert_near(&output, &fresh, 1e-12, "warm against cold");
        }
    }
}

#[test]
fn updates_match_a_new_set_up() {
    let mut random = Random::new(2);
    let (matrix, equations) = (Arc::new(random.matrix(12, 6)), Arc::new(random.matrix(3, 6)));
    let polyhedron = |lower: f64, upper: f64| Set::Polyhedron {
        matrix: matrix.clone(),
        lower: lower.into(),
        upper: upper.into(),
    };
    let families: [&dyn Fn(f64, f64) -> Term; 6] = [
        &|lower, upper| polyhedron(lower, upper).into(),
        &|lower, upper| Set::intersection([polyhedron(-1.0, 1.0), Set::bounds(lower, upper)]).into(),
        &|_, upper| Set::Affine { matrix: equations.clone(), rhs: upper.min(2.0).into() }.into(),
        &|lower, upper| {
            Set::product([(3, Set::bounds(lower, upper)), (3, Set::Simplex { total: upper.min(2.0) })]).into()
        },
        &|lower, upper| Set::intersection([polyhedron(lower, 1.0), Set::ball(upper.min(2.0))]).into(),
        &|lower, upper| {
            Term::new(polyhedron(lower, upper), Penalty::Huber { weight: 1.0.into(), delta: 0.1 })
        },
    ];
    for family in families {
        let mut kept = proxes(&family(-1.0, 1.0), 6);
        for (lower, upper) in [(-1.0, 1.0), (-0.9, 1.1), (-INF, 0.5), (0.0, 0.0), (-0.2, INF), (-1.0, 1.0)] {
            let (term, input, step) = (family(lower, upper), random.vector(6, 3.0), 1.0 + upper.min(1.0));
            for (prox, mut fresh) in kept.iter_mut().zip(proxes(&term, 6)) {
                prox.update(&term).unwrap();
                assert_near(
                    &apply(&mut **prox, &input, step),
                    &apply(&mut *fresh, &input, step),
                    1e-10,
                    fresh.backend(),
                );
            }
        }
    }
}

#[test]
fn a_prox_recovers_from_an_empty_set() {
    let strip =
        |upper: f64| Term::from(Set::polyhedron(rows(&[[1.0, 1.0], [-1.0, -1.0]]), -INF, [upper, 0.0]));
    for mut prox in proxes(&strip(1.0), 2) {
        assert_near(&apply(&mut *prox, &[2.0, 2.0], 1.0), &[0.5, 0.5], 1e-12, "before");
        prox.update(&strip(-1.0)).unwrap();
        assert_eq!(prox.apply(&[2.0, 2.0], 1.0, &mut [0.0; 2]), Err(ProxError::Infeasible));
        assert!(prox.multipliers().is_none());
        prox.update(&strip(2.0)).unwrap();
        assert_near(&apply(&mut *prox, &[2.0, 2.0], 1.0), &[1.0, 1.0], 1e-12, "after");
    }
}

#[test]
fn any_term_can_follow_any_other() {
    let random = &mut Random::new(3);
    // The same kinds with new numbers in all their matrices, then another kind.
    let series: Vec<_> = terms(random).into_iter().zip(terms(random)).flat_map(<[_; 2]>::from).collect();
    for mut kept in projectors(&Set::Free.into(), DIMENSION)
        .into_iter()
        .zip(Backend::ALL.iter().filter(|b| b.is_available()))
    {
        for (name, term) in &series {
            let ((kept, backend), input) = (&mut kept, random.vector(DIMENSION, 3.0));
            let before = kept.term().clone();
            match (kept.update(term), backend.build(term, DIMENSION)) {
                (Ok(()), Ok(mut fresh)) => {
                    assert!(kept.last_multipliers().is_none());
                    let label = format!("{name}, {backend}");
                    assert_near(&apply(kept, &input, 0.7), &apply(&mut *fresh, &input, 0.7), 1e-9, &label);
                }
                (refused, fresh) => {
                    assert_eq!((refused.err(), kept.term()), (fresh.err(), &before), "{name}")
                }
            }
        }
    }
}

#[test]
fn matrices_may_drift_and_change_their_pattern() {
    let random = &mut Random::new(4);
    let (dense, sparse) = (random.matrix(30, 12), differences(12));
    for start in [dense, sparse] {
        let mut entries: Vec<_> = start.entries().collect();
        let term = |entries: &[(usize, usize, f64)]| {
            Term::from(Set::polyhedron(Matrix::from_triplets(start.rows(), 12, entries).unwrap(), -0.2, 1.0))
        };
        let (mut kept, input) = (projectors(&term(&entries), 12), random.vector(12, 4.0));
        for (tick, size) in [1e-9, 1e-4, 1e-2, 1.0].repeat(5).into_iter().enumerate() {
            entries.iter_mut().for_each(|entry| entry.2 += random.vector(1, size)[0]);
            if tick % 3 == 0 {
                entries[tick].1 = (entries[tick].1 + 5) % 12;
            }
            let (term, standard) = (term(&entries), term(&entries).polyhedral(12).unwrap());
            for projector in &mut kept {
                projector.update(&term).unwrap();
                let output = apply(projector, &input, 1.0);
                assert_certified(projector, &standard, &input, &output);
            }
        }
    }
}

#[test]
fn refused_bounds_change_nothing() {
    let set = Set::intersection([
        Set::bounds(0.0, 1.0),
        Set::polyhedron(rows(&[[1.0, 1.0], [1.0, -1.0]]), -INF, 1.5),
    ]);
    for mut projector in projectors(&set.clone().into(), 2) {
        let is_invalid = |outcome| matches!(outcome, Err(ProxError::Invalid { .. }));
        assert!(is_invalid(projector.set_bounds(&[0.0], &[1.0])));
        assert!(is_invalid(projector.set_bounds(&[0.0, f64::NAN], &[1.0; 2])));
        assert!(is_invalid(projector.set_row_bounds(&[0.0; 2], &[-INF; 2])));
        assert_eq!(projector.set_bounds(&[0.0, 2.0], &[1.0; 2]), Err(ProxError::Infeasible));
        assert_eq!(projector.term().set, set);
        assert_near(&apply(&mut projector, &[3.0, 3.0], 1.0), &[0.75; 2], 1e-12, "after the refusals");
        projector.set_bounds(&[0.0; 2], &[0.5, 2.0]).unwrap();
        assert_near(&apply(&mut projector, &[3.0, 3.0], 1.0), &[0.5, 1.0], 1e-12, "with new bounds");
    }
}

#[test]
fn a_clone_goes_on_alone_on_another_thread() {
    let random = &mut Random::new(5);
    for (name, set) in sets(random) {
        for mut projector in projectors(&set.into(), DIMENSION) {
            let [first, second, third] = [(); 3].map(|()| random.vector(DIMENSION, 3.0));
            apply(&mut projector, &first, 1.0);
            let mut clone = projector.try_clone().unwrap();
            let (expected, _) = (apply(&mut projector, &second, 1.0), apply(&mut projector, &third, 1.0));
            let found = std::thread::spawn(move || apply(&mut *clone, &second, 1.0)).join().unwrap();
            assert_near(&found, &expected, 1e-11, name);
        }
    }
}
