//! A user's own backend, and a user's own errors.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use varineq_prox::{Backend, CustomBackend, Penalty, Projector, Prox, ProxError, Set, Term};

use crate::support::*;

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("sensor {0} is offline")]
struct Offline(u8);

fn clip() -> CustomBackend {
    CustomBackend::from_fn(|input, _, output| output.iter_mut().zip(input).for_each(|(x, v)| *x = v.max(0.0)))
}

#[test]
fn a_backend_that_wraps_a_projector_keeps_all_that_it_can_do() {
    let random = &mut Random::new(1);
    let wrapper = CustomBackend::new(|term, dimension| Projector::new(term.clone(), dimension));
    let mut wrapped = Projector::new(Term::from(Set::Free).with_backend(wrapper.clone()), DIMENSION).unwrap();
    for (name, set) in sets(random) {
        let (input, direction) = (random.vector(DIMENSION, 3.0), random.vector(DIMENSION, 1.0));
        let mut plain = Projector::new(set.clone(), DIMENSION).unwrap();
        wrapped.update(&Term::from(set).with_backend(wrapper.clone())).unwrap();
        let [found, expected] = [&mut wrapped, &mut plain].map(|projector| {
            let (output, mut change) = (apply(projector, &input, 0.7), vec![0.0; DIMENSION]);
            projector.derivative_along(&direction, &mut change).unwrap();
            [output, change].concat()
        });
        assert_near(&found, &expected, 1e-7, name);
    }
}

#[test]
fn one_block_can_have_it_and_the_term_stays_known() {
    let own = Term::from(Set::Nonnegative).with_backend(clip());
    let term = Term::from(Set::product([(2, Set::simplex().into()), (2, own.clone())]));
    for mut prox in proxes(&term, 4) {
        assert_near(&apply(&mut *prox, &[1.0, 1.0, -1.0, 2.0], 1.0), &[0.5, 0.5, 0.0, 2.0], 1e-12, "blocks");
        assert!(prox.backend().ends_with("+custom"));
    }
    assert_eq!(term.polyhedral(4).unwrap().lower, [0.0; 4]);

    // Its prox is no longer that of the block alone.
    let tied = Term::new(Set::product([(2, own)]), Penalty::L2 { weight: 1.0 });
    assert!(matches!(Projector::new(tied, 2), Err(ProxError::Unsupported(_))));
}

#[test]
fn it_is_built_again_for_a_term_that_it_cannot_take() {
    #[derive(Clone)]
    struct Cap(f64);

    impl Prox for Cap {
        fn apply(&mut self, input: &[f64], _: f64, output: &mut [f64]) -> Result<(), ProxError> {
            output[0] = input[0].min(self.0);
            Ok(())
        }
    }

    let builds = Arc::new(AtomicUsize::new(0));
    let counter = builds.clone();
    let backend = CustomBackend::new(move |term, dimension| {
        counter.fetch_add(1, Relaxed);
        Ok(Cap(term.polyhedral(dimension).unwrap().upper[0]))
    });
    let mut projector = Projector::new(Term::from(Set::bounds(-INF, 1.0)).with_backend(backend), 1).unwrap();
    assert_eq!(apply(&mut projector, &[5.0], 1.0), [1.0]);
    projector.set_bounds(&[-INF], &[2.0]).unwrap();
    assert_eq!((apply(&mut projector, &[5.0], 1.0)[0], builds.load(Relaxed)), (2.0, 2));
    assert!(projector.last_multipliers().is_none());
    assert!(matches!(projector.derivative_along(&[1.0], &mut [0.0]), Err(ProxError::Unsupported(_))));
}

#[test]
fn a_users_error_comes_back_unchanged() {
    let terms = [
        Term::from(Set::Nonnegative).with_backend(CustomBackend::try_from_fn(|_, _, _| Err(Offline(3)))),
        Set::try_from_projection(|_, _| Err(Offline(3))).into(),
        Penalty::try_from_fn(|_, _, _| Err(Offline(3))).into(),
    ];
    for term in terms {
        for term in [Set::product([(1, Set::Free.into()), (1, term.clone())]).into(), term] {
            let outcome = Backend::Auto.build(&term, 2).unwrap().apply(&[1.0; 2], 1.0, &mut [0.0; 2]);
            let Err(ProxError::User(error)) = outcome else { panic!("{outcome:?}") };
            assert_eq!(
                (error.downcast_ref(), error.to_string()),
                (Some(&Offline(3)), Offline(3).to_string())
            );
        }
    }
}

#[test]
fn an_answer_that_is_not_finite_is_an_error() {
    let term =
        Term::from(Set::Free).with_backend(CustomBackend::from_fn(|_, _, output| output.fill(f64::NAN)));
    assert!(matches!(
        Projector::new(term, 1).unwrap().project(&[1.0], &mut [0.0]),
        Err(ProxError::Failed(_))
    ));
}
