//! Whether there is room for something large. A granted allocation proves nothing, since systems overcommit.

use std::fs::read_to_string;
use std::path::Path;

use sysinfo::{MemoryRefreshKind, System};

use crate::LinalgError;

/// Requests this small are granted without asking the system.
const ALWAYS: f64 = 3e7;
/// The share of the free memory that one request may take. Estimates are rough.
const SHARE: f64 = 0.8;

/// Fails if `bytes` would take most of the free memory.
///
/// That is the least of what the machine has free, what each enclosing cgroup allows, and what `ulimit` leaves.
pub fn reserve(bytes: f64) -> Result<(), LinalgError> {
    if bytes <= ALWAYS {
        return Ok(());
    }
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let free = free_in_machine()
        .min(free_in_groups(Path::new("/sys/fs/cgroup"), &groups))
        .min(free_in_limits())
        .max(0.0);
    if bytes <= SHARE * free { Ok(()) } else { Err(LinalgError::Memory { needed: bytes / SHARE, free }) }
}

fn free_in_machine() -> f64 {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    // A system that does not say gives 0.
    Some(system.available_memory() as f64).filter(|&free| free > 0.0).unwrap_or(f64::INFINITY)
}

fn number_after(path: impl AsRef<Path>, label: &str) -> Option<f64> {
    read_to_string(path).ok()?.split_once(label)?.1.split_whitespace().next()?.parse().ok()
}

/// sysinfo reads only the outermost group, and a scheduler such as Slurm limits an inner one.
fn free_in_groups(root: &Path, memberships: &str) -> f64 {
    let mut free = f64::INFINITY;
    for line in memberships.lines() {
        let (folder, path, [limit, usage, cache]) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", path] => (root.to_owned(), path, ["memory.max", "memory.current", "inactive_file"]),
            [_, controllers, path] if controllers.split(',').any(|name| name == "memory") => (
                root.join("memory"),
                path,
                ["memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"],
            ),
            _ => continue,
        };
        for group in Path::new(path.trim_start_matches('/')).ancestors().map(|group| folder.join(group)) {
            if let Some(limit) = number_after(group.join(limit), "") {
                let reclaimable = number_after(group.join("memory.stat"), cache).unwrap_or(0.0);
                free = free
                    .min(limit - (number_after(group.join(usage), "").unwrap_or(0.0) - reclaimable).max(0.0));
            }
        }
    }
    free
}

#[cfg(all(unix, not(target_os = "openbsd")))]
fn free_in_limits() -> f64 {
    use rustix::process::{Resource, getrlimit};
    let left = |resource, usage: &str| match getrlimit(resource).current {
        Some(limit) => limit as f64 - 1024.0 * number_after("/proc/self/status", usage).unwrap_or(0.0),
        None => f64::INFINITY,
    };
    left(Resource::As, "VmSize:").min(left(Resource::Data, "VmData:"))
}

#[cfg(not(all(unix, not(target_os = "openbsd"))))]
fn free_in_limits() -> f64 {
    f64::INFINITY
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_of_nested_groups_counts() {
        let root = tempfile::tempdir().unwrap();
        for (path, content) in [
            ("job/memory.max", "9000"),
            ("job/memory.current", "5000"),
            ("job/memory.stat", "active_file 7\ninactive_file 1000"),
            ("job/step/memory.max", "max"),
            ("memory/old/memory.limit_in_bytes", "700"),
        ] {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, content).unwrap();
        }
        assert_eq!(free_in_groups(root.path(), "0::/job/step\n"), 5000.0);
        assert_eq!(free_in_groups(root.path(), "3:cpu:/job\n4:memory:/old/task\n"), 700.0);
        assert_eq!(free_in_groups(root.path(), "0::/\n"), f64::INFINITY);
    }
}
