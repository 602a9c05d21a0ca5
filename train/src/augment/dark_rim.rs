//! The dark outermost rows and columns that a lenslet decoder leaves where it has too few lenslets
//! to interpolate. They lie at the same pixels in every view, whatever the disparity there.

use ndarray::{Array3, Axis};
use rand::RngExt;

use super::Rng;

#[derive(Clone, Copy)]
pub struct DarkRim {
    /// In pixels, at the top and bottom, and at the left and right. A part of one dims it.
    widths: [[f32; 2]; 2],
}

impl DarkRim {
    pub fn random(rng: &mut Rng) -> Self {
        let mut width = || f32::from(rng.random_bool(0.4)) * rng.random_range(0.3..2.2);
        Self {
            widths: [[width(), width()], [width(), width()]],
        }
    }

    pub fn add(&self, planes: &mut Array3<f32>) {
        for (axis, [before, after]) in [Axis(1), Axis(2)].into_iter().zip(self.widths) {
            let len = planes.len_of(axis);
            for (at, mut line) in planes.axis_iter_mut(axis).enumerate() {
                let covered = (before - at as f32).max(after - (len - 1 - at) as f32);
                if covered > 0.0 {
                    line *= (1.0 - covered).max(0.0);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn whole_pixels_of_the_rim_are_black_and_a_part_of_one_is_dimmed() {
        let rim = DarkRim {
            widths: [[1.25, 0.0], [0.0, 0.5]],
        };
        let mut planes = Array3::ones((1, 3, 2));
        rim.add(&mut planes);
        assert_eq!(planes, array![[[0.0, 0.0], [0.75, 0.375], [1.0, 0.5]]]);
    }
}
