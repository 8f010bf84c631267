//! Answers worked out by hand.

use varineq_prox::{Penalty, Set, Term};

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
