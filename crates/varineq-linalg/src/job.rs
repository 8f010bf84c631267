//! Work that cannot be stopped, on threads of its own, so that its caller can stop waiting.

use std::any::Any;
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};

use crate::{Deadline, Stopped, parallel};

/// How many jobs of this process still run that nobody waits for.
pub(crate) fn abandoned() -> &'static AtomicUsize {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    static COUNTED_IN: AtomicU32 = AtomicU32::new(0);
    let process = std::process::id();
    let before = COUNTED_IN.swap(process, Relaxed);
    if before != 0 && before != process {
        COUNT.store(0, Relaxed);
    }
    &COUNT
}

/// Work under way. It may be waited for again after a deadline has passed, and is abandoned when this is dropped.
pub struct Job<T> {
    untyped: UntypedJob,
    outcome: PhantomData<fn() -> T>,
}

impl<T: Send + 'static> Job<T> {
    /// The work is handed a deadline that passes once it is abandoned.
    pub fn start(work: impl FnOnce(&Deadline) -> T + Send + 'static) -> Self {
        let untyped = UntypedJob::start(Box::new(move |deadline| Box::new(work(deadline))));
        Self { untyped, outcome: PhantomData }
    }

    /// The outcome, which can be had only once.
    pub fn wait(&mut self, deadline: &Deadline) -> Result<T, Stopped> {
        Ok(*self.untyped.wait(deadline)?.downcast().expect("the work returns this type"))
    }
}

impl<T> Job<T> {
    /// Whether this process is a fork of the one that does the work, so that no outcome will come.
    pub fn is_lost(&self) -> bool {
        self.untyped.is_lost()
    }
}

type Outcome = Box<dyn Any + Send>;

/// A job without its types, so that the channel and the pool are compiled once.
struct UntypedJob {
    /// The lock is there only to be `Sync`.
    outcome: Mutex<Receiver<std::thread::Result<Outcome>>>,
    /// Whichever side is done first sets this, so the second knows what became of the work.
    is_over: Arc<AtomicBool>,
    process: u32,
}

impl UntypedJob {
    fn start(work: Box<dyn FnOnce(&Deadline) -> Outcome + Send>) -> Self {
        let (is_over, (sender, receiver)) = (Arc::new(AtomicBool::new(false)), channel());
        let flag = is_over.clone();
        let run = move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| work(&Deadline::default().or_flag(flag.clone()))));
            if flag.swap(true, Relaxed) {
                abandoned().fetch_sub(1, Relaxed);
            } else {
                _ = sender.send(outcome);
            }
        };
        // The caller's pool may have no thread to spare. One of the same size gives the same rounding.
        match rayon::ThreadPoolBuilder::new().num_threads(parallel::threads()).build() {
            Ok(pool) => pool.spawn(run),
            Err(_) => run(),
        }
        Self { outcome: Mutex::new(receiver), is_over, process: std::process::id() }
    }

    fn wait(&mut self, deadline: &Deadline) -> Result<Outcome, Stopped> {
        let receiver = self.outcome.get_mut().unwrap_or_else(PoisonError::into_inner);
        loop {
            match receiver.recv_timeout(deadline.until_next_look()) {
                Ok(outcome) => return Ok(outcome.unwrap_or_else(|panic| resume_unwind(panic))),
                Err(RecvTimeoutError::Disconnected) => return Err(Stopped::Interrupted),
                Err(RecvTimeoutError::Timeout) => deadline.check()?,
            }
        }
    }

    fn is_lost(&self) -> bool {
        self.process != std::process::id()
    }
}

impl Drop for UntypedJob {
    fn drop(&mut self) {
        if self.is_lost() {
            return;
        }
        abandoned().fetch_add(1, Relaxed);
        if self.is_over.swap(true, Relaxed) {
            abandoned().fetch_sub(1, Relaxed);
        }
    }
}
