//! The extra methods of separable terms, against their plain prox.

use varineq_linalg::vector;
use varineq_prox::{Backend, Penalty, Set, Term};

use crate::support::*;

#[test]
fn methods_agree_with_the_prox() {
    let mut random = Random::new(1);
    let penalties = penalties().into_iter().take(3).map(Some).chain([None, Some(Penalty::l1(0.5))]);
    let sets =
        [Set::Free, Set::Nonnegative, Set::bounds(random.vector(DIMENSION, 1.0), vec![1.5; DIMENSION])];
    for term in penalties.flat_map(|penalty| sets.clone().map(|set| Term::new(set, penalty.clone()))) {
        let mut prox = Backend::Auto.build(&term, DIMENSION).unwrap();
        let separable = prox.separable().unwrap().clone();
        assert_eq!(separable.is_free(), term == Set::Free.into());
        for _ in 0..20 {
            let [x, f] = [(); 2].map(|()| random.vector(DIMENSION, 3.0));
            let steps: Vec<_> = random.vector(DIMENSION, 1.0).iter().map(|v| v.exp()).collect();
            let mut diagonal = [0.0; DIMENSION];
            separable.apply_diagonal(&x, &steps, &mut diagonal);
            for i in 0..DIMENSION {
                let (value, slope) = separable.entry(i, x[i], steps[i]);
                assert_near(&[diagonal[i], apply(&mut *prox, &x, steps[i])[i]], &[value; 2], 1e-15, "entry");
                let quotient = (separable.entry(i, x[i] + 1e-7, steps[i]).0 - value) / 1e-7;
                assert_near(&[slope], &[quotient], 1e-6, "derivative");
            }
            let residual = vector::distance(&x, &apply(&mut *prox, &minus(&x, &f), 1.0));
            assert_near(&[separable.residual(&x, &f)], &[residual], 1e-14, "residual");
            assert_near(&[separable.penalty(&x)], &[measure(&term, &x).1], 1e-13, "penalty");
        }
    }
}

#[test]
fn a_large_point_does_not_swallow_a_small_residual() {
    let prox = Backend::Auto.build(&Set::Nonnegative.into(), 1).unwrap();
    let separable = prox.separable().unwrap();
    assert_eq!(separable.residual(&[1e20], &[0.5]), 0.5);
    assert!(separable.residual(&[1.0], &[f64::NAN]).is_nan() && separable.residual(&[], &[]).is_nan());
}
