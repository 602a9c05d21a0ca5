//! Where models run, and loading them there.

use std::path::Path;

use parallux_kernels::{Compute, DeviceChoice};
use parallux_model::{Budget, Model, Task};

use crate::{Error, Result};

/// A CPU or GPU, with a budget of memory. It displays as its name.
#[derive(Clone, Debug)]
pub struct Device {
    pub(crate) compute: Compute,
    pub(crate) budget: Budget,
}

impl Device {
    /// Finds the device. Only [`DeviceChoice::Gpu`] can fail.
    pub fn open(choice: DeviceChoice) -> Result<Self> {
        let compute = Compute::open(choice).map_err(Error::new)?;
        Ok(Self {
            budget: Budget {
                max_buffer: compute.max_buffer(),
                ..Budget::default()
            },
            compute,
        })
    }

    /// Sets the bytes that a model may work in, 1 GiB at first. Larger pictures are cut into tiles.
    /// The decoded views and the result come on top.
    #[must_use]
    pub fn with_memory(mut self, bytes: u64) -> Self {
        self.budget.bytes = bytes;
        self
    }

    /// A shipped model or a model file, which must be for `task` and enlarge by `scale`.
    pub(crate) fn load(&self, name: &Path, task: Task, scale: usize) -> Result<Model> {
        let (text, device) = (name.to_string_lossy(), self.compute.device());
        // Any scale will do for telling the user that a model is for another task.
        let model = match parallux_models::find(&text, scale.max(2)) {
            Some(shipped) => Model::from_bytes(shipped.weights, shipped.name, device),
            None if name.is_dir() => Model::open(&name.join("model.safetensors"), device),
            None if name.exists() => Model::open(name, device),
            None => {
                return Err(Error::new(format!(
                    "{text}: there is no such model file, and the shipped models are {}",
                    parallux_models::names()
                )));
            }
        };
        let model = model.map_err(Error::new)?;
        let (made_for, factor) = (model.architecture.task(), model.architecture.scale());
        if made_for != task {
            return Err(Error::new(format!(
                "{text}: this model is for {made_for}, not for {task}. `parallux models` lists those for {task}"
            )));
        }
        if factor != scale {
            return Err(Error::new(format!(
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
