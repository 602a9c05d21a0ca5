//! The augmentations of Yu's thesis (4.2.1.2), for an EPI `[channel, view, position]` and its
//! disparity `[view, position]`.

use ndarray::{Array2, Array3, Axis};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

/// How strongly to vary a training sample.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Augmentation {
    /// See [`brightness`].
    pub brightness: f32,
    /// See [`colour`].
    pub colour: f32,
    /// The largest standard deviation of the noise. Each sample draws its own, from 0 up to this.
    pub noise: f32,
    /// Whether each of the two flips is made half of the time.
    pub flips: bool,
}

impl Default for Augmentation {
    fn default() -> Self {
        Self {
            brightness: 0.5,
            colour: 0.2,
            noise: 0.01,
            flips: true,
        }
    }
}

impl Augmentation {
    /// Varies `epi`, and keeps `disparity` true to it. Values are not clamped.
    pub fn apply(&self, epi: &mut Array3<f32>, disparity: &mut Array2<f32>, rng: &mut impl Rng) {
        brightness(epi, self.brightness, rng);
        colour(epi, self.colour, rng);
        noise(epi, self.noise * rng.random::<f32>(), rng);
        if self.flips && rng.random() {
            flip_positions(epi, disparity);
        }
        if self.flips && rng.random() {
            flip_views(epi, disparity);
        }
    }
}

/// Scales everything by one random gain between 2^−`stops` and 2^`stops`.
pub fn brightness(epi: &mut Array3<f32>, stops: f32, rng: &mut impl Rng) {
    *epi *= gain(stops, rng);
}

/// Scales each channel by its own random gain between 2^−`stops` and 2^`stops`.
pub fn colour(epi: &mut Array3<f32>, stops: f32, rng: &mut impl Rng) {
    for mut channel in epi.outer_iter_mut() {
        channel *= gain(stops, rng);
    }
}

/// Adds Gaussian noise of standard deviation `sigma`.
pub fn noise(epi: &mut Array3<f32>, sigma: f32, rng: &mut impl Rng) {
    if sigma > 0.0 {
        epi.map_inplace(|value| *value += sigma * rng.sample::<f32, _>(StandardNormal));
    }
}

/// Mirrors the positions. Every slope is mirrored, so the disparity changes sign.
pub fn flip_positions(epi: &mut Array3<f32>, disparity: &mut Array2<f32>) {
    flip(epi, disparity, 1);
}

/// Reverses the order of the views. Every slope is mirrored, so the disparity changes sign.
pub fn flip_views(epi: &mut Array3<f32>, disparity: &mut Array2<f32>) {
    flip(epi, disparity, 0);
}

fn flip(epi: &mut Array3<f32>, disparity: &mut Array2<f32>, disparity_axis: usize) {
    epi.invert_axis(Axis(disparity_axis + 1));
    disparity.invert_axis(Axis(disparity_axis));
    // Callers hand the memory to a tensor as it lies, so the strides must not stay reversed.
    *epi = epi.as_standard_layout().into_owned();
    *disparity = -disparity.as_standard_layout().into_owned();
}

fn gain(stops: f32, rng: &mut impl Rng) -> f32 {
    (stops * rng.random_range(-1.0..=1.0f32)).exp2()
}
