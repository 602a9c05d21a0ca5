//! A random part of a light field, under one of the square's eight symmetries.
//!
//! The grid of views is mirrored and transposed along with the pixels, so disparity keeps its sign.

use ndarray::{Array2, Array3, ArrayView2, Axis, s};
use parallux_data::Image;
use rand::RngExt;

use super::Dice;
use crate::library::Item;

#[derive(Clone, Copy)]
pub struct Crop {
    corner: [usize; 2],
    /// Rows and columns of the source.
    extent: [usize; 2],
    /// The axes of the source that are reversed, before any transposition.
    mirrored: [bool; 2],
    pub transposed: bool,
}

impl Crop {
    pub fn random(size: [usize; 2], side: usize, dice: &mut Dice) -> Self {
        Self::oblong(size, [side; 2], dice)
    }

    pub fn oblong(size: [usize; 2], extent: [usize; 2], dice: &mut Dice) -> Self {
        Self {
            corner: [0, 1].map(|axis| dice.random_range(0..=size[axis] - extent[axis])),
            extent,
            mirrored: [dice.random(), dice.random()],
            transposed: dice.random(),
        }
    }

    /// The same square, neither mirrored nor transposed.
    pub fn upright(self) -> Self {
        Self {
            mirrored: [false; 2],
            transposed: false,
            ..self
        }
    }

    /// The source's view that comes to lie at `offset`.
    pub fn source<'a>(&self, item: &'a Item, mut offset: [isize; 2]) -> Option<&'a Image> {
        if self.transposed {
            offset.reverse();
        }
        item.view([0, 1].map(|axis| {
            if self.mirrored[axis] {
                -offset[axis]
            } else {
                offset[axis]
            }
        }))
    }

    pub fn image(&self, image: &Image) -> Array3<f32> {
        let [ys, xs] = self.ranges();
        let window = image.window(ys, xs);
        let (channels, height, width) = window.dim();
        let mut turned = Array3::zeros(if self.transposed {
            (channels, width, height)
        } else {
            (channels, height, width)
        });
        turned
            .outer_iter_mut()
            .zip(window.outer_iter())
            .for_each(|(mut out, plane)| out.assign(&self.turn(plane)));
        turned
    }

    pub fn plane<T: Clone>(&self, plane: &Array2<T>) -> Array2<T> {
        let [ys, xs] = self.ranges();
        self.turn(plane.slice(s![ys, xs]))
            .as_standard_layout()
            .into_owned()
    }

    fn ranges(&self) -> [std::ops::Range<usize>; 2] {
        [0, 1].map(|axis| self.corner[axis]..self.corner[axis] + self.extent[axis])
    }

    fn turn<'a, T>(&self, mut plane: ArrayView2<'a, T>) -> ArrayView2<'a, T> {
        (0..2)
            .filter(|axis| self.mirrored[*axis])
            .for_each(|axis| plane.invert_axis(Axis(axis)));
        if self.transposed {
            plane.reversed_axes()
        } else {
            plane
        }
    }
}
