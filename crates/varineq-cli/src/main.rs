//! The `varineq` command.

fn main() -> std::process::ExitCode {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    keep_freed_memory();
    varineq_cli::main(std::env::args_os().collect()).into()
}

/// glibc starts out by handing freed memory back at once, so each interior-point step faults its vectors in again. That
/// costs about 3% on small programs. These are the limits that it would work its way up to.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
fn keep_freed_memory() {
    const MEBIBYTE: libc::c_int = 1 << 20;
    // SAFETY: `mallopt` takes plain numbers, and no other thread exists yet.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 32 * MEBIBYTE);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 64 * MEBIBYTE);
    }
}
