//! Solid noise, and the bumps, folds and ledges that are made from it.

use glam::{Affine3A, Vec3, Vec3A, Vec4};

use crate::{rng::Rng, surface::smooth_step};

/// Smooth value noise from −1 to 1, on a lattice with a random pose.
pub struct Noise(Affine3A);

impl Noise {
    /// Features are `size` wide, and `stretch` times as long in one direction.
    pub fn random(rng: &mut Rng, size: f32, stretch: f32) -> Self {
        // Far from the origin, so that coordinates are positive and truncation is a floor.
        let origin = Vec3::from(rng.direction() * 200.0 + 1000.0);
        let scale = Affine3A::from_scale(Vec3::new(1.0, 1.0 / stretch, 1.0) / size);
        let askew = Affine3A::from_rotation_translation(rng.tilt(3.2), origin);
        Self(askew * scale * Affine3A::from_quat(rng.tilt(2.0)))
    }

    pub fn at(&self, point: Vec3A) -> f32 {
        let place = self.0.transform_point3a(point);
        let cell = place.as_ivec3();
        let t = place - cell.as_vec3a();
        let t = t * t * (3.0 - 2.0 * t);
        let key = cell
            .x
            .wrapping_add(cell.y.wrapping_mul(1619))
            .wrapping_add(cell.z.wrapping_mul(31_337));
        let face = |key: i32| {
            Vec4::from_array([0, 1, 1619, 1620].map(|corner| {
                let hash = key.wrapping_add(corner).wrapping_mul(0x2c1b_3c6d);
                (hash ^ (hash >> 15)).wrapping_mul(0x297a_2d39) as f32
            }))
        };
        let weights =
            Vec4::new(1.0 - t.x, t.x, 1.0 - t.x, t.x) * Vec4::new(1.0 - t.y, 1.0 - t.y, t.y, t.y);
        face(key)
            .lerp(face(key.wrapping_add(31_337)), t.z)
            .dot(weights)
            / i32::MAX as f32
    }
}

#[derive(Clone, Copy)]
enum Profile {
    Bumps,
    /// Rounded swells with sharp valleys between them.
    Creases,
    Ridges,
    Ledges,
}

/// A height over space, in a few layers from coarse to fine.
pub struct Relief {
    layers: Vec<(Noise, Profile, f32)>,
    /// Keeps the finer layers off some regions, as a face is smooth between hair and collar.
    mask: Noise,
}

impl Relief {
    /// `steepness` is the ratio of the features' height to their width.
    pub fn random(rng: &mut Rng, coarsest: f32, steepness: f32) -> Self {
        let mut layers = Vec::new();
        let mut size = coarsest;
        while size > 7.0 && layers.len() < 4 {
            let profile = rng.pick(&[
                (1.2, Profile::Bumps),
                (1.0, Profile::Creases),
                (0.6, Profile::Ridges),
                (0.8, Profile::Ledges),
            ]);
            let stretch = if rng.chance(0.5) {
                rng.range(2.0, 6.0)
            } else {
                1.0
            };
            layers.push((
                Noise::random(rng, size, stretch),
                profile,
                size * steepness * rng.range(0.5, 1.2),
            ));
            size *= rng.range(0.38, 0.6);
        }
        Self {
            layers,
            mask: Noise::random(rng, coarsest, 1.0),
        }
    }

    pub fn height(&self, point: Vec3A) -> f32 {
        let mask = 0.12 + smooth_step(0.5 + 1.5 * self.mask.at(point));
        let layer = |(index, (noise, profile, height)): (usize, &(Noise, Profile, f32))| {
            let value = noise.at(point);
            let folded = || 1.5 * (value * value + 0.004).sqrt() - 0.5;
            let shaped = match profile {
                Profile::Bumps => value,
                Profile::Creases => folded(),
                Profile::Ridges => -folded(),
                Profile::Ledges => 0.7 * smooth_step(0.5 + 4.0 * value) - 0.35,
            };
            shaped * height * if index == 0 { 1.0 } else { mask }
        };
        self.layers.iter().enumerate().map(layer).sum()
    }
}
