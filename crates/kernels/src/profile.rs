//! The time that a GPU spends in each kernel.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use burn::tensor::Device;
#[cfg(feature = "gpu")]
use cubecl::logging::{LaunchObservation, LaunchObserver, TimingMethod, TimingRequest};

/// The launches of each kernel, and their time in all.
type Times = BTreeMap<&'static str, (u64, Duration)>;

#[derive(Default)]
struct Timer(Mutex<Times>);

#[cfg(feature = "gpu")]
impl LaunchObserver for Timer {
    fn launched(&self, _: &'static str) {}

    fn timing(&self) -> TimingRequest {
        TimingRequest::Resolved
    }

    fn timed(&self, kernel: &'static str, duration: Duration, _: TimingMethod) {
        let mut times = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (launches, total) = times.entry(kernel).or_default();
        *launches += 1;
        *total += duration;
    }
}

/// Does `work` on `device`. The host waits for each kernel, so the work takes longer than it otherwise would.
pub fn profile_kernels<T>(device: &Device, work: impl FnOnce() -> T) -> (T, Times) {
    let timer = Arc::new(Timer::default());
    drop(device.sync());
    #[cfg(feature = "gpu")]
    let _observation = LaunchObservation::new(timer.clone());
    let result = work();
    drop(device.sync());
    let times = timer.0.lock().unwrap_or_else(PoisonError::into_inner);
    (result, times.clone())
}
