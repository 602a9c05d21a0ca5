//! Materials, drawn so that those of one scene belong together.

use glam::{Affine2, Vec2, Vec3A};

use super::{Photos, Texture, pattern::random_texture};
use crate::rng::Rng;

/// How a surface reflects light. Its albedo is `plain + textured * texture`.
#[derive(Clone)]
pub struct Material {
    pub texture: usize,
    /// From surface coordinates to texels.
    pub mapping: Affine2,
    pub plain: Vec3A,
    pub textured: Vec3A,
    /// Peak brightness of highlights; zero for a matt surface.
    pub gloss: f32,
    /// Angular width of highlights, in radians.
    pub roughness: f32,
    /// Share of the surroundings that is mirrored head-on.
    pub mirror: f32,
    /// Shifts the shading normal by the texture's departure from `mean`, breaking up highlights.
    pub dimpling: Vec3A,
    pub mean: Vec3A,
    /// Whether it shows `plain` whatever the light, as a renderer's background does.
    pub unlit: bool,
}

impl Material {
    pub fn albedo(&self) -> Vec3A {
        self.plain + self.textured * self.mean
    }

    /// Gives it a mean colour, and the share of that which its texture modulates.
    pub fn repaint(&mut self, albedo: Vec3A, contrast: f32) {
        (self.plain, self.textured) = (albedo * (1.0 - contrast), albedo * contrast / self.mean);
    }

    pub fn make_matt(&mut self) {
        (self.gloss, self.mirror) = (0.0, 0.0);
    }
}

/// The family a material is drawn from.
#[derive(Clone, Copy, PartialEq)]
pub enum Finish {
    /// Plaster, stone or paint: little but faint, irregular marks.
    Stony,
    Any,
}

/// The textures and materials of one scene.
pub struct Palette {
    pub textures: Vec<Texture>,
    pub materials: Vec<Material>,
    means: Vec<Vec3A>,
    /// How likely a material is to be strongly textured.
    richness: f32,
    saturation: f32,
    /// How likely a material is to take its colour from an earlier one.
    camouflage: f32,
}

/// The first textures of a palette are stony ones.
const STONY_TEXTURES: usize = 2;

impl Palette {
    /// `side` is the longer side of the frame, in pixels.
    pub fn random(rng: &mut Rng, photos: &Photos, side: usize, detail: f32) -> Self {
        let size = (2 * side).next_power_of_two().clamp(128, 1024);
        let count = STONY_TEXTURES + if side > 200 { 6 } else { 3 };
        let (textures, means) = (0..count)
            .map(|index| random_texture(rng, photos, size, index < STONY_TEXTURES))
            .unzip();
        Self {
            textures,
            means,
            materials: Vec::new(),
            richness: (0.1 + 0.8 * detail + rng.within(0.45)).clamp(0.0, 1.0),
            saturation: rng.scale(0.08, 0.7),
            camouflage: rng.pick(&[(3.0, 0.1), (1.0, 0.8)]),
        }
    }

    /// Adds a material for a surface on which one unit covers `magnification` pixels.
    pub fn add(&mut self, rng: &mut Rng, finish: Finish, magnification: f32) -> usize {
        let rich = rng.chance(self.richness * if finish == Finish::Stony { 0.7 } else { 1.15 });
        let texture = if finish == Finish::Stony || (!rich && rng.chance(0.5)) {
            rng.below(STONY_TEXTURES)
        } else {
            STONY_TEXTURES + rng.below(self.textures.len() - STONY_TEXTURES)
        };
        let contrast = match rich {
            true => rng.scale(0.35, 1.7).min(1.0),
            false if rng.chance(0.08) => 0.0,
            false => rng.scale(0.025, 0.4),
        };
        let mean = self.means[texture];
        let colour = self.colour(rng, if contrast > 0.6 { mean } else { Vec3A::ONE });
        let density = magnification
            * if rng.chance(0.86) {
                rng.scale(1.5, 2.6)
            } else {
                rng.scale(0.5, 1.35)
            };
        let stretch = if rng.chance(0.2) {
            rng.scale(0.3, 1.0)
        } else {
            1.0
        };
        let angle = if rng.chance(0.6) {
            rng.below(4) as f32 * std::f32::consts::FRAC_PI_2
        } else {
            rng.within(3.2)
        };
        let origin = Vec2::new(rng.within(500.0), rng.within(500.0));
        let glossy = rng.chance(0.5);
        let roughness = rng.scale(0.04, 0.45);
        self.materials.push(Material {
            texture,
            mapping: Affine2::from_scale_angle_translation(
                Vec2::new(stretch, 1.0) * density,
                angle,
                origin,
            ),
            plain: colour * (1.0 - contrast),
            textured: colour * contrast / mean,
            gloss: if glossy {
                rng.scale(0.008, 0.07) / roughness
            } else {
                0.0
            },
            roughness,
            mirror: if glossy && rng.chance(0.3) {
                rng.scale(0.004, 0.04)
            } else {
                0.0
            },
            dimpling: rng.direction() * rng.scale(0.01, 0.25) / mean.y,
            mean,
            unlit: false,
        });
        self.materials.len() - 1
    }

    fn colour(&self, rng: &mut Rng, hue: Vec3A) -> Vec3A {
        if !self.materials.is_empty() && rng.chance(self.camouflage) {
            let model = &self.materials[rng.below(self.materials.len())];
            return model.albedo() * rng.tint(0.04) * rng.scale(0.85, 1.18);
        }
        let lightness = if rng.chance(0.2) {
            rng.scale(0.025, 0.15)
        } else {
            rng.range(0.15, 0.8)
        };
        let colour = hue * rng.tint(self.saturation) * Vec3A::new(1.08, 1.0, 0.88);
        colour * lightness / colour.max_element()
    }
}
