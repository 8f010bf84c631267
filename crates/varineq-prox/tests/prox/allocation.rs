//! After its first call, a closed form or an active set allocates nothing.

use varineq_prox::{Set, Term};

use crate::support::*;

#[test]
fn warm_calls_allocate_nothing() {
    let mut random = Random::new(1);
    let sets = sets(&mut random).into_iter().map(|(name, set)| (name, Term::from(set), DIMENSION));
    let penalties = penalties().into_iter().map(|penalty| ("penalty", penalty.into(), DIMENSION));
    let sparse = Set::Affine { matrix: differences(500).into(), rhs: 1.0.into() };
    for (name, term, dimension) in sets.chain(penalties).chain([("sparse affine", sparse.into(), 500)]) {
        let is_own = |name: &str| !name.contains("osqp") && !name.contains("clarabel");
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
