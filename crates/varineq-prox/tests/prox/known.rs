//! Answers worked out by hand.

use varineq_prox::{Matrix, Penalty, Projector, ProxError, Set, Term};

use crate::support::*;

#[track_caller]
fn check<const N: usize>(term: impl Into<Term>, input: [f64; N], expected: [f64; N]) {
    for mut prox in proxes(&term.into(), N) {
        assert_near(&apply(&mut *prox, &input, 2.0), &expected, 1e-11, prox.backend());
    }
}

#[test]
fn sets() {
    check(Set::simplex(), [1.0, 0.5, -3.0], [0.75, 0.25, 0.0]);
    check(Set::simplex(), [1e6, 0.0, -1e6], [1.0, 0.0, 0.0]);
    check(Set::ball(1.0), [3e8, -4e8], [0.6, -0.8]);
    check(Set::L1Ball { radius: 1.0 }, [-1.0, 0.5, 0.1], [-0.75, 0.25, 0.0]);
    check(Set::Halfspace { normal: vec![1.0, 1.0], upper: 1.0 }, [2.0, 1.0], [1.0, 0.0]);
    check(Set::Slab { normal: vec![0.0, 2.0], lower: 2.0, upper: 4.0 }, [7.0, 0.0], [7.0, 1.0]);
    check(Set::SecondOrderCone, [1.0, 3.0, 4.0], [3.0, 1.8, 2.4]);
    check(Set::SecondOrderCone, [-6.0, 3.0, 4.0], [0.0; 3]);
    check(Set::SecondOrderCone, [-1.0], [0.0]);
    check(Set::cone(0.5), [1.0, 0.0, 3.0], [2.0, 0.0, 1.0]);
    check(Set::cone(2.0), [-4.0, 0.0, 1.0], [0.0; 3]);
    check(Set::cone(0.0), [1.0, 2.0, 3.0], [1.0, 0.0, 0.0]);
    check(Set::cone(0.0), [-1.0, 0.0, 0.0], [0.0; 3]);
    check(Set::PsdCone, [1.0, 3.0, 1.0, 1.0], [1.5; 4]);
    check(Set::PsdCone, [-1.0], [0.0]);
    check(Set::intersection([Set::simplex(), Set::bounds(0.0, 0.5)]), [9.0, 0.2, 0.1], [0.5, 0.3, 0.2]);
    check(Set::intersection([Set::ball(1.0), Set::bounds(-INF, [0.6, INF])]), [5.0, 1.0], [0.6, 0.8]);
}

#[test]
fn penalties() {
    check(Penalty::l1([0.5, 1.0]), [3.0, -1.0], [2.0, 0.0]);
    check(Penalty::L2 { weight: 1.25 }, [3.0, 4.0], [1.5, 2.0]);
    check(
        Penalty::GroupLasso { groups: vec![vec![0, 2]], weight: 1.25.into() },
        [3.0, 7.0, 4.0],
        [1.5, 7.0, 2.0],
    );
    check(Penalty::ElasticNet { l1: 0.5.into(), l2: 0.5.into() }, [3.0, 0.5], [1.0, 0.0]);
    check(Penalty::Huber { weight: 0.5.into(), delta: 1.0 }, [1.0, -5.0], [0.5, -4.0]);
}

#[test]
fn a_penalty_with_a_set_is_not_one_after_the_other() {
    // Shrinking first would give (2/5, 4/5), and projecting first (0, 0).
    let line = Set::Slab { normal: vec![1.0, 2.0], lower: 2.0, upper: 2.0 };
    check(Term::new(line, Penalty::l1(1.0)), [0.0, 0.0], [0.0, 1.0]);
}

fn correlations(order: usize) -> Set {
    let ones: Vec<_> = (0..order).map(|i| (i, i * (order + 1), 1.0)).collect();
    Set::intersection([
        Set::PsdCone,
        Set::affine(Matrix::from_triplets(order, order * order, &ones).unwrap(), 1.0),
    ])
}

#[test]
fn the_psd_cone_with_rows() {
    check(correlations(2), [5.0, 2.0, 4.0, -1.0], [1.0; 4]);
    // With a trace of 1, the eigenvalues are projected onto the simplex.
    let trace = Set::affine(rows(&[[1.0, 0.0, 0.0, 1.0]]), 1.0);
    check(Set::intersection([Set::PsdCone, trace]), [0.75, 0.25, 0.25, 0.75], [0.5, 0.25, 0.25, 0.5]);
    check(Set::intersection([Set::PsdCone, Set::Nonnegative]), [1.0, -3.0, -3.0, 2.0], [1.0, 0.0, 0.0, 2.0]);

    // The example of Higham (2002), who gives four digits.
    let found = apply(
        &mut Projector::new(correlations(3), 9).unwrap(),
        &[1.0, 1.0, 0.0, 1.0, 1.0, 1.0, 0.0, 1.0, 1.0],
        1.0,
    );
    assert_near(&[found[1], found[2], found[5]], &[0.7607, 0.1573, 0.7607], 1e-4, "Higham");

    let beyond_one = Set::intersection([correlations(2), Set::bounds([-INF, 1.5, -INF, -INF], INF)]);
    assert_eq!(
        Projector::new(beyond_one, 4).unwrap().project(&[0.0; 4], &mut [0.0; 4]),
        Err(ProxError::Infeasible)
    );
}

/// Rounding moves a ball by 1e-16 of its size, and so the rim of what it cuts off by the root of that.
#[test]
fn balls_and_cones_that_only_touch_the_rest() {
    for unit in [1e-6, 1.0, 1e5] {
        let ball = |center: [f64; 3]| Set::Ball { radius: unit, center: center.map(|c| unit * c).into() };
        let plane =
            |normal: [f64; 3], upper: f64| Set::Halfspace { normal: normal.into(), upper: unit * upper };
        let third = 1.0 / 3.0_f64;
        for (sets, expected) in [
            ([Set::Simplex { total: unit }, Set::ball(unit * third.sqrt())], [third; 3]),
            ([ball([0.0; 3]), plane([-0.6, -0.8, 0.0], -1.0)], [0.6, 0.8, 0.0]),
            ([ball([0.0; 3]), ball([0.0, 2.0, 0.0])], [0.0, 1.0, 0.0]),
            ([Set::SecondOrderCone, plane([1.0, -1.0, 0.0], 0.0)], [1.5, 1.5, 0.0]),
            ([Set::cone(0.5), plane([1.0, 0.0, 0.0], 0.0)], [0.0; 3]),
            ([Set::cone(0.75), ball([3.4, 3.8, 0.0])], [4.0, 3.0, 0.0]),
        ] {
            for mut prox in proxes(&Set::intersection(sets.clone()).into(), 3) {
                let found = apply(&mut *prox, &[unit, 2.0 * unit, 3.0 * unit], 1.0);
                assert_near(
                    &found,
                    &expected.map(|x| unit * x),
                    2e-6 * unit,
                    &format!("{sets:?}, {}", prox.backend()),
                );
            }
        }
        for mut prox in proxes(&Set::intersection([ball([0.0; 3]), ball([0.0, 2.0001, 0.0])]).into(), 3) {
            assert_eq!(
                prox.apply(&[unit; 3], 1.0, &mut [0.0; 3]),
                Err(ProxError::Infeasible),
                "{}",
                prox.backend()
            );
        }
    }
}
