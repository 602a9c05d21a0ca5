//! Settings for a whole program, which a library must not make for it.

/// Call this first in `main`. On Linux it does two things; elsewhere, nothing.
///
/// It makes glibc reuse freed memory. By default every large block goes back to the kernel, and
/// each new tensor then pays for its page faults again.
///
/// It also gives XDG_RUNTIME_DIR a value if it has none. Graphics drivers look for a desktop there,
/// and on a server they would print an error though nothing is wrong.
pub fn prepare_process() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        for (setting, value) in [
            (libc::M_MMAP_MAX, 0),
            (libc::M_TRIM_THRESHOLD, i32::MAX),
            (libc::M_ARENA_MAX, 1),
        ] {
            // SAFETY: `mallopt` takes two integers, and changes the allocator's settings under its lock.
            unsafe { libc::mallopt(setting, value) };
        }
        let is_alone =
            std::fs::read_dir("/proc/self/task").is_ok_and(|threads| threads.count() == 1);
        if is_alone && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
            // SAFETY: there is no other thread that could be reading the environment.
            unsafe { std::env::set_var("XDG_RUNTIME_DIR", "/nonexistent") };
        }
    }
}
