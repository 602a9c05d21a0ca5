//! Where models run, and loading them there.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use parallux_kernels::{Compute, DeviceChoice, Fault};
use parallux_model::{Budget, Model, Task};

use crate::loaded::LoadedModel;
use crate::{Error, ErrorKind, Result};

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
}

impl Device {
    /// Finds the device. Only [`DeviceChoice::Gpu`] and [`DeviceChoice::Remote`] can fail.
    pub fn open(choice: DeviceChoice) -> Result<Self> {
        let compute =
            Compute::open(choice).map_err(|cause| Error::new(ErrorKind::Device, cause))?;
        Ok(Self {
            budget: Budget {
                max_buffer: compute.max_buffer(),
                ..Budget::default()
            },
            compute,
            lost: Arc::default(),
            faults: Arc::default(),
        })
    }

    /// Sets the bytes that a model may work in, 1 GiB at first. Larger pictures are cut into tiles.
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

    pub(crate) fn give_up(&self, fault: &Fault) {
        if !self.lost.swap(true, Ordering::Relaxed) {
            tracing::warn!(
                "{self} has stopped working ({fault}), so the CPU does the rest of its work"
            );
        }
    }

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
        let (made_for, factor) = (model.architecture.task(), model.architecture.scale());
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

impl std::fmt::Display for Device {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.compute.fmt(f)
    }
}
