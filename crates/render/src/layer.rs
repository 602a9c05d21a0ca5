//! One surface for each pixel.

use glam::Vec4;
use ndarray::Array2;

/// (y, x)
pub(crate) type Pixel = (usize, usize);

/// The pixels beside one, within a picture of this size.
pub(crate) fn neighbours((y, x): Pixel, size: Pixel) -> impl Iterator<Item = Pixel> {
    [
        (y, x.wrapping_sub(1)),
        (y, x + 1),
        (y.wrapping_sub(1), x),
        (y + 1, x),
    ]
    .into_iter()
    .filter(move |(y, x)| *y < size.0 && *x < size.1)
}

pub(crate) struct Layer {
    pub disparity: Array2<f32>,
    pub colour: Array2<Vec4>,
}
