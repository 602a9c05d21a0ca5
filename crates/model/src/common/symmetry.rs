//! The eight symmetries of the square, acting on pictures and on the grid of views alike.

use ndarray::{Array2, ArrayView2, Axis};

/// Mirrors, then a transposition. Disparity keeps its sign under all of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Symmetry {
    pub mirrored: [bool; 2],
    pub transposed: bool,
}

impl Symmetry {
    pub fn view<T>(self, mut plane: ArrayView2<'_, T>) -> ArrayView2<'_, T> {
        (0..2)
            .filter(|axis| self.mirrored[*axis])
            .for_each(|axis| plane.invert_axis(Axis(axis)));
        if self.transposed {
            plane.reversed_axes()
        } else {
            plane
        }
    }

    pub fn plane<T: Clone>(self, plane: ArrayView2<T>) -> Array2<T> {
        self.view(plane).as_standard_layout().into_owned()
    }

    /// Acts on `[down, right]`.
    pub fn vector<T: Copy + std::ops::Neg<Output = T>>(self, vector: [T; 2]) -> [T; 2] {
        let [down, right] = [0, 1].map(|axis| {
            if self.mirrored[axis] {
                -vector[axis]
            } else {
                vector[axis]
            }
        });
        if self.transposed {
            [right, down]
        } else {
            [down, right]
        }
    }

    pub fn inverse(mut self) -> Self {
        if self.transposed {
            self.mirrored.reverse();
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vectors_turn_with_pictures_and_the_inverse_undoes_both() {
        let places = Array2::from_shape_fn((3, 5), |(y, x)| [y as isize - 1, x as isize - 2]);
        for bits in 0..8 {
            let symmetry = Symmetry {
                mirrored: [bits & 1 != 0, bits & 2 != 0],
                transposed: bits & 4 != 0,
            };
            let turned = symmetry.plane(places.view());
            let middle = [turned.nrows() / 2, turned.ncols() / 2].map(|at| at as isize);
            for ((y, x), place) in turned.indexed_iter() {
                assert_eq!(
                    symmetry.vector(*place),
                    [y as isize - middle[0], x as isize - middle[1]]
                );
            }
            assert_eq!(symmetry.inverse().plane(turned.view()), places);
        }
    }
}
