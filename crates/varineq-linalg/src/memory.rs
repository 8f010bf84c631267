//! Whether there is room for something large. A granted allocation proves nothing, since systems overcommit.

use std::fs::read_to_string;

use crate::LinalgError;

/// Requests this small are granted without asking the system.
const ALWAYS: f64 = 2.5e8;
/// What is taken to be free where the system does not say.
const ASSUMED: f64 = 4e9;

/// Fails if `bytes` would take most of the free memory.
pub fn reserve(bytes: f64) -> Result<(), LinalgError> {
    if bytes <= ALWAYS {
        return Ok(());
    }
    let free = available();
    if bytes <= 0.7 * free { Ok(()) } else { Err(LinalgError::Memory { needed: bytes, free }) }
}

fn available() -> f64 {
    let number_after = |path: &str, label: &str| -> Option<f64> {
        read_to_string(path).ok()?.split_once(label)?.1.split_whitespace().next()?.parse().ok()
    };
    let free = number_after("/proc/meminfo", "MemAvailable:").map_or(ASSUMED, |kibibytes| 1024.0 * kibibytes);
    let container_limits = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];
    container_limits.into_iter().filter_map(|path| number_after(path, "")).fold(free, f64::min)
}
