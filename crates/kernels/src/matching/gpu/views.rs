//! What the kernels share: sampling a view, and pooling costs by sector.

use cubecl::prelude::*;

use crate::Star;
use crate::gpu::unkey;
pub(super) use crate::gpu::zeros;
use crate::matching::{
    COST_FLOOR, HIDING_PARALLAX, LOG_OFFSET, NOISE_COMPENSATION, OCCLUDED_WEIGHT, PRIOR_VIEWS,
    UNSEEN_COST, UNSEEN_VIEWS,
};
use crate::shear::gpu::{address, bound, inside, total};

pub(super) const APRON: usize = Star::APRON;

#[cube]
pub(super) fn clamped_row(pixels: &Tensor<f32>, row: f32) -> f32 {
    bound(row, 0.0f32, f32::cast_from(pixels.shape(2) - 2 * APRON - 1))
}

#[cube]
pub(super) fn clamped_column(pixels: &Tensor<f32>, column: f32) -> f32 {
    bound(
        column,
        0.0f32,
        f32::cast_from(pixels.shape(3) / 4 - 2 * APRON - 1),
    )
}

#[cube]
pub(super) fn framed(pixels: &Tensor<f32>, row: f32, column: f32) -> f32 {
    inside(row, pixels.shape(2) - 2 * APRON) * inside(column, pixels.shape(3) / 4 - 2 * APRON)
}

/// One channel at a place that lies within the view.
#[cube]
pub(super) fn bilinear(pixels: &Tensor<f32>, view: usize, y: f32, x: f32, channel: usize) -> f32 {
    let upper = address(
        pixels,
        view,
        usize::cast_from(y) + APRON,
        usize::cast_from(x) + APRON,
    ) + channel;
    let lower = upper + pixels.shape(3);
    let left = pixels[upper] + (pixels[lower] - pixels[upper]) * (y - y.floor());
    let right = pixels[upper + 4] + (pixels[lower + 4] - pixels[upper + 4]) * (y - y.floor());
    left + (right - left) * (x - x.floor())
}

/// What makes up for the noise that bilinear interpolation at this place averages away.
#[cube]
pub(super) fn noise_gain(y: f32, x: f32) -> f32 {
    let down = y - y.floor();
    let right = x - x.floor();
    let kept =
        (1.0f32 - 2.0f32 * down * (1.0f32 - down)) * (1.0f32 - 2.0f32 * right * (1.0f32 - right));
    1.0f32 + NOISE_COMPENSATION * (1.0f32 - kept)
}

/// The weight of a view whose depth buffer is `buffer`, at a place within it.
#[cube]
pub(super) fn unoccluded(
    occluders: &Tensor<u32>,
    buffer: usize,
    y: f32,
    x: f32,
    disparity: f32,
    distance: f32,
) -> f32 {
    let row = buffer * occluders.shape(2) + usize::cast_from(y) + APRON;
    let occluder = unkey(occluders[row * occluders.shape(3) + usize::cast_from(x) + APRON]);
    bound(
        (disparity - occluder) * distance + HIDING_PARALLAX,
        0.0f32,
        1.0f32,
    ) + OCCLUDED_WEIGHT
}

#[cube]
pub(super) fn mean(cost: f32, weight: f32) -> f32 {
    (cost + UNSEEN_COST * UNSEEN_VIEWS) / (weight + UNSEEN_VIEWS)
}

#[cube]
pub(super) fn mean_of_all(costs: &Array<f32>, weights: &Array<f32>) -> f32 {
    mean(total(costs), total(weights))
}

#[cube]
pub(super) fn with_prior(cost: f32, weight: f32, all: f32) -> f32 {
    (cost + all * PRIOR_VIEWS) / (weight + PRIOR_VIEWS)
}

/// The lowest mean cost of `count` sectors that lie `stride` apart.
#[cube]
pub(super) fn best(
    costs: &Array<f32>,
    weights: &Array<f32>,
    all: f32,
    #[comptime] count: usize,
    #[comptime] stride: usize,
) -> f32 {
    let mut lowest = 1e30f32;
    for first in 0..8usize {
        let mut cost = 0.0f32;
        let mut weight = 0.0f32;
        #[unroll]
        for turn in 0..count {
            cost += costs[(first + turn * stride) % 8];
            weight += weights[(first + turn * stride) % 8];
        }
        lowest = lowest.min(with_prior(cost, weight, all));
    }
    lowest
}

#[cube]
pub(super) fn log_cost(cost: f32) -> f32 {
    (cost + COST_FLOOR).ln() + LOG_OFFSET
}

#[cube]
pub(super) fn squash(value: f32, scale: f32) -> f32 {
    2.0f32 * value / (value.abs() + scale)
}
