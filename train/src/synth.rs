//! Generated scenes as files.

use std::path::Path;

use anyhow::{Result, anyhow};
use parallux_data::{BitDepth, Camera, Disparity, Image, LightField, benchmark};
use parallux_scenes::{Photos, Scene, SceneConfig, SceneKind, View};

use crate::dataset::read_photos;

/// Writes random scenes in the 4D Light Field Benchmark's layout. None of them is one that training generates.
#[derive(Clone, Default)]
pub struct Synthesis {
    /// What the scenes mostly show.
    pub kind: SceneKind,
    /// Their size and character.
    pub config: SceneConfig,
    /// The same seed gives the same scenes.
    pub seed: u64,
    /// Whether to write the reference view's disparity only, rather than every view's.
    pub reference_truth_only: bool,
    /// Whether to write `gt_diffuse.png` too, the reference view without its highlights.
    pub diffuse: bool,
    photos: Photos,
}

fn image(view: &View) -> Image {
    Image::from_planes(view.colour.view(), BitDepth::Eight)
}

impl Synthesis {
    /// Takes textures from the photos in a folder too.
    pub fn add_photos(&mut self, dir: impl AsRef<Path>) -> Result<()> {
        self.photos = Photos::new(read_photos(dir.as_ref())?);
        Ok(())
    }

    fn scene(&self, number: u32) -> Result<Scene> {
        self.config
            .validate()
            .map_err(|cause| anyhow!("these scenes cannot be made: {cause}"))?;
        // Training and validation scenes have the top bit clear.
        let seed = 1 << 63 | (self.seed.rotate_left(32) ^ u64::from(number));
        Ok(Scene::of_kind(self.kind, &self.config, &self.photos, seed))
    }

    fn views(&self, scene: &Scene) -> Result<(LightField, Vec<Disparity>)> {
        let SceneConfig { rows, cols, .. } = self.config;
        let places: Vec<_> = (0..rows * cols)
            .map(|index| (index / cols, index % cols))
            .collect();
        let (views, truths) = scene
            .render_views(&places)
            .into_iter()
            .map(|view| (Some(image(&view)), Disparity::new(view.disparity)))
            .unzip();
        Ok((LightField::new(rows, cols, views)?, truths))
    }

    /// The scene of this `number`, and the true disparity of each view in row-major order.
    pub fn render(&self, number: u32) -> Result<(LightField, Vec<Disparity>)> {
        self.views(&self.scene(number)?)
    }

    /// Renders the scene of this `number` into the folder `dir`.
    pub fn write(&self, number: u32, dir: impl AsRef<Path>) -> Result<()> {
        let SceneConfig { rows, cols, .. } = self.config;
        let scene = self.scene(number)?;
        let (field, truths) = self.views(&scene)?;
        let lens = scene.camera();
        let camera = Camera {
            focal_length_mm: lens.focal_length_mm.into(),
            sensor_size_mm: lens.sensor_size_mm.into(),
            baseline_mm: lens.baseline_mm.into(),
            focus_distance_m: lens.focus_distance_m.into(),
        };
        let every_view = (!self.reference_truth_only).then_some(&truths[..]);
        benchmark::write_scene(
            &dir,
            &field,
            &truths[rows / 2 * cols + cols / 2],
            every_view,
            &camera,
        )?;
        if self.diffuse {
            image(&scene.render_diffuse(rows / 2, cols / 2))
                .save(dir.as_ref().join("gt_diffuse.png"))?;
        }
        Ok(())
    }
}
