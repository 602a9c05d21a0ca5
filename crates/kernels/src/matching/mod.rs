//! Matching views that lie anywhere around a reference view.
//!
//! Each file holds one operation for the CPU, and `gpu` and `reference` hold the same ones again.
//! Views are pooled in eight sectors by their direction: an occluder spoils the sectors on its
//! side, and a narrow gap all but two opposite ones.

mod align;
mod census;
mod compare;
#[cfg(feature = "gpu")]
mod gpu;
mod occluders;
mod reference;
mod sample;
mod sectors;
mod steps;
mod sweep;
mod window;
mod winner;

use burn::tensor::{Device, Tensor};
use serde::{Deserialize, Serialize};

pub use census::Census;
pub use winner::winning_plane;

use crate::Expr;
use crate::op::{Host, Target, apply, apply_plain};

/// Added to costs, so that their logarithms ignore rounding noise: a quarter of a grey level.
const COST_FLOOR: f32 = 0.001;
/// Brings the logarithms of usual costs near zero.
const LOG_OFFSET: f32 = 4.5;
/// A sector with no view is as good as the mean of all views, which counts as this many views in each.
const PRIOR_VIEWS: f32 = 0.1;
/// The cost of a pixel that no view sees, which counts as `UNSEEN_VIEWS` views everywhere.
const UNSEEN_COST: f32 = 0.05;
const UNSEEN_VIEWS: f32 = 1e-5;
/// The weight of an occluded view, which matters only if all are.
const OCCLUDED_WEIGHT: f32 = 0.002;
/// A point is hidden by a surface that has moved this many pixels more, and clear at one less.
const HIDING_PARALLAX: f32 = 1.5;
/// Interpolation averages noise away, which would favour disparities between pixels. Costs are
/// raised by this times the share of the noise's variance that was lost.
const NOISE_COMPENSATION: f32 = 0.35;
/// The depth buffer's value where nothing lands.
const EMPTY: f32 = -1e6;
/// The depth buffer's value where a view has no picture.
const BLOCKED: f32 = 1e6;
/// Gauss-Newton steps: what is added to their stiffness for one candidate and for the estimate,
/// and their largest size.
const CANDIDATE_DAMPING: f32 = 1e-3;
const DAMPING: f32 = 2e-5;
const STEP_LIMIT: f32 = 0.4;
/// The two scales at which a candidate's distance from the first is told.
const OFFSET_SCALES: [f32; 2] = [0.7, 0.05];
/// Planes whose log costs differ by about this are blended, so that devices that round differently still agree.
const TIE: f32 = 0.005;
/// Added to a parabola's curvature, which keeps the vertex of a level one in its middle.
const LEVEL: f32 = 1e-3;
/// Keeps the weights of the losers clear of subnormal numbers, which are slow.
const LOWEST_EXPONENT: f32 = -30.0;
/// The scale of a signed difference of luma.
const LUMA_SCALE: f32 = 0.02;
/// Channels that `align` hands to `steps`: the mean view, the first moments of the errors down and
/// right (four channels each), the second moments of the views' places, and two costs.
const MOMENTS: usize = 17;

/// A batch of reference views, each with the views that it is matched against.
#[derive(Clone, Debug)]
pub struct ViewStack {
    /// As [`Star::pixels`](crate::Star::pixels): the reference view, then the others.
    pub pixels: Tensor<4>,
    /// What [`ViewStack::places`] gives.
    pub places: Tensor<4>,
    /// The corner and size of the part of the reference view that results are for. Matches may lie outside it.
    pub origin: [usize; 2],
    pub size: [usize; 2],
}

/// For each other view, the disparity of the nearest surface that it sees at each pixel. A GPU holds
/// them as the integers that its atomics sorted.
pub struct Occluders(Tensor<4>);

impl Occluders {
    /// Hides everything behind the pixels at which `invalid` is positive. It is `[batch, other views, height, width]`, with the views' apron.
    #[must_use]
    pub fn masked(self, invalid: Tensor<4>) -> Self {
        assert_eq!(self.0.dims(), invalid.dims(), "the mask is of other views");
        Self(apply_plain(occluders::Mask, [self.0, invalid]))
    }
}

/// What a plane sweep compares.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SweepCost {
    /// The channels of a pixel whose differences are averaged.
    pub channels: std::ops::Range<usize>,
    /// The part of the cost, in percent, that comes from all views rather than the best side or line.
    pub all_views: u32,
}

/// How the views fit one disparity map, in `[batch, CHANNELS, height, width]`.
pub struct Alignment(pub Tensor<4>);

impl Alignment {
    pub const CHANNELS: usize = 12;
    /// Steps are found from the luma, the chromas and the high-passed luma.
    pub const KINDS: usize = 3;

    /// From a pixel's channels, for each kind: the Gauss-Newton step, times [`ViewStack::STEP_GAIN`],
    /// and the logarithm of how firmly the views hold it.
    pub fn steps<'g>(channels: &[Expr<'g>]) -> [(Expr<'g>, Expr<'g>); Self::KINDS] {
        std::array::from_fn(|kind| (channels[kind], (channels[Self::KINDS + kind] - 1.0) * 4.0))
    }
}

impl ViewStack {
    /// Channels that [`compare`](Self::compare) gives for each candidate.
    pub const FEATURES: usize = 13;
    /// The features that are the cost of the best side, the cost of the visible views, and the step.
    pub const SIDE_COST: usize = 1;
    pub const VISIBLE_COST: usize = 5;
    pub const STEP: usize = 10;
    /// What steps are multiplied by.
    pub const STEP_GAIN: f32 = 10.0;

    /// The table of each item's views, from their offsets `[down, right]`. Items with fewer views
    /// than others leave their last slots empty.
    pub fn places(offsets: &[Vec<[f32; 2]>], device: &Device) -> Tensor<4> {
        let count = offsets.iter().map(Vec::len).max().unwrap_or(0);
        let row = |[down, right]: [f32; 2]| {
            let sector = (down.atan2(right) / std::f32::consts::FRAC_PI_4).round();
            [down, right, sector.rem_euclid(8.0), down.hypot(right)]
        };
        let slots = offsets
            .iter()
            .flat_map(|item| (0..count).map(|slot| item.get(slot).copied()));
        let values = slots
            .flat_map(|offset| row(offset.unwrap_or_default()))
            .collect();
        crate::upload(values, [offsets.len(), 1, count, 4], device)
    }

    /// The part of the reference view that results are for, as `[batch, 4, height, width]`.
    pub fn reference_window(&self) -> Tensor<4> {
        let op = window::ReferenceWindow {
            origin: self.origin,
            size: self.size,
        };
        apply_plain(op, [self.pixels.clone()])
    }

    /// The log cost `[batch, planes, height, width]` of each disparity in `planes` `[batch, planes, 1, 1]`.
    /// On a GPU the last planes may be [`ABSENT`](crate::ABSENT), and are then skipped.
    pub fn sweep(&self, planes: Tensor<4>, cost: SweepCost) -> Tensor<4> {
        assert!(
            cost.channels.end <= 4 && !cost.channels.is_empty(),
            "a pixel has four channels"
        );
        let op = sweep::Sweep {
            cost,
            origin: self.origin,
            size: self.size,
        };
        self.run(
            op,
            [self.pixels.clone(), self.places.clone(), planes],
            reference::sweep,
        )
    }

    /// Projects the first channel of `disparity` into the other views.
    pub fn occluders(&self, disparity: Tensor<4>) -> Occluders {
        let op = occluders::Project {
            origin: self.origin,
        };
        Occluders(self.run(
            op,
            [self.pixels.clone(), self.places.clone(), disparity],
            reference::project,
        ))
    }

    /// Describes the fit of each of `candidates` `[batch, candidates, height, width]` in
    /// `[batch, FEATURES * candidates, height, width]`, feature by feature.
    ///
    /// The features are the log costs of all views, the best side, the best line, the best few
    /// views, the inner views, the visible views, their high-passed luma and their luma's spread;
    /// the visible share; their mean difference in luma; a Gauss-Newton step; and the distance from
    /// the first candidate at two scales.
    pub fn compare(&self, candidates: Tensor<4>, occluders: &Occluders) -> Tensor<4> {
        let op = compare::Compare {
            origin: self.origin,
        };
        self.run(
            op,
            [
                self.pixels.clone(),
                self.places.clone(),
                candidates,
                occluders.0.clone(),
            ],
            reference::compare,
        )
    }

    /// Aligns the visible views precisely by the first channel of `disparity`.
    /// Slopes are taken from their mean, which
    /// has far less noise than the reference view.
    ///
    /// After the steps and their stiffness come two log costs, the mean view's edges down and
    /// right, its high-passed luma, and the reference view's difference from it.
    pub fn align(&self, disparity: Tensor<4>, occluders: &Occluders) -> Alignment {
        let origin = self.origin;
        let operands = [
            self.pixels.clone(),
            self.places.clone(),
            disparity,
            occluders.0.clone(),
        ];
        let moments = self.run(align::Align { origin }, operands, reference::align);
        Alignment(self.run(
            steps::Steps { origin },
            [self.pixels.clone(), moments],
            reference::steps,
        ))
    }

    fn run<O: crate::op::Op, const N: usize>(
        &self,
        op: O,
        operands: [Tensor<4>; N],
        plain: fn(&O, [Host; N], &mut [f32]),
    ) -> Tensor<4> {
        if Target::of(&self.pixels.device()) != Target::Reference {
            return apply(op, operands);
        }
        let dims = op.shape(&operands.each_ref().map(Tensor::dims));
        crate::op::on_host(operands, dims, |inputs, out| plain(&op, inputs, out))
    }
}

/// A row of the table of views.
#[derive(Clone, Copy)]
struct Place {
    /// The view's index among the others.
    view: usize,
    down: f32,
    right: f32,
    sector: usize,
    distance: f32,
    /// Of the distance.
    inverse_square: f32,
}

impl Place {
    /// The views that an item has.
    fn all(places: Host, item: usize) -> Vec<Self> {
        let rows = places.plane(item, 0).as_chunks().0.iter().enumerate();
        rows.map(|(view, &[down, right, sector, distance])| Self {
            view,
            down,
            right,
            sector: sector as usize % 8,
            distance,
            inverse_square: 1.0 / (distance * distance),
        })
        .filter(|place| place.distance > 0.0)
        .collect()
    }

    /// Whether it is displaced along each axis.
    #[inline(always)]
    fn moves(&self) -> [bool; 2] {
        [self.down != 0.0, self.right != 0.0]
    }
}
