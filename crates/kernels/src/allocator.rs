//! Allocator settings for programs that create and drop large tensors.

/// Makes the process reuse freed memory. By default glibc hands every large block back to the
/// kernel, and each new tensor then pays for its page faults again. Call it first in `main`.
pub fn keep_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (setting, value) in [
        (libc::M_MMAP_MAX, 0),
        (libc::M_TRIM_THRESHOLD, i32::MAX),
        (libc::M_ARENA_MAX, 1),
    ] {
        // SAFETY: `mallopt` takes two integers, and changes the allocator's settings under its lock.
        unsafe { libc::mallopt(setting, value) };
    }
}
