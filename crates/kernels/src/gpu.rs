//! What the CubeCL kernels share.

use burn::tensor::{DType, Shape};
use burn_cubecl::ops::numeric::empty_device_contiguous_dtype;
use burn_cubecl::tensor::CubeTensor;
use cubecl::calculate_cube_count_elemwise;
use cubecl::prelude::*;

const SIGN: u32 = 1 << 31;
const ALL_BITS: u32 = u32::MAX;

/// A launch of at least `threads` threads on the device of `tensor`.
pub(crate) fn grid(tensor: &CubeTensor, threads: usize) -> (CubeCount, CubeDim) {
    workgroups(tensor, threads.div_ceil(64), 64)
}

/// A launch of at least `count` workgroups of so many `threads`.
pub(crate) fn workgroups(
    tensor: &CubeTensor,
    count: usize,
    threads: usize,
) -> (CubeCount, CubeDim) {
    let dim = CubeDim::new_1d(threads as u32);
    (
        calculate_cube_count_elemwise(&tensor.client, count * threads, dim),
        dim,
    )
}

pub(crate) fn arg(tensor: &CubeTensor) -> TensorArg {
    tensor.clone().into_tensor_arg()
}

/// An unwritten tensor of the same shape, for what one kernel of an operation hands to the next.
pub(crate) fn scratch(like: &CubeTensor) -> CubeTensor {
    scratch_of(like, like.meta.shape().clone())
}

/// The same with another shape.
pub(crate) fn scratch_of(like: &CubeTensor, shape: impl Into<Shape>) -> CubeTensor {
    empty_device_contiguous_dtype(
        like.client.clone(),
        like.device.clone(),
        shape.into(),
        DType::F32,
    )
}

#[cube]
pub(crate) fn zeros(#[comptime] len: usize) -> Array<f32> {
    let mut values = Array::<f32>::new(len);
    #[unroll]
    for index in 0..len {
        values[index] = 0.0f32;
    }
    values
}

/// An integer that sorts as the value does. Atomics take integers only.
#[cube]
pub(crate) fn key(value: f32) -> u32 {
    let bits = u32::reinterpret(value);
    select(bits >= SIGN, bits ^ ALL_BITS, bits ^ SIGN)
}

#[cube]
pub(crate) fn unkey(key: u32) -> f32 {
    f32::reinterpret(select(key >= SIGN, key ^ SIGN, key ^ ALL_BITS))
}

/// The place of one of five taps around `at`, on a line whose ends repeat.
#[cube]
pub(crate) fn tap_within(at: usize, tap: usize, len: usize, spacing: usize) -> usize {
    ((at + tap * spacing).max(2 * spacing) - 2 * spacing).min(len - 1)
}
