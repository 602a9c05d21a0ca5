//! Which sample values are black and white, where a file's type does not say.

use crate::samples::Stored;
use crate::samples::with_samples;
use crate::{BitDepth, Image};

/// The largest values of 8, 10, 12, 14 and 16 bits.
const WHITES: [f32; 5] = [255.0, 1023.0, 4095.0, 16383.0, 65535.0];
/// Highlights may pass 1, but a picture on that scale is not twice as bright as white on average.
const BRIGHTEST_UNIT_MEAN: f32 = 2.0;
/// Filtering lets floating-point samples pass white by up to this factor.
const OVERSHOOT: f32 = 1.2;
/// Samples that go this far below zero, as a share of the largest, are centred on zero.
const SIGNED_SHARE: f32 = 0.25;

/// Black and white, on the scale where the sample type's own white is 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Levels {
    pub black: f32,
    pub white: f32,
}

impl Levels {
    pub const NOMINAL: Self = Self {
        black: 0.0,
        white: 1.0,
    };

    /// The narrowest usual range that holds these pictures, which have one bit depth.
    pub fn of<'a>(images: impl IntoIterator<Item = &'a Image>) -> Self {
        let (mut least, mut most, mut mean, mut depth) = (0.0f32, 0.0f32, 0.0f32, BitDepth::Eight);
        for image in images
            .into_iter()
            .filter(|image| image.bit_depth() != BitDepth::Eight)
        {
            with_samples!(image.samples(), values => {
                let mut sum = 0.0;
                for value in values.iter().map(|value| value.to_unit()) {
                    (least, most, sum) = (least.min(value), most.max(value), sum + f64::from(value));
                }
                mean = mean.max((sum / values.len() as f64) as f32);
            });
            depth = image.bit_depth();
        }
        let usual = |most: f32| WHITES.into_iter().find(|white| most <= *white);
        let white = match depth {
            BitDepth::Sixteen if most > 0.0 => {
                usual((most * 65535.0).round()).map_or(1.0, |white| white / 65535.0)
            }
            BitDepth::Float if -least > SIGNED_SHARE * most.max(1.0) => {
                let white = most.max(-least).max(1.0);
                return Self {
                    black: -white,
                    white,
                };
            }
            BitDepth::Float if mean > BRIGHTEST_UNIT_MEAN => {
                usual(most / OVERSHOOT).unwrap_or(most)
            }
            _ => 1.0,
        };
        Self { black: 0.0, white }
    }

    /// White, as it is stored at this `depth`.
    pub fn white_value(self, depth: BitDepth) -> f32 {
        match depth {
            BitDepth::Eight => 255.0,
            BitDepth::Sixteen => (65535.0 * self.white).round(),
            BitDepth::Float => self.white,
        }
    }

    /// To the scale from 0 for black to 1 for white.
    pub fn normalise(self, value: f32) -> f32 {
        (value - self.black) / (self.white - self.black)
    }

    pub fn restore(self, value: f32) -> f32 {
        self.black + value * (self.white - self.black)
    }
}
