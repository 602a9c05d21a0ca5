//! What a sensor, its processing and an imperfect rig do to views, beyond the flaws of [`Camera`](super::camera::Camera).

use std::f32::consts::TAU;

use ndarray::{Array1, Array2, Array3, ArrayViewMut2, Axis};
use rand::RngExt;

use super::Rng;
use super::camera::{flaw_size, log_uniform, normals};
use super::lenslets::LensletNoise;

/// The flaws of one light field. Each is absent if it is zero.
#[derive(Default)]
pub struct Sensor {
    /// Noise that neighbouring pixels share, as after demosaicing, and the weight of each neighbour.
    blotches: f32,
    blotch_blur: f32,
    /// Heavy noise of each sample alone, as in the dark.
    grain: f32,
    /// Noise that is the same in all views.
    pattern: Option<Array2<f32>>,
    /// How much a view's colour may change from place to place, and over how many pixels.
    cast: f32,
    cast_length: f32,
    /// How far a view may be out of line, in pixels.
    misalignment: f32,
    sharpening: f32,
    lenslets: Option<LensletNoise>,
}

fn noise((height, width): (usize, usize), rng: &mut Rng) -> Array2<f32> {
    Array2::from_shape_vec((height, width), normals(rng).take(height * width).collect())
        .expect("there is a value for each pixel")
}

impl Sensor {
    pub fn random([height, width]: [usize; 2], rng: &mut Rng) -> Self {
        let mut sometimes = |chance, low, high| flaw_size(rng, chance, low, high);
        let blotches = sometimes(0.5, 0.7, 9.0) / 255.0;
        let blotch_blur = sometimes(1.0, 0.15, 0.33);
        let cast = sometimes(0.5, 0.002, 0.03);
        let cast_length = sometimes(1.0, 60.0, 600.0);
        let misalignment = sometimes(0.4, 0.04, 0.35);
        let sharpening = sometimes(0.25, 0.04, 0.2);
        let grain = sometimes(0.13, 7.0, 40.0) / 255.0;
        let pattern = sometimes(0.12, 0.2, 1.5) / 255.0;
        let pattern = (pattern > 0.0).then(|| noise((height, width), rng) * pattern);
        Self {
            blotches,
            blotch_blur,
            grain,
            pattern,
            cast,
            cast_length,
            misalignment,
            sharpening,
            lenslets: None,
        }
    }

    /// With this `chance`, it also has a lenslet camera's noise.
    pub fn behind_lenslets(self, chance: f64, rng: &mut Rng) -> Self {
        Self {
            lenslets: rng.random_bool(chance).then(|| LensletNoise::random(rng)),
            ..self
        }
    }

    /// Heavy noise and no other flaw, as a good rig has in the dark.
    pub fn grainy(rng: &mut Rng) -> Self {
        Self {
            grain: log_uniform(rng, 4.0, 24.0) / 255.0,
            ..Self::default()
        }
    }

    /// Gives the view at `offset` these flaws.
    pub fn spoil(&self, planes: &mut Array3<f32>, offset: [isize; 2], rng: &mut Rng) {
        // Along its own offset a shift would be a change of disparity, so a view only moves across that.
        let shifts = [1, 0].map(|other| {
            self.misalignment * rng.random_range(-1.0..1.0f32) * f32::from(offset[other] != 0)
        });
        let size = (planes.len_of(Axis(1)), planes.len_of(Axis(2)));
        let grey = (self.blotches > 0.0).then(|| noise(size, rng));
        for mut plane in planes.outer_iter_mut() {
            if shifts != [0.0; 2] || self.sharpening > 0.0 {
                // A parabola through three pixels shifts them without the blur of a straight line.
                let taps = |shift: f32| {
                    [shift, -shift].map(|shift| 0.5 * shift * (shift + 1.0) - self.sharpening)
                };
                filter(plane.view_mut(), shifts.map(taps));
            }
            if self.cast > 0.0 {
                let [down, across] = [size.0, size.1].map(|len| {
                    let frequency = TAU / self.cast_length;
                    let phase = rng.random_range(0.0..TAU);
                    Array1::from_shape_fn(len, |at| {
                        self.cast * (at as f32 * frequency + phase).sin()
                    })
                });
                for (mut row, down) in plane.rows_mut().into_iter().zip(down) {
                    row.zip_mut_with(&across, |value, across| *value *= 1.0 + down + across);
                }
            }
            if let Some(grey) = &grey {
                let mut blotches = noise(size, rng) + grey;
                filter(blotches.view_mut(), [[self.blotch_blur; 2]; 2]);
                plane.scaled_add(1.5 * self.blotches, &blotches);
            }
            if self.grain > 0.0 {
                plane.scaled_add(self.grain, &noise(size, rng));
            }
            if let Some(pattern) = &self.pattern {
                plane += pattern;
            }
        }
        if let Some(lenslets) = &self.lenslets {
            lenslets.add(planes, offset);
        }
    }
}

/// A colour picture as it comes back from a Bayer mosaic: green from its neighbours, and red and
/// blue from their neighbours' differences to green.
pub fn demosaiced(mut planes: Array3<f32>) -> Array3<f32> {
    if planes.len_of(Axis(0)) != 3 {
        return planes;
    }
    let filled = |plane: Array2<f32>, sensed: fn(usize, usize) -> bool| {
        let mask = Array2::from_shape_fn(plane.dim(), |(y, x)| f32::from(sensed(y % 2, x % 2)));
        let [mut sums, mut weights] = [&plane * &mask, mask.clone()];
        filter(sums.view_mut(), [[0.25; 2]; 2]);
        filter(weights.view_mut(), [[0.25; 2]; 2]);
        let guess = sums / weights;
        (plane - &guess) * mask + guess
    };
    let green = filled(planes.index_axis(Axis(0), 1).to_owned(), |y, x| y != x);
    let red = filled(&planes.index_axis(Axis(0), 0) - &green, |y, x| y + x == 0) + &green;
    let blue = filled(&planes.index_axis(Axis(0), 2) - &green, |y, x| y + x == 2) + &green;
    planes
        .outer_iter_mut()
        .zip([red, green, blue])
        .for_each(|(mut plane, values)| plane.assign(&values));
    planes
}

/// Along each axis, moves every pixel towards the one before and the one after it by these shares.
pub(super) fn filter(mut plane: ArrayViewMut2<f32>, [vertical, horizontal]: [[f32; 2]; 2]) {
    let width = plane.ncols();
    let values = plane.as_slice_mut().expect("planes are contiguous");
    for (step, run, [before, after]) in [(width, values.len(), vertical), (1, width, horizontal)] {
        let source = values.to_vec();
        for (values, source) in values.chunks_mut(run).zip(source.chunks(run)) {
            let changes = || {
                source
                    .iter()
                    .zip(&source[step..])
                    .map(|(first, next)| next - first)
            };
            values
                .iter_mut()
                .zip(changes())
                .for_each(|(value, change)| *value += after * change);
            values[step..]
                .iter_mut()
                .zip(changes())
                .for_each(|(value, change)| *value -= before * change);
        }
    }
}
