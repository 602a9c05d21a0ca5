//! Views that do not belong together, on which a model must learn to have no confidence.

use ndarray::{Array3, Axis};
use rand::RngExt;

use super::Rng;

#[derive(Clone, Copy)]
pub enum Mismatch {
    /// Any view may stand in any place.
    Shuffled,
    /// The grid runs the wrong way along one axis.
    Flipped,
    /// Rows are taken for columns.
    Transposed,
    /// Each camera points its own way, by up to this many pixels.
    Unrectified(f32),
}

impl Mismatch {
    /// One that shows in views at these `offsets` of a scene whose disparity has this `spread`, if there is one.
    pub fn random(offsets: &[[isize; 2]], spread: f32, rng: &mut Rng) -> Option<Self> {
        let is_grid = (0..2).all(|axis| offsets.iter().any(|offset| offset[axis] != 0));
        match rng.random_range(0..4) {
            0 => Some(Self::Unrectified(rng.random_range(3.0..14.0))),
            _ if spread < 0.5 || offsets.len() < 4 => None,
            1 => Some(Self::Shuffled),
            2 => is_grid.then_some(Self::Flipped),
            _ => is_grid.then_some(Self::Transposed),
        }
    }

    /// The offset of the view that is put at `offset`. It may be none of `offsets`.
    pub fn source(self, offset: [isize; 2], offsets: &[[isize; 2]], rng: &mut Rng) -> [isize; 2] {
        match self {
            Self::Shuffled => offsets[rng.random_range(0..offsets.len())],
            Self::Flipped => [offset[0], -offset[1]],
            Self::Transposed => [offset[1], offset[0]],
            Self::Unrectified(_) => offset,
        }
    }

    /// Turns the camera of the view at `offset` away, across that offset: along it, it would pass for disparity.
    pub fn turn(self, planes: Array3<f32>, offset: [isize; 2], rng: &mut Rng) -> Array3<f32> {
        let Self::Unrectified(most) = self else {
            return planes;
        };
        let axis = Axis(if offset[0] == 0 { 1 } else { 2 });
        let shift = rng.random_range(0.7 * most..most) * if rng.random() { 1.0 } else { -1.0 };
        let last = planes.len_of(axis) - 1;
        let sources: Vec<usize> = (0..=last)
            .map(|at| at.saturating_add_signed(shift as isize).min(last))
            .collect();
        planes
            .select(axis, &sources)
            .as_standard_layout()
            .into_owned()
    }
}
