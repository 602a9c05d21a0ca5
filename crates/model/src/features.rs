//! Turning maps into a network's inputs.

use burn::tensor::Tensor;
use parallux_kernels::{LineMap, Separable};

/// Squeezes a signed quantity into ±1, keeping what lies within `scale` distinct.
pub(crate) fn squash(value: Tensor<4>, scale: f32) -> Tensor<4> {
    value.clone() / (value.abs() + scale)
}

/// The mean under a tent of `2 * radius + 1` taps that lie `spacing` apart.
pub(crate) fn tent([height, width]: [usize; 2], radius: isize, spacing: isize) -> Separable {
    let weight = move |tap: isize| (radius + 1 - tap.abs()) as f32 / (radius + 1).pow(2) as f32;
    let line = |len: usize| {
        LineMap::new(len, len, |at| {
            (-radius..=radius).map(move |tap| (at as isize + tap * spacing, weight(tap)))
        })
    };
    Separable::new(line(height), line(width))
}
