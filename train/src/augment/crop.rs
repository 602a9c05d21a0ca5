//! A random part of a light field, under one of the square's eight symmetries.
//!
//! The grid of views is mirrored and transposed along with the pixels, so disparity keeps its sign.

use ndarray::{Array2, Array3, s};
use parallux_data::{Image, resample};
use parallux_model::Symmetry;
use rand::RngExt;

use super::Rng;
use crate::dataset::Item;

#[derive(Clone, Copy)]
pub struct Crop {
    corner: [usize; 2],
    /// Rows and columns of the source.
    extent: [usize; 2],
    pub symmetry: Symmetry,
}

impl Crop {
    pub fn random(size: [usize; 2], side: usize, rng: &mut Rng) -> Self {
        Self::oblong(size, [side; 2], rng)
    }

    pub fn oblong(size: [usize; 2], extent: [usize; 2], rng: &mut Rng) -> Self {
        Self {
            corner: [0, 1].map(|axis| rng.random_range(0..=size[axis] - extent[axis])),
            extent,
            symmetry: Symmetry {
                mirrored: [rng.random(), rng.random()],
                transposed: rng.random(),
            },
        }
    }

    /// The same square, neither mirrored nor transposed.
    pub fn upright(self) -> Self {
        Self {
            symmetry: Symmetry::default(),
            ..self
        }
    }

    /// The source's view that comes to lie at `offset`.
    pub fn source<'a>(&self, item: &'a Item, offset: [isize; 2]) -> Option<&'a Image> {
        item.view(self.symmetry.inverse().vector(offset))
    }

    pub fn image(&self, image: &Image) -> Array3<f32> {
        let [ys, xs] = self.ranges();
        resample::each_plane(image.window(ys, xs).view(), |plane| {
            self.symmetry.plane(plane)
        })
    }

    pub fn plane<T: Clone>(&self, plane: &Array2<T>) -> Array2<T> {
        let [ys, xs] = self.ranges();
        self.symmetry.plane(plane.slice(s![ys, xs]))
    }

    fn ranges(&self) -> [std::ops::Range<usize>; 2] {
        [0, 1].map(|axis| self.corner[axis]..self.corner[axis] + self.extent[axis])
    }
}
