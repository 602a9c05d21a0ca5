//! Reordering the axes of a tensor on any device.

use burn::tensor::Tensor;

/// As `Tensor::permute`, which burn 0.22 sends to a remote device as an operation on integers.
pub(crate) fn permuted<const D: usize>(mut tensor: Tensor<D>, axes: [usize; D]) -> Tensor<D> {
    let mut order: [usize; D] = std::array::from_fn(|axis| axis);
    for (place, axis) in axes.into_iter().enumerate() {
        if let Some(from) = (place + 1..D).find(|from| order[*from] == axis) {
            order.swap(place, from);
            tensor = tensor.swap_dims(place, from);
        }
    }
    tensor
}
