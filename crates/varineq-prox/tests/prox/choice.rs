//! Which backend does the work, and what the others say.

use varineq_prox::{Backend, Block, Penalty, ProxError, Set, Term};

use crate::support::*;

fn refusal(backend: Backend, term: impl Into<Term>) -> String {
    match backend.build(&term.into(), 4) {
        Err(ProxError::Unsupported(message)) => message,
        other => panic!("{backend} gave {:?}", other.map(|prox| prox.backend().to_owned())),
    }
}

#[test]
fn each_backend_takes_what_the_table_says() {
    for (name, set) in sets(&mut Random::new(1)) {
        for penalty in penalties().into_iter().map(Some).chain([None]) {
            let term = Term::new(set.clone(), penalty);
            let is_round = ["ball", "point ball", "cone", "two balls", "ball and polyhedron"].contains(&name)
                || ["cylinder", "mapped cone", "mapped product"].contains(&name)
                || name.starts_with("ellipsoid")
                || name.starts_with("cone and")
                || name.contains("sloped")
                || name == "ray"
                || matches!(term.penalty, Some(Penalty::L2 { .. } | Penalty::GroupLasso { .. }));
            for backend in solvers() {
                let takes = match backend {
                    Backend::ActiveSet => term.polyhedral(DIMENSION).is_some(),
                    _ => !name.starts_with("psd") && (backend != Backend::Osqp || !is_round),
                };
                let worker = backend.build(&term, DIMENSION).ok().map(|prox| prox.backend().to_owned());
                assert_eq!(worker.as_deref(), takes.then_some(backend.name()), "{name}, {:?}", term.penalty);
                assert!(!takes || Backend::Auto.build(&term, DIMENSION).is_ok());
            }
        }
    }
}

#[test]
fn auto_chooses_by_structure_and_size() {
    let choice = |set: Set, dimension| {
        let prox = Backend::Auto.build(&set.into(), dimension).unwrap();
        (prox.backend().to_owned(), prox.is_expensive())
    };
    let polyhedron = Random::new(2).polyhedron(8, 4);
    assert_eq!(
        choice(Set::intersection([Set::simplex(), Set::bounds(0.0, 0.5)]), 4),
        ("closed-form".into(), false)
    );
    assert_eq!(choice(polyhedron.clone(), 4), ("active-set".into(), true));
    let mixed = Set::product([(2, Set::simplex()), (4, polyhedron), (2, Set::Free)]);
    assert_eq!(choice(mixed, 8), ("closed-form+active-set".into(), true));
    assert_eq!(choice(Set::intersection([Set::ball(1.0), Set::Nonnegative]), 4), ("lagrangian".into(), true));
}

#[test]
fn auto_changes_over_as_the_calls_change() {
    let (n, random) = (900, &mut Random::new(5));
    let ordered = Term::from(Set::polyhedron(differences(n), 0.0, INF));
    let [mut auto, mut named] =
        [Backend::Auto, Backend::Lagrangian].map(|backend| backend.build(&ordered, n).unwrap());
    // The noise around a slope of 1 decides how many rows are active.
    for (noise, expected) in [(0.51, "active-set"), (1e3, "lagrangian"), (0.51, "active-set")] {
        for _ in 0..60 {
            let input: Vec<_> =
                random.vector(n, noise).iter().enumerate().map(|(i, v)| i as f64 + v).collect();
            assert_near(&apply(&mut *auto, &input, 1.0), &apply(&mut *named, &input, 1.0), 1e-8, expected);
        }
        assert_eq!(auto.backend(), expected);
    }
}

#[test]
fn a_block_can_name_its_backend() {
    let blocks = vec![
        Block::new(1, Set::Nonnegative).with_backend(Backend::ActiveSet),
        Block::new(1, Set::bounds(0.0, 1.0)),
    ];
    let mut prox = Backend::Auto.build(&Set::Product { blocks }.into(), 2).unwrap();
    assert_eq!(apply(&mut *prox, &[-1.0, 3.0], 1.0), [0.0, 1.0]);
    assert_eq!(prox.backend(), "active-set+closed-form");
    assert_eq!(prox.multipliers(), Some((&[][..], &[-1.0, 2.0][..])));
}

#[test]
fn blocks_in_parallel_match_blocks_alone() {
    let (size, mut random) = (40_000, Random::new(3));
    let (sets, input) =
        ([Set::simplex(), Set::ball(1.0), Set::L1Ball { radius: 3.0 }], random.vector(3 * size, 1.0));
    let mut whole =
        Backend::Auto.build(&Set::product(sets.clone().map(|set| (size, set))).into(), 3 * size).unwrap();
    let alone = sets.into_iter().zip(input.chunks(size));
    let alone =
        alone.flat_map(|(set, part)| apply(&mut *Backend::Auto.build(&set.into(), size).unwrap(), part, 1.0));
    assert!(alone.eq(apply(&mut *whole, &input, 1.0)));
}

#[test]
fn refusals_name_a_backend_that_can() {
    assert!(refusal(Backend::ClosedForm, Random::new(4).polyhedron(8, 4)).contains("use `active-set`"));
    assert!(refusal(Backend::ActiveSet, Set::ball(1.0)).contains("use `closed-form` or `clarabel`"));
    assert!(
        refusal(Backend::Osqp, Set::intersection([Set::ball(1.0), Set::Nonnegative]))
            .contains("use `clarabel`")
    );
    assert!(refusal(Backend::Clarabel, Set::PsdCone).contains("use `closed-form`"));
    assert!(refusal(Backend::Auto, Set::intersection([Set::PsdCone, Set::ball(1.0)])).contains("PSD cone"));
    for &backend in Backend::ALL.iter().filter(|backend| !backend.is_available()) {
        assert!(refusal(backend, Set::simplex()).contains(&format!("feature `{backend}`")));
    }
}

#[test]
fn a_closure_is_a_prox_on_its_own_only() {
    let halve = Penalty::from_fn(|input, step, output| {
        output.iter_mut().zip(input).for_each(|(x, v)| *x = v / (1.0 + step))
    });
    let blocks = Set::product([(1, Term::from(halve.clone())), (1, Set::Nonnegative.into())]);
    assert_eq!(apply(&mut *Backend::Auto.build(&blocks.into(), 2).unwrap(), &[4.0, -1.0], 1.0), [2.0, 0.0]);
    assert!(refusal(Backend::Auto, Term::new(Set::Nonnegative, halve)).contains("custom penalty"));
}

#[test]
fn a_projection_is_a_set_alone_or_as_a_block() {
    let at_most_one = Set::from_projection(|input, output| output[0] += input[0].min(1.0));
    assert_eq!(apply(&mut *Backend::Auto.build(&at_most_one.clone().into(), 1).unwrap(), &[4.0], 3.0), [1.0]);
    let blocks = Term::from(Set::product([(1, Set::Nonnegative), (1, at_most_one.clone())]));
    assert_eq!(apply(&mut *Backend::Auto.build(&blocks, 2).unwrap(), &[-1.0, 4.0], 1.0), [0.0, 1.0]);
    assert!(blocks.conic(2).is_none() && blocks.polyhedral(2).is_none());
    assert!(refusal(Backend::Clarabel, at_most_one.clone()).contains("leave the backend at `auto`"));
    assert!(refusal(Backend::Auto, Term::new(at_most_one.clone(), Penalty::l1(1.0))).contains("custom set"));
    assert!(
        refusal(Backend::Auto, Set::intersection([at_most_one, Set::Nonnegative])).contains("custom set")
    );
}
