//! The blurred reflection of a room on a rough surface: soft shading with a disparity of its own.

use std::f32::consts::TAU;

use ndarray::{Array1, Array3};
use rand::RngExt;

use super::Rng;
use super::camera::log_uniform;

pub struct Sheen {
    disparity: f32,
    waves: [Wave; 2],
}

/// The product of a wave down the picture and one across it.
struct Wave {
    height: f32,
    frequencies: [f32; 2],
    phases: [f32; 2],
}

impl Sheen {
    pub fn random(rng: &mut Rng) -> Self {
        let height = log_uniform(rng, 0.006, 0.07);
        let length = log_uniform(rng, 60.0, 400.0);
        let wave = |()| Wave {
            height,
            frequencies: [(); 2].map(|()| TAU / (length * log_uniform(rng, 0.5, 2.0))),
            phases: [(); 2].map(|()| rng.random_range(0.0..TAU)),
        };
        // Reflections mostly lie behind the surface.
        Self {
            waves: [(); 2].map(wave),
            disparity: rng.random_range(-9.0..3.0),
        }
    }

    /// Adds it to the view at `offset`.
    pub fn add(&self, planes: &mut Array3<f32>, offset: [isize; 2]) {
        let (_, height, width) = planes.dim();
        for wave in &self.waves {
            let [down, across] = [(0, height), (1, width)].map(|(axis, len)| {
                let shift = self.disparity * offset[axis] as f32;
                Array1::from_shape_fn(len, |at| {
                    ((at as f32 + shift) * wave.frequencies[axis] + wave.phases[axis]).sin()
                })
            });
            for (mut row, down) in planes.rows_mut().into_iter().zip(down.iter().cycle()) {
                row.scaled_add(wave.height * down, &across);
            }
        }
    }
}
