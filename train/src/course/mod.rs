//! Turning the library's items into batches of examples.

mod camera;
mod cascade;
mod crop;
mod epi;
mod grid;
mod masks;
mod pictures;
mod rig;
mod sensor;
mod sheen;
mod sweep;
mod truth;

use std::path::Path;

use anyhow::{Result, ensure};
use burn::tensor::{Device, Tensor};
use parallux_model::sweep::State;
use parallux_model::{Architecture, Network, Task, loss, tensors};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rayon::prelude::*;

use crate::library::{Library, Split, Turn};
use crate::recipe::{Loss, Recipe};

/// Named, rather than rand's default, so that a seed keeps its meaning across releases.
type Dice = Xoshiro256PlusPlus;

/// What an attempt is judged on.
#[derive(Clone, Copy)]
pub struct Goal {
    /// How many of a diffusion model's stages run.
    pub stages: usize,
    pub loss: Loss,
}

pub struct Attempt {
    pub loss: Tensor<1>,
    /// `[batch, 1, height, width]`
    pub prediction: Tensor<4>,
    /// What the next pass starts from.
    pub carried: Option<State>,
}

type Attempter = dyn Fn(&Network, Goal, Option<State>) -> Attempt + Send + Sync;

/// One batch on the device.
pub struct Exercise {
    /// A grey picture of what the network is given, and what it should make of it.
    pub given: Tensor<4>,
    pub truth: Tensor<4>,
    pub passes: usize,
    pub attempt: Box<Attempter>,
}

impl Exercise {
    /// The last of all passes.
    pub fn solve(&self, network: &Network, goal: Goal) -> Attempt {
        (1..self.passes).fold((self.attempt)(network, goal, None), |last, _| {
            (self.attempt)(network, goal, last.carried)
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

pub struct Course {
    architecture: Architecture,
    library: Library,
    device: Device,
    seed: u32,
    batch: usize,
    patch: usize,
    /// The pixels of the one image that are never learned from.
    damage: Option<ndarray::Array2<bool>>,
    grids: grid::Prepared,
}

impl Course {
    pub fn new(recipe: &Recipe, cache: Option<&Path>, device: &Device) -> Result<Self> {
        let (library, architecture) = (Library::new(recipe, cache)?, recipe.architecture);
        // Twelve suits every scale, and the sweep's two halvings.
        let patch = recipe.patch.min(library.shortest_side) / 12 * 12;
        ensure!(
            patch >= 24,
            "training needs pictures of 24×24 pixels or more. Make the recipe's scenes larger"
        );
        Ok(Self {
            architecture,
            damage: recipe
                .mask
                .as_deref()
                .map(|path| masks::read_damage(path, &library))
                .transpose()?,
            library,
            device: device.clone(),
            seed: recipe.seed,
            batch: recipe.batch,
            patch,
            grids: grid::Prepared::new(architecture)?,
        })
    }

    /// The batch of this number, which is the same whenever it is asked for.
    pub fn exercise(&self, split: Split, number: usize) -> Result<Exercise> {
        let stream = if split == Split::Training {
            u64::from(self.seed)
        } else {
            u64::MAX
        };
        let dice = &mut Dice::seed_from_u64(stream.rotate_left(32) ^ number as u64);
        let turn = Turn { split, number };
        match self.architecture {
            Architecture::Cascade(_) => self.pyramids(turn, dice),
            Architecture::EpiUnet(_) => self.epis(turn, dice),
            Architecture::Sweep(_) => self.stars(turn, dice),
            Architecture::Rdm2d(config) => self.shrunk(config, false, turn, dice),
            Architecture::Rdm3d(config) => self.shrunk(config, true, turn, dice),
            Architecture::Rdm4d(config) => self.grids(config, turn, dice),
            Architecture::Inpaint(config) => self.masked(config, turn, dice),
            Architecture::Denoise(config) => self.noisy(config, turn, dice),
        }
    }

    /// What validation reports the batch of this number as, if the scenes are of several kinds.
    pub fn label(&self, number: usize) -> Option<String> {
        self.library.label(Turn {
            split: Split::Validation,
            number,
        })
    }

    /// A batch of examples, made in parallel, each with its own dice.
    fn examples<T: Send>(
        &self,
        dice: &mut Dice,
        make: impl Fn(&mut Dice) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut dice: Vec<Dice> = (0..self.batch).map(|_| Dice::from_rng(dice)).collect();
        dice.par_iter_mut().map(&make).collect()
    }

    fn stack<'a>(&self, planes: impl IntoIterator<Item = &'a ndarray::Array2<f32>>) -> Tensor<4> {
        tensors::from_planes(
            planes.into_iter().map(|plane| plane.view()),
            self.batch,
            &self.device,
        )
    }
}
