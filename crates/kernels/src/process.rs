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

/// Call this after [`prepare_process`], in a program that runs for long. It asks Linux to back the
/// heap with huge pages, which makes large tensors quicker to reach.
///
/// A short run can lose by it: in a virtual machine, the first touch of a huge page may be slow.
#[doc(hidden)]
pub fn prefer_huge_pages() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        const HUGE_PAGE: usize = 2 << 20;
        /// It is under the threshold from which glibc would give it back.
        const RESERVE: usize = 896 * HUGE_PAGE;
        // The heap grows by untouched addresses, which keep the advice once they are freed.
        let mut reserve = Vec::<u8>::new();
        if addresses_are_rationed() || reserve.try_reserve_exact(RESERVE).is_err() {
            return;
        }
        let start = reserve.as_mut_ptr();
        let start = start.wrapping_add(start.align_offset(HUGE_PAGE));
        // SAFETY: the range lies within `reserve`, and this advice changes no memory's contents.
        unsafe { libc::madvise(start.cast(), RESERVE - HUGE_PAGE, libc::MADV_HUGEPAGE) };
    }
}

/// Under `ulimit` or strict overcommit, untouched addresses count as used.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn addresses_are_rationed() -> bool {
    let is_capped = |resource| {
        let mut limit = libc::rlimit {
            rlim_cur: 0,
            rlim_max: 0,
        };
        // SAFETY: it writes one `rlimit`, which it is given.
        unsafe { libc::getrlimit(resource, &mut limit) };
        limit.rlim_cur != libc::RLIM_INFINITY
    };
    let overcommit = std::fs::read_to_string("/proc/sys/vm/overcommit_memory");
    is_capped(libc::RLIMIT_AS)
        || is_capped(libc::RLIMIT_DATA)
        || overcommit.is_ok_and(|mode| mode.trim() == "2")
}
