//! Moving values to and from a device, and counting what a GPU is asked to do.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use burn::tensor::{Device, Tensor, TensorData};
#[cfg(feature = "gpu")]
use cubecl::logging::{LaunchObservation, LaunchObserver};

use crate::op::Target;

static READ_BACKS: AtomicU64 = AtomicU64::new(0);
static UPLOADED: AtomicU64 = AtomicU64::new(0);

/// Puts `values` on the device. Everything that goes there goes through this.
pub fn upload<const D: usize>(values: Vec<f32>, dims: [usize; D], device: &Device) -> Tensor<D> {
    if Target::of(device) == Target::Gpu {
        crate::fault::admit(device, values.len());
        UPLOADED.fetch_add(size_of_val(&values[..]) as u64, Ordering::Relaxed);
    }
    Tensor::from_data(TensorData::new(values, dims), device)
}

/// A tensor's values. It waits for the device, and everything that is read goes through this.
pub fn download<const D: usize>(tensor: Tensor<D>) -> Vec<f32> {
    READ_BACKS.fetch_add(
        u64::from(Target::of(&tensor.device()) == Target::Gpu),
        Ordering::Relaxed,
    );
    tensor
        .into_data()
        .try_into_vec()
        .expect("our tensors hold f32")
}

/// What all threads asked of all GPUs in a stretch of time.
#[derive(Clone, Debug, Default)]
pub struct Traffic {
    /// By the kernel's name, burn's own included.
    pub launches: BTreeMap<&'static str, u64>,
    /// Each makes the host wait until the GPU is idle.
    pub read_backs: u64,
    pub uploaded_bytes: u64,
}

#[derive(Default)]
struct Launches(Mutex<BTreeMap<&'static str, u64>>);

#[cfg(feature = "gpu")]
impl LaunchObserver for Launches {
    fn launched(&self, kernel: &'static str) {
        *self
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(kernel)
            .or_default() += 1;
    }
}

impl Traffic {
    /// That of `work` on `device`.
    pub fn count<T>(device: &Device, work: impl FnOnce() -> T) -> (T, Self) {
        // burn holds operations back to fuse them. A failure here shows at the work's next read.
        let finish = || drop(device.sync());
        let totals = || [&READ_BACKS, &UPLOADED].map(|total| total.load(Ordering::Relaxed));
        finish();
        let launches = Arc::new(Launches::default());
        let before = totals();
        #[cfg(feature = "gpu")]
        let observation = LaunchObservation::new(launches.clone());
        let result = work();
        finish();
        #[cfg(feature = "gpu")]
        drop(observation);
        let launches = launches
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone();
        (
            result,
            Self {
                launches,
                read_backs: totals()[0] - before[0],
                uploaded_bytes: totals()[1] - before[1],
            },
        )
    }
}
