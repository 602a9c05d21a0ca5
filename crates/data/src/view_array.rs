//! An array whose axes are known to be (row, column, y, x, channel).

use ndarray::{ArrayView3, ShapeBuilder};

use crate::Image;
use crate::image::Kind;
use crate::samples::{Samples, with_samples};

pub(crate) struct ViewArray {
    pub samples: Samples,
    pub shape: [usize; 5],
    pub strides: [usize; 5],
}

impl ViewArray {
    pub fn kind(&self) -> Kind {
        let [_, _, height, width, channels] = self.shape;
        Kind {
            width,
            height,
            channels: if channels < 3 { 1 } else { 3 },
            depth: self.samples.depth(),
        }
    }

    /// The view at a row-major index.
    pub fn view(&self, index: usize) -> Image {
        let [_, cols, height, width, channels] = self.shape;
        let [row, col, y, x, channel] = self.strides;
        let shape = (channels, height, width).strides((channel, y, x));
        with_samples!(&self.samples, values => {
            let values = &values[index / cols * row + index % cols * col..];
            Image::gather(ArrayView3::from_shape(shape, values).expect("the strides are the array's own"))
        })
    }
}
