//! Turning the dataset's items into batches of examples.

mod blend;
mod camera;
mod capture;
mod cascade;
mod copies;
mod crop;
mod epi;
mod framing;
mod fusion;
mod grid;
mod lenslets;
mod masks;
mod mismatch;
mod pictures;
mod pixels;
mod refocus;
mod rig;
mod sensor;
mod shard;
mod sheen;
mod sweep;
mod tone;
mod truth;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};
use burn::tensor::Tensor;
use parallux::{DepthModel, DeviceChoice};
use parallux_model::sweep::State;
use parallux_model::{Architecture, Network, Task, loss, tensors};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use crate::dataset::{BatchId, Dataset, Item, Split};
use crate::recent::Recent;
use crate::recipe::{Loss, Recipe};
pub use shard::Shard;

/// A small set of items is shot in several ways, so that about this many shots are drawn from at each scale.
const SHOTS_IN_USE: usize = 120;

/// Named, rather than rand's default, so that a seed keeps its meaning across releases.
type Rng = Xoshiro256PlusPlus;

/// What an output is judged on.
#[derive(Clone, Copy)]
pub struct Objective {
    /// How many of a diffusion model's stages run.
    pub stages: usize,
    pub loss: Loss,
}

pub struct Output {
    pub loss: Tensor<1>,
    /// `[batch, 1, height, width]`
    pub prediction: Tensor<4>,
    /// What the next pass starts from.
    pub carried: Option<State>,
}

impl Output {
    /// Without the graph that made it, which would hold a shard's memory.
    pub fn untracked(self) -> Self {
        Self {
            loss: self.loss.without_autodiff(),
            prediction: self.prediction.without_autodiff(),
            ..self
        }
    }
}

type Forward = dyn Fn(&Network, Objective, Option<State>) -> Output + Send + Sync;

/// The examples of one step in main memory. It puts any shard of them on that shard's device.
pub type Examples = Box<dyn Fn(&Shard) -> Batch + Send + Sync>;

/// A batch, or a shard of one, on its device.
pub struct Batch {
    /// A grey picture of what the network is given, and what it should make of it.
    pub given: Tensor<4>,
    pub truth: Tensor<4>,
    pub passes: usize,
    pub forward: Box<Forward>,
}

impl Batch {
    /// The last of all passes.
    pub fn solve(&self, network: &Network, objective: Objective) -> Output {
        (1..self.passes).fold((self.forward)(network, objective, None), |last, _| {
            (self.forward)(network, objective, last.carried)
        })
    }

    /// BadPix(0.07) for depth, and otherwise the mean PSNR.
    pub fn score(&self, task: Task, prediction: &Tensor<4>) -> f32 {
        let score = match task {
            Task::Depth => {
                (prediction.clone() - self.truth.clone())
                    .abs()
                    .greater_elem(0.07)
                    .float()
                    .mean()
                    * 100.0
            }
            _ => {
                (loss::squared(prediction.clone(), self.truth.clone()) + 1e-10)
                    .log()
                    .mean()
                    * (-10.0 / std::f32::consts::LN_10)
            }
        };
        tensors::to_vec(score)[0]
    }
}

pub struct Sampler {
    architecture: Architecture,
    dataset: Dataset,
    seed: u32,
    batch_size: usize,
    patch: usize,
    /// The pixels of the one image that are never learned from.
    damage: Option<ndarray::Array2<bool>>,
    /// For the models that align views by an estimate.
    depth: Option<DepthModel>,
    shots: Recent<(Split, u64), fusion::Shot>,
    aligned_shots: Recent<(Split, u64), grid::Shot>,
    rigs: Recent<(Split, u64), blend::Shot>,
}

impl Sampler {
    pub fn new(
        recipe: &Recipe,
        cache: Option<&Path>,
        memory: u64,
        aligning_device: DeviceChoice,
    ) -> Result<Self> {
        let architecture = recipe.architecture;
        let aligner = match architecture {
            Architecture::Fusion(_) | Architecture::Blend(_) => Some(DepthModel::DEFAULT),
            Architecture::Rdm4d(_) => Some("sweep"),
            _ => None,
        };
        let for_shots = if aligner.is_some() { memory / 3 } else { 0 };
        let dataset = Dataset::new(recipe, cache, memory - for_shots)?;
        // Twelve suits every scale, and the sweep's two halvings.
        let patch = recipe.patch.min(dataset.shortest_side) / 12 * 12;
        ensure!(
            patch >= 24,
            "training needs pictures of 24×24 pixels or more. Make the recipe's scenes larger"
        );
        Ok(Self {
            architecture,
            damage: recipe
                .mask
                .as_deref()
                .map(|path| masks::read_damage(path, &dataset))
                .transpose()?,
            dataset,
            seed: recipe.seed,
            batch_size: recipe.batch,
            patch,
            depth: aligner
                .map(|name| DepthModel::load(name, &parallux::Device::open(aligning_device)?))
                .transpose()?,
            shots: Recent::new(for_shots),
            aligned_shots: Recent::new(for_shots),
            rigs: Recent::new(for_shots),
        })
    }

    pub fn warnings(&self) -> &[String] {
        &self.dataset.warnings
    }

    /// The batch of this number, which is the same whenever it is asked for.
    pub fn batch(&self, split: Split, number: usize) -> Result<Examples> {
        let stream = if split == Split::Training {
            u64::from(self.seed)
        } else {
            u64::MAX
        };
        let rng = &mut Rng::seed_from_u64(stream.rotate_left(32) ^ number as u64);
        let id = BatchId { split, number };
        match self.architecture {
            Architecture::Cascade(_) => self.pyramids(id, rng),
            Architecture::Fusion(_) => self.fused(id, rng),
            Architecture::Blend(_) => self.blended(id, rng),
            Architecture::EpiUnet(_) => self.epis(id, rng),
            Architecture::Sweep(_) => self.stars(id, rng),
            Architecture::Rdm2d(config) => self.shrunk(config, false, id, rng),
            Architecture::Rdm3d(config) => self.shrunk(config, true, id, rng),
            Architecture::Rdm4d(config) => self.grids(config, id, rng),
            Architecture::Inpaint(config) => self.masked(config, id, rng),
            Architecture::Denoise(config) => self.noisy(config, id, rng),
        }
    }

    /// What validation reports the batch of this number as, if the scenes are of several kinds.
    pub fn label(&self, number: usize) -> Option<String> {
        self.dataset.label(BatchId {
            split: Split::Validation,
            number,
        })
    }

    /// A random item, and the seed of a way to shoot it that stays in use for `life` steps.
    fn draw_for_shot(&self, id: BatchId, life: usize, rng: &mut Rng) -> Result<(u64, Arc<Item>)> {
        let (number, item) = self.dataset.draw(id, rng)?;
        let ways = self
            .dataset
            .count()
            .map_or(1, |count| SHOTS_IN_USE.div_ceil(count));
        let way = rng.random_range(0..ways);
        // Each shot has a birthday of its own, so that no step renews them all.
        let era = (id.number + (number * 37 + way * 101) % life) / life;
        Ok((
            (number as u64) << 24 ^ (era * SHOTS_IN_USE + way) as u64,
            item,
        ))
    }

    /// A batch of examples, made in parallel, each with its own rng.
    fn examples<T: Send>(
        &self,
        rng: &mut Rng,
        make: impl Fn(&mut Rng) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut rng: Vec<Rng> = (0..self.batch_size).map(|_| Rng::from_rng(rng)).collect();
        rng.par_iter_mut().map(&make).collect()
    }
}
