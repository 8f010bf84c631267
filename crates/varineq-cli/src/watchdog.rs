//! Ctrl-C and the time limit, inside one long reading, factorisation or projection.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use varineq::{Progress, Report, Status};

const POLL: Duration = Duration::from_millis(100);
/// How many polls the solver gets to stop by itself.
const GRACE: u32 = 10;
const STUCK: &str = "the time ran out inside one long factorisation or projection; raise the limit, or try another method or backend";

pub(crate) struct Watchdog<'a> {
    checkpoint: Mutex<Report>,
    interrupt: &'a AtomicBool,
    time_limit: Option<Duration>,
}

/// The solving thread's end of a [`Watchdog`].
pub(crate) struct Checkpoints<'a> {
    latest: &'a Mutex<Report>,
    next: Duration,
}

impl Checkpoints<'_> {
    pub(crate) fn update(&mut self, progress: &Progress<'_>) {
        if progress.elapsed >= self.next
            && let Ok(mut latest) = self.latest.lock()
        {
            let began = Instant::now();
            *latest = progress.report();
            // However large x is, copying it takes a small share of the time.
            self.next = progress.elapsed + 200 * began.elapsed();
        }
    }
}

impl<'a> Watchdog<'a> {
    pub(crate) fn new(first: Report, interrupt: &'a AtomicBool, time_limit: Option<Duration>) -> Self {
        Self { checkpoint: Mutex::new(first), interrupt, time_limit }
    }

    /// Waits for the channel to close. If the work overstays, returns its last checkpoint.
    fn wait(&self, finished: &Receiver<()>, began: Instant) -> Option<Report> {
        let mut overdue = 0;
        while finished.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
            let is_interrupted = self.interrupt.load(Ordering::Relaxed);
            overdue +=
                u32::from(is_interrupted || self.time_limit.is_some_and(|limit| began.elapsed() > limit));
            if overdue <= GRACE {
                continue;
            }
            let mut report = self.checkpoint.lock().ok()?.clone();
            if report.status != Status::Interrupted {
                continue;
            }
            if !is_interrupted {
                report.status = Status::TimeLimit;
                report.message = Some(STUCK.into());
            }
            report.elapsed = began.elapsed();
            return Some(report);
        }
        None
    }

    /// Runs `solve`. If that overstays, `rescue` gets the last checkpoint on another thread.
    pub(crate) fn guard<T>(
        &self,
        rescue: impl FnOnce(Report) + Send,
        solve: impl FnOnce(&mut Checkpoints<'_>) -> T,
    ) -> T {
        let ((running, finished), began) = (channel::<()>(), Instant::now());
        std::thread::scope(|scope| {
            scope.spawn(move || self.wait(&finished, began).map(rescue));
            // The channel closes when this ends, even by a panic.
            let _running = running;
            solve(&mut Checkpoints { latest: &self.checkpoint, next: Duration::ZERO })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_solver_that_does_not_stop_is_rescued() {
        for (interrupted, limit, status) in
            [(true, None, Status::Interrupted), (false, Some(Duration::ZERO), Status::TimeLimit)]
        {
            let (flag, (sender, receiver)) = (AtomicBool::new(interrupted), channel());
            let watchdog = Watchdog::new(Report::at_start("auto", &[7.0]), &flag, limit);
            let report =
                watchdog.guard(move |report| sender.send(report).unwrap(), |_| receiver.recv().unwrap());
            assert_eq!((report.status, report.x), (status, vec![7.0]));
        }
    }
}
