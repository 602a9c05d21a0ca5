//! The depth buffers. Atomics take integers only, so disparities go through keys of the same order.

use burn_cubecl::tensor::CubeTensor;
use cubecl::prelude::*;

use super::views::APRON;
use crate::gpu::{arg, grid};
use crate::matching::EMPTY;
use crate::shear::gpu::bound;

const SIGN: u32 = 1 << 31;
const ALL_BITS: u32 = u32::MAX;

pub(crate) fn project([top, left]: [usize; 2], inputs: &[CubeTensor], out: &CubeTensor) {
    let whole = || grid(out, out.meta.num_elements());
    let (count, dim) = whole();
    clear_kernel::launch(&out.client, count, dim, arg(out));
    let (count, dim) = grid(out, inputs[2].meta.num_elements() * out.meta.shape()[1]);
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
    let (count, dim) = whole();
    decode_kernel::launch(&out.client, count, dim, arg(out));
}

#[cube]
fn key(value: f32) -> u32 {
    let bits = u32::reinterpret(value);
    select(bits >= SIGN, bits ^ ALL_BITS, bits ^ SIGN)
}

#[cube(launch)]
fn clear_kernel(out: &mut Tensor<u32>) {
    if ABSOLUTE_POS < out.len() {
        out[ABSOLUTE_POS] = 0u32;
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
    let value = disparity[item * area + ABSOLUTE_POS % area];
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

#[cube(launch)]
fn decode_kernel(out: &mut Tensor<u32>) {
    if ABSOLUTE_POS < out.len() {
        let nearest = out[ABSOLUTE_POS];
        let value = f32::reinterpret(select(nearest >= SIGN, nearest ^ SIGN, nearest ^ ALL_BITS));
        out[ABSOLUTE_POS] = u32::reinterpret(select(nearest == 0u32, EMPTY, value));
    }
}
