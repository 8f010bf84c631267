//! When long work must stop.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use crate::job::{self, Job};
use crate::parallel::{self, Task};

/// How often a waiting thread asks the interrupt.
const POLL: Duration = Duration::from_millis(2);
/// Work of this many seconds may pass a time limit, since handing it to another thread would cost a large share of it.
const OVERRUN: f64 = 1e-3;
/// The seconds for which an interrupt may go unasked.
const RESPONSE: f64 = 0.25;
/// While this many abandoned jobs still run, work under a time limit waits. A control loop would otherwise pile them up.
const MOST_ABANDONED: usize = 4;

/// Why work was stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Stopped {
    /// The deadline has passed.
    #[error("the time ran out")]
    TimeLimit,
    /// The interrupt asked for it.
    #[error("the work was interrupted")]
    Interrupted,
}

/// A time at which work must stop, an interrupt that can stop it sooner, or both. The default never stops it.
///
/// ```
/// use std::time::Duration;
/// use varineq_linalg::{Deadline, Stopped};
///
/// assert_eq!(Deadline::after(Duration::ZERO).check(), Err(Stopped::TimeLimit));
/// assert_eq!(Deadline::default().or_when(|| true).check(), Err(Stopped::Interrupted));
/// ```
#[derive(Clone, Default)]
pub struct Deadline {
    end: Option<Instant>,
    interrupt: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
}

impl Deadline {
    /// Stops work at `end`.
    pub fn at(end: Instant) -> Self {
        Self { end: Some(end), interrupt: None }
    }

    /// Stops work once `limit` has passed from now.
    pub fn after(limit: Duration) -> Self {
        Self::default().within(limit)
    }

    /// The same interrupt, and an end no later than `limit` from now. `None` changes nothing.
    pub fn within(self, limit: impl Into<Option<Duration>>) -> Self {
        let Some(limit) = limit.into() else { return self };
        let end = self.end.into_iter().chain(Instant::now().checked_add(limit)).min();
        Self { end, ..self }
    }

    /// Also stops work once `should_stop` says so, in place of any earlier interrupt. Any thread may ask it.
    pub fn or_when(self, should_stop: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { interrupt: Some(Arc::new(should_stop)), ..self }
    }

    /// [`or_when`](Self::or_when) for a flag that another thread or a signal handler sets.
    pub fn or_flag(self, flag: Arc<AtomicBool>) -> Self {
        self.or_when(move || flag.load(Relaxed))
    }

    /// Fails once the interrupt is set or the time is up.
    pub fn check(&self) -> Result<(), Stopped> {
        if self.interrupt.as_ref().is_some_and(|should_stop| should_stop()) {
            return Err(Stopped::Interrupted);
        }
        if self.end.is_some_and(|end| Instant::now() >= end) {
            return Err(Stopped::TimeLimit);
        }
        Ok(())
    }

    /// The time until the end, or the longest duration if there is none.
    #[doc(hidden)]
    pub fn remaining(&self) -> Duration {
        self.end.map_or(Duration::MAX, |end| end.saturating_duration_since(Instant::now()))
    }

    /// Whether work of at most these `seconds` may run without a look at the deadline.
    #[doc(hidden)]
    pub fn allows(&self, seconds: f64) -> bool {
        seconds <= OVERRUN
            || ((self.interrupt.is_none() || seconds <= RESPONSE)
                && seconds <= self.remaining().as_secs_f64())
    }

    /// Does work that cannot be stopped and takes at most about these `seconds`, but waits only until the deadline.
    ///
    /// Unless the deadline [allows](Self::allows) it, the work gets threads of its own, which finish it even if nobody
    /// waits any more. It is handed a deadline that says so.
    #[doc(hidden)]
    pub fn wait_for<T: Send + 'static>(
        &self,
        seconds: f64,
        work: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> Result<T, Stopped> {
        if self.allows(seconds) {
            return Ok(work(self));
        }
        self.wait_for_room()?;
        Job::start(work).wait(self)
    }

    /// [`wait_for`](Self::wait_for) for set-up, which is lost if nobody waits. So a short one is finished even past a time
    /// limit, or a series of short limits would never get beyond it.
    #[doc(hidden)]
    pub fn wait_for_set_up<T: Send + 'static>(
        &self,
        seconds: f64,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Stopped> {
        if seconds <= RESPONSE { Ok(work()) } else { self.wait_for(seconds, |_| work()) }
    }

    /// [`parallel::join`] for long work, during which this thread keeps asking the interrupt. Python, for one, shows its
    /// signals to no other thread.
    #[doc(hidden)]
    pub fn join<A: Send, B: Send>(
        &self,
        a: impl FnOnce() -> A + Send,
        b: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        parallel::as_tasks(a, b, |a, b| self.join_tasks(a, b))
    }

    fn join_tasks(&self, a: Task<'_>, b: Task<'_>) {
        // A thread of the pool does some of the work itself.
        if self.interrupt.is_none() || parallel::threads() == 1 || rayon::current_thread_index().is_some() {
            return parallel::join_tasks(a, b);
        }
        let (sender, receiver) = channel();
        rayon::in_place_scope(|scope| {
            scope.spawn(move |_| _ = sender.send(rayon::join(a, b)));
            while receiver.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                _ = self.check();
            }
        });
    }

    /// Waits until a [`Job`] may be started.
    #[doc(hidden)]
    pub fn wait_for_room(&self) -> Result<(), Stopped> {
        self.check()?;
        while self.end.is_some() && job::abandoned().load(Relaxed) >= MOST_ABANDONED {
            std::thread::sleep(self.until_next_look());
            self.check()?;
        }
        Ok(())
    }

    pub(crate) fn until_next_look(&self) -> Duration {
        POLL.min(self.remaining())
    }
}

impl fmt::Debug for Deadline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Deadline")
            .field("end", &self.end)
            .field("interrupt", &self.interrupt.is_some())
            .finish()
    }
}
