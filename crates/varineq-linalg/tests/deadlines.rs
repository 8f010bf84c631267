//! Work that a deadline ends, or that nobody waits for any more.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use varineq_linalg::{Deadline, DenseLu, DenseMatrix, Job, LinalgError, Stopped};

#[test]
fn the_earlier_end_holds_and_a_limit_may_be_endless() {
    assert_eq!(Deadline::at(Instant::now()).within(Duration::MAX).check(), Err(Stopped::TimeLimit));
    assert_eq!(Deadline::after(Duration::MAX).within(Duration::ZERO).check(), Err(Stopped::TimeLimit));
    assert_eq!(Deadline::after(Duration::MAX).check(), Ok(()));
    assert_eq!(Deadline::at(Instant::now()).within(None).check(), Err(Stopped::TimeLimit));
}

#[test]
fn the_wait_for_work_ends_with_the_deadline_and_the_work_is_told() {
    let ((release, released), (tell, told)) = (channel(), channel());
    let outcome = Deadline::after(Duration::from_millis(200)).wait_for(100.0, move |deadline| {
        released.recv().unwrap();
        tell.send(deadline.check()).unwrap();
    });
    assert_eq!(outcome, Err(Stopped::TimeLimit));
    // On a machine that took 200 ms to get here, the work never began.
    if release.send(()).is_ok() {
        assert_eq!(told.recv(), Ok(Err(Stopped::Interrupted)));
    }
}

#[test]
fn work_that_is_done_in_time_is_returned() {
    assert_eq!(Deadline::default().or_when(|| false).wait_for(100.0, |_| 7), Ok(7));
}

#[test]
fn a_stopped_factorisation_can_be_done_again() {
    let (n, mut lu) = (700, DenseLu::default());
    let matrix = DenseMatrix::from_fn(n, n, |i, j| 1.0 + f64::from(i == j));
    *lu.matrix_mut() = matrix.clone();
    assert_eq!(
        lu.factorise_until(&Deadline::after(Duration::ZERO)),
        Err(LinalgError::Stopped(Stopped::TimeLimit))
    );
    *lu.matrix_mut() = matrix;
    lu.factorise_until(&Deadline::after(Duration::from_secs(3600))).unwrap();
    let mut x = vec![1.0 + n as f64; n];
    lu.solve(&mut x);
    assert!(x.iter().all(|x| (x - 1.0).abs() < 1e-9));
}

#[test]
fn a_job_can_be_waited_for_again() {
    let (release, released) = channel();
    let mut job = Job::start(move |deadline| (released.recv().unwrap(), deadline.check()));
    assert_eq!(job.wait(&Deadline::after(Duration::ZERO)), Err(Stopped::TimeLimit));
    release.send(7).unwrap();
    assert_eq!(job.wait(&Deadline::default()), Ok((7, Ok(()))));
}

#[test]
fn the_caller_keeps_asking_the_interrupt_while_others_work() {
    let (caller, was_asked) = (std::thread::current().id(), Arc::new(AtomicBool::new(false)));
    let flag = was_asked.clone();
    let deadline = Deadline::default().or_when(move || {
        flag.fetch_or(std::thread::current().id() == caller, Relaxed);
        flag.load(Relaxed)
    });
    let until_stopped = || {
        while deadline.check().is_ok() {
            std::thread::yield_now();
        }
    };
    deadline.join(until_stopped, until_stopped);
    assert!(was_asked.load(Relaxed));
}

#[test]
fn only_a_long_set_up_is_given_up() {
    let passed = Deadline::after(Duration::ZERO);
    assert_eq!(passed.wait_for_set_up(0.1, || 7), Ok(7));
    assert_eq!(passed.wait_for_set_up(10.0, || 7), Err(Stopped::TimeLimit));
}

#[test]
fn joined_work_returns_both_outcomes_and_passes_on_a_panic() {
    for deadline in [Deadline::default(), Deadline::default().or_when(|| false)] {
        assert_eq!(deadline.join(|| "left", || vec![2]), ("left", vec![2]));
        let joined = catch_unwind(AssertUnwindSafe(|| deadline.join(|| 1, || resume_unwind(Box::new(7)))));
        assert_eq!(joined.map(|(left, ())| left).unwrap_err().downcast_ref(), Some(&7));
    }
}
