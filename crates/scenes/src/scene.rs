//! A scene, and the views rendered from it.

use glam::Vec2;
use rayon::prelude::*;

use crate::collage::Collage;
use crate::render::{Gloss, Stage};
use crate::{Camera, Photos, SceneConfig, SceneKind, View, content, rng::Rng};

/// A lit scene in front of a grid of cameras.
pub struct Scene {
    config: SceneConfig,
    content: Content,
}

enum Content {
    Stage(Box<Stage>),
    Collage(Box<Collage>),
}

impl Scene {
    /// Makes a scene. The same arguments always give the same scene.
    ///
    /// # Panics
    /// If `config` fails [`SceneConfig::validate`].
    pub fn random(config: &SceneConfig, photos: &Photos, seed: u64) -> Self {
        Self::of_kind(SceneKind::Room, config, photos, seed)
    }

    /// Like [`Scene::random`], for any kind of scene.
    pub fn of_kind(kind: SceneKind, config: &SceneConfig, photos: &Photos, seed: u64) -> Self {
        if let Err(problem) = config.validate() {
            panic!("invalid scene settings: {problem}");
        }
        let mut rng = Rng::new(seed);
        let content = if matches!(
            kind,
            SceneKind::Collage | SceneKind::Posters | SceneKind::Charts
        ) {
            Content::Collage(Box::new(Collage::new(&mut rng, kind, config, photos)))
        } else {
            let layout = content::arrange(&mut rng, kind, config, photos);
            Content::Stage(Box::new(Stage::new(&mut rng, config, layout)))
        };
        Self {
            config: config.clone(),
            content,
        }
    }

    /// Renders one view on the calling thread.
    ///
    /// # Panics
    /// If the view lies outside the grid.
    pub fn render(&self, row: usize, col: usize) -> View {
        self.view(self.step(row, col), Gloss::On)
    }

    /// Like [`Scene::render`], without highlights and reflections.
    pub fn render_diffuse(&self, row: usize, col: usize) -> View {
        self.view(self.step(row, col), Gloss::Off)
    }

    /// Like [`Scene::render`], for several (row, column) pairs in parallel.
    pub fn render_views(&self, views: &[(usize, usize)]) -> Vec<View> {
        views
            .par_iter()
            .map(|&(row, col)| self.render(row, col))
            .collect()
    }

    /// The physical camera that relates this scene's disparities to depths.
    pub fn camera(&self) -> Camera {
        match &self.content {
            Content::Stage(stage) => stage.camera(),
            Content::Collage(collage) => collage.camera(),
        }
    }

    fn view(&self, step: Vec2, gloss: Gloss) -> View {
        match &self.content {
            Content::Stage(stage) => stage.render(step, gloss),
            Content::Collage(collage) => collage.render(step),
        }
    }

    fn step(&self, row: usize, col: usize) -> Vec2 {
        let SceneConfig { rows, cols, .. } = self.config;
        assert!(
            row < rows && col < cols,
            "no view ({row}, {col}) in a {rows}×{cols} grid"
        );
        Vec2::new(
            col as f32 - (cols / 2) as f32,
            row as f32 - (rows / 2) as f32,
        )
    }
}
