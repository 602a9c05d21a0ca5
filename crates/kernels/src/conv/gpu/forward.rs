//! A convolution or its transpose, as a product of the filters with the patches of the input.
//!
//! A workgroup makes a tile of 32 channels by 128 pixels. It copies 16 terms of each at a time into
//! shared memory, from where each thread takes 12 values for 32 multiplications.

use burn_cubecl::tensor::CubeTensor;
use cubecl::prelude::*;

use super::{Gated, read, source};
use crate::conv::{Addition, Conv};
use crate::gpu::{arg, grid, workgroups, zeros};

/// A thread's channels and pixels, and a workgroup's threads across each.
const OWN_CHANNELS: usize = 8;
const OWN_PIXELS: usize = 4;
const GROUPS: usize = 4;
const LANES: usize = 32;
const THREADS: usize = GROUPS * LANES;
const CHANNELS: usize = GROUPS * OWN_CHANNELS;
/// A tile has a pixel for each thread to fetch.
const PIXELS: usize = LANES * OWN_PIXELS;
const TERMS: usize = 16;

/// What is done to the sums.
#[derive(Clone, Copy, Default)]
pub(in crate::conv) struct Finish<'a> {
    pub bias: Option<&'a CubeTensor>,
    pub addend: Option<(&'a CubeTensor, Addition)>,
}

/// What a shader is compiled for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Plan {
    conv: Conv,
    size: [usize; 2],
    gated: bool,
    biased: bool,
    addition: Option<Addition>,
}

pub(in crate::conv) fn convolve(
    conv: Conv,
    input: Gated,
    weight: &CubeTensor,
    finish: Finish,
    out: &CubeTensor,
) {
    let [items, channels, height, width] = out.meta.shape().dims();
    let [_, _, rows, columns] = weight.meta.shape().dims();
    let plan = Plan {
        conv,
        size: [rows, columns],
        gated: input.gate.is_some(),
        biased: finish.bias.is_some(),
        addition: finish.addend.map(|addend| addend.1),
    };
    let [input, gate] = input.args();
    let [bias, addend] = [finish.bias, finish.addend.map(|addend| addend.0)]
        .map(|operand| arg(operand.unwrap_or(weight)));
    // So few channels would leave most of a tile idle, and share too little to repay copying.
    if channels < OWN_CHANNELS {
        let (count, dim) = grid(out, items * height * width);
        direct::launch(
            &out.client,
            count,
            dim,
            input,
            gate,
            arg(weight),
            bias,
            addend,
            arg(out),
            plan,
            channels,
        );
    } else {
        let (count, dim) = workgroups(
            out,
            items * channels.div_ceil(CHANNELS) * (height * width).div_ceil(PIXELS),
            THREADS,
        );
        tiled::launch(
            &out.client,
            count,
            dim,
            input,
            gate,
            arg(weight),
            bias,
            addend,
            arg(out),
            plan,
        );
    }
}

/// What the output at `(y, x)` reads for one `term`: an input channel and a tap.
#[cube]
fn patch(
    input: &Tensor<f32>,
    gate: &Tensor<f32>,
    item: usize,
    y: usize,
    x: usize,
    term: usize,
    #[comptime] plan: Plan,
) -> f32 {
    let columns = comptime!(plan.size[1]);
    let taps = comptime!(plan.size[0] * plan.size[1]);
    let transposed = comptime!(plan.conv.transposed);
    let row = source(
        y,
        term % taps / columns,
        input.shape(2),
        comptime!(plan.conv.stride[0]),
        comptime!(plan.conv.padding[0]),
        transposed,
    );
    let column = source(
        x,
        term % columns,
        input.shape(3),
        comptime!(plan.conv.stride[1]),
        comptime!(plan.conv.padding[1]),
        transposed,
    );
    let mut value = 0.0f32;
    if term / taps < input.shape(1) && row < input.shape(2) && column < input.shape(3) {
        let index = ((item * input.shape(1) + term / taps) * input.shape(2) + row) * input.shape(3)
            + column;
        value = read(input, gate, index, comptime!(plan.gated));
    }
    value
}

#[cube]
fn coefficient(weight: &Tensor<f32>, channel: usize, term: usize, #[comptime] plan: Plan) -> f32 {
    let taps = comptime!(plan.size[0] * plan.size[1]);
    if comptime!(plan.conv.transposed) {
        weight[(term / taps * weight.shape(1) + channel) * taps + term % taps]
    } else {
        weight[channel * weight.shape(1) * taps + term]
    }
}

#[cube]
fn finished(
    sum: f32,
    bias: &Tensor<f32>,
    addend: &Tensor<f32>,
    channel: usize,
    index: usize,
    #[comptime] plan: Plan,
) -> f32 {
    let mut value = sum;
    if comptime!(plan.biased) {
        value += bias[channel];
    }
    if comptime!(plan.addition == Some(Addition::BeforeRelu)) {
        value += addend[index];
    }
    if comptime!(plan.conv.relu) {
        value = select(value < 0.0f32, 0.0f32, value);
    }
    if comptime!(plan.addition == Some(Addition::AfterRelu)) {
        value += addend[index];
    }
    value
}

#[cube(launch)]
fn tiled(
    input: &Tensor<f32>,
    gate: &Tensor<f32>,
    weight: &Tensor<f32>,
    bias: &Tensor<f32>,
    addend: &Tensor<f32>,
    out: &mut Tensor<f32>,
    #[comptime] plan: Plan,
) {
    let channels = out.shape(1);
    let area = out.shape(2) * out.shape(3);
    let tiles = area.div_ceil(PIXELS);
    let blocks = channels.div_ceil(CHANNELS);
    // A spare workgroup repeats the last item, since all threads must reach the barriers.
    let item = (CUBE_POS / tiles / blocks).min(out.shape(0) - 1);
    let first_channel = CUBE_POS / tiles % blocks * CHANNELS;
    let first_pixel = CUBE_POS % tiles * PIXELS;
    let thread = UNIT_POS as usize;
    let fetched = (first_pixel + thread).min(area - 1);
    let y = fetched / out.shape(3);
    let x = fetched % out.shape(3);
    let terms = input.shape(1) * comptime!(plan.size[0] * plan.size[1]);

    let mut patches = Shared::<[f32]>::new_slice(TERMS * PIXELS);
    let mut filters = Shared::<[f32]>::new_slice(TERMS * CHANNELS);
    let mut sums = zeros(OWN_CHANNELS * OWN_PIXELS);
    for chunk in 0..terms.div_ceil(TERMS) {
        for term in 0..TERMS {
            patches[term * PIXELS + thread] =
                patch(input, gate, item, y, x, chunk * TERMS + term, plan);
        }
        for turn in 0..TERMS * CHANNELS / THREADS {
            let slot = turn * THREADS + thread;
            let channel = (first_channel + slot % CHANNELS).min(channels - 1);
            filters[slot] = coefficient(
                weight,
                channel,
                (chunk * TERMS + slot / CHANNELS).min(terms - 1),
                plan,
            );
        }
        sync_cube();
        for term in 0..TERMS {
            let mut values = Array::<f32>::new(OWN_PIXELS);
            #[unroll]
            for pixel in 0..OWN_PIXELS {
                values[pixel] = patches[term * PIXELS + pixel * LANES + thread % LANES];
            }
            #[unroll]
            for channel in 0..OWN_CHANNELS {
                let factor = filters[term * CHANNELS + thread / LANES * OWN_CHANNELS + channel];
                #[unroll]
                for pixel in 0..OWN_PIXELS {
                    sums[channel * OWN_PIXELS + pixel] += factor * values[pixel];
                }
            }
        }
        sync_cube();
    }
    #[unroll]
    for own in 0..OWN_CHANNELS * OWN_PIXELS {
        let channel = first_channel + thread / LANES * OWN_CHANNELS + own / OWN_PIXELS;
        let pixel = first_pixel + own % OWN_PIXELS * LANES + thread % LANES;
        if channel < channels && pixel < area {
            let index = (item * channels + channel) * area + pixel;
            out[index] = finished(sums[own], bias, addend, channel, index, plan);
        }
    }
}

#[cube(launch)]
fn direct(
    input: &Tensor<f32>,
    gate: &Tensor<f32>,
    weight: &Tensor<f32>,
    bias: &Tensor<f32>,
    addend: &Tensor<f32>,
    out: &mut Tensor<f32>,
    #[comptime] plan: Plan,
    #[comptime] channels: usize,
) {
    let area = out.shape(2) * out.shape(3);
    let item = ABSOLUTE_POS / area;
    if item >= out.shape(0) {
        terminate!();
    }
    let y = ABSOLUTE_POS % area / out.shape(3);
    let x = ABSOLUTE_POS % out.shape(3);
    let mut sums = zeros(channels);
    for term in 0..input.shape(1) * comptime!(plan.size[0] * plan.size[1]) {
        let value = patch(input, gate, item, y, x, term, plan);
        #[unroll]
        for channel in 0..channels {
            sums[channel] += value * coefficient(weight, channel, term, plan);
        }
    }
    #[unroll]
    for channel in 0..channels {
        let index = (item * channels + channel) * area + ABSOLUTE_POS % area;
        out[index] = finished(sums[channel], bias, addend, channel, index, plan);
    }
}
