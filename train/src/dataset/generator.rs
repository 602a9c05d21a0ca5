//! Rendering the views of a generated scene that a model trains on.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, ensure};
use ndarray::Array3;
use parallux_data::{BitDepth, Image, LightField};
use parallux_scenes::{Photos, Scene, SceneConfig, SceneKind};

use super::cache::Cache;
use super::item::Item;
use super::wanted::Wanted;

pub struct Generator {
    wanted: Wanted,
    textures: Photos,
    cache: Option<Cache>,
}

impl Generator {
    pub fn new(wanted: Wanted, photos: Vec<Array3<f32>>, cache: Option<&Path>) -> Result<Self> {
        Ok(Self {
            wanted,
            cache: cache.map(|dir| Cache::new(dir, &photos)).transpose()?,
            textures: Photos::new(photos),
        })
    }

    /// A scene of a fixed set, which the cache may hold.
    pub fn room(&self, config: &SceneConfig, seed: u64) -> Result<Item> {
        let render = || self.render(SceneKind::Room, config, seed);
        let Some(cache) = &self.cache else {
            return render();
        };
        let (places, with_truth) = self.wanted.places([config.rows, config.cols]);
        cache.get_or_render(config, seed, &places, &with_truth, render)
    }

    pub fn render(&self, kind: SceneKind, config: &SceneConfig, seed: u64) -> Result<Item> {
        let (places, with_truth) = self.wanted.places([config.rows, config.cols]);
        ensure!(
            places.len() > 1 || !self.wanted.architecture.uses_view(0, 1),
            "{} needs scenes of more than one view. Give the recipe's scenes more rows or cols",
            self.wanted.architecture.name()
        );
        let mut views = vec![None; config.rows * config.cols];
        let mut truths = BTreeMap::new();
        let scene = Scene::of_kind(kind, config, &self.textures, seed);
        for (place, view) in places.iter().zip(scene.render_views(&places)) {
            views[place.0 * config.cols + place.1] =
                Some(Image::from_planes(view.colour.view(), BitDepth::Eight));
            truths.extend(
                with_truth
                    .contains(place)
                    .then_some((*place, view.disparity)),
            );
        }
        Ok(Item::new(
            LightField::new(config.rows, config.cols, views)?,
            truths,
        ))
    }
}
