//! Work that cannot be stopped, on threads of its own, so that its caller can stop waiting.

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
    /// The lock is there only to be `Sync`.
    outcome: Mutex<Receiver<std::thread::Result<T>>>,
    /// Whichever side is done first sets this, so the second knows what became of the work.
    is_over: Arc<AtomicBool>,
    process: u32,
}

impl<T: Send + 'static> Job<T> {
    /// The work is handed a deadline that passes once it is abandoned.
    pub fn start(work: impl FnOnce(&Deadline) -> T + Send + 'static) -> Self {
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

    /// The outcome, which can be had only once.
    pub fn wait(&mut self, deadline: &Deadline) -> Result<T, Stopped> {
        let receiver = self.outcome.get_mut().unwrap_or_else(PoisonError::into_inner);
        loop {
            match receiver.recv_timeout(deadline.until_next_look()) {
                Ok(outcome) => return Ok(outcome.unwrap_or_else(|panic| resume_unwind(panic))),
                Err(RecvTimeoutError::Disconnected) => return Err(Stopped::Interrupted),
                Err(RecvTimeoutError::Timeout) => deadline.check()?,
            }
        }
    }
}

impl<T> Job<T> {
    /// Whether this process is a fork of the one that does the work, so that no outcome will come.
    pub fn is_lost(&self) -> bool {
        self.process != std::process::id()
    }
}

impl<T> Drop for Job<T> {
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
