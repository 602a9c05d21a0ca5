//! The plane sweep and its winner.

use burn_cubecl::tensor::CubeTensor;
use cubecl::prelude::*;

use super::views::*;
use crate::ABSENT;
use crate::gpu::{arg, grid};
use crate::matching::sweep::Sweep;
use crate::matching::{LEVEL, LOWEST_EXPONENT, TIE};
use crate::shear::gpu::{address, bound};

pub(crate) fn sweep(op: &Sweep, inputs: &[CubeTensor], out: &CubeTensor) {
    let (count, dim) = grid(out, out.meta.num_elements());
    let [pixels, places, planes] = [0, 1, 2].map(|slot| arg(&inputs[slot]));
    let [top, left] = op.origin;
    let channels = &op.cost.channels;
    let all_views = op.cost.all_views as f32 / 100.0;
    sweep_kernel::launch(
        &out.client,
        count,
        dim,
        pixels,
        places,
        planes,
        arg(out),
        top,
        left,
        all_views,
        channels.start,
        channels.end,
    );
}

pub(crate) fn winner(inputs: &[CubeTensor], out: &CubeTensor) {
    let (count, dim) = grid(out, out.meta.num_elements() / 2);
    winner_kernel::launch(
        &out.client,
        count,
        dim,
        arg(&inputs[0]),
        arg(&inputs[1]),
        arg(out),
    );
}

#[cube(launch)]
fn sweep_kernel(
    pixels: &Tensor<f32>,
    places: &Tensor<f32>,
    planes: &Tensor<f32>,
    out: &mut Tensor<f32>,
    top: usize,
    left: usize,
    all_views: f32,
    #[comptime] first: usize,
    #[comptime] end: usize,
) {
    let plane = ABSOLUTE_POS / (out.shape(2) * out.shape(3));
    let item = plane / out.shape(1);
    if item >= out.shape(0) {
        terminate!();
    }
    if planes[plane] >= ABSENT {
        out[ABSOLUTE_POS] = 0.0f32;
        terminate!();
    }
    let y = top + ABSOLUTE_POS / out.shape(3) % out.shape(2);
    let x = left + ABSOLUTE_POS % out.shape(3);
    let reference = item * pixels.shape(1);
    let own = address(pixels, reference, y + APRON, x + APRON);
    let mut costs = zeros(8usize);
    let mut weights = zeros(8usize);
    for view in 0..places.shape(2) {
        let place = (item * places.shape(2) + view) * 4;
        let row = f32::cast_from(y) - planes[plane] * places[place];
        let column = f32::cast_from(x) - planes[plane] * places[place + 1];
        let weight = framed(pixels, row, column);
        if places[place + 3] > 0.0f32 && weight > 0.0f32 {
            let mut cost = 0.0f32;
            #[unroll]
            for channel in first..end {
                let sample = bilinear(
                    pixels,
                    reference + 1 + view,
                    clamped_row(pixels, row),
                    clamped_column(pixels, column),
                    channel,
                );
                cost += (sample - pixels[own + channel]).abs();
            }
            let sector = usize::cast_from(places[place + 2]);
            costs[sector] += weight * cost * noise_gain(row, column) / f32::cast_from(end - first);
            weights[sector] += weight;
        }
    }
    let all = mean_of_all(&costs, &weights);
    let lowest = best(&costs, &weights, all, 3usize, 1usize)
        .min(best(&costs, &weights, all, 2usize, 4usize));
    out[ABSOLUTE_POS] = log_cost(lowest + (all - lowest) * all_views);
}

#[cube(launch)]
fn winner_kernel(costs: &Tensor<f32>, planes: &Tensor<f32>, out: &mut Tensor<f32>) {
    let area = out.shape(2) * out.shape(3);
    let item = ABSOLUTE_POS / area;
    if item >= out.shape(0) {
        terminate!();
    }
    let slots = costs.shape(1);
    let mut count = 0usize;
    for plane in 0..slots {
        count += select(planes[item * slots + plane] < ABSENT, 1usize, 0usize);
    }
    let first = item * slots * area + ABSOLUTE_POS % area;
    let mut lowest = 1e30f32;
    let mut sum = 0.0f32;
    for plane in 0..count {
        lowest = lowest.min(costs[first + plane * area]);
        sum += costs[first + plane * area];
    }
    let spacing = planes[item * slots + 1] - planes[item * slots];
    let mut total = 0.0f32;
    let mut disparity = 0.0f32;
    for plane in 0..count {
        let cost = costs[first + plane * area];
        let before = costs[first + (plane.max(1) - 1) * area];
        let after = costs[first + (plane + 1).min(count - 1) * area];
        let curvature = (before + after - 2.0f32 * cost).max(0.0f32) + LEVEL;
        let vertex = bound(0.5f32 * (before - after) / curvature, -0.5f32, 0.5f32);
        let weight = ((lowest - cost) / TIE).max(LOWEST_EXPONENT).exp();
        total += weight;
        disparity += weight * (planes[item * slots + plane] + vertex * spacing);
    }
    out[ABSOLUTE_POS + item * area] = disparity / total;
    out[ABSOLUTE_POS + (item + 1) * area] = sum / f32::cast_from(count) - lowest;
}
