//! Where models run.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use parallux_kernels::{Compute, DeviceChoice, Fault};
use parallux_model::Budget;

use crate::{Error, ErrorKind, Result};

/// A GPU compiles its shaders at each start. For so many pixels of results the CPU needs about a second.
const SMALL_WORK: u64 = 256 * 256;

/// A CPU or GPU, with a budget of memory. It displays as its name.
///
/// Work that a GPU fails at is done again in smaller tiles, and then on the CPU. That is told to `tracing`.
#[derive(Clone, Debug)]
pub struct Device {
    pub(crate) compute: Compute,
    pub(crate) budget: Budget,
    /// Whether the GPU has stopped working.
    pub(crate) lost: Arc<AtomicBool>,
    /// How often work has failed on it, or has gone to the CPU since it was lost.
    pub(crate) faults: Arc<AtomicU64>,
    /// The pixels that the CPU may still do before a GPU's start is worth its time.
    pub(crate) cpu_allowance: Arc<AtomicU64>,
}

impl Device {
    /// Finds the device. Only [`DeviceChoice::Gpu`] and [`DeviceChoice::Remote`] can fail.
    ///
    /// With [`DeviceChoice::Auto`], work stays on the CPU until there has been enough of it to repay a GPU's start.
    pub fn open(choice: DeviceChoice) -> Result<Self> {
        let compute =
            Compute::open(choice).map_err(|cause| Error::new(ErrorKind::Device, cause))?;
        let allowance = if choice == DeviceChoice::Auto {
            SMALL_WORK
        } else {
            0
        };
        Ok(Self {
            budget: Budget {
                bytes: compute.working_memory().unwrap_or(Budget::default().bytes),
                max_buffer: compute.max_buffer(),
            },
            cpu_allowance: Arc::new(allowance.into()),
            compute,
            lost: Arc::default(),
            faults: Arc::default(),
        })
    }

    /// Sets the bytes that a model may work in, which at first are 1 GiB, or up to 4 on a discrete GPU.
    /// Larger pictures are cut into tiles.
    /// The decoded views and the result come on top.
    #[must_use]
    pub fn with_memory(mut self, bytes: u64) -> Self {
        self.budget.bytes = bytes;
        self
    }

    /// Computes for those who open [`DeviceChoice::Remote`] with this `address`, until Ctrl-C or SIGTERM.
    /// There is no authentication and no encryption. `ready` gets the address once it is bound.
    ///
    /// It needs the Cargo feature `remote`.
    pub fn serve(&self, address: SocketAddr, ready: impl FnOnce(SocketAddr)) -> Result<()> {
        self.compute
            .serve(address, ready)
            .map_err(|cause| Error::new(ErrorKind::Device, cause))
    }

    /// Takes these pixels from the CPU's allowance, and says whether that covered them.
    pub(crate) fn leaves_to_cpu(&self, pixels: usize) -> bool {
        let spend = |left: u64| left.saturating_sub(pixels as u64);
        self.cpu_allowance
            .update(Ordering::Relaxed, Ordering::Relaxed, spend)
            > pixels as u64
    }

    pub(crate) fn give_up(&self, fault: &Fault) {
        if !self.lost.swap(true, Ordering::Relaxed) {
            tracing::warn!(
                "{self} has stopped working ({fault}), so the CPU does the rest of its work"
            );
        }
    }
}

impl std::fmt::Display for Device {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.compute.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_auto_leaves_small_work_to_the_cpu_and_only_until_it_adds_up() {
        let auto = || Device::open(DeviceChoice::Auto).unwrap();
        let small = auto();
        let batch = [100 * 100; 8].map(|pixels| small.leaves_to_cpu(pixels));
        assert_eq!(batch, [true, true, true, true, true, true, false, false]);
        let large = auto();
        assert_eq!(
            [512 * 512, 1].map(|pixels| large.leaves_to_cpu(pixels)),
            [false; 2]
        );
        assert!(
            !Device::open(DeviceChoice::Ndarray)
                .unwrap()
                .leaves_to_cpu(1)
        );
    }
}
