//! Views that are one picture moved by whole pixels, as people make them to try a tool. They match
//! to the bit, which no rendering does, and a model that has not met that takes it for a fault.

use std::ops::Range;

use ndarray::{Array2, Array3};
use rand::RngExt;

use super::Rng;
use super::truth::range;

/// A rectangle before a backdrop.
pub struct Copies {
    rectangle: [Range<isize>; 2],
    far: isize,
    near: isize,
}

impl Copies {
    /// With the size of `truth`, and about its range.
    pub fn like(truth: &Array2<f32>, rng: &mut Rng) -> Self {
        let (low, high) = range(truth);
        let [first, second] =
            [(); 2].map(|()| rng.random_range(low - 0.5..high + 0.5).round() as isize);
        let rectangle = [truth.nrows(), truth.ncols()].map(|len| {
            let start = (len as f32 * rng.random_range(-0.4..0.6)) as isize;
            start..start + (len as f32 * rng.random_range(0.5..1.5)) as isize
        });
        Self {
            rectangle,
            far: first.min(second),
            near: first.max(second),
        }
    }

    pub fn truth(&self, size: (usize, usize)) -> Array2<f32> {
        Array2::from_shape_fn(size, |(y, x)| match self.covers([y as isize, x as isize]) {
            true => self.near as f32,
            false => self.far as f32,
        })
    }

    /// The view at `offset`. The backdrop shows the `picture`, and the rectangle shows it upside down.
    pub fn view(&self, picture: &Array3<f32>, [down, right]: [isize; 2]) -> Array3<f32> {
        let (_, height, width) = picture.dim();
        Array3::from_shape_fn(picture.dim(), |(channel, y, x)| {
            let seen = |disparity| {
                [
                    y as isize + disparity * down,
                    x as isize + disparity * right,
                ]
            };
            let [y, x] = match seen(self.near) {
                near if self.covers(near) => near.map(|at| -1 - at),
                _ => seen(self.far),
            };
            let [y, x] = [(y, height), (x, width)].map(|(at, len)| at.rem_euclid(len as isize));
            picture[(channel, y as usize, x as usize)]
        })
    }

    fn covers(&self, [y, x]: [isize; 2]) -> bool {
        self.rectangle[0].contains(&y) && self.rectangle[1].contains(&x)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn the_rectangle_and_the_backdrop_move_by_their_disparities() {
        let copies = Copies {
            rectangle: [0..1, 3..5],
            far: 1,
            near: 2,
        };
        let picture = array![[[0.0, 1.0, 2.0, 3.0, 4.0, 5.0]]];
        assert_eq!(copies.truth((1, 6)), array![[1.0, 1.0, 1.0, 2.0, 2.0, 1.0]]);
        assert_eq!(
            [[0, 0], [0, 1]].map(|offset| copies.view(&picture, offset)),
            [
                array![[[0.0, 1.0, 2.0, 2.0, 1.0, 5.0]]],
                array![[[1.0, 2.0, 1.0, 4.0, 5.0, 0.0]]]
            ]
        );
    }
}
