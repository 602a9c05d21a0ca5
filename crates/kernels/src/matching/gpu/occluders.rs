//! The depth buffers, which hold the keys of disparities.

use burn_cubecl::tensor::CubeTensor;
use cubecl::prelude::*;

use super::views::APRON;
use crate::gpu::{arg, grid, key};
use crate::matching::{BLOCKED, EMPTY};
use crate::shear::gpu::bound;

const EMPTY_KEY: u32 = !EMPTY.to_bits();
const BLOCKED_KEY: u32 = BLOCKED.to_bits() | 1 << 31;

pub(crate) fn project([top, left]: [usize; 2], inputs: &[CubeTensor], out: &CubeTensor) {
    let (count, dim) = grid(out, out.meta.num_elements());
    clear_kernel::launch(&out.client, count, dim, arg(out));
    let [items, _, height, width] = inputs[2].meta.shape().dims();
    let (count, dim) = grid(out, items * out.meta.shape()[1] * height * width);
    splat_kernel::launch(
        &out.client,
        count,
        dim,
        arg(&inputs[1]),
        arg(&inputs[2]),
        arg(out),
        top,
        left,
    );
}

pub(crate) fn mask(inputs: &[CubeTensor], out: &CubeTensor) {
    let (count, dim) = grid(out, out.meta.num_elements());
    mask_kernel::launch(
        &out.client,
        count,
        dim,
        arg(&inputs[0]),
        arg(&inputs[1]),
        arg(out),
    );
}

#[cube(launch)]
fn mask_kernel(depths: &Tensor<u32>, invalid: &Tensor<f32>, out: &mut Tensor<u32>) {
    if ABSOLUTE_POS < out.len() {
        out[ABSOLUTE_POS] = select(
            invalid[ABSOLUTE_POS] > 0.0f32,
            BLOCKED_KEY,
            depths[ABSOLUTE_POS],
        );
    }
}

#[cube(launch)]
fn clear_kernel(out: &mut Tensor<u32>) {
    if ABSOLUTE_POS < out.len() {
        out[ABSOLUTE_POS] = EMPTY_KEY;
    }
}

#[cube(launch)]
fn splat_kernel(
    places: &Tensor<f32>,
    disparity: &Tensor<f32>,
    out: &Tensor<Atomic<u32>>,
    top: usize,
    left: usize,
) {
    let width = disparity.shape(3);
    let area = disparity.shape(2) * width;
    let buffer = ABSOLUTE_POS / area;
    let item = buffer / out.shape(1);
    if item >= out.shape(0) {
        terminate!();
    }
    let value = disparity[item * disparity.shape(1) * area + ABSOLUTE_POS % area];
    let down = places[4 * buffer];
    let right = places[4 * buffer + 1];
    let row = f32::cast_from(top + APRON + ABSOLUTE_POS % area / width) - value * down + 0.5f32;
    let column = f32::cast_from(left + APRON + ABSOLUTE_POS % width) - value * right + 0.5f32;
    let y = usize::cast_from(bound(row, 0.0f32, f32::cast_from(out.shape(2) - 1)));
    let x = usize::cast_from(bound(column, 0.0f32, f32::cast_from(out.shape(3) - 1)));
    let above = select(down != 0.0f32, y.max(1) - 1, y);
    let before = select(right != 0.0f32, x.max(1) - 1, x);
    for target_y in above..y + 1 {
        for target_x in before..x + 1 {
            out[(buffer * out.shape(2) + target_y) * out.shape(3) + target_x].fetch_max(key(value));
        }
    }
}
