//! Flat cut-outs of photos and prints, one behind another.
//!
//! The renderer must blur its textures so that they alias alike in every view. These keep a
//! photograph's own sharpness, and a view takes a small part of the time.

mod sheet;

use glam::{Vec2, Vec4};
use ndarray::{Array2, Array3};

use crate::camera::{Lens, Rig};
use crate::surface::SrgbEncoder;
use crate::{Camera, Photos, SceneConfig, SceneKind, View, rng::Rng};
use sheet::Sheet;

struct Layer {
    sheet: Sheet,
    /// Its disparity in the middle of the reference view, and the change of that with each pixel.
    disparity: f32,
    slant: Vec2,
}

pub struct Collage {
    lens: Lens,
    rig: Rig,
    /// The nearest comes first, and the last is opaque.
    layers: Vec<Layer>,
    encoder: SrgbEncoder,
}

impl Collage {
    pub fn new(rng: &mut Rng, kind: SceneKind, config: &SceneConfig, photos: &Photos) -> Self {
        let size = Vec2::new(config.width as f32, config.height as f32);
        let limit = 0.95 * config.max_disparity;
        // A poster's gratings alias only if they are in view, and sharp.
        let (lone_weight, blur_scale, defocus_chance) = match kind {
            SceneKind::Posters => (7.0, 0.55, 0.08),
            SceneKind::Charts => (5.0, 1.0, 0.1),
            _ => (2.0, 1.0, 0.3),
        };
        let count = rng.pick(&[(lone_weight, 1), (4.0, 2), (3.0, 3), (1.0, 4)]);
        let lens = Lens {
            focal: 2.0 * size.max_element(),
            size,
            margin: limit * config.reach(),
        };
        let span = limit * rng.scale(0.08, 2.0);
        // Cameras focus within the scene more often than not.
        let nearest = (span * rng.range(-0.3, 1.3)).clamp(span - limit, limit);
        let sharpness = blur_scale * rng.scale(0.6, 1.5);
        let aperture = if rng.chance(defocus_chance) {
            rng.scale(0.7, 4.0)
        } else {
            0.0
        };
        let focus = rng.below(count);
        let side = (2 * config.width.max(config.height))
            .next_power_of_two()
            .clamp(128, 1024);
        let layer = |index: usize| {
            // Each keeps to its own part of the span, so that none passes through another.
            let slot = span / count as f32;
            let tilt = rng.scale(0.1, 1.0);
            let steepest = (0.5 * slot * tilt / (0.5 * size + lens.margin).length())
                .min(0.1 / config.reach().max(1.0));
            let defocus = aperture * index.abs_diff(focus).min(2) as f32;
            Layer {
                disparity: nearest - slot * (index as f32 + 0.5 + rng.within(0.5 - 0.5 * tilt)),
                slant: rng.heading() * steepest,
                sheet: Sheet::random(
                    rng,
                    kind,
                    photos,
                    side,
                    index + 1 < count,
                    sharpness,
                    defocus,
                ),
            }
        };
        Self {
            layers: (0..count).map(layer).collect(),
            rig: Rig {
                gain: 2.0 * limit * lens.focal,
                offset: 2.0 * limit,
            },
            lens,
            encoder: SrgbEncoder::new(),
        }
    }

    pub fn camera(&self) -> Camera {
        self.rig.camera(&self.lens)
    }

    /// Renders the view that is `step` (columns, rows) from the reference.
    pub fn render(&self, step: Vec2) -> View {
        let (width, height) = (self.lens.size.x as usize, self.lens.size.y as usize);
        let mut view = View {
            colour: Array3::zeros((3, height, width)),
            disparity: Array2::zeros((height, width)),
        };
        for ((y, x), found) in view.disparity.indexed_iter_mut() {
            let pixel = Vec2::new(x as f32, y as f32);
            let mut light = Vec4::ZERO;
            for layer in &self.layers {
                let disparity = (layer.disparity + layer.slant.dot(pixel - 0.5 * self.lens.size))
                    / (1.0 - layer.slant.dot(step));
                if light.w < 0.5 {
                    *found = disparity;
                }
                light += layer
                    .sheet
                    .sample(2.0 * (pixel + step * disparity + self.lens.margin.ceil()))
                    * (1.0 - light.w);
                if (light.w - 1.0).abs() < 1e-4 {
                    break;
                }
            }
            (0..3).for_each(|channel| {
                view.colour[(channel, y, x)] = self.encoder.encode(light[channel])
            });
        }
        view
    }
}
