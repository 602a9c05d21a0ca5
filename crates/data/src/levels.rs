//! Which sample values are black and white, where a file's type does not say.

use parallux_capture::plane::quantile;

use crate::BitDepth;
use crate::samples::Samples;

/// The largest values of 8, 10, 12, 14 and 16 bits.
const WHITES: [f32; 5] = [255.0, 1023.0, 4095.0, 16383.0, 65535.0];
/// Highlights may pass 1, but a picture on that scale is not twice as bright as white on average.
const BRIGHTEST_UNIT_MEAN: f32 = 2.0;
/// Filtering lets floating-point samples pass white by up to this factor.
const OVERSHOOT: f32 = 1.2;
/// Samples that go this far below zero, as a share of the largest, are centred on zero.
const SIGNED_SHARE: f32 = 0.25;
/// Noise explains samples up to this many of its deviations beyond black and white.
const NOISE_REACH: f32 = 4.0;
/// This share of the samples at either end may be strays, and has no say.
const STRAY_SHARE: f64 = 0.002;
/// A stray is this many times as large as all but that share, and as 1.
const STRAY_FACTOR: f32 = 4.0;
/// About this many samples are looked at.
const LOOKED_AT: usize = 1 << 17;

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
    pub fn of<'a>(pictures: impl IntoIterator<Item = &'a Samples>) -> Self {
        let mut floats = Vec::new();
        let mut most = 0;
        for samples in pictures {
            match samples {
                Samples::Eight(_) => {}
                Samples::Sixteen(values) => most = values.iter().copied().fold(most, u16::max),
                Samples::Float(values) => floats.push(Spread::of(values)),
            }
        }
        match floats.into_iter().reduce(Spread::widest) {
            Some(spread) => spread.levels(),
            None if most > 0 => {
                Self::up_to(usual_white(most.into()).map_or(1.0, |white| white / 65535.0))
            }
            None => Self::NOMINAL,
        }
    }

    fn up_to(white: f32) -> Self {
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

fn usual_white(most: f32) -> Option<f32> {
    WHITES.into_iter().find(|white| most <= *white)
}

fn subset(values: &[f32]) -> impl Iterator<Item = &[f32]> {
    values
        .windows(2.min(values.len()).max(1))
        .step_by((values.len() / LOOKED_AT) | 1)
}

/// What floating-point samples span, without their strays.
#[derive(Clone, Copy)]
struct Spread {
    least: f32,
    most: f32,
    mean: f32,
    /// The deviation of the noise, by the steps from one sample to the next.
    noise: f32,
}

impl Spread {
    fn of(values: &[f32]) -> Self {
        /// The median step between two samples of normal noise, in its deviations.
        const MEDIAN_STEP: f32 = 0.954;
        let firsts = || subset(values).map(|pair| pair[0]);
        let [least, most] = [STRAY_SHARE, 1.0 - STRAY_SHARE].map(|share| quantile(firsts(), share));
        let sum: f64 = firsts()
            .map(|value| f64::from(value.max(least).min(most)))
            .sum();
        let steps = subset(values).map(|pair| (pair[pair.len() - 1] - pair[0]).abs());
        Self {
            least,
            most,
            mean: (sum / firsts().count().max(1) as f64) as f32,
            noise: quantile(steps, 0.5) / MEDIAN_STEP,
        }
    }

    fn widest(self, other: Self) -> Self {
        Self {
            least: self.least.min(other.least),
            most: self.most.max(other.most),
            mean: self.mean.max(other.mean),
            noise: self.noise.max(other.noise),
        }
    }

    fn levels(self) -> Levels {
        let Self {
            least,
            most,
            mean,
            noise,
        } = self;
        // Fine texture from -1 to 1 looks like noise, but ends there as no noise does.
        let fills_signed_range = (-1.0..-0.8).contains(&least) && most <= 1.0 && mean.abs() < 0.2;
        if -least > (SIGNED_SHARE * most.max(1.0)).max(NOISE_REACH * noise) || fills_signed_range {
            let white = most.max(-least).max(1.0);
            return Levels {
                black: -white,
                white,
            };
        }
        if mean <= BRIGHTEST_UNIT_MEAN {
            return Levels::NOMINAL;
        }
        let brightest = (most / OVERSHOOT)
            .min(most - 0.5 * NOISE_REACH * noise)
            .max(mean);
        Levels::up_to(usual_white(brightest).unwrap_or(most))
    }
}

/// The size from which on samples are strays, such as a renderer's fireflies or a marker for "no value", if there are any.
pub(crate) fn stray_limit(values: &[f32]) -> Option<f32> {
    let largest = values
        .iter()
        .fold(0.0f32, |largest, value| largest.max(value.abs()));
    if largest <= STRAY_FACTOR {
        return None;
    }
    let usual = quantile(subset(values).map(|pair| pair[0].abs()), 1.0 - STRAY_SHARE);
    Some(STRAY_FACTOR * usual.max(1.0)).filter(|limit| largest > *limit)
}
