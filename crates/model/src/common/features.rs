//! Small filters, and turning maps into a network's inputs.

use std::f32::consts::PI;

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

/// Mirrors `margin` pixels onto each side.
pub(crate) fn padding([height, width]: [usize; 2], margin: usize) -> Separable {
    let line = |len: usize| {
        LineMap::new(len, len + 2 * margin, |at| {
            [(at as isize - margin as isize, 1.0)]
        })
    };
    Separable::new(line(height), line(width))
}

/// The orthonormal DCT-II basis function `frequency` of `len` samples, at `at`.
pub(crate) fn cosine(frequency: usize, at: usize, len: usize) -> f32 {
    let norm = if frequency == 0 { 1.0 } else { 2.0 } / len as f32;
    norm.sqrt() * (PI * frequency as f32 * (at as f32 + 0.5) / len as f32).cos()
}
