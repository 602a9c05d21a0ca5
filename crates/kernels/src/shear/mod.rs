//! Shearing the EPIs through a view, to find out how well a disparity fits each pixel.
//!
//! The views form a star of eight arms around the reference view: each arm is half an EPI.
//! An occluder spoils the arms on its side only, so the costs are kept apart by arm.

#[cfg(feature = "gpu")]
pub(crate) mod gpu;
pub(crate) mod reference;
pub(crate) mod sweep;
mod warp;

use burn::tensor::Tensor;

use crate::op::{Dims, Target, apply};

/// The directions of the arms in turn around the star, as `[row, column]` steps.
pub const ARMS: [[isize; 2]; 8] = [
    [0, 1],
    [1, 1],
    [1, 0],
    [1, -1],
    [0, -1],
    [-1, -1],
    [-1, 0],
    [-1, 1],
];

/// Added to costs, so that their ratios and logarithms ignore rounding noise: a quarter of a grey level.
const COST_FLOOR: f32 = 0.001;
/// An arm with no view is as good as the mean of all views, which counts as this many views in each.
const PRIOR_VIEWS: f32 = 0.1;
/// The cost of a pixel that no view sees, which counts as `UNSEEN_VIEWS` views everywhere.
const UNSEEN_COST: f32 = 0.1;
const UNSEEN_VIEWS: f32 = 0.001;
/// The part of the plane sweep's cost that comes from all views, rather than from the best side.
const ALL_VIEWS_SHARE: f32 = 0.15;
/// Pixels along an arm at which occluders are looked for.
const HORIZON: [usize; 9] = [1, 2, 3, 4, 6, 8, 12, 16, 24];
/// Damping and limit of the Gauss-Newton steps.
const STEP_DAMPING: f32 = 1e-4;
const STEP_LIMIT: f32 = 0.3;

/// A batch of stars of views.
#[derive(Clone, Debug)]
pub struct Star {
    /// `[batch, 1 + 8 * rings, height + 2 * APRON, (width + 2 * APRON) * 4]`: the reference view,
    /// then the views of each arm from the inside out. A pixel is luma, two chromas and high-passed luma.
    pub pixels: Tensor<4>,
    /// `[batch, 1, 8, rings]`: each view's distance along its arm, or zero where it is missing.
    pub distances: Tensor<4>,
}

impl Star {
    /// Pixels that repeat the edge around each view, for the interpolation to read.
    pub const APRON: usize = 2;
    /// Of red less blue, and of red and blue less twice green. They make white noise as strong as in the luma.
    pub const CHROMA_SCALES: [f32; 2] = [0.408_248_3, 0.235_702_26];
    /// The places of the luma and the high-passed luma in a pixel.
    pub const LUMA: usize = 0;
    pub const DETAIL: usize = 3;
    /// Channels that [`warp`](Self::warp) gives for each candidate.
    pub const FEATURES: usize = 10;
    /// The first of the two features that are steps of disparity.
    pub const STEP_FEATURE: usize = 8;
    /// What the steps are multiplied by.
    pub const STEP_GAIN: f32 = 10.0;
    /// How far from a pixel `warp` reads the first candidate.
    pub const HORIZON: usize = HORIZON[HORIZON.len() - 1];

    /// The cost `[batch, planes, height, width]` in one channel of each disparity in `planes`
    /// `[batch, planes, 1, 1]`, mostly from the three adjacent arms that fit best.
    pub fn plane_sweep(&self, planes: Tensor<4>, channel: usize) -> Tensor<4> {
        assert!(channel < 4, "a pixel has four channels");
        let operands = [self.pixels.clone(), self.distances.clone(), planes];
        match Target::of(&self.pixels.device()) {
            Target::Reference => reference::plane_sweep(operands, channel),
            _ => apply(sweep::PlaneSweep { channel }, operands),
        }
    }

    /// Warps the views by each of `candidates` `[batch, candidates, height, width]` and describes
    /// the fit in `[batch, FEATURES * candidates, height, width]`, feature by feature.
    ///
    /// The first candidate is the scene that decides which views are occluded. The features are the
    /// log costs of all views, the best three adjacent arms, the best arm, the innermost views, the
    /// visible views and their high-passed luma; the visible share; the log of the texture's strength;
    /// and Gauss-Newton steps from the colours and from the high-passed luma.
    pub fn warp(&self, candidates: Tensor<4>) -> Tensor<4> {
        let operands = [self.pixels.clone(), self.distances.clone(), candidates];
        match Target::of(&self.pixels.device()) {
            Target::Reference => reference::warp(operands),
            _ => apply(warp::Warp, operands),
        }
    }

    /// `[height, width]` of the views.
    pub fn size(&self) -> [usize; 2] {
        view_size(self.pixels.dims())
    }
}

/// The disparity `[batch, 1, height, width]` of the cheapest plane. Near ties are blended, so that
/// devices that round differently still agree.
pub fn best_plane(costs: Tensor<4>, planes: Tensor<4>) -> Tensor<4> {
    if Target::of(&costs.device()) == Target::Cpu {
        return apply(sweep::BestPlane, [costs, planes]);
    }
    let ratios = (costs.clone().min_dim(1) / costs).clamp_min(sweep::LOWEST_RATIO);
    let weights = (0..sweep::SQUARINGS).fold(ratios, |weights, _| weights.square());
    (weights.clone() * planes).sum_dim(1) / weights.sum_dim(1)
}

pub(crate) fn view_size(pixels: Dims) -> [usize; 2] {
    [pixels[2] - 2 * Star::APRON, pixels[3] / 4 - 2 * Star::APRON]
}
