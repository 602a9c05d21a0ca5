//! Losses for pictures `[batch, 1, height, width]` with values from 0 to 1.

use burn::tensor::Tensor;
use parallux_kernels::{LineMap, Separable};

use crate::tensors;

/// The mean squared error of each item, `[batch, 1, 1, 1]`.
pub fn squared(estimate: Tensor<4>, truth: Tensor<4>) -> Tensor<4> {
    (estimate - truth).square().mean_dim(3).mean_dim(2)
}

/// One minus the mean structural similarity of each item, with a Gaussian window of σ 1.5.
pub fn dissimilarity(estimate: Tensor<4>, truth: Tensor<4>) -> Tensor<4> {
    const C1: f32 = 0.01 * 0.01;
    const C2: f32 = 0.03 * 0.03;
    let bell = |tap: isize| (-(tap * tap) as f32 / 4.5).exp();
    let total: f32 = (-5..=5).map(bell).sum();
    let line = |len: usize| {
        LineMap::new(len, len, |at| {
            (-5..=5).map(move |tap| (at as isize + tap, bell(tap) / total))
        })
    };
    let [height, width] = tensors::size(&truth);
    let window = Separable::new(line(height), line(width));

    let a = window.apply(estimate.clone());
    let b = window.apply(truth.clone());
    let product = a.clone() * b.clone();
    let squares = a.square() + b.square();
    let covariance = window.apply(estimate.clone() * truth.clone()) - product.clone();
    let variances = window.apply(estimate.square() + truth.square()) - squares.clone();
    let similarity =
        (product * 2.0 + C1) * (covariance * 2.0 + C2) / ((squares + C1) * (variances + C2));
    similarity.mean_dim(3).mean_dim(2).neg() + 1.0
}
