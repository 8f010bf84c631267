//! When and how work is shared between rayon's threads.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// Entries a thread must get before a memory-bound pass gains from it.
pub(crate) const LIGHT_GRAIN: usize = 1 << 14;
/// The same where the work must first be handed to the pool, from a thread outside it.
const HANDED_GRAIN: usize = 1 << 16;
/// The same for a pass with an `exp` or a `pow` in each entry.
pub(crate) const HEAVY_GRAIN: usize = 1 << 13;
/// Flops from which a dense factorisation or product gains from threads.
const DENSE_FLOPS: f64 = 6e7;
/// Flops a second of the same on one slow core.
const SLOW_DENSE_SPEED: f64 = 1e10;

/// How many threads may share work. Ask this before any use of rayon.
///
/// A forked child inherits its parent's pool without the threads, and would wait for them for ever. So it has one.
#[doc(hidden)]
pub fn threads() -> usize {
    static PROCESS_OF_POOL: AtomicU32 = AtomicU32::new(0);
    let process = std::process::id();
    match PROCESS_OF_POOL.compare_exchange(0, process, Relaxed, Relaxed) {
        Err(other) if other != process => 1,
        _ => rayon::current_num_threads(),
    }
}

/// Runs both closures, side by side if the pool has more than one thread.
pub fn join<A: Send, B: Send>(a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B + Send) -> (A, B) {
    as_tasks(a, b, join_tasks)
}

/// Work without its type, so that rayon's code is compiled once and not for each pass.
pub(crate) type Task<'a> = &'a mut (dyn FnMut() + Send);

/// The outcomes of two closures, each of which `run` must call.
pub(crate) fn as_tasks<A: Send, B: Send>(
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
    run: impl FnOnce(Task<'_>, Task<'_>),
) -> (A, B) {
    let (mut a, mut b) = (Some(a), Some(b));
    let (mut of_a, mut of_b) = (None, None);
    run(&mut || of_a = a.take().map(|a| a()), &mut || of_b = b.take().map(|b| b()));
    of_a.zip(of_b).expect("both tasks have run")
}

pub(crate) fn join_tasks(a: Task<'_>, b: Task<'_>) {
    if threads() > 1 {
        rayon::join(a, b);
    } else {
        a();
        b();
    }
}

/// Whether the halves of a memory-bound pass over so many entries, of at least [`LIGHT_GRAIN`] each, gain from [`join`].
pub(crate) fn shares_light_pass(len: usize) -> bool {
    len >= 2 * HANDED_GRAIN || rayon::current_thread_index().is_some()
}

/// Calls `work(offset, part)` on parts of `output`, where one entry of it costs about `cost` multiplications.
///
/// Small jobs stay whole and on this thread. The parts do not depend on the number of threads.
pub fn split(output: &mut [f64], cost: usize, work: impl Fn(usize, &mut [f64]) + Sync) {
    fn halve(output: &mut [f64], offset: usize, least: usize, work: &(impl Fn(usize, &mut [f64]) + Sync)) {
        if output.len() < 2 * least {
            return work(offset, output);
        }
        let middle = (output.len() / 2).next_multiple_of(8);
        let (left, right) = output.split_at_mut(middle);
        join(|| halve(left, offset, least, work), || halve(right, offset + middle, least, work));
    }
    halve(output, 0, (2 * HANDED_GRAIN / cost.max(1)).max(8), &work);
}

/// The most seconds that a dense factorisation or product of these flops is expected to take.
#[doc(hidden)]
pub fn dense_seconds(flops: f64) -> f64 {
    flops / SLOW_DENSE_SPEED
}

pub(crate) fn for_flops(flops: f64) -> faer::Par {
    if flops > DENSE_FLOPS && threads() > 1 { faer::Par::rayon(0) } else { faer::Par::Seq }
}
