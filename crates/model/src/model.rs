//! A network with its architecture and recipe, and the file that holds them.

use std::path::Path;

use burn::tensor::Device;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use crate::archive::{Archive, Format};
use crate::common::layer::Init;
use crate::{Architecture, Network, Result, tensors};

const FORMAT: Format = Format {
    kind: "model",
    version: 2,
};

#[derive(Clone, Debug)]
pub struct Model {
    pub architecture: Architecture,
    pub network: Network,
    /// The TOML that trained it.
    pub recipe: String,
}

impl Model {
    /// An untrained model. The same seed gives the same weights on every device.
    pub fn new(architecture: Architecture, seed: u64, device: &Device) -> Self {
        let init = &mut Init {
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            device,
        };
        Self {
            architecture,
            network: architecture.init(init),
            recipe: String::new(),
        }
    }

    pub fn open(path: &Path, device: &Device) -> Result<Self> {
        Self::from_archive(FORMAT.open(path)?, &path.display().to_string(), device)
    }

    /// `name` stands for the bytes in errors.
    pub fn from_bytes(bytes: &[u8], name: &str, device: &Device) -> Result<Self> {
        Self::from_archive(FORMAT.parse(bytes, name)?, name, device)
    }

    fn from_archive(mut archive: Archive, file: &str, device: &Device) -> Result<Self> {
        let damaged = |cause: String| FORMAT.damaged(file, cause);
        let architecture: Architecture = serde_json::from_str(archive.text("architecture"))
            .map_err(|cause| damaged(format!("its architecture cannot be read: {cause}")))?;
        architecture.validate().map_err(damaged)?;
        let mut untrained = Self::new(architecture, 0, device).network;
        // The version is outside the checksum and the entry inside it, so the entry decides.
        untrained
            .net_mut()
            .read_corrections(archive.metadata.get("corrections").map(String::as_str))
            .map_err(|cause| damaged(format!("its corrections cannot be read: {cause}")))?;
        let mut values = Vec::new();
        for parameter in untrained.parameters() {
            match archive.tensors.remove(&parameter.name) {
                Some((shape, found)) if shape == parameter.shape => {
                    values.push(tensors::from_vec(found, [parameter.len()], device))
                }
                _ => {
                    return Err(damaged(format!(
                        "it lacks the tensor {} of shape {:?}",
                        parameter.name, parameter.shape
                    )));
                }
            }
        }
        if let Some(name) = archive.tensors.keys().next() {
            return Err(damaged(format!("its architecture has no tensor {name}")));
        }
        Ok(Self {
            architecture,
            network: untrained.with_values(values),
            recipe: archive.text("recipe").to_owned(),
        })
    }

    /// Writes the model atomically.
    pub fn save(&self, path: &Path) -> Result<()> {
        let mut archive = Archive::default();
        for parameter in self.network.parameters() {
            archive.tensors.insert(
                parameter.name,
                (parameter.shape, tensors::to_vec(parameter.values)),
            );
        }
        let architecture =
            serde_json::to_string(&self.architecture).expect("an architecture is plain data");
        archive.metadata.extend([
            ("architecture".into(), architecture),
            ("recipe".into(), self.recipe.clone()),
        ]);
        if let Some(corrections) = self.network.net().corrections() {
            archive.metadata.insert("corrections".into(), corrections);
        }
        FORMAT.save(&archive, path)
    }
}
