//! A network with its architecture and recipe, and the file that holds them.

use std::path::Path;

use burn::module::Module;
use burn::tensor::Device;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use serde::de::DeserializeOwned;

use crate::archive::{Archive, Format};
use crate::blend::BlendNet;
use crate::cascade::CascadeNet;
use crate::diffusion::DiffusionNet;
use crate::epi::{EpiUnet, Merge};
use crate::fusion::FusionNet;
use crate::layer::Init;
use crate::sweep::{Corrections, SweepNet};
use crate::{Architecture, Result, tensors};

const FORMAT: Format = Format {
    kind: "model",
    version: 2,
};

/// The learned part of a model.
#[derive(Module, Debug)]
#[allow(clippy::large_enum_variant, reason = "there is one in a process")]
pub enum Network {
    EpiUnet(EpiUnet),
    Sweep(SweepNet),
    Diffusion(DiffusionNet),
    Cascade(CascadeNet),
    Fusion(FusionNet),
    Blend(BlendNet),
}

impl Network {
    /// What it does outside training, in JSON.
    fn corrections(&self) -> Option<String> {
        let text = match self {
            Self::Sweep(network) => serde_json::to_string(&network.corrections),
            Self::EpiUnet(network) => serde_json::to_string(&network.merge),
            _ => return None,
        };
        Some(text.expect("corrections are plain data"))
    }

    /// Without an `entry` it gets those of format 1.
    fn read_corrections(&mut self, entry: Option<&String>) -> std::result::Result<(), String> {
        fn parse<T: DeserializeOwned>(
            entry: Option<&String>,
            absent: T,
        ) -> std::result::Result<T, String> {
            entry.map_or(Ok(absent), |text| {
                serde_json::from_str(text).map_err(|cause| cause.to_string())
            })
        }
        match self {
            Self::Sweep(network) => network.corrections = parse(entry, Corrections::FORMAT_1)?,
            Self::EpiUnet(network) => {
                network.merge = parse(entry, Merge::MEAN)?;
                network.merge.validate()?;
            }
            _ => {}
        }
        Ok(())
    }
}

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
        let network = match architecture {
            Architecture::EpiUnet(config) => Network::EpiUnet(config.init(init)),
            Architecture::Sweep(config) => Network::Sweep(config.init(init)),
            Architecture::Cascade(config) => Network::Cascade(config.init(init)),
            Architecture::Fusion(config) => Network::Fusion(config.init(init)),
            Architecture::Blend(config) => Network::Blend(config.init(init)),
            Architecture::Rdm2d(config)
            | Architecture::Rdm3d(config)
            | Architecture::Rdm4d(config)
            | Architecture::Inpaint(config)
            | Architecture::Denoise(config) => {
                Network::Diffusion(DiffusionNet::new(architecture.reaction(), config, init))
            }
        };
        Self {
            architecture,
            network,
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
            .read_corrections(archive.metadata.get("corrections"))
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
        if let Some(corrections) = self.network.corrections() {
            archive.metadata.insert("corrections".into(), corrections);
        }
        FORMAT.save(&archive, path)
    }
}
