//! The gradients of the filters and of the bias. A workgroup's threads share a part of the pixels, and add up their sums at the end.

use burn_cubecl::tensor::CubeTensor;
use cubecl::prelude::*;

use super::{Gated, read, source};
use crate::conv::Conv;
use crate::gpu::{arg, grid, scratch_of, workgroups, zeros};

const THREADS: usize = 64;
/// The filters whose gradients, for one input channel and one row of taps, a workgroup makes.
const FILTERS: usize = 8;
/// A large batch is split into parts of at least so many pixels, which keeps more of a GPU busy and costs one more launch.
const LEAST_PART: usize = 256 * THREADS;
const MOST_PARTS: usize = 64;

/// `coarse` is the side with one pixel for each place of the filters. If `out` is longer than
/// the `weight`, the rest is the gradient of the bias of `coarse`.
pub(in crate::conv) fn weight_grad(
    conv: Conv,
    fine: Gated,
    coarse: Gated,
    weight: &CubeTensor,
    out: &CubeTensor,
) {
    let [filters, channels, rows, columns] = weight.meta.shape().dims();
    let block = FILTERS.min(filters);
    let [items, _, height, width] = coarse.values.meta.shape().dims();
    let parts = (items * height * width / LEAST_PART).clamp(1, MOST_PARTS);
    let len = out.meta.num_elements();
    let partial = (parts > 1).then(|| scratch_of(out, [parts, len, 1, 1]));
    let groups = filters.div_ceil(block) * channels * rows * parts;
    let (count, dim) = workgroups(out, groups, THREADS);
    let gated = [fine, coarse].map(|side| side.gate.is_some());
    let [fine, fine_gate] = fine.args();
    let [coarse, coarse_gate] = coarse.args();
    weight_grad_kernel::launch(
        &out.client,
        count,
        dim,
        fine,
        fine_gate,
        coarse,
        coarse_gate,
        arg(partial.as_ref().unwrap_or(out)),
        parts,
        len,
        conv,
        gated,
        len > weight.meta.num_elements(),
        block,
        rows,
        columns,
    );
    if let Some(partial) = partial {
        let (count, dim) = grid(out, len);
        sum_parts_kernel::launch(&out.client, count, dim, arg(&partial), arg(out));
    }
}

pub(in crate::conv) fn bias_grad(grad: Gated, out: &CubeTensor) {
    let (count, dim) = workgroups(out, out.meta.num_elements(), THREADS);
    let [values, gate] = grad.args();
    bias_grad_kernel::launch(
        &out.client,
        count,
        dim,
        values,
        gate,
        arg(out),
        grad.gate.is_some(),
    );
}

#[cube(launch)]
fn weight_grad_kernel(
    fine: &Tensor<f32>,
    fine_gate: &Tensor<f32>,
    coarse: &Tensor<f32>,
    coarse_gate: &Tensor<f32>,
    out: &mut Tensor<f32>,
    part_count: usize,
    part_len: usize,
    #[comptime] conv: Conv,
    #[comptime] gated: [bool; 2],
    #[comptime] biased: bool,
    #[comptime] block: usize,
    #[comptime] rows: usize,
    #[comptime] columns: usize,
) {
    let own_part = CUBE_POS % part_count;
    let group = CUBE_POS / part_count;
    let row = group % rows;
    let channel = group / rows % fine.shape(1);
    // The last block overlaps the one before it, rather than reach past the end.
    let first = (group / rows / fine.shape(1) * block).min(coarse.shape(1) - block);
    let area = coarse.shape(2) * coarse.shape(3);
    let thread = UNIT_POS as usize;
    let mut sums = zeros(comptime!(block * (columns + 1)));
    let turns = (coarse.shape(0) * area).div_ceil(THREADS * part_count);
    for turn in own_part * turns..(own_part + 1) * turns {
        let item = (turn * THREADS + thread) / area;
        let pixel = (turn * THREADS + thread) % area;
        let y = source(
            pixel / coarse.shape(3),
            row,
            fine.shape(2),
            comptime!(conv.stride[0]),
            comptime!(conv.padding[0]),
            false,
        );
        if item < coarse.shape(0) {
            let mut factors = Array::<f32>::new(block);
            #[unroll]
            for filter in 0..block {
                factors[filter] = read(
                    coarse,
                    coarse_gate,
                    (item * coarse.shape(1) + first + filter) * area + pixel,
                    comptime!(gated[1]),
                );
                sums[columns * block + filter] += factors[filter];
            }
            #[unroll]
            for column in 0..columns {
                let x = source(
                    pixel % coarse.shape(3),
                    column,
                    fine.shape(3),
                    comptime!(conv.stride[1]),
                    comptime!(conv.padding[1]),
                    false,
                );
                if y < fine.shape(2) && x < fine.shape(3) {
                    let index =
                        ((item * fine.shape(1) + channel) * fine.shape(2) + y) * fine.shape(3) + x;
                    let value = read(fine, fine_gate, index, comptime!(gated[0]));
                    #[unroll]
                    for filter in 0..block {
                        sums[column * block + filter] += value * factors[filter];
                    }
                }
            }
        }
    }
    let mut parts = Shared::<[f32]>::new_slice(comptime!(block * THREADS));
    // The last column of the sums is the bias's.
    #[unroll]
    for column in 0..comptime!(columns + usize::from(biased)) {
        #[unroll]
        for filter in 0..block {
            parts[filter * THREADS + thread] = sums[column * block + filter];
        }
        sync_cube();
        if thread < block {
            let mut sum = 0.0f32;
            for part in 0..THREADS {
                sum += parts[thread * THREADS + part];
            }
            let line = ((first + thread) * fine.shape(1) + channel) * rows + row;
            let bias = coarse.shape(1) * fine.shape(1) * rows * columns + first + thread;
            if column < columns {
                out[own_part * part_len + line * columns + column] = sum;
            } else if row == 0 && channel == 0 {
                out[own_part * part_len + bias] = sum;
            }
        }
        sync_cube();
    }
}

#[cube(launch)]
fn sum_parts_kernel(parts: &Tensor<f32>, out: &mut Tensor<f32>) {
    if ABSOLUTE_POS >= parts.shape(1) {
        terminate!();
    }
    let mut sum = 0.0f32;
    for part in 0..parts.shape(0) {
        sum += parts[part * parts.shape(1) + ABSOLUTE_POS];
    }
    out[ABSOLUTE_POS] = sum;
}

#[cube(launch)]
fn bias_grad_kernel(
    grad: &Tensor<f32>,
    gate: &Tensor<f32>,
    out: &mut Tensor<f32>,
    #[comptime] gated: bool,
) {
    let channel = CUBE_POS % grad.shape(1);
    let area = grad.shape(2) * grad.shape(3);
    let thread = UNIT_POS as usize;
    let mut own = 0.0f32;
    for turn in 0..(grad.shape(0) * area).div_ceil(THREADS) {
        let index = turn * THREADS + thread;
        if index < grad.shape(0) * area {
            own += read(
                grad,
                gate,
                (index / area * grad.shape(1) + channel) * area + index % area,
                gated,
            );
        }
    }
    let mut parts = Shared::<[f32]>::new_slice(THREADS);
    parts[thread] = own;
    sync_cube();
    if thread == 0 {
        let mut sum = 0.0f32;
        for part in 0..THREADS {
            sum += parts[part];
        }
        out[channel] = sum;
    }
}
