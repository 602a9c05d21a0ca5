//! Stopping work from another thread.

use std::cell::OnceCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static WATCHED: OnceCell<Interrupt> = const { OnceCell::new() };
}

/// What unwinds the stack. It is no panic, so nothing is printed.
pub(crate) struct Stopped;

/// A flag that stops the work it [runs](Self::run). Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Stops the work at its next operation, and any later work at its first.
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Does `work` on threads of its own, one for each core if `threads` is 0. It gives `None` if that was stopped.
    ///
    /// # Panics
    /// If the system will start no thread.
    pub fn run<T: Send>(&self, threads: usize, work: impl FnOnce() -> T + Send) -> Option<T> {
        let flag = self.clone();
        let watch = move |_| WATCHED.with(|watched| drop(watched.set(flag.clone())));
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .start_handler(watch)
            .build()
            .expect("the system starts threads");
        match catch_unwind(AssertUnwindSafe(|| pool.install(work))) {
            Ok(result) => Some(result),
            Err(cause) if cause.is::<Stopped>() => None,
            Err(cause) => resume_unwind(cause),
        }
    }
}

/// Leaves the work here if its [`Interrupt`] was raised. No lock may be held.
pub fn interruption_point() {
    if WATCHED.with(|watched| {
        watched
            .get()
            .is_some_and(|flag| flag.0.load(Ordering::Relaxed))
    }) {
        resume_unwind(Box::new(Stopped));
    }
}
