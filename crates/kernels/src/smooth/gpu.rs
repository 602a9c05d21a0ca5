//! One launch for each round, forwards and backwards.

use burn_cubecl::tensor::CubeTensor;
use cubecl::prelude::*;

use super::{OUTSIDE, Smoothing};
use crate::gpu::{arg, grid, scratch, zeros};
use crate::shear::ARMS;

const CHANNELS: usize = Smoothing::CHANNELS;

fn rounds(logits: &CubeTensor) -> usize {
    logits.meta.shape()[1] / CHANNELS
}

fn average(round: usize, values: &CubeTensor, [logits, guide]: [&CubeTensor; 2], out: &CubeTensor) {
    let (count, dim) = grid(out, guide.meta.num_elements());
    average_kernel::launch(
        &out.client,
        count,
        dim,
        arg(values),
        arg(logits),
        arg(guide),
        arg(out),
        round,
    );
}

/// The input of each round.
fn history(inputs: &[CubeTensor]) -> Vec<CubeTensor> {
    let mut history = vec![inputs[0].clone()];
    for round in 0..rounds(&inputs[1]) - 1 {
        history.push(scratch(&inputs[0]));
        average(
            round,
            &history[round],
            [&inputs[1], &inputs[2]],
            &history[round + 1],
        );
    }
    history
}

pub(super) fn forward(inputs: &[CubeTensor], out: &CubeTensor) {
    let last = rounds(&inputs[1]) - 1;
    average(last, &history(inputs)[last], [&inputs[1], &inputs[2]], out);
}

pub(super) fn gradient(inputs: &[CubeTensor], out: &CubeTensor) {
    let mut grads = inputs[3].clone();
    for (round, values) in history(inputs).iter().enumerate().rev() {
        let (count, dim) = grid(out, inputs[2].meta.num_elements());
        let earlier = scratch(values);
        step_back_kernel::launch(
            &out.client,
            count,
            dim,
            arg(values),
            arg(&inputs[1]),
            arg(&inputs[2]),
            arg(&grads),
            arg(&earlier),
            arg(out),
            round,
        );
        grads = earlier;
    }
}

/// The pixel `1 << round` along an arm, or the pixel itself if that is outside.
#[cube]
fn neighbour(guide: &Tensor<f32>, pixel: usize, round: usize, #[comptime] arm: usize) -> usize {
    let reach = 1usize << round;
    let y = pixel / guide.shape(3) + reach * comptime!((ARMS[arm % 8][0] + 1) as usize);
    let x = pixel % guide.shape(3) + reach * comptime!((ARMS[arm % 8][1] + 1) as usize);
    let inside =
        y >= reach && y < guide.shape(2) + reach && x >= reach && x < guide.shape(3) + reach;
    select(inside, (y - reach) * guide.shape(3) + x - reach, pixel)
}

/// The weight of each neighbour, and then what the guide took from its logit.
#[cube]
fn weights(
    logits: &Tensor<f32>,
    guide: &Tensor<f32>,
    item: usize,
    pixel: usize,
    round: usize,
) -> Array<f32> {
    let area = guide.shape(2) * guide.shape(3);
    let first = (item * logits.shape(1) + round * CHANNELS) * area + pixel;
    let sharpness = logits[first + 8 * area].exp();
    let mut values = Array::<f32>::new(16usize);
    let mut highest = 0.0f32;
    #[unroll]
    for arm in 0..8usize {
        let other = neighbour(guide, pixel, round, arm);
        values[8 + arm] =
            (guide[item * area + other] - guide[item * area + pixel]).abs() * sharpness;
        values[arm] = select(
            other == pixel,
            OUTSIDE,
            logits[first + arm * area] - values[8 + arm],
        );
        highest = highest.max(values[arm]);
    }
    let mut total = (-highest).exp();
    #[unroll]
    for arm in 0..8usize {
        values[arm] = (values[arm] - highest).exp();
        total += values[arm];
    }
    #[unroll]
    for arm in 0..8usize {
        values[arm] /= total;
    }
    values
}

#[cube(launch)]
fn average_kernel(
    values: &Tensor<f32>,
    logits: &Tensor<f32>,
    guide: &Tensor<f32>,
    out: &mut Tensor<f32>,
    round: usize,
) {
    let area = guide.shape(2) * guide.shape(3);
    let item = ABSOLUTE_POS / area;
    if item >= guide.shape(0) {
        terminate!();
    }
    let pixel = ABSOLUTE_POS % area;
    let shares = weights(logits, guide, item, pixel, round);
    for channel in 0..values.shape(1) {
        let plane = (item * values.shape(1) + channel) * area;
        let mut sum = values[plane + pixel];
        #[unroll]
        for arm in 0..8usize {
            sum += shares[arm]
                * (values[plane + neighbour(guide, pixel, round, arm)] - values[plane + pixel]);
        }
        out[plane + pixel] = sum;
    }
}

/// Takes `grads` to the round's input, in `earlier` and in the first channels of `out`. The rest of `out` is the logits'.
#[cube(launch)]
fn step_back_kernel(
    values: &Tensor<f32>,
    logits: &Tensor<f32>,
    guide: &Tensor<f32>,
    grads: &Tensor<f32>,
    earlier: &mut Tensor<f32>,
    out: &mut Tensor<f32>,
    round: usize,
) {
    let area = guide.shape(2) * guide.shape(3);
    let item = ABSOLUTE_POS / area;
    if item >= guide.shape(0) {
        terminate!();
    }
    let pixel = ABSOLUTE_POS % area;
    let shares = weights(logits, guide, item, pixel, round);
    // A neighbour takes from this pixel along the opposite arm.
    let mut others = Array::<usize>::new(8usize);
    #[unroll]
    for arm in 0..8usize {
        others[arm] = neighbour(guide, pixel, round, arm);
    }
    let mut taken = Array::<f32>::new(8usize);
    for arm in 0..8usize {
        let theirs = weights(logits, guide, item, others[arm], round);
        taken[arm] = select(others[arm] == pixel, 0.0f32, theirs[(arm + 4) % 8]);
    }
    let mut pulls = zeros(8usize);
    for channel in 0..values.shape(1) {
        let plane = (item * values.shape(1) + channel) * area;
        let grad = grads[plane + pixel];
        let mut sum = grad;
        #[unroll]
        for arm in 0..8usize {
            pulls[arm] +=
                grad * shares[arm] * (values[plane + others[arm]] - values[plane + pixel]);
            sum += grads[plane + others[arm]] * taken[arm] - grad * shares[arm];
        }
        earlier[plane + pixel] = sum;
        let stacked = (item * out.shape(1) + channel) * area;
        out[stacked + pixel] = sum;
    }
    let mut total = 0.0f32;
    #[unroll]
    for arm in 0..8usize {
        total += pulls[arm];
    }
    let first = (item * out.shape(1) + values.shape(1) + round * CHANNELS) * area + pixel;
    let mut sharpness = 0.0f32;
    #[unroll]
    for arm in 0..8usize {
        let grad = pulls[arm] - total * shares[arm];
        out[first + arm * area] = grad;
        sharpness -= grad * shares[8 + arm];
    }
    out[first + 8 * area] = sharpness;
}
