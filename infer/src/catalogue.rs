//! The shipped models and the devices, as lists.

use parallux_kernels::{Compute, DeviceChoice, adapters};
use parallux_model::Model;

use crate::error::model_error;
use crate::{DepthModel, Device, Result};

/// A model that ships with Parallux.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ShippedModel {
    /// What `load` takes.
    pub name: &'static str,
    /// `depth`, `upscale`, `views`, `inpaint` or `denoise`.
    pub task: String,
    /// The factors by which it enlarges, or 1.
    pub scales: Vec<usize>,
    /// The number of its weights.
    pub weights: usize,
    /// What it is, in a few words.
    pub summary: &'static str,
}

/// Every shipped model. One that was trained apart for each scale is listed for each.
pub fn models() -> Result<Vec<ShippedModel>> {
    let cpu = Device::open(DeviceChoice::Cpu)?;
    let describe = |shipped: &parallux_models::Shipped| {
        let Model {
            architecture,
            network,
            ..
        } = Model::from_bytes(shipped.weights, shipped.name, cpu.compute.device())
            .map_err(model_error)?;
        let (name, summary) = match shipped.name {
            DepthModel::LENSLET => (shipped.name, "cascade, trained on a lenslet camera's flaws"),
            _ => (architecture.name(), architecture.summary()),
        };
        Ok(ShippedModel {
            name,
            task: architecture.task().to_string(),
            scales: architecture.scales(),
            weights: network
                .parameters()
                .iter()
                .map(|parameter| parameter.len())
                .sum(),
            summary,
        })
    };
    parallux_models::ALL.iter().map(describe).collect()
}

/// Every name that parses as a [`DeviceChoice`] on this machine, with what it stands for.
pub fn devices() -> Vec<(String, String)> {
    let opened = |choice| {
        Compute::open(choice).map_or_else(|error| error.to_string(), |compute| compute.to_string())
    };
    let hosts = [
        ("auto", opened(DeviceChoice::Auto)),
        ("cpu", opened(DeviceChoice::Cpu)),
        (
            "ndarray",
            "the slow reference, for checking the others".into(),
        ),
    ];
    let gpus = adapters()
        .iter()
        .enumerate()
        .map(|(index, adapter)| (format!("gpu:{index}"), adapter.to_string()));
    hosts
        .into_iter()
        .map(|(name, about)| (name.to_owned(), about))
        .chain(gpus)
        .collect()
}
