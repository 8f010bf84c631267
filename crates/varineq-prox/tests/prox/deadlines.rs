//! A deadline reaches every backend, and leaves it usable.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use varineq_prox::{Deadline, Matrix, Prox, ProxError, Set, Stopped, Term};

use crate::support::*;

/// Terms whose projection is long enough to look at the deadline, with their dimension.
fn long_work(random: &mut Random) -> [(Term, usize); 5] {
    let ordered = Set::polyhedron(differences(600), 0.0, INF);
    let diagonal: Vec<_> = (0..20).map(|i| (i, 21 * i, 1.0)).collect();
    let diagonal = Set::affine(Matrix::from_triplets(20, 400, &diagonal).unwrap(), 1.0);
    [
        (random.polyhedron(200, 100).into(), 100),
        (ordered.clone().into(), 600),
        (Set::intersection([ordered.clone(), Set::ball(0.1)]).into(), 600),
        (Set::product([(2, Set::simplex()), (600, ordered)]).into(), 602),
        (Set::intersection([Set::PsdCone, diagonal]).into(), 400),
    ]
}

#[test]
fn a_time_limit_or_a_flag_stops_a_call_and_the_next_one_is_right() {
    let random = &mut Random::new(1);
    for (term, dimension) in long_work(random) {
        let input = random.vector(dimension, 3.0);
        for mut projector in projectors(&term, dimension) {
            let (expected, mut output) = (apply(&mut projector.clone(), &input, 1.0), vec![7.0; dimension]);
            projector.set_time_limit(Duration::ZERO);
            let outcome = projector.project(&input, &mut output);
            assert_eq!(outcome, Err(Stopped::TimeLimit.into()), "{dimension}, {}", projector.backend());

            let flag = Arc::new(AtomicBool::new(true));
            projector.set_time_limit(None);
            projector.set_deadline(&Deadline::default().or_flag(flag.clone()));
            assert_eq!(projector.project(&input, &mut output), Err(Stopped::Interrupted.into()));
            assert!(output.iter().all(|&x| x == 7.0) && projector.last_multipliers().is_none());

            flag.store(false, Relaxed);
            assert_near(&apply(&mut projector, &input, 1.0), &expected, 1e-9, projector.backend());
        }
    }
}

#[test]
fn a_call_may_be_stopped_at_any_look() {
    let random = &mut Random::new(2);
    for (term, dimension) in long_work(random) {
        for mut projector in projectors(&term, dimension) {
            let mut undisturbed = projector.clone();
            for looks in [1, 2, 3, 5, 9, 17, 40] {
                let (input, count) = (random.vector(dimension, 3.0), AtomicUsize::new(0));
                projector
                    .set_deadline(&Deadline::default().or_when(move || count.fetch_add(1, Relaxed) >= looks));
                let outcome = projector.project(&input, &mut vec![0.0; dimension]);
                assert!(matches!(outcome, Ok(()) | Err(ProxError::Stopped(_))), "{outcome:?}");
                projector.set_deadline(&Deadline::default());
                let expected = apply(&mut undisturbed, &input, 1.0);
                assert_near(&apply(&mut projector, &input, 1.0), &expected, 1e-9, projector.backend());
            }
        }
    }
}
