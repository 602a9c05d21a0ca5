//! Matching by the census transform (Zabih and Woodfill, 1994), with semi-global aggregation (Hirschmüller, 2008).
//!
//! A descriptor records only which neighbours are darker than its pixel, so it survives other light and
//! exposure. Aggregation along whole rows and columns carries a match across blank surfaces. Costs are
//! whole numbers, and so are the same on every device.

mod costs;
#[cfg(feature = "gpu")]
mod gpu;
mod paths;
mod semi_global;
mod transform;

use burn::tensor::Tensor;

use super::{Place, ViewStack};
use crate::op::{Target, apply, apply_plain};

/// The descriptor covers this many pixels each way, in words of 16 bits.
const RADIUS: usize = 3;
const WORDS: usize = 3;
/// The channels before the descriptors: the penalty of a jump from the pixel above, and from the one to the left.
const PENALTIES: usize = 2;
/// The cost of a match outside the picture. Chance gives 24.
const OUTSIDE_COST: u32 = 20;
/// The penalty of a step to the next plane, and what a larger jump costs more where the picture is flat.
const STEP_PENALTY: u32 = 12;
const JUMP_PENALTY: u32 = 130;
/// An edge of this many grey levels halves the penalty of a jump.
const HALVING_CONTRAST: u32 = 10;
/// A cell of the volume is the sum along its row, and this times the sum along its column.
const COLUMN_UNIT: u32 = 1024;
/// A side's mean cost is its sum times its weight, over this.
const WEIGHT_UNIT: u32 = 128;

/// The census descriptors of a [`ViewStack`].
#[derive(Clone, Debug)]
pub struct Census {
    /// `[batch, PENALTIES + WORDS * views, height, width]` over the whole frame, the reference view first.
    words: Tensor<4>,
    places: Tensor<4>,
    origin: [usize; 2],
    size: [usize; 2],
}

impl Census {
    /// The most planes that [`semi_global`](Self::semi_global) takes.
    pub const MOST_PLANES: usize = 384;

    pub fn of(views: &ViewStack) -> Self {
        Self {
            words: apply_plain(transform::Transform, [views.pixels.clone()]),
            places: views.places.clone(),
            origin: views.origin,
            size: views.size,
        }
    }

    /// The number of bits that differ, from 0 to 48, at each of `candidates` `[batch, candidates, height, width]`.
    /// It is the mean over the views on one side, and of the side that matches better.
    pub fn costs(&self, candidates: Tensor<4>) -> Tensor<4> {
        let op = costs::Costs {
            origin: self.origin,
        };
        apply_plain(op, [self.words.clone(), self.places.clone(), candidates])
    }

    /// Aggregates the costs of evenly spaced `planes` `[batch, planes, 1, 1]` along the frame's rows and columns.
    ///
    /// The six channels are the disparities that win along the rows, along both, and along the columns;
    /// and then each one's lead over the best plane that is not its neighbour, in bits for each path.
    pub fn semi_global(&self, planes: Tensor<4>) -> Tensor<4> {
        assert!(
            (2..=Self::MOST_PLANES).contains(&planes.dims()[1]),
            "the planes are too few or too many"
        );
        let origin = self.origin;
        let size = self.size;
        let operands = [self.words.clone(), self.places.clone(), planes.clone()];
        if Target::of(&planes.device()) == Target::Cpu {
            return apply(semi_global::SemiGlobal { origin, size }, operands);
        }
        let sums = apply_plain(paths::Paths { origin, size }, operands);
        apply_plain(paths::Winners, [sums, planes])
    }
}

impl Place {
    /// Which of the two sides of the reference view it is on.
    #[inline(always)]
    fn side(&self) -> usize {
        self.sector / 4
    }

    /// The whole pixels `[down, right]` by which a point at `disparity` has moved in this view.
    #[inline(always)]
    fn shift(&self, disparity: f32) -> [isize; 2] {
        [self.down, self.right].map(|offset| (0.5 - disparity * offset).floor() as i32 as isize)
    }
}

/// The weight of each side's views, which is zero for a side with none.
fn side_weights(places: &[Place]) -> [u32; 2] {
    [0, 1].map(|side| {
        let count = places.iter().filter(|place| place.side() == side).count();
        WEIGHT_UNIT.checked_div(count as u32).unwrap_or(0)
    })
}

/// A plane of least cost, and what it takes to refine and judge it.
struct Minimum {
    plane: usize,
    /// Of the plane before, itself, and the plane after. At an end of the range the own cost stands in.
    costs: [f32; 3],
    /// The least cost of the other planes.
    runner_up: f32,
}

/// The cost of a runner-up where there is none, and the most that a lead counts for.
const LARGEST_COST: u32 = 2000;
const LARGEST_LEAD: f32 = 100.0;

impl Minimum {
    /// Its disparity, refined by a parabola, and its lead for each of so many `paths`.
    #[inline(always)]
    fn describe(&self, planes: &[f32], paths: f32) -> [f32; 2] {
        let [before, own, after] = self.costs;
        let vertex = 0.5 * (before - after) / (before + after - 2.0 * own).max(1.0);
        [
            planes[self.plane] + vertex * (planes[1] - planes[0]),
            ((self.runner_up - own) / paths).min(LARGEST_LEAD),
        ]
    }
}
