//! What the CubeCL kernels share.

use burn_cubecl::tensor::CubeTensor;
use cubecl::calculate_cube_count_elemwise;
use cubecl::prelude::{CubeCount, CubeDim, TensorArg};

/// A launch of at least `threads` threads on the device of `tensor`.
pub(crate) fn grid(tensor: &CubeTensor, threads: usize) -> (CubeCount, CubeDim) {
    let dim = CubeDim::new_1d(64);
    (
        calculate_cube_count_elemwise(&tensor.client, threads, dim),
        dim,
    )
}

pub(crate) fn arg(tensor: &CubeTensor) -> TensorArg {
    tensor.clone().into_tensor_arg()
}
