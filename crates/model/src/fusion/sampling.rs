//! How a camera's pixels gathered their light.

use std::fmt;

use ndarray::{Array2, ArrayView2};
use parallux_data::resample::{self, keys};

/// The kernel through which a small pixel sees the large picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sampling {
    /// Bicubic shrinking, which also stands for a lens that is soft beside the pixels.
    #[default]
    Bicubic,
    /// The mean over a square pixel, behind a sharp lens.
    Square,
}

impl Sampling {
    /// The small picture that it makes of a `large` one.
    pub fn shrink(self, large: ArrayView2<f32>, scale: usize) -> Array2<f32> {
        match self {
            Self::Bicubic => resample::shrink(large, scale),
            Self::Square => resample::block_means(large, scale),
        }
    }

    /// The weight of the large pixel that lies `distance` small pixels from a sample, along one axis.
    pub(super) fn weight(self, distance: f32, scale: usize) -> f32 {
        let large = scale as f32;
        match self {
            Self::Bicubic => keys(distance) / large,
            Self::Square => {
                (0..scale)
                    .map(|part| keys(distance * large - part as f32 + (large - 1.0) / 2.0))
                    .sum::<f32>()
                    / large
            }
        }
    }
}

impl fmt::Display for Sampling {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Bicubic => "through a smooth kernel, as by bicubic shrinking or a soft lens",
            Self::Square => "by square pixels behind a sharp lens",
        })
    }
}
