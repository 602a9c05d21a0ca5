//! All that a run needs to go on, in one file.
//!
//! The data order and the schedule are functions of the recipe and the step, so they need no state.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, ensure};
use burn::tensor::{Device, Tensor};
use parallux_model::Task;
use parallux_model::archive::{Archive, Format};
use parallux_model::{Model, tensors};
use serde::{Deserialize, Serialize};

use crate::optimiser::{Moments, flatten};
use crate::recipe::Recipe;

const FORMAT: Format = Format {
    kind: "checkpoint",
    version: 1,
};

/// One validation.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    /// The steps that were done before it.
    pub step: usize,
    /// The mean since the last record.
    pub training_loss: Option<f32>,
    /// The loss on the validation set.
    pub validation_loss: f32,
    /// BadPix(0.07) in percent, or PSNR in dB.
    pub score: f32,
    /// That of the last step.
    pub learning_rate: f32,
    /// The score of each kind of scene, if there are several.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub kinds: BTreeMap<String, f32>,
}

impl Record {
    /// What the score is called for a task.
    pub fn score_name(task: Task) -> &'static str {
        if task == Task::Depth {
            "badpix007"
        } else {
            "psnr"
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Log {
    /// Steps done.
    pub step: usize,
    pub records: Vec<Record>,
    /// The training losses since the last record.
    pub loss_sum: f32,
    pub loss_count: usize,
}

pub struct Checkpoint {
    pub recipe: Recipe,
    pub log: Log,
    pub weights: Tensor<1>,
    /// The weights that did best in validation.
    pub best: Tensor<1>,
    pub moments: Option<Moments>,
}

impl Checkpoint {
    pub fn open(path: &Path, device: &Device) -> Result<Self> {
        let mut archive = FORMAT.open(path)?;
        let damaged =
            |cause: &dyn std::fmt::Display| FORMAT.damaged(&path.display().to_string(), cause);
        let recipe = Recipe::parse(archive.text("recipe")).map_err(|cause| damaged(&cause))?;
        let log = serde_json::from_str(archive.text("log")).map_err(|cause| damaged(&cause))?;
        let counters: Option<(usize, f32)> =
            serde_json::from_str(archive.text("optimiser")).map_err(|cause| damaged(&cause))?;
        let [len] = flatten(&Model::new(recipe.architecture, 0, device).network).dims();
        let mut vector = |name: &str| match archive.tensors.remove(name) {
            Some((_, values)) if values.len() == len => {
                Ok(tensors::from_vec(values, [len], device))
            }
            _ => Err(damaged(&format!("it lacks {len} values of {name}"))),
        };
        let moments = match counters {
            Some((updates, typical_norm)) => Some(Moments {
                updates,
                typical_norm,
                mean: vector("mean")?,
                square: vector("square")?,
            }),
            None => None,
        };
        Ok(Self {
            recipe,
            log,
            weights: vector("weights")?,
            best: vector("best")?,
            moments,
        })
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let mut archive = Archive::default();
        let moments = self
            .moments
            .iter()
            .flat_map(|moments| [("mean", &moments.mean), ("square", &moments.square)]);
        for (name, vector) in [("weights", &self.weights), ("best", &self.best)]
            .into_iter()
            .chain(moments)
        {
            let values = tensors::to_vec(vector.clone());
            ensure!(
                values.iter().all(|value| value.is_finite()),
                "the weights turned NaN or infinite"
            );
            archive
                .tensors
                .insert(name.into(), (vec![values.len()], values));
        }
        let counters = self
            .moments
            .as_ref()
            .map(|moments| (moments.updates, moments.typical_norm));
        archive.metadata.extend([
            ("recipe".into(), self.recipe.to_toml()?),
            ("log".into(), serde_json::to_string(&self.log)?),
            ("optimiser".into(), serde_json::to_string(&counters)?),
        ]);
        Ok(FORMAT.save(&archive, path)?)
    }
}
