//! Direct convolution on a GPU. It needs no tuning, so the first picture is as quick as the last.

use burn_cubecl::tensor::CubeTensor;
use cubecl::prelude::*;

use super::Conv;
use crate::gpu::{arg, grid};

/// Output channels that a thread computes from each value that it loads.
const BLOCK: usize = 8;

pub(super) fn convolve(
    conv: Conv,
    input: &CubeTensor,
    weight: &CubeTensor,
    bias: Option<&CubeTensor>,
    out: &CubeTensor,
) {
    let [items, channels, height, width] = out.meta.shape().dims();
    let block = BLOCK.min(channels);
    let (count, dim) = grid(out, items * channels.div_ceil(block) * height * width);
    let (client, biased) = (&out.client, bias.is_some());
    convolve_kernel::launch(
        client,
        count,
        dim,
        arg(input),
        arg(weight),
        arg(bias.unwrap_or(weight)),
        arg(out),
        conv,
        biased,
        block,
    );
}

pub(super) fn weight_grad(conv: Conv, fine: &CubeTensor, coarse: &CubeTensor, out: &CubeTensor) {
    let (count, dim) = grid(out, out.meta.num_elements());
    weight_grad_kernel::launch(
        &out.client,
        count,
        dim,
        arg(fine),
        arg(coarse),
        arg(out),
        conv,
    );
}

pub(super) fn bias_grad(grad: &CubeTensor, out: &CubeTensor) {
    let (count, dim) = grid(out, out.meta.num_elements());
    bias_grad_kernel::launch(&out.client, count, dim, arg(grad), arg(out));
}

/// The input that `tap` reads for the output at `place`, or `len` or more if there is none.
#[allow(
    clippy::manual_is_multiple_of,
    reason = "shaders keep to plain operators"
)]
#[cube]
fn source(
    place: usize,
    tap: usize,
    len: usize,
    #[comptime] stride: usize,
    #[comptime] padding: usize,
    #[comptime] transposed: bool,
) -> usize {
    if transposed {
        let reach = place + padding;
        select(
            reach >= tap && (reach - tap) % stride == 0,
            (reach - tap) / stride,
            len,
        )
    } else {
        let reach = place * stride + tap;
        select(reach >= padding, reach - padding, len)
    }
}

#[cube(launch)]
fn convolve_kernel(
    input: &Tensor<f32>,
    weight: &Tensor<f32>,
    bias: &Tensor<f32>,
    out: &mut Tensor<f32>,
    #[comptime] conv: Conv,
    #[comptime] biased: bool,
    #[comptime] block: usize,
) {
    let outputs = out.shape(1);
    let area = out.shape(2) * out.shape(3);
    let blocks = outputs.div_ceil(block);
    let item = ABSOLUTE_POS / area / blocks;
    if item >= out.shape(0) {
        terminate!();
    }
    // The last block overlaps the one before it, rather than reach past the end.
    let first = (ABSOLUTE_POS / area % blocks * block).min(outputs - block);
    let inputs = input.shape(1);
    let height = input.shape(2);
    let width = input.shape(3);
    let taps = weight.shape(2) * weight.shape(3);
    let input_step = if comptime!(conv.transposed) {
        outputs * taps
    } else {
        taps
    };
    let output_step = if comptime!(conv.transposed) {
        taps
    } else {
        inputs * taps
    };

    let mut sums = Array::<f32>::new(block);
    #[unroll]
    for lane in 0..block {
        sums[lane] = 0.0f32;
        if biased {
            sums[lane] = bias[first + lane];
        }
    }
    for tap in 0..taps {
        let y = source(
            ABSOLUTE_POS % area / out.shape(3),
            tap / weight.shape(3),
            height,
            comptime!(conv.stride[0]),
            comptime!(conv.padding[0]),
            comptime!(conv.transposed),
        );
        let x = source(
            ABSOLUTE_POS % out.shape(3),
            tap % weight.shape(3),
            width,
            comptime!(conv.stride[1]),
            comptime!(conv.padding[1]),
            comptime!(conv.transposed),
        );
        if y < height && x < width {
            for channel in 0..inputs {
                let value = input[((item * inputs + channel) * height + y) * width + x];
                #[unroll]
                for lane in 0..block {
                    sums[lane] +=
                        value * weight[(first + lane) * output_step + channel * input_step + tap];
                }
            }
        }
    }
    #[unroll]
    for lane in 0..block {
        let sum = if comptime!(conv.relu) {
            select(sums[lane] < 0.0f32, 0.0f32, sums[lane])
        } else {
            sums[lane]
        };
        out[(item * outputs + first + lane) * area + ABSOLUTE_POS % area] = sum;
    }
}

#[cube(launch)]
fn weight_grad_kernel(
    fine: &Tensor<f32>,
    coarse: &Tensor<f32>,
    out: &mut Tensor<f32>,
    #[comptime] conv: Conv,
) {
    let taps = out.shape(2) * out.shape(3);
    let coarse_channel = ABSOLUTE_POS / taps / out.shape(1);
    if coarse_channel >= out.shape(0) {
        terminate!();
    }
    let fine_channel = ABSOLUTE_POS / taps % out.shape(1);
    let height = coarse.shape(2);
    let width = coarse.shape(3);
    let mut sum = 0.0f32;
    for line in 0..coarse.shape(0) * height {
        let item = line / height;
        let y = source(
            line % height,
            ABSOLUTE_POS % taps / out.shape(3),
            fine.shape(2),
            comptime!(conv.stride[0]),
            comptime!(conv.padding[0]),
            false,
        );
        for column in 0..width {
            let x = source(
                column,
                ABSOLUTE_POS % out.shape(3),
                fine.shape(3),
                comptime!(conv.stride[1]),
                comptime!(conv.padding[1]),
                false,
            );
            if y < fine.shape(2) && x < fine.shape(3) {
                let value = fine[((item * fine.shape(1) + fine_channel) * fine.shape(2) + y)
                    * fine.shape(3)
                    + x];
                sum += value
                    * coarse[((item * coarse.shape(1) + coarse_channel) * height + line % height)
                        * width
                        + column];
            }
        }
    }
    out[ABSOLUTE_POS] = sum;
}

#[cube(launch)]
fn bias_grad_kernel(grad: &Tensor<f32>, out: &mut Tensor<f32>) {
    if ABSOLUTE_POS >= grad.shape(1) {
        terminate!();
    }
    let area = grad.shape(2) * grad.shape(3);
    let mut sum = 0.0f32;
    for index in 0..grad.shape(0) * area {
        sum += grad[(index / area * grad.shape(1) + ABSOLUTE_POS) * area + index % area];
    }
    out[ABSOLUTE_POS] = sum;
}
