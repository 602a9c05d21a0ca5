//! A copy in row-major order, of values and of their gradient.
//!
//! burn's GPU convolutions leave their results with the channels last. Fused with a reduction, the
//! next operations can misread such a tensor, and give a wrong loss with no error.

use burn::tensor::Tensor;
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use crate::gpu::{arg, grid};
use crate::op::{Dims, Host, Op, Tape, apply};

pub(super) fn row_major(tensor: Tensor<4>) -> Tensor<4> {
    apply(RowMajor, [tensor])
}

/// Every op's operands arrive in row-major order, so there is nothing left but to copy.
#[derive(Debug, Serialize, Deserialize)]
struct RowMajor;

#[typetag::serde]
impl Op for RowMajor {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        inputs[0]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        out.copy_from_slice(inputs[0].values);
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let (count, dim) = grid(out, out.meta.num_elements());
        kernel::copy::launch(&out.client, count, dim, arg(&inputs[0]), arg(out));
    }

    fn backward(&self, tape: Tape) -> Vec<Option<Tensor<4>>> {
        vec![Some(row_major(tape.grad))]
    }
}

#[cfg(feature = "gpu")]
mod kernel {
    use cubecl::prelude::*;

    #[cube(launch)]
    pub(super) fn copy(input: &Tensor<f32>, out: &mut Tensor<f32>) {
        if ABSOLUTE_POS < out.len() {
            out[ABSOLUTE_POS] = input[ABSOLUTE_POS];
        }
    }
}
