//! Turning the dataset's items into batches of examples. Each network has a sampler of its own.

mod batch;
mod blend;
mod cascade;
mod diffusion;
mod epi;
mod fusion;
mod rdm4d;
mod shard;
mod supply;
mod sweep;

use std::path::Path;

use anyhow::{Result, ensure};
use parallux::DeviceChoice;
use parallux_model::Architecture;
use parallux_model::cascade::Matching;
use rand::SeedableRng;

use crate::augment::residuals::Residuals;
use crate::augment::{Rng, masks};
use crate::dataset::{BatchId, Dataset, Split, Wanted};
use crate::recipe::Recipe;
pub use batch::{Batch, Examples, Objective, Output};
pub use shard::Shard;
use supply::{Sampler, Shots, Supply};

/// A self-supervised run measures the camera's flaws on so many captures at most.
const MEASURED_CAPTURES: usize = 12;

/// `memory` and `device` serve the samplers that estimate disparity.
fn sampler(
    architecture: Architecture,
    memory: u64,
    device: DeviceChoice,
) -> Result<Box<dyn Sampler>> {
    Ok(match architecture {
        Architecture::Cascade(_) => Box::new(cascade::Pyramids(Matching::Colour)),
        Architecture::Stereo(_) => Box::new(cascade::Pyramids(Matching::Census)),
        Architecture::EpiUnet(_) => Box::new(epi::Epis),
        Architecture::Sweep(_) => Box::new(sweep::Stars),
        Architecture::Fusion(_) => Box::new(fusion::Captures {
            scales: architecture.scales(),
            shots: Shots::new(architecture, memory, device)?,
        }),
        Architecture::Blend(_) => Box::new(blend::Rigs(Shots::new(architecture, memory, device)?)),
        Architecture::Rdm2d(config) => Box::new(diffusion::Shrunk {
            config,
            with_row: false,
        }),
        Architecture::Rdm3d(config) => Box::new(diffusion::Shrunk {
            config,
            with_row: true,
        }),
        Architecture::Rdm4d(config) => Box::new(rdm4d::Grids {
            config,
            shots: Shots::new(architecture, memory, device)?,
        }),
        Architecture::Inpaint(config) => Box::new(diffusion::Masked(config)),
        Architecture::Denoise(config) => Box::new(diffusion::Noisy(config)),
    })
}

/// Every batch of a run.
pub struct Batches {
    sampler: Box<dyn Sampler>,
    supply: Supply,
    seed: u32,
    /// Generated scenes beside the user's data, and their share of the training batches.
    generated: Option<(Box<Self>, f64)>,
}

impl Batches {
    pub fn new(
        recipe: &Recipe,
        cache: Option<&Path>,
        memory: u64,
        aligning_device: DeviceChoice,
    ) -> Result<Self> {
        let architecture = recipe.architecture;
        let for_shots = architecture.aligner().map_or(0, |_| memory / 3);
        let sampler = sampler(architecture, for_shots, aligning_device)?;
        let wanted = sampler.wanted(Wanted::by(architecture));
        let dataset = Dataset::new(recipe, wanted, cache, memory - for_shots, aligning_device)?;
        // Twelve suits every scale, and the sweep's two halvings.
        let patch = recipe.patch.min(dataset.shortest_side) / 12 * 12;
        ensure!(
            patch >= 24,
            "training needs pictures of 24×24 pixels or more. Make the recipe's scenes larger"
        );
        let mask = recipe.mask.as_deref();
        let supply = Supply {
            damage: mask
                .map(|path| masks::read_damage(path, &dataset))
                .transpose()?,
            dataset,
            batch_size: recipe.batch,
            patch,
            residuals: Vec::new(),
        };
        let share = recipe
            .generated
            .filter(|share| *share > 0.0 && !recipe.data.is_empty());
        let generated = share.map(|share| {
            let without_data = Recipe {
                data: Vec::new(),
                mask: None,
                self_supervised: false,
                ..recipe.clone()
            };
            let mut batches = Self::new(&without_data, cache, memory / 4, aligning_device)?;
            if recipe.self_supervised {
                for item in supply.dataset.spread(MEASURED_CAPTURES) {
                    batches.supply.residuals.push(Residuals::of(&*item?));
                }
            }
            anyhow::Ok((Box::new(batches), share))
        });
        Ok(Self {
            generated: generated.transpose()?,
            sampler,
            supply,
            seed: recipe.seed,
        })
    }

    /// The examples in each.
    pub fn size(&self) -> usize {
        self.supply.batch_size
    }

    pub fn warnings(&self) -> &[String] {
        &self.supply.dataset.warnings
    }

    /// The batch of this number, which is the same whenever it is asked for.
    pub fn batch(&self, split: Split, number: usize) -> Result<Examples> {
        // With the camera's flaws, generated scenes show errors that a teacher's labels cannot, so they validate too.
        let is_mixed =
            |generated: &Self| split == Split::Training || !generated.supply.residuals.is_empty();
        if let Some((generated, share)) = &self.generated
            && is_mixed(generated)
        {
            let [before, after] = [number, number + 1].map(|count| (count as f64 * share) as usize);
            if after > before {
                return generated.batch(split, before);
            }
        }
        let stream = if split == Split::Training {
            u64::from(self.seed)
        } else {
            u64::MAX
        };
        let rng = &mut Rng::seed_from_u64(stream.rotate_left(32) ^ number as u64);
        self.sampler
            .batch(&self.supply, BatchId { split, number }, rng)
    }

    /// What validation reports the batch of this number as, if the scenes are of several kinds.
    pub fn label(&self, number: usize) -> Option<String> {
        self.supply.dataset.label(BatchId {
            split: Split::Validation,
            number,
        })
    }
}
