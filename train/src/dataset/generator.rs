//! Rendering the views of a generated scene that a model trains on.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, ensure};
use ndarray::Array3;
use parallux_data::{BitDepth, Image, LightField};
use parallux_model::cascade::{Effort, choose_views};
use parallux_model::{Architecture, Task};
use parallux_scenes::{Photos, Scene, SceneConfig, SceneKind};

use super::cache::Cache;
use super::item::Item;
use crate::recipe::USUALLY_FLAWED;

type Place = (usize, usize);

/// Views on each side of the reference view that `blend` trains on.
pub const BLEND_REACH: isize = 3;

pub struct Generator {
    architecture: Architecture,
    textures: Photos,
    cache: Option<Cache>,
}

impl Generator {
    pub fn new(
        architecture: Architecture,
        photos: Vec<Array3<f32>>,
        cache: Option<&Path>,
    ) -> Result<Self> {
        Ok(Self {
            architecture,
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
        let (places, with_truth) = self.places(config);
        cache.get_or_render(config, seed, &places, &with_truth, render)
    }

    pub fn render(&self, kind: SceneKind, config: &SceneConfig, seed: u64) -> Result<Item> {
        let (places, with_truth) = self.places(config);
        ensure!(
            places.len() > 1 || !self.architecture.uses_view(0, 1),
            "{} needs scenes of more than one view. Give the recipe's scenes more rows or cols",
            self.architecture.name()
        );
        let (mut views, mut truths) = (vec![None; config.rows * config.cols], BTreeMap::new());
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
        Ok(Item {
            field: LightField::new(config.rows, config.cols, views)?,
            truths,
            flawed: USUALLY_FLAWED,
        })
    }

    /// The views to render, and those of them whose disparity is kept.
    fn places(&self, config: &SceneConfig) -> (Vec<Place>, Vec<Place>) {
        let (places, centre) = (
            places_used(self.architecture, config.rows, config.cols),
            (config.rows / 2, config.cols / 2),
        );
        let with_truth = places
            .iter()
            .copied()
            .filter(|place| wants_truth(self.architecture, centre, *place))
            .collect();
        (places, with_truth)
    }
}

/// The views of a grid that training reads, in row-major order.
pub fn places_used(architecture: Architecture, rows: usize, cols: usize) -> Vec<Place> {
    let all = (0..rows * cols).map(|index| (index / cols, index % cols));
    let offset = |(row, col): Place| {
        [
            row as isize - rows as isize / 2,
            col as isize - cols as isize / 2,
        ]
    };
    if let Architecture::Cascade(_) = architecture {
        let within =
            |step: isize, len: usize| (0..len as isize).contains(&(len as isize / 2 + step));
        let chosen = choose_views(
            |down, right| within(down, rows) && within(right, cols),
            usize::MAX,
            Effort::Normal,
        );
        // The nearest views always come too, for the examples that have small grids.
        let is_near = |place: Place| offset(place).iter().all(|step| step.abs() <= 1);
        return all
            .filter(|place| is_near(*place) || chosen.contains(&offset(*place)))
            .collect();
    }
    if let Architecture::Blend(_) = architecture {
        // Examples are mirrored and transposed, so in a large grid an eighth of the views stands for all.
        let (side, reach) = (2 * BLEND_REACH as usize + 1, BLEND_REACH);
        let is_used = |[down, right]: [isize; 2]| {
            let is_corner = down.abs() == reach && right.abs() == reach;
            down.abs().max(right.abs()) <= reach
                && (rows.min(cols) < side || is_corner || (down <= right && right <= 0))
        };
        return all.filter(|place| is_used(offset(*place))).collect();
    }
    if let Architecture::Fusion(_) = architecture {
        // Its examples have 5×5 views at most, or one row.
        let reach = if rows.min(cols) == 1 {
            parallux_model::fusion::REACH
        } else {
            2
        };
        return all
            .filter(|place| offset(*place).iter().all(|step| step.abs() <= reach))
            .collect();
    }
    all.filter(|place| architecture.uses_view(offset(*place)[0], offset(*place)[1]))
        .collect()
}

pub fn wants_truth(architecture: Architecture, centre: Place, place: Place) -> bool {
    matches!(architecture, Architecture::EpiUnet(_))
        || (architecture.task() == Task::Depth && place == centre)
}
