//! The plane sweep and the warp on a GPU: one thread for each pixel and disparity.

use burn_cubecl::tensor::CubeTensor;
use cubecl::prelude::*;

use super::{
    ALL_VIEWS_SHARE, COST_FLOOR, HORIZON, PRIOR_VIEWS, STEP_DAMPING, STEP_LIMIT, Star, UNSEEN_COST,
    UNSEEN_VIEWS,
};
use crate::gpu::{arg, grid};

const APRON: usize = Star::APRON;
const FEATURES: usize = Star::FEATURES;
const STEP_GAIN: f32 = Star::STEP_GAIN;
const HORIZON_STEPS: usize = HORIZON.len();

pub(super) fn plane_sweep(inputs: &[CubeTensor], channel: usize, out: &CubeTensor) {
    let (count, dim) = grid(out, out.meta.num_elements());
    sweep_kernel::launch(
        &out.client,
        count,
        dim,
        arg(&inputs[0]),
        arg(&inputs[1]),
        arg(&inputs[2]),
        arg(out),
        channel,
    );
}

pub(super) fn warp(inputs: &[CubeTensor], out: &CubeTensor) {
    let (count, dim) = grid(out, inputs[2].meta.num_elements());
    warp_kernel::launch(
        &out.client,
        count,
        dim,
        arg(&inputs[0]),
        arg(&inputs[1]),
        arg(&inputs[2]),
        arg(out),
    );
}

/// The row step of an arm. Its column step is the row step of the arm two further on.
#[allow(
    clippy::manual_is_multiple_of,
    reason = "shaders keep to plain operators"
)]
#[cube]
fn row_step(arm: usize) -> f32 {
    select(arm % 4 == 0, 0.0f32, select(arm % 8 < 4, 1.0f32, -1.0f32))
}

#[cube]
pub(crate) fn bound(value: f32, low: f32, high: f32) -> f32 {
    value.max(low).min(high)
}

#[cube]
pub(crate) fn inside(position: f32, len: usize) -> f32 {
    bound(
        (position + 1.0f32).min(f32::cast_from(len) - position),
        0.0f32,
        1.0f32,
    )
}

/// The index of a pixel's first channel. `y` and `x` count from the apron's corner.
#[cube]
pub(crate) fn address(pixels: &Tensor<f32>, view: usize, y: usize, x: usize) -> usize {
    (view * pixels.shape(2) + y) * pixels.shape(3) + 4 * x
}

#[cube]
fn mean(cost: f32, views: f32, prior: f32) -> f32 {
    (cost + prior * PRIOR_VIEWS) / (views + PRIOR_VIEWS)
}

#[cube]
pub(crate) fn total(arms: &Array<f32>) -> f32 {
    let mut sum = 0.0f32;
    #[unroll]
    for arm in 0..8usize {
        sum += arms[arm];
    }
    sum
}

#[cube]
fn mean_of_all(costs: &Array<f32>, views: &Array<f32>) -> f32 {
    (total(costs) + UNSEEN_COST * UNSEEN_VIEWS) / (total(views) + UNSEEN_VIEWS)
}

#[cube]
fn best_side(costs: &Array<f32>, views: &Array<f32>, all: f32) -> f32 {
    let mut best = 1e30f32;
    for arm in 0..8usize {
        let cost = costs[arm] + costs[(arm + 1) % 8] + costs[(arm + 2) % 8];
        best = best.min(mean(
            cost,
            views[arm] + views[(arm + 1) % 8] + views[(arm + 2) % 8],
            all,
        ));
    }
    best
}

#[cube(launch)]
fn sweep_kernel(
    pixels: &Tensor<f32>,
    distances: &Tensor<f32>,
    planes: &Tensor<f32>,
    out: &mut Tensor<f32>,
    #[comptime] channel: usize,
) {
    let height = out.shape(2);
    let width = out.shape(3);
    let plane = ABSOLUTE_POS / (height * width);
    let item = plane / out.shape(1);
    if item >= out.shape(0) {
        terminate!();
    }
    let y = ABSOLUTE_POS / width % height;
    let x = ABSOLUTE_POS % width;
    let rings = distances.shape(3);
    let reference = item * pixels.shape(1);
    let own = pixels[address(pixels, reference, y + APRON, x + APRON) + channel];
    let mut costs = Array::<f32>::new(8usize);
    let mut views = Array::<f32>::new(8usize);
    for arm in 0..8usize {
        costs[arm] = 0.0f32;
        views[arm] = 0.0f32;
        for ring in 0..rings {
            let distance = distances[(item * 8 + arm) * rings + ring];
            let row = f32::cast_from(y) - planes[plane] * distance * row_step(arm);
            let column = f32::cast_from(x) - planes[plane] * distance * row_step(arm + 2);
            let framed = inside(row, height) * inside(column, width);
            if distance > 0.0f32 && framed > 0.0f32 {
                let top = usize::cast_from(row.floor() + f32::cast_from(APRON));
                let left = usize::cast_from(column.floor() + f32::cast_from(APRON));
                let upper =
                    address(pixels, reference + 1 + arm * rings + ring, top, left) + channel;
                let lower = upper + pixels.shape(3);
                let right = column - column.floor();
                let above = pixels[upper] + (pixels[upper + 4] - pixels[upper]) * right;
                let below = pixels[lower] + (pixels[lower + 4] - pixels[lower]) * right;
                costs[arm] += framed * (above + (below - above) * (row - row.floor()) - own).abs();
                views[arm] += framed;
            }
        }
    }
    let all = mean_of_all(&costs, &views);
    out[ABSOLUTE_POS] = all * ALL_VIEWS_SHARE
        + best_side(&costs, &views, all) * (1.0f32 - ALL_VIEWS_SHARE)
        + COST_FLOOR;
}

#[cube]
fn keys(offset: f32) -> f32 {
    let t = offset.abs();
    select(
        t < 1.0f32,
        (1.5f32 * t - 2.5f32) * t * t + 1.0f32,
        ((2.5f32 - 0.5f32 * t) * t - 4.0f32) * t + 2.0f32,
    )
}

/// Adds a bicubic sample to the four channels in `colour`.
#[cube]
pub(crate) fn add_sample(
    pixels: &Tensor<f32>,
    view: usize,
    row: f32,
    column: f32,
    colour: &mut Array<f32>,
) {
    let y = bound(row, 0.0f32, f32::cast_from(pixels.shape(2) - 2 * APRON - 1));
    let x = bound(
        column,
        0.0f32,
        f32::cast_from(pixels.shape(3) / 4 - 2 * APRON - 1),
    );
    for i in 0..4usize {
        for j in 0..4usize {
            let weight = keys(y - y.floor() + 1.0f32 - f32::cast_from(i))
                * keys(x - x.floor() + 1.0f32 - f32::cast_from(j));
            let pixel = address(
                pixels,
                view,
                usize::cast_from(y) + APRON - 1 + i,
                usize::cast_from(x) + APRON - 1 + j,
            );
            #[unroll]
            for channel in 0..4usize {
                colour[channel] += weight * pixels[pixel + channel];
            }
        }
    }
}

#[cube]
pub(crate) fn derivative(pixels: &Tensor<f32>, at: usize, step: usize) -> f32 {
    (8.0f32 * (pixels[at + step] - pixels[at - step])
        - (pixels[at + 2 * step] - pixels[at - 2 * step]))
        / 12.0f32
}

#[allow(clippy::needless_range_loop, reason = "only ranges unroll in a shader")]
#[cube]
fn horizon(
    candidates: &Tensor<f32>,
    item: usize,
    y: usize,
    x: usize,
    arm: usize,
    disparity: f32,
) -> f32 {
    let height = candidates.shape(2);
    let width = candidates.shape(3);
    let mut slope = 0.0f32;
    #[unroll]
    for index in 0..HORIZON_STEPS {
        let step = f32::new(comptime!(HORIZON[index] as f32));
        let row = bound(
            f32::cast_from(y) + step * row_step(arm),
            0.0f32,
            f32::cast_from(height - 1),
        );
        let column = bound(
            f32::cast_from(x) + step * row_step(arm + 2),
            0.0f32,
            f32::cast_from(width - 1),
        );
        let nearer = candidates[(item * candidates.shape(1) * height + usize::cast_from(row))
            * width
            + usize::cast_from(column)];
        slope = slope.max((nearer - disparity) / (step - 1.0f32).max(0.5f32));
    }
    slope
}

#[cube]
fn log_cost(cost: f32) -> f32 {
    (cost + COST_FLOOR).ln() + 4.5f32
}

#[cube(launch)]
fn warp_kernel(
    pixels: &Tensor<f32>,
    distances: &Tensor<f32>,
    candidates: &Tensor<f32>,
    out: &mut Tensor<f32>,
) {
    let height = candidates.shape(2);
    let width = candidates.shape(3);
    let per_item = candidates.shape(1) * height * width;
    let item = ABSOLUTE_POS / per_item;
    if item >= candidates.shape(0) {
        terminate!();
    }
    let y = ABSOLUTE_POS / width % height;
    let x = ABSOLUTE_POS % width;
    let rings = distances.shape(3);
    let reference = item * pixels.shape(1);
    let own = address(pixels, reference, y + APRON, x + APRON);
    let disparity = candidates[ABSOLUTE_POS];

    let mut costs = Array::<f32>::new(8usize);
    let mut views = Array::<f32>::new(8usize);
    // For each arm, from the colours and from the high-passed luma.
    let mut pulls = Array::<f32>::new(16usize);
    let mut stiffnesses = Array::<f32>::new(16usize);
    let mut error = Array::<f32>::new(4usize);
    let mut inner_cost = 0.0f32;
    let mut inner_views = 0.0f32;
    let mut visible_cost = 0.0f32;
    let mut visible_detail = 0.0f32;
    let mut visible_views = 0.0f32;
    for arm in 0..8usize {
        costs[arm] = 0.0f32;
        views[arm] = 0.0f32;
        for kind in 0..2usize {
            pulls[2 * arm + kind] = 0.0f32;
            stiffnesses[2 * arm + kind] = 0.0f32;
        }
        let rise = horizon(candidates, item, y, x, arm, disparity);
        for ring in 0..rings {
            let distance = distances[(item * 8 + arm) * rings + ring];
            if distance > 0.0f32 {
                let row = f32::cast_from(y) - disparity * (distance * row_step(arm));
                let column = f32::cast_from(x) - disparity * (distance * row_step(arm + 2));
                for channel in 0..4usize {
                    error[channel] = -pixels[own + channel];
                }
                add_sample(
                    pixels,
                    reference + 1 + arm * rings + ring,
                    row,
                    column,
                    &mut error,
                );
                let cost = error[0].abs() + error[1].abs() + error[2].abs();
                let framed = inside(row, height) * inside(column, width);
                let seen = framed * bound(2.0f32 - 2.0f32 * distance * rise, 0.0f32, 1.0f32);
                costs[arm] += framed * cost;
                views[arm] += framed;
                if ring == 0 {
                    inner_cost += framed * cost;
                    inner_views += framed;
                }
                visible_cost += seen * cost;
                visible_detail += seen * error[3].abs();
                visible_views += seen;
                for channel in 0..4usize {
                    let down = derivative(pixels, own + channel, pixels.shape(3));
                    let right = derivative(pixels, own + channel, 4usize);
                    let slope = (down * row_step(arm) + right * row_step(arm + 2)) * distance;
                    pulls[2 * arm + channel / 3] += seen * slope * error[channel];
                    stiffnesses[2 * arm + channel / 3] += seen * slope * slope;
                }
            }
        }
    }

    let all = mean_of_all(&costs, &views);
    let side = best_side(&costs, &views, all);
    let first = item * per_item * FEATURES + ABSOLUTE_POS % per_item;
    let mut best_arm = 1e30f32;
    for kind in 0..2usize {
        let mut pull = 0.0f32;
        let mut stiffness = 0.0f32;
        for arm in 0..8usize {
            let cost = mean(costs[arm], views[arm], all);
            let trust = (2.0f32 * (side + COST_FLOOR) / (cost + COST_FLOOR)).min(1.0f32);
            best_arm = best_arm.min(cost);
            pull += trust * trust * pulls[2 * arm + kind];
            stiffness += trust * trust * stiffnesses[2 * arm + kind];
        }
        if kind == 0 {
            out[first + 7 * per_item] = (stiffness + STEP_DAMPING).ln() * 0.25f32 + 1.0f32;
        }
        out[first + (8 + kind) * per_item] =
            bound(pull / (stiffness + STEP_DAMPING), -STEP_LIMIT, STEP_LIMIT) * STEP_GAIN;
    }
    out[first] = log_cost(all);
    out[first + per_item] = log_cost(side);
    out[first + 2 * per_item] = log_cost(best_arm);
    out[first + 3 * per_item] = log_cost(mean(inner_cost, inner_views, all));
    out[first + 4 * per_item] = log_cost(mean(visible_cost, visible_views, all));
    out[first + 5 * per_item] = log_cost(mean(visible_detail, visible_views, all));
    out[first + 6 * per_item] = visible_views / (total(&views) + PRIOR_VIEWS);
}
