//! The disparities of a plane sweep.

use burn::tensor::Tensor;
use parallux_kernels::{ABSENT, Expr, pointwise};

use super::Effort;
use crate::tensors;

/// Up to this many views cannot tell one pixel's disparity without its neighbours.
pub(super) const FEW_VIEWS: usize = 3;
/// At this spacing the farthest view moves by half a pixel from one plane to the next.
const SPACING: f32 = 0.125;
/// The share of a picture's side that a point may move from one view to the next.
const WIDEST: f32 = 0.3;
const FEWEST: usize = 3;
/// The room around what a coarser level found, for the thin things and the gaps that it could not
/// see: a disparity, and a share of the range.
const MARGIN: f32 = 2.0;
const MARGIN_SHARE: f32 = 0.15;

#[derive(Clone, Copy, Debug)]
pub struct Planes {
    pub low: f32,
    pub high: f32,
}

impl Planes {
    /// Everything that the coarsest level looks at, if nothing is known.
    pub fn widest([height, width]: [usize; 2], unit: f32) -> Self {
        let high = WIDEST * height.max(width) as f32 * unit;
        Self { low: -high, high }
    }

    /// The most planes for a level with so many `others` beside its reference view. Wider ranges are swept more coarsely.
    pub fn most(others: usize, coarsest: bool, effort: Effort) -> usize {
        effort.schedule().planes
            * if coarsest || others <= FEW_VIEWS {
                3
            } else {
                1
            }
    }

    pub fn count(self, most: usize) -> usize {
        (((self.high - self.low) / SPACING).ceil() as usize + 1).clamp(FEWEST, most)
    }

    pub(super) fn values(self, count: usize) -> impl Iterator<Item = f32> {
        let spacing = (self.high - self.low) / (count - 1) as f32;
        (0..count).map(move |plane| self.low + plane as f32 * spacing)
    }

    /// The part of these that lies around what was found.
    pub(super) fn around(self, [low, high]: [f32; 2]) -> Self {
        let margin = MARGIN + MARGIN_SHARE * (high - low);
        let [low, high] =
            [low - margin, high + margin].map(|bound| bound.clamp(self.low, self.high));
        Self { low, high }
    }

    /// The values of those [`around`](Self::around) twice the range `found` `[1, 2, 1, 1]`, without
    /// reading that. There are `most`, and the spare ones are [`ABSENT`].
    pub(super) fn around_double(self, found: &Tensor<4>, most: usize) -> Tensor<4> {
        let limits = tensors::from_vec(vec![self.low, self.high], [1, 2, 1, 1], &found.device());
        pointwise([found, &limits], |[found, limits]| {
            let margin = (found[1] - found[0]) * (2.0 * MARGIN_SHARE) + MARGIN;
            let [low, high] = [found[0] * 2.0 - margin, found[1] * 2.0 + margin]
                .map(|bound| bound.max(limits[0]).min(limits[1]));
            let is_used = |plane: usize| match plane {
                ..FEWEST => low.constant(1.0),
                _ => low.constant((plane - 1) as f32 * SPACING).less(high - low),
            };
            let spacing = (high - low) / (1..most).map(is_used).sum::<Expr>();
            (0..most)
                .map(|plane| low + spacing * plane as f32 + (1.0 - is_used(plane)) * (2.0 * ABSENT))
                .collect()
        })
    }
}
