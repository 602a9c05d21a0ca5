//! A model on its device, and what is done when that fails.

use std::path::Path;
use std::sync::atomic::Ordering;

use parallux_kernels::{Compute, DeviceChoice, catch_fault};
use parallux_model::{Architecture, Budget, Model, Network, Task};

use crate::error::model_error;
use crate::{Device, Error, ErrorKind, Result};

/// The memory is divided by each of these in turn, until the work fits the GPU.
const SHRINKINGS: [u64; 3] = [1, 4, 16];

/// One try at some work: the network on a device, and the memory that it may use.
#[derive(Clone, Copy)]
pub(crate) struct Attempt<'a> {
    pub network: &'a Network,
    pub device: &'a parallux_model::Device,
    pub budget: Budget,
}

#[derive(Clone, Debug)]
pub(crate) struct LoadedModel {
    pub architecture: Architecture,
    cpu: (Compute, Network),
    /// A GPU's copy, or that of the reference backend.
    other: Option<Network>,
    device: Device,
}

impl Device {
    /// A shipped model or a model file, which must be for `task` and enlarge by `scale`.
    pub(crate) fn load(&self, name: &Path, task: Task, scale: usize) -> Result<LoadedModel> {
        let text = name.to_string_lossy();
        // Any scale will do for telling the user that a model is for another task.
        let model = match parallux_models::find(&text, scale.max(2)) {
            Some(shipped) => LoadedModel::new(self, |device| {
                Model::from_bytes(shipped.weights, shipped.name, device)
            })?,
            None if name.exists() => LoadedModel::new(self, |device| {
                Model::open(&parallux_models::file(name), device)
            })?,
            None => {
                return Err(Error::new(
                    ErrorKind::NotFound,
                    format!(
                        "{text}: there is no such model file, and the shipped models are {}",
                        parallux_models::names()
                    ),
                ));
            }
        };
        let made_for = model.architecture.task();
        let factor = model.architecture.scale();
        if made_for != task {
            return Err(Error::unsuitable(format!(
                "{text}: this model is for {made_for}, not for {task}. `parallux models` lists those for {task}"
            )));
        }
        if !model.architecture.scales().contains(&scale) {
            return Err(Error::unsuitable(format!(
                "{text}: this model enlarges by {factor}, not by {scale}. Use --scale {factor}, or another model"
            )));
        }
        Ok(model)
    }
}

impl LoadedModel {
    /// `load` puts the model on the device that it is given.
    pub(crate) fn new(
        device: &Device,
        load: impl Fn(&parallux_model::Device) -> parallux_model::Result<Model>,
    ) -> Result<Self> {
        let cpu = Compute::open(DeviceChoice::Cpu)
            .map_err(|cause| Error::new(ErrorKind::Device, cause))?;
        let Model {
            architecture,
            network,
            ..
        } = load(cpu.device()).map_err(model_error)?;
        let other = (device.compute.device() != cpu.device() && !device.compute.is_inherited())
            .then(|| catch_fault(|| load(device.compute.device())));
        let other = other
            .and_then(|loaded| loaded.inspect_err(|fault| device.give_up(fault)).ok())
            .transpose()
            .map_err(model_error)?;
        Ok(Self {
            architecture,
            cpu: (cpu, network),
            other: other.map(|model| model.network),
            device: device.clone(),
        })
    }

    /// The bytes that it may work in.
    pub(crate) fn memory(&self) -> u64 {
        self.device.budget.bytes
    }

    /// The CPU's copy, for questions that compute nothing.
    pub(crate) fn network(&self) -> &Network {
        &self.cpu.1
    }

    /// Does `work`, whose result has so many `pixels`, on the model's device.
    /// If a GPU fails, it is done again in smaller tiles, and then on the CPU.
    pub(crate) fn run<T>(
        &self,
        pixels: usize,
        work: impl Fn(Attempt) -> parallux_model::Result<T>,
    ) -> Result<T> {
        let Device {
            compute,
            budget,
            lost,
            faults,
            ..
        } = &self.device;
        let (cpu, on_cpu) = &self.cpu;
        let on_cpu = || {
            work(Attempt {
                network: on_cpu,
                device: cpu.device(),
                budget: Budget {
                    max_buffer: None,
                    ..*budget
                },
            })
            .map_err(model_error)
        };
        if self.device.leaves_to_cpu(pixels) {
            return on_cpu();
        }
        let Some(network) = self
            .other
            .as_ref()
            .filter(|_| !lost.load(Ordering::Relaxed) && !compute.is_inherited())
        else {
            faults.fetch_add(u64::from(compute.can_fail()), Ordering::Relaxed);
            return on_cpu();
        };
        let attempt = |budget: Budget| {
            work(Attempt {
                network,
                device: compute.device(),
                budget,
            })
        };
        if !compute.can_fail() {
            return attempt(*budget).map_err(model_error);
        }
        let mut last = None;
        for shrinking in SHRINKINGS {
            match catch_fault(|| {
                attempt(Budget {
                    bytes: budget.bytes / shrinking,
                    ..*budget
                })
            })
            .inspect_err(|_| _ = faults.fetch_add(1, Ordering::Relaxed))
            {
                Ok(Err(parallux_model::Error::Memory { .. })) if last.is_some() => break,
                Ok(Err(parallux_model::Error::Memory { .. })) if budget.max_buffer.is_some() => {
                    // If the budget itself is too small, the CPU says so too.
                    return on_cpu().inspect(|_| {
                        faults.fetch_add(1, Ordering::Relaxed);
                        tracing::warn!("even a small tile is over the limit of {compute} for one buffer, so the CPU does this input");
                    });
                }
                Ok(result) => {
                    if let Some(fault) = last {
                        let megabytes = (budget.bytes / shrinking) >> 20;
                        tracing::warn!(
                            "{compute} failed ({fault}), and then did the work in smaller tiles. --memory {megabytes}M starts with those"
                        );
                    }
                    return result.map_err(model_error);
                }
                Err(fault) if compute.recover() => last = Some(fault),
                Err(fault) => {
                    self.device.give_up(&fault);
                    return on_cpu();
                }
            }
        }
        last.iter().for_each(|fault| {
            tracing::warn!(
                "{compute} failed even with small tiles ({fault}), so the CPU does this input"
            )
        });
        on_cpu()
    }
}

impl Drop for LoadedModel {
    /// Freeing a tensor on a lost device may panic.
    fn drop(&mut self) {
        let network = self.other.take();
        match self.device.compute.is_inherited() {
            true => std::mem::forget(network),
            false => drop(catch_fault(|| drop(network))),
        }
    }
}
