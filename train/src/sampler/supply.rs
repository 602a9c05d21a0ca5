//! What a network's sampler is, and what it draws on.

use std::sync::Arc;

use anyhow::{Context, Result};
use ndarray::Array2;
use parallux::{DepthModel, Device, DeviceChoice};
use parallux_model::Architecture;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::batch::Examples;
use crate::augment::Rng;
use crate::augment::residuals::Residuals;
use crate::dataset::{BatchId, Dataset, Item, Split, Wanted};
use crate::recent::{Recent, Weighed};

/// A small set of items is shot in several ways, so that about this many shots are drawn from at each scale.
const SHOTS_IN_USE: usize = 120;

/// Makes one architecture's examples.
pub trait Sampler: Send + Sync {
    fn batch(&self, supply: &Supply, id: BatchId, rng: &mut Rng) -> Result<Examples>;

    /// What to read or render of each light field, given all that the architecture can use.
    fn wanted(&self, usual: Wanted) -> Wanted {
        usual
    }
}

pub struct Supply {
    pub dataset: Dataset,
    pub batch_size: usize,
    pub patch: usize,
    /// The pixels of the one image that are never learned from.
    pub damage: Option<Array2<bool>>,
    /// Those of the user's captures, if generated scenes are to look like them.
    pub residuals: Vec<Residuals>,
}

impl Supply {
    /// A batch of examples, made in parallel, each with its own rng.
    pub fn examples<T: Send>(
        &self,
        rng: &mut Rng,
        make: impl Fn(&mut Rng) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut rng: Vec<Rng> = (0..self.batch_size).map(|_| Rng::from_rng(rng)).collect();
        rng.par_iter_mut().map(&make).collect()
    }

    /// A random item, and the seed of a way to shoot it that stays in use for `life` steps.
    pub fn draw_for_shot(
        &self,
        id: BatchId,
        life: usize,
        rng: &mut Rng,
    ) -> Result<(u64, Arc<Item>)> {
        let (number, item) = self.dataset.draw(id, rng)?;
        let ways = self
            .dataset
            .count()
            .map_or(1, |count| SHOTS_IN_USE.div_ceil(count));
        let way = rng.random_range(0..ways);
        // Shots expire at staggered steps, so that no step renews them all.
        let era = (id.number + (number * 37 + way * 101) % life) / life;
        Ok((
            (number as u64) << 24 ^ (era * SHOTS_IN_USE + way) as u64,
            item,
        ))
    }
}

/// Light fields with estimated disparity, which is too costly to make for each example.
pub struct Shots<S> {
    aligner: DepthModel,
    held: Recent<(Split, u64), S>,
}

impl<S: Weighed> Shots<S> {
    pub fn new(architecture: Architecture, memory: u64, device: DeviceChoice) -> Result<Self> {
        let name = architecture
            .aligner()
            .context("the model aligns no views")?;
        Ok(Self {
            aligner: DepthModel::load(name, &Device::open(device)?)?,
            held: Recent::new(memory),
        })
    }

    pub fn get_or_shoot(
        &self,
        split: Split,
        seed: u64,
        shoot: impl FnOnce(&DepthModel, &mut Rng) -> Result<S>,
    ) -> Result<Arc<S>> {
        self.held.get_or_make((split, seed), || {
            shoot(&self.aligner, &mut Rng::seed_from_u64(seed))
        })
    }
}
