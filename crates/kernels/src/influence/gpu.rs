//! φ on a GPU: each thread sums the few basis functions within reach of its value.

use burn_cubecl::tensor::CubeTensor;
use cubecl::prelude::*;

use super::{Basis, Bump, middle};
use crate::gpu::{arg, grid};

/// φ, or with an output gradient, the input gradient.
pub(super) fn evaluate(
    basis: Basis,
    input: &CubeTensor,
    weights: &CubeTensor,
    grad: Option<&CubeTensor>,
    out: &CubeTensor,
) {
    let (count, dim) = grid(out, out.meta.num_elements());
    evaluate_kernel::launch(
        &out.client,
        count,
        dim,
        arg(input),
        arg(weights),
        arg(grad.unwrap_or(input)),
        arg(out),
        1.0 / basis.spacing,
        middle(weights.meta.shape()[3]),
        basis.bump.reach(),
        basis.bump == Bump::Gaussian,
        grad.is_some(),
    );
}

pub(super) fn weight_gradient(
    basis: Basis,
    input: &CubeTensor,
    grad: &CubeTensor,
    out: &CubeTensor,
) {
    let (count, dim) = grid(out, out.meta.num_elements());
    weight_gradient_kernel::launch(
        &out.client,
        count,
        dim,
        arg(input),
        arg(grad),
        arg(out),
        1.0 / basis.spacing,
        middle(out.meta.shape()[3]),
        basis.bump == Bump::Gaussian,
    );
}

#[cube]
fn bump(t: f32, #[comptime] gaussian: bool) -> f32 {
    if gaussian {
        (-0.5f32 * t * t).exp()
    } else {
        (1.0f32 - t.abs()).max(0.0f32)
    }
}

#[cube]
fn slope(t: f32, #[comptime] gaussian: bool) -> f32 {
    if gaussian {
        -t * bump(t, gaussian)
    } else {
        select(t > 0.0f32, -1.0f32, 1.0f32)
    }
}

#[cube(launch)]
#[allow(clippy::too_many_arguments)]
fn evaluate_kernel(
    input: &Tensor<f32>,
    weights: &Tensor<f32>,
    grad: &Tensor<f32>,
    out: &mut Tensor<f32>,
    scale: f32,
    zero: f32,
    #[comptime] reach: usize,
    #[comptime] gaussian: bool,
    #[comptime] differentiate: bool,
) {
    let area = input.shape(2) * input.shape(3);
    if ABSOLUTE_POS >= input.shape(0) * input.shape(1) * area {
        terminate!();
    }
    let centres = weights.shape(3);
    let row = ABSOLUTE_POS / area % input.shape(1) * centres;
    let place = input[ABSOLUTE_POS] * scale + zero;
    let first = place.ceil() - f32::cast_from(reach);
    let mut sum = 0.0f32;
    #[unroll]
    for step in 0..2 * reach {
        let centre = first + f32::cast_from(step);
        if centre >= 0.0f32 && centre < f32::cast_from(centres) {
            let term = if differentiate {
                slope(place - centre, gaussian)
            } else {
                bump(place - centre, gaussian)
            };
            sum += weights[row + usize::cast_from(centre)] * term;
        }
    }
    if differentiate {
        sum *= scale * grad[ABSOLUTE_POS];
    }
    out[ABSOLUTE_POS] = sum;
}

#[cube(launch)]
fn weight_gradient_kernel(
    input: &Tensor<f32>,
    grad: &Tensor<f32>,
    out: &mut Tensor<f32>,
    scale: f32,
    zero: f32,
    #[comptime] gaussian: bool,
) {
    let shares = out.shape(0);
    let channels = out.shape(2);
    let centres = out.shape(3);
    if ABSOLUTE_POS >= shares * channels * centres {
        terminate!();
    }
    let shift = zero - f32::cast_from(ABSOLUTE_POS % centres);
    let channel = ABSOLUTE_POS / centres % channels;
    let area = input.shape(2) * input.shape(3);
    let mut sum = 0.0f32;
    let mut value = ABSOLUTE_POS / (centres * channels);
    while value < input.shape(0) * area {
        let index = (value / area * channels + channel) * area + value % area;
        sum += grad[index] * bump(input[index] * scale + shift, gaussian);
        value += shares;
    }
    out[ABSOLUTE_POS] = sum;
}
