//! Failures of a GPU, which burn reports by panicking: foreseeing, catching and injecting them.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{LazyLock, PoisonError, RwLock};

use burn::tensor::Device;

use crate::interrupt::Stopped;

/// The bytes that one tensor may have on each open GPU.
static BUFFER_LIMITS: RwLock<Vec<(Device, u64)>> = RwLock::new(Vec::new());
static ALLOCATIONS: AtomicU64 = AtomicU64::new(0);

/// `PARALLUX_GPU_FAULT=KIND:NUMBER`, for trying what follows a failure.
static INJECTED: LazyLock<Option<(String, u64)>> = LazyLock::new(|| {
    let text = std::env::var("PARALLUX_GPU_FAULT").ok()?;
    let (kind, number) = text.split_once(':')?;
    Some((kind.to_owned(), number.parse().ok()?))
});

fn injected(kind: &str) -> u64 {
    INJECTED
        .as_ref()
        .filter(|fault| fault.0 == kind)
        .map_or(u64::MAX, |fault| fault.1)
}

/// Why work on a GPU stopped.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Fault(String);

/// Notes an adapter's limit, and gives the one that holds.
pub(crate) fn limit_buffers(device: &Device, bytes: u64) -> u64 {
    let mut limits = BUFFER_LIMITS
        .write()
        .unwrap_or_else(PoisonError::into_inner);
    let bytes = bytes.min(injected("buffer"));
    limits.retain(|(known, _)| known != device);
    limits.push((device.clone(), bytes));
    bytes
}

/// Leaves the work for [`catch_fault`] before the GPU is asked for a tensor that it cannot hold.
pub(crate) fn admit(device: &Device, floats: usize) {
    let bytes = (floats * size_of::<f32>()) as u64;
    let device = device.clone().inner();
    let limits = BUFFER_LIMITS.read().unwrap_or_else(PoisonError::into_inner);
    let limit = limits
        .iter()
        .find(|(known, _)| *known == device)
        .map_or(u64::MAX, |(_, limit)| *limit);
    drop(limits);
    let cause = if bytes > limit {
        format!("a tensor of {bytes} bytes is over the adapter's limit of {limit}")
    } else if bytes > injected("memory") {
        "out of memory, as PARALLUX_GPU_FAULT asks".to_owned()
    } else if ALLOCATIONS.fetch_add(1, Ordering::Relaxed) >= injected("lost") {
        "the device is lost, as PARALLUX_GPU_FAULT asks".to_owned()
    } else {
        return;
    };
    resume_unwind(Box::new(cause))
}

/// The older name of [`catch_fault`].
#[deprecated = "use `catch_fault`"]
pub fn surviving<T>(work: impl FnOnce() -> T) -> Result<T, Fault> {
    catch_fault(work)
}

/// Does `work`, which uses a GPU. An [`Interrupt`](crate::Interrupt) passes through.
pub fn catch_fault<T>(work: impl FnOnce() -> T) -> Result<T, Fault> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|cause| {
        if cause.is::<Stopped>() {
            resume_unwind(cause);
        }
        let text = cause
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(cause.downcast_ref::<&str>().copied());
        // The driver's refusal is raised on CubeCL's own thread. What reaches this one is a buffer that was never made.
        if text.is_some_and(|text| text.contains("Memory location was never initialized")) {
            return Fault("out of memory".into());
        }
        // CubeCL's messages end in a backtrace.
        let words: Vec<_> = text
            .unwrap_or("no cause was given")
            .split("Backtrace")
            .take(1)
            .flat_map(str::split_whitespace)
            .take(40)
            .collect();
        Fault(words.join(" "))
    })
}
