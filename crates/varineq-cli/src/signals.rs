//! The first signal ends a run with its best point. A later one does not wait.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{sleep, spawn};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// Signals this close together are one request: `timeout` sends its signal to the process and then to its group.
const ONE_REQUEST: Duration = Duration::from_millis(250);
const INTERRUPTED: i32 = 130;

/// A flag that signals set.
pub(crate) fn watch() -> std::io::Result<Arc<AtomicBool>> {
    let (interrupt, is_impatient) = (Arc::<AtomicBool>::default(), Arc::<AtomicBool>::default());
    for signal in [SIGINT, SIGTERM].into_iter().chain(hang_up()) {
        flag::register_conditional_shutdown(signal, INTERRUPTED, is_impatient.clone())?;
        flag::register(signal, interrupt.clone())?;
    }
    let seen = interrupt.clone();
    spawn(move || {
        while !seen.load(Ordering::Relaxed) {
            sleep(ONE_REQUEST);
        }
        sleep(ONE_REQUEST);
        is_impatient.store(true, Ordering::Relaxed);
    });
    Ok(interrupt)
}

/// SIGHUP, where the system shows that it is not ignored. Under `nohup` it is, and must stay so.
fn hang_up() -> Option<i32> {
    const SIGHUP: i32 = 1;
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let ignored =
        u128::from_str_radix(status.split_once("SigIgn:")?.1.split_whitespace().next()?, 16).ok()?;
    (ignored & 1 << (SIGHUP - 1) == 0).then_some(SIGHUP)
}
