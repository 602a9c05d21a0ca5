//! Turning maps into a depth network's inputs.

use burn::tensor::Tensor;
use parallux_kernels::{LineMap, Separable};

use crate::tensors;

/// Squeezes a signed quantity into ±1, keeping what lies within `scale` distinct.
pub(crate) fn squash(value: Tensor<4>, scale: f32) -> Tensor<4> {
    value.clone() / (value.abs() + scale)
}

/// The change of each channel to the next pixel down, and then to the next one right.
pub(crate) fn slopes(maps: Tensor<4>) -> Tensor<4> {
    let [height, width] = tensors::size(&maps);
    let same = |len: usize| LineMap::new(len, len, |at| [(at as isize, 1.0)]);
    let change =
        |len: usize| LineMap::new(len, len, |at| [(at as isize, -1.0), (at as isize + 1, 1.0)]);
    let axes = [
        Separable::new(change(height), same(width)),
        Separable::new(same(height), change(width)),
    ];
    Tensor::cat(axes.map(|axis| axis.apply(maps.clone())).to_vec(), 1)
}
