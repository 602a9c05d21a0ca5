//! From light to a picture. A pixel adds up light before the tone curve and the clipping, which
//! make a bright or vivid edge steeper than any blur of the finished picture would leave it.

use ndarray::{Array3, Axis};

use super::Rng;
use super::camera::flaw_size;

#[derive(Clone, Copy)]
pub struct Tone {
    /// What the light is multiplied by, and the colours' distance from grey.
    exposure: f32,
    saturation: f32,
}

/// The light behind a picture, by a gamma of 2.
pub fn light(picture: Array3<f32>) -> Array3<f32> {
    picture.mapv_into(|value| value * value)
}

impl Tone {
    pub fn random(rng: &mut Rng) -> Self {
        Self {
            exposure: 1.0 + flaw_size(rng, 0.5, 0.2, 2.0),
            saturation: 1.0 + flaw_size(rng, 0.6, 0.2, 2.0),
        }
    }

    pub fn develop(self, mut light: Array3<f32>) -> Array3<f32> {
        let grey = light.mean_axis(Axis(0)).expect("it has a channel");
        light.zip_mut_with(&grey, |value, grey| {
            let vivid = grey + (*value - grey) * self.saturation;
            *value = (vivid * self.exposure).clamp(0.0, 1.0).sqrt();
        });
        light
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn grey_stays_grey_and_vivid_colours_clip() {
        let tone = Tone {
            exposure: 4.0,
            saturation: 2.0,
        };
        let picture = array![[[0.25, 0.75]], [[0.25, 0.0]], [[0.25, 0.0]]];
        assert_eq!(
            tone.develop(light(picture)),
            array![[[0.5, 1.0]], [[0.5, 0.0]], [[0.5, 0.0]]]
        );
    }
}
