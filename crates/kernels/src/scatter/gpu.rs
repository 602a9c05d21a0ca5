//! Sampling and splatting on a GPU: one thread for each point.

use burn_cubecl::tensor::CubeTensor;
use cubecl::prelude::*;

use super::last_position;
use crate::gpu::{arg, grid};

pub(super) fn sample(inputs: &[CubeTensor], out: &CubeTensor) {
    let (count, dim) = grid(out, out.meta.num_elements());
    let [last_y, last_x] = [2, 3].map(|axis| last_position(inputs[0].meta.shape()[axis]));
    sample_kernel::launch(
        &out.client,
        count,
        dim,
        arg(&inputs[0]),
        arg(&inputs[1]),
        arg(&inputs[2]),
        arg(out),
        last_y,
        last_x,
    );
}

pub(super) fn splat(inputs: &[CubeTensor], out: &CubeTensor) {
    let (count, dim) = grid(out, out.meta.num_elements());
    clear_kernel::launch(&out.client, count, dim, arg(out));
    let (count, dim) = grid(out, inputs[0].meta.num_elements());
    let [last_y, last_x] = [2, 3].map(|axis| last_position(out.meta.shape()[axis]));
    splat_kernel::launch(
        &out.client,
        count,
        dim,
        arg(&inputs[0]),
        arg(&inputs[1]),
        arg(&inputs[2]),
        arg(out),
        last_y,
        last_x,
    );
}

/// The weight of the pixel `tap` places after the one before `position`.
#[cube]
fn spline(position: f32, tap: usize) -> f32 {
    let distance = (position - position.floor() + 1.0f32 - f32::cast_from(tap)).abs();
    let wide = 2.0f32 - distance;
    let narrow = (1.0f32 - distance).max(0.0f32);
    (wide * wide * wide - 4.0f32 * narrow * narrow * narrow) / 6.0f32
}

#[cube(launch)]
fn sample_kernel(
    image: &Tensor<f32>,
    ys: &Tensor<f32>,
    xs: &Tensor<f32>,
    out: &mut Tensor<f32>,
    last_y: f32,
    last_x: f32,
) {
    let item = ABSOLUTE_POS / (ys.shape(1) * ys.shape(2) * ys.shape(3));
    if item >= ys.shape(0) {
        terminate!();
    }
    let y = ys[ABSOLUTE_POS].max(1.0f32).min(last_y);
    let x = xs[ABSOLUTE_POS].max(1.0f32).min(last_x);
    let start = (item * image.shape(2) + usize::cast_from(y) - 1) * image.shape(3)
        + usize::cast_from(x)
        - 1;
    let mut sum = 0.0f32;
    for tap in 0..16usize {
        sum += spline(y, tap / 4)
            * spline(x, tap % 4)
            * image[start + tap / 4 * image.shape(3) + tap % 4];
    }
    out[ABSOLUTE_POS] = sum;
}

#[cube(launch)]
fn clear_kernel(out: &mut Tensor<f32>) {
    if ABSOLUTE_POS < out.shape(0) * out.shape(2) * out.shape(3) {
        out[ABSOLUTE_POS] = 0.0f32;
    }
}

/// wgpu has no atomic addition of floats, so the image is updated through its bits.
#[cube(launch)]
fn splat_kernel(
    values: &Tensor<f32>,
    ys: &Tensor<f32>,
    xs: &Tensor<f32>,
    out: &mut Tensor<Atomic<u32>>,
    last_y: f32,
    last_x: f32,
) {
    let item = ABSOLUTE_POS / (ys.shape(1) * ys.shape(2) * ys.shape(3));
    if item >= ys.shape(0) {
        terminate!();
    }
    let y = ys[ABSOLUTE_POS].max(1.0f32).min(last_y);
    let x = xs[ABSOLUTE_POS].max(1.0f32).min(last_x);
    let start =
        (item * out.shape(2) + usize::cast_from(y) - 1) * out.shape(3) + usize::cast_from(x) - 1;
    for tap in 0..16usize {
        let pixel = start + tap / 4 * out.shape(3) + tap % 4;
        // The pixel is taken out and put back with our share. Whatever another thread put there
        // in between comes out in exchange, and is carried into the next turn.
        let mut carried = spline(y, tap / 4) * spline(x, tap % 4) * values[ABSOLUTE_POS];
        while u32::reinterpret(carried) << 1u32 != 0u32 {
            let sum = carried + f32::reinterpret(out[pixel].exchange(0u32));
            carried = f32::reinterpret(out[pixel].exchange(u32::reinterpret(sum)));
        }
    }
}
