//! Whether there is room for something large. A granted allocation proves nothing, since systems overcommit.

use std::cell::LazyCell;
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

/// The second word of the line whose first is `label`.
fn number_after(text: &str, label: &str) -> Option<f64> {
    let line = text.lines().find(|line| line.split_whitespace().next() == Some(label))?;
    line.split_whitespace().nth(1)?.parse().ok()
}

/// What one version of cgroups calls its files, and the lines of its `memory.stat`.
struct Names {
    folder: &'static str,
    limits: &'static [&'static str],
    usage: &'static str,
    /// The tightest limit of the enclosing groups, which a container may hide.
    inherited_limit: Option<&'static str>,
    /// What counts as used, though the kernel takes it back before it refuses memory.
    reclaimable: &'static [&'static str],
}

const VERSION_1: Names = Names {
    folder: "memory",
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    inherited_limit: Some("hierarchical_memory_limit"),
    reclaimable: &["total_active_file", "total_inactive_file"],
};
/// Above `memory.high` a job is not killed, but throttled to a crawl.
const VERSION_2: Names = Names {
    folder: "",
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    inherited_limit: None,
    reclaimable: &["active_file", "inactive_file", "slab_reclaimable"],
};

/// sysinfo reads only the outermost group, and a scheduler such as Slurm limits an inner one.
fn free_in_groups(root: &Path, memberships: &str) -> f64 {
    let mut free = f64::INFINITY;
    for line in memberships.lines() {
        let (names, path) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", path] => (VERSION_2, path),
            [_, controllers, path] if controllers.split(',').any(|name| name == "memory") => {
                (VERSION_1, path)
            }
            _ => continue,
        };
        for group in Path::new(path.trim_start_matches('/')).ancestors() {
            free = free.min(free_in_group(&root.join(names.folder).join(group), &names));
        }
    }
    free
}

fn free_in_group(group: &Path, names: &Names) -> f64 {
    let number_in = |file: &str| read_to_string(group.join(file)).ok()?.trim().parse::<f64>().ok();
    let statistics = LazyCell::new(|| read_to_string(group.join("memory.stat")).unwrap_or_default());
    let inherited = names.inherited_limit.and_then(|label| number_after(&statistics, label));
    let Some(limit) =
        names.limits.iter().filter_map(|file| number_in(file)).chain(inherited).reduce(f64::min)
    else {
        return f64::INFINITY;
    };
    let reclaimable: f64 =
        names.reclaimable.iter().filter_map(|label| number_after(&statistics, label)).sum();
    limit - (number_in(names.usage).unwrap_or(0.0) - reclaimable).max(0.0)
}

#[cfg(all(unix, not(target_os = "openbsd")))]
fn free_in_limits() -> f64 {
    use rustix::process::{Resource, getrlimit};
    let left = |resource, usage: &str| match getrlimit(resource).current {
        Some(limit) => {
            let status = read_to_string("/proc/self/status").unwrap_or_default();
            limit as f64 - 1024.0 * number_after(&status, usage).unwrap_or(0.0)
        }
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

    fn free(memberships: &str, files: &[(&str, &str)]) -> f64 {
        let root = tempfile::tempdir().unwrap();
        for (path, content) in files {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, content).unwrap();
        }
        free_in_groups(root.path(), memberships)
    }

    #[test]
    fn the_tightest_of_nested_groups_counts() {
        let files = [
            ("job/memory.max", "9000\n"),
            ("job/memory.current", "5000\n"),
            ("job/step/memory.max", "max\n"),
            ("memory/old/memory.limit_in_bytes", "700\n"),
        ];
        assert_eq!(free("0::/job/step\n", &files), 4000.0);
        assert_eq!(free("3:cpu:/job\n4:memory:/old/task\n", &files), 700.0);
        assert_eq!(free("0::/\n", &files), f64::INFINITY);
    }

    #[test]
    fn the_page_cache_is_free_and_shared_memory_is_not() {
        let statistics = "file 7500\nshmem 500\ninactive_file 1000\nactive_file 6000\nslab_reclaimable 20\n";
        let files = [("memory.max", "9000"), ("memory.current", "8900"), ("memory.stat", statistics)];
        assert_eq!(free("0::/", &files), 7120.0);
        let statistics = "inactive_file 1\nactive_file 2\ntotal_inactive_file 1000\ntotal_active_file 6000\n";
        let files = [
            ("memory/memory.limit_in_bytes", "9000"),
            ("memory/memory.usage_in_bytes", "8900"),
            ("memory/memory.stat", statistics),
        ];
        assert_eq!(free("4:memory:/", &files), 7100.0);
    }

    #[test]
    fn a_throttle_is_a_limit() {
        let files = [("memory.max", "max"), ("memory.high", "3000"), ("memory.current", "1000")];
        assert_eq!(free("0::/", &files), 2000.0);
    }

    #[test]
    fn a_container_learns_the_limit_of_a_group_that_it_cannot_see() {
        let files = [
            ("memory/memory.limit_in_bytes", "9223372036854771712"),
            ("memory/memory.usage_in_bytes", "1000"),
            ("memory/memory.stat", "hierarchical_memsw_limit 9\nhierarchical_memory_limit 3000\n"),
        ];
        assert_eq!(free("4:memory:/pods/one/container", &files), 2000.0);
    }
}
