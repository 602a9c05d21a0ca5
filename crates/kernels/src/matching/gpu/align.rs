//! The moments of the aligned views, and the steps that follow from them.

use burn_cubecl::tensor::CubeTensor;
use cubecl::prelude::*;

use super::views::*;
use crate::gpu::{arg, grid};
use crate::matching::{Alignment, COST_FLOOR, DAMPING, LUMA_SCALE, MOMENTS, STEP_LIMIT, ViewStack};
use crate::shear::gpu::{add_sample, address, bound};

const CHANNELS: usize = Alignment::CHANNELS;
const STEP_GAIN: f32 = ViewStack::STEP_GAIN;
/// The moments, then the sum of the weights and of the weighted places.
const SUMS: usize = MOMENTS + 3;

pub(crate) fn align([top, left]: [usize; 2], inputs: &[CubeTensor], out: &CubeTensor) {
    let (count, dim) = grid(out, inputs[2].meta.num_elements());
    let [pixels, places, disparity, occluders] = [0, 1, 2, 3].map(|slot| arg(&inputs[slot]));
    align_kernel::launch(
        &out.client,
        count,
        dim,
        pixels,
        places,
        disparity,
        occluders,
        arg(out),
        top,
        left,
    );
}

pub(crate) fn steps([top, left]: [usize; 2], inputs: &[CubeTensor], out: &CubeTensor) {
    let (count, dim) = grid(out, out.meta.num_elements() / CHANNELS);
    steps_kernel::launch(
        &out.client,
        count,
        dim,
        arg(&inputs[0]),
        arg(&inputs[1]),
        arg(out),
        top,
        left,
    );
}

#[cube(launch)]
fn align_kernel(
    pixels: &Tensor<f32>,
    places: &Tensor<f32>,
    disparities: &Tensor<f32>,
    occluders: &Tensor<u32>,
    out: &mut Tensor<f32>,
    top: usize,
    left: usize,
) {
    let area = out.shape(2) * out.shape(3);
    let item = ABSOLUTE_POS / area;
    if item >= out.shape(0) {
        terminate!();
    }
    let y = top + ABSOLUTE_POS % area / out.shape(3);
    let x = left + ABSOLUTE_POS % out.shape(3);
    let reference = item * pixels.shape(1);
    let own = address(pixels, reference, y + APRON, x + APRON);
    let disparity = disparities[item * disparities.shape(1) * area + ABSOLUTE_POS % area];

    let mut costs = zeros(8usize);
    let mut weights = zeros(8usize);
    let mut error = zeros(4usize);
    let mut sums = zeros(SUMS);
    let mut all = 0.0f32;
    let mut side = 0.0f32;
    // The first round finds which sectors to trust. Sampling twice is cheaper than keeping every view's error.
    for round in 0..2usize {
        for view in 0..places.shape(2) {
            let buffer = item * places.shape(2) + view;
            let down = places[4 * buffer];
            let right = places[4 * buffer + 1];
            let distance = places[4 * buffer + 3];
            if distance > 0.0f32 {
                let row = f32::cast_from(y) - disparity * down;
                let column = f32::cast_from(x) - disparity * right;
                for channel in 0..4usize {
                    error[channel] = -pixels[own + channel];
                }
                add_sample(pixels, reference + 1 + view, row, column, &mut error);
                let cost = error[0].abs() + error[1].abs() + error[2].abs();
                let seen = framed(pixels, row, column)
                    * unoccluded(
                        occluders,
                        buffer,
                        clamped_row(pixels, row),
                        clamped_column(pixels, column),
                        disparity,
                        distance,
                    );
                let sector = usize::cast_from(places[4 * buffer + 2]);
                if round == 0 {
                    costs[sector] += seen * cost;
                    weights[sector] += seen;
                } else {
                    let fit = with_prior(costs[sector], weights[sector], all);
                    let trust = (2.0f32 * (side + COST_FLOOR) / (fit + COST_FLOOR)).min(1.0f32);
                    let weight = trust * trust * seen;
                    for channel in 0..4usize {
                        sums[channel] += weight * error[channel];
                        sums[4 + channel] += weight * down * error[channel];
                        sums[8 + channel] += weight * right * error[channel];
                    }
                    sums[12] += weight * down * down;
                    sums[13] += weight * down * right;
                    sums[14] += weight * right * right;
                    sums[15] += weight * cost;
                    sums[16] += weight * error[3].abs();
                    sums[17] += weight;
                    sums[18] += weight * down;
                    sums[19] += weight * right;
                }
            }
        }
        all = mean_of_all(&costs, &weights);
        side = best(&costs, &weights, all, 3usize, 1usize);
    }

    let share = 1.0f32 / (sums[17] + 1.0f32);
    let first = item * MOMENTS * area + ABSOLUTE_POS % area;
    for channel in 0..4usize {
        let bias = sums[channel] * share;
        out[first + channel * area] = pixels[own + channel] + bias;
        out[first + (4 + channel) * area] = sums[4 + channel] - bias * sums[18];
        out[first + (8 + channel) * area] = sums[8 + channel] - bias * sums[19];
    }
    out[first + 12 * area] = sums[12] - sums[18] * sums[18] * share;
    out[first + 13 * area] = sums[13] - sums[18] * sums[19] * share;
    out[first + 14 * area] = sums[14] - sums[19] * sums[19] * share;
    out[first + 15 * area] = log_cost(mean(sums[15], sums[17]));
    out[first + 16 * area] = log_cost(mean(sums[16], sums[17]));
}

/// The value `tap - 2` places along a line of `len` values from the one at `index`, which is at `place`.
#[cube]
fn beside(
    values: &Tensor<f32>,
    index: usize,
    place: usize,
    len: usize,
    stride: usize,
    tap: usize,
) -> f32 {
    values[index - place * stride + ((place + tap).max(2) - 2).min(len - 1) * stride]
}

#[cube]
fn slope(values: &Tensor<f32>, index: usize, place: usize, len: usize, stride: usize) -> f32 {
    let near = beside(values, index, place, len, stride, 3usize)
        - beside(values, index, place, len, stride, 1usize);
    let far = beside(values, index, place, len, stride, 4usize)
        - beside(values, index, place, len, stride, 0usize);
    (8.0f32 * near - far) / 12.0f32
}

#[cube(launch)]
fn steps_kernel(
    pixels: &Tensor<f32>,
    moments: &Tensor<f32>,
    out: &mut Tensor<f32>,
    top: usize,
    left: usize,
) {
    let height = out.shape(2);
    let width = out.shape(3);
    let area = height * width;
    let item = ABSOLUTE_POS / area;
    if item >= out.shape(0) {
        terminate!();
    }
    let y = ABSOLUTE_POS % area / width;
    let x = ABSOLUTE_POS % width;
    let at = item * MOMENTS * area + ABSOLUTE_POS % area;
    let mut pulls = zeros(3usize);
    let mut stiffnesses = zeros(3usize);
    let mut edge_down = 0.0f32;
    let mut edge_right = 0.0f32;
    for channel in 0..4usize {
        let index = at + channel * area;
        let down = slope(moments, index, y, height, width);
        let right = slope(moments, index, x, width, 1usize);
        let kind = channel - channel / 2;
        pulls[kind] += down * moments[index + 4 * area] + right * moments[index + 8 * area];
        stiffnesses[kind] += down * down * moments[at + 12 * area]
            + 2.0f32 * down * right * moments[at + 13 * area]
            + right * right * moments[at + 14 * area];
        if channel < 3 {
            edge_down += (beside(moments, index, y, height, width, 3usize) - moments[index]).abs();
            edge_right += (beside(moments, index, x, width, 1usize, 3usize) - moments[index]).abs();
        }
    }
    let first = item * CHANNELS * area + ABSOLUTE_POS % area;
    for kind in 0..3usize {
        let stiffness = stiffnesses[kind].max(0.0f32) + DAMPING;
        out[first + kind * area] =
            bound(pulls[kind] / stiffness, -STEP_LIMIT, STEP_LIMIT) * STEP_GAIN;
        out[first + (3 + kind) * area] = stiffness.ln() * 0.25f32 + 1.0f32;
    }
    let luma = pixels[address(
        pixels,
        item * pixels.shape(1),
        top + y + APRON,
        left + x + APRON,
    )];
    out[first + 6 * area] = moments[at + 15 * area];
    out[first + 7 * area] = moments[at + 16 * area];
    out[first + 8 * area] = (edge_down + COST_FLOOR).ln() * 0.7f32 + 3.0f32;
    out[first + 9 * area] = (edge_right + COST_FLOOR).ln() * 0.7f32 + 3.0f32;
    out[first + 10 * area] = squash(moments[at + 3 * area], LUMA_SCALE);
    out[first + 11 * area] = squash(luma - moments[at], LUMA_SCALE);
}
