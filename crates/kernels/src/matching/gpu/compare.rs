//! The fit of candidate disparities.

use burn_cubecl::tensor::CubeTensor;
use cubecl::prelude::*;

use super::views::*;
use crate::gpu::{arg, grid};
use crate::matching::{
    CANDIDATE_DAMPING, COST_FLOOR, LOG_OFFSET, LUMA_SCALE, OFFSET_SCALES, STEP_LIMIT, UNSEEN_COST,
    UNSEEN_VIEWS, ViewStack,
};
use crate::shear::gpu::{address, bound, derivative, total};

const FEATURES: usize = ViewStack::FEATURES;
const STEP_GAIN: f32 = ViewStack::STEP_GAIN;
const WIDE_SCALE: f32 = OFFSET_SCALES[0];
const NARROW_SCALE: f32 = OFFSET_SCALES[1];

pub(crate) fn compare([top, left]: [usize; 2], inputs: &[CubeTensor], out: &CubeTensor) {
    let (count, dim) = grid(out, inputs[2].meta.num_elements());
    let [pixels, places, candidates, occluders] = [0, 1, 2, 3].map(|slot| arg(&inputs[slot]));
    compare_kernel::launch(
        &out.client,
        count,
        dim,
        pixels,
        places,
        candidates,
        occluders,
        arg(out),
        top,
        left,
    );
}

#[cube(launch)]
fn compare_kernel(
    pixels: &Tensor<f32>,
    places: &Tensor<f32>,
    candidates: &Tensor<f32>,
    occluders: &Tensor<u32>,
    out: &mut Tensor<f32>,
    top: usize,
    left: usize,
) {
    let area = out.shape(2) * out.shape(3);
    let per_item = candidates.shape(1) * area;
    let item = ABSOLUTE_POS / per_item;
    if item >= out.shape(0) {
        terminate!();
    }
    let y = top + ABSOLUTE_POS % area / out.shape(3);
    let x = left + ABSOLUTE_POS % out.shape(3);
    let reference = item * pixels.shape(1);
    let own = address(pixels, reference, y + APRON, x + APRON);
    let disparity = candidates[ABSOLUTE_POS];
    let luma_down = derivative(pixels, own, pixels.shape(3));
    let luma_right = derivative(pixels, own, 4usize);
    let fine_down = derivative(pixels, own + 3, pixels.shape(3));
    let fine_right = derivative(pixels, own + 3, 4usize);

    let mut costs = zeros(8usize);
    let mut weights = zeros(8usize);
    let mut error = zeros(4usize);
    let mut present = 0.0f32;
    let mut inverses = 0.0f32;
    let mut inner = 0.0f32;
    let mut inner_views = 0.0f32;
    let mut seen_views = 0.0f32;
    let mut visible = 0.0f32;
    let mut detail = 0.0f32;
    let mut bias = 0.0f32;
    let mut squares = 0.0f32;
    let mut pull = 0.0f32;
    let mut stiffness = 0.0f32;
    for view in 0..places.shape(2) {
        let buffer = item * places.shape(2) + view;
        let down = places[4 * buffer];
        let right = places[4 * buffer + 1];
        let distance = places[4 * buffer + 3];
        if distance > 0.0f32 {
            let weight = framed(
                pixels,
                f32::cast_from(y) - disparity * down,
                f32::cast_from(x) - disparity * right,
            );
            let row = clamped_row(pixels, f32::cast_from(y) - disparity * down);
            let column = clamped_column(pixels, f32::cast_from(x) - disparity * right);
            #[unroll]
            for channel in 0..4usize {
                error[channel] = bilinear(pixels, reference + 1 + view, row, column, channel)
                    - pixels[own + channel];
            }
            let gain = noise_gain(row, column);
            let cost = (error[0].abs() + error[1].abs() + error[2].abs()) * gain;
            let sector = usize::cast_from(places[4 * buffer + 2]);
            costs[sector] += weight * cost;
            weights[sector] += weight;
            present += 1.0f32;
            inverses += weight / (cost + COST_FLOOR);
            inner += weight * cost / (distance * distance);
            inner_views += weight / (distance * distance);

            let seen = weight * unoccluded(occluders, buffer, row, column, disparity, distance);
            seen_views += seen;
            visible += seen * cost;
            detail += seen * gain * error[3].abs();
            bias += seen * error[0];
            squares += seen * error[0] * error[0];
            let slope = luma_down * down + luma_right * right;
            let fine_slope = fine_down * down + fine_right * right;
            pull += seen * (error[0] * slope + error[3] * fine_slope);
            stiffness += seen * (slope * slope + fine_slope * fine_slope);
        }
    }

    let all = mean_of_all(&costs, &weights);
    bias /= seen_views + 1.0f32;
    let variance = (squares / (seen_views + 1.0f32) - bias * bias).max(0.0f32);
    let offset = disparity - candidates[item * per_item + ABSOLUTE_POS % area];
    let first = item * per_item * FEATURES + ABSOLUTE_POS % per_item;
    out[first] = log_cost(all);
    out[first + per_item] = log_cost(best(&costs, &weights, all, 3usize, 1usize));
    out[first + 2 * per_item] = log_cost(best(&costs, &weights, all, 2usize, 4usize));
    out[first + 3 * per_item] =
        ((total(&weights) + UNSEEN_VIEWS) / (inverses + UNSEEN_VIEWS / UNSEEN_COST)).ln()
            + LOG_OFFSET;
    out[first + 4 * per_item] = log_cost(mean(inner, inner_views));
    out[first + 5 * per_item] = log_cost(mean(visible, seen_views));
    out[first + 6 * per_item] = log_cost(mean(detail, seen_views));
    out[first + 7 * per_item] = (variance + COST_FLOOR * COST_FLOOR).ln() * 0.5f32 + LOG_OFFSET;
    out[first + 8 * per_item] = 2.0f32 * seen_views / present - 1.0f32;
    out[first + 9 * per_item] = squash(bias, LUMA_SCALE);
    out[first + 10 * per_item] = bound(
        pull / (stiffness + CANDIDATE_DAMPING),
        -STEP_LIMIT,
        STEP_LIMIT,
    ) * STEP_GAIN;
    out[first + 11 * per_item] = squash(offset, WIDE_SCALE);
    out[first + 12 * per_item] = squash(offset, NARROW_SCALE);
}
