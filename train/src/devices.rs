//! The devices of a run, and how a batch is cut so that it fits them.

use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Result, bail};
use parallux_kernels::{Compute, DeviceChoice, catch_fault};

use crate::sampler::Shard;

pub struct Devices {
    /// The first holds the weights.
    computes: Vec<Compute>,
    first: DeviceChoice,
    /// The shards that each device takes in turn.
    pieces: AtomicUsize,
}

impl Devices {
    pub fn open(first: DeviceChoice, more: &[DeviceChoice]) -> Result<Self> {
        let computes = [&[first], more]
            .concat()
            .into_iter()
            .map(Compute::open)
            .collect::<Result<_, _>>()?;
        Ok(Self {
            computes,
            first,
            pieces: AtomicUsize::new(1),
        })
    }

    pub fn home(&self) -> &burn::tensor::Device {
        self.computes[0].device()
    }

    /// Where a sampler estimates disparity.
    pub fn for_aligning(&self) -> DeviceChoice {
        if self.computes[0].is_hardware_gpu() {
            self.first
        } else {
            DeviceChoice::Cpu
        }
    }

    pub fn count(&self) -> usize {
        self.computes.len()
    }

    pub fn names(&self) -> String {
        self.computes
            .iter()
            .map(Compute::to_string)
            .collect::<Vec<_>>()
            .join(" and ")
    }

    pub fn shards(&self, batch: usize) -> Vec<Shard> {
        let devices: Vec<_> = self
            .computes
            .iter()
            .map(|compute| compute.device().clone())
            .collect();
        Shard::split(batch, &devices, self.pieces.load(Ordering::Relaxed))
    }

    /// Does `work` on the shards of a batch. If a GPU cannot hold them, they are halved for good, which
    /// `warn` is told, and it is done again.
    pub fn fitting<T>(
        &self,
        batch: usize,
        warn: &mut dyn FnMut(&str),
        mut work: impl FnMut(&[Shard]) -> Result<T>,
    ) -> Result<T> {
        loop {
            let shards = self.shards(batch);
            if !self.computes.iter().any(Compute::can_fail) {
                return work(&shards);
            }
            let fault = match catch_fault(|| work(&shards)) {
                Ok(result) => return result,
                Err(fault) => fault,
            };
            if let Some(lost) = self
                .computes
                .iter()
                .find(|compute| compute.can_fail() && !compute.recover())
            {
                bail!(
                    "{lost} has stopped working ({fault}). Go on with --resume, on this device or another"
                );
            }
            if shards.len() == batch {
                bail!(
                    "even one example is too much for the GPU ({fault}). Give the recipe a smaller patch, or use --device cpu"
                );
            }
            self.pieces
                .fetch_add(self.pieces.load(Ordering::Relaxed), Ordering::Relaxed);
            warn(&format!(
                "a batch does not fit the GPU ({fault}), so it is now done in {} parts, with the same result",
                self.shards(batch).len()
            ));
        }
    }
}
