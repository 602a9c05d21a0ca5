//! The pinhole camera, and the grid of its shifted copies.
//!
//! World axes point right, down and away, from the reference camera. One unit is about a pixel
//! in the middle of the scene. "Nearness" is 1/z, which is affine across a plane's image.

use glam::{Vec2, Vec3A};

use crate::{SceneConfig, look::Look, rng::Rng};

const SENSOR_SIZE_MM: f32 = 35.0;
/// How far away the middle of every scene is taken to be.
const SCENE_DISTANCE_M: f32 = 4.0;

/// The physical camera, in the terms of the 4D Light Field Benchmark. Depth z in metres obeys
/// 1/z = 1/`focus_distance_m` + 1000·`sensor_size_mm`·d / (`baseline_mm`·`focal_length_mm`·max(width, height)).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Camera {
    /// Focal length of every view.
    pub focal_length_mm: f32,
    /// Length of the sensor's longer side.
    pub sensor_size_mm: f32,
    /// Distance between neighbouring views.
    pub baseline_mm: f32,
    /// Depth at which disparity is zero.
    pub focus_distance_m: f32,
}

/// The reference view's projection. Pixel centres have whole coordinates.
#[derive(Clone, Copy)]
pub(crate) struct Lens {
    /// Focal length in pixels.
    pub focal: f32,
    pub size: Vec2,
    /// How far beyond the frame the outer views can see, in pixels.
    pub margin: f32,
}

impl Lens {
    pub fn new(config: &SceneConfig, focal: f32) -> Self {
        Self {
            focal,
            size: Vec2::new(config.width as f32, config.height as f32),
            margin: (config.max_disparity * config.reach()).ceil() + 3.0,
        }
    }

    pub fn centre(&self) -> Vec2 {
        (self.size - 1.0) * 0.5
    }

    /// Pixel coordinates and nearness.
    pub fn project(&self, point: Vec3A) -> Vec3A {
        let pixel = point.truncate() * (self.focal / point.z) + self.centre();
        Vec3A::new(pixel.x, pixel.y, 1.0 / point.z)
    }

    pub fn unproject(&self, pixel: Vec2, depth: f32) -> Vec3A {
        let slope = (pixel - self.centre()) * (1.0 / self.focal);
        Vec3A::new(slope.x, slope.y, 1.0) * depth
    }
}

/// An interval of nearness.
#[derive(Clone, Copy)]
pub(crate) struct Depths {
    pub far: f32,
    pub near: f32,
}

/// Turns nearness into disparity: d = `gain`·nearness − `offset`.
#[derive(Clone, Copy)]
pub(crate) struct Rig {
    pub gain: f32,
    pub offset: f32,
}

impl Rig {
    /// Chooses baseline and focus so that what is `seen` from the reference view spans a random
    /// range of disparities, and what is `possible` from any view stays within the limit.
    pub fn random(
        rng: &mut Rng,
        config: &SceneConfig,
        lens: &Lens,
        seen: Depths,
        possible: Depths,
        look: &Look,
    ) -> Self {
        let limit = config.max_disparity * 0.995;
        let span = limit
            * if look.parallel { 0.42 } else { 1.0 }
            * if rng.chance(look.shallow) {
                rng.scale(0.075, 0.8)
            } else {
                rng.range(0.35, 2.1)
            };
        // Radians between neighbouring views. Without a cap, flat scenes would get absurd baselines.
        let widest_angle = 0.011 * limit;
        let gain = (span / (seen.near - seen.far))
            .min(widest_angle * lens.focal / seen.far)
            .min(2.0 * limit / (possible.near - possible.far));
        let lowest = gain * possible.near - limit;
        let highest = gain * possible.far + limit;
        // Photographers focus within the scene more often than not.
        let place = 0.5 * (rng.range(0.0, 1.0) + rng.range(0.0, 1.0));
        let offset = lowest + (highest - lowest) * if look.parallel { 0.5 * place } else { place };
        // A positive offset keeps the focus plane short of infinity.
        Self {
            gain,
            offset: offset.max(0.2 * gain * possible.far),
        }
    }

    pub fn disparity(&self, nearness: f32) -> f32 {
        self.gain * nearness - self.offset
    }

    pub fn baseline(&self, lens: &Lens) -> f32 {
        self.gain / lens.focal
    }

    pub fn camera(&self, lens: &Lens) -> Camera {
        let metres_per_unit = SCENE_DISTANCE_M / lens.focal;
        Camera {
            focal_length_mm: SENSOR_SIZE_MM * lens.focal / lens.size.max_element(),
            sensor_size_mm: SENSOR_SIZE_MM,
            baseline_mm: 1000.0 * metres_per_unit * self.baseline(lens),
            focus_distance_m: metres_per_unit * self.gain / self.offset,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_benchmark_formula_recovers_depth() {
        let lens = Lens {
            focal: 900.0,
            size: Vec2::new(96.0, 160.0),
            margin: 0.0,
        };
        let rig = Rig {
            gain: 7000.0,
            offset: 6.5,
        };
        let camera = rig.camera(&lens);
        for depth in [500.0, 900.0, 1700.0] {
            let shift = 1000.0 * camera.sensor_size_mm * rig.disparity(1.0 / depth);
            let inverse = 1.0 / camera.focus_distance_m
                + shift / (camera.baseline_mm * camera.focal_length_mm * 160.0);
            assert!((1.0 / inverse - depth * SCENE_DISTANCE_M / lens.focal).abs() < 1e-4);
        }
    }
}
