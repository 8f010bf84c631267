//! Proxes that live through many calls and updates.

use std::sync::Arc;

use varineq_linalg::vector;
use varineq_prox::{Backend, Penalty, ProxError, Set, Term};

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
fn a_prox_recovers_from_an_empty_set_and_refuses_another_matrix() {
    let strip =
        |upper: f64| Term::from(Set::polyhedron(rows(&[[1.0, 1.0], [-1.0, -1.0]]), -INF, [upper, 0.0]));
    for mut prox in proxes(&strip(1.0), 2) {
        assert_near(&apply(&mut *prox, &[2.0, 2.0], 1.0), &[0.5, 0.5], 1e-12, "before");
        prox.update(&strip(-1.0)).unwrap();
        assert_eq!(prox.apply(&[2.0, 2.0], 1.0, &mut [0.0; 2]), Err(ProxError::Infeasible));
        assert!(prox.multipliers().is_none());
        prox.update(&strip(2.0)).unwrap();
        assert_near(&apply(&mut *prox, &[2.0, 2.0], 1.0), &[1.0, 1.0], 1e-12, "after");
        let other = Set::polyhedron(rows(&[[1.0, 2.0], [-1.0, -1.0]]), -INF, 1.0);
        assert!(matches!(prox.update(&other.into()), Err(ProxError::Unsupported(_))));
    }
}
