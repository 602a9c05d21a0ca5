//! Convolution on a GPU. It needs no tuning, so the first picture is as quick as the last.

mod forward;
mod gradients;

use burn_cubecl::tensor::CubeTensor;
use cubecl::prelude::*;

pub(super) use forward::{Finish, convolve};
pub(super) use gradients::{bias_grad, weight_grad};

/// Values that count as zero wherever their `gate`, the output of a ReLU, is.
#[derive(Clone, Copy)]
pub(super) struct Gated<'a> {
    pub values: &'a CubeTensor,
    pub gate: Option<&'a CubeTensor>,
}

impl Gated<'_> {
    /// The values and the gate. The values stand in for one that is absent.
    fn args(self) -> [TensorArg; 2] {
        [self.values, self.gate.unwrap_or(self.values)].map(crate::gpu::arg)
    }
}

#[cube]
fn read(values: &Tensor<f32>, gate: &Tensor<f32>, index: usize, #[comptime] gated: bool) -> f32 {
    if gated {
        select(gate[index] > 0.0f32, values[index], 0.0f32)
    } else {
        values[index]
    }
}

/// The input that `tap` reads for the output at `place`, or `len` or more if there is none.
#[allow(
    clippy::manual_is_multiple_of,
    reason = "shaders keep to plain operators"
)]
#[cube]
fn source(
    place: usize,
    tap: usize,
    len: usize,
    #[comptime] stride: usize,
    #[comptime] padding: usize,
    #[comptime] transposed: bool,
) -> usize {
    if transposed {
        let reach = place + padding;
        select(
            reach >= tap && (reach - tap) % stride == 0,
            (reach - tap) / stride,
            len,
        )
    } else {
        let reach = place * stride + tap;
        select(reach >= padding, reach - padding, len)
    }
}
