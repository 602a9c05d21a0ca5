//! The influence function φ: for each channel, a weighted sum of radial basis functions.

#[cfg(feature = "gpu")]
mod gpu;
pub(crate) mod table;

use burn::tensor::{Tensor, TensorData};
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::op::{Dims, Host, Op, Tape, Target, apply};
use crate::simd::vectorised;
use table::Sampled;

/// Partial sums of each weight's gradient: wgpu has no atomic addition of floats.
const GPU_SHARES: usize = 64;

/// The shape of one basis function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Bump {
    /// A Gaussian whose standard deviation is the spacing of the centres.
    Gaussian,
    /// A triangle that reaches zero at the next centre.
    Triangle,
}

impl Bump {
    /// Spacings beyond which the function counts as zero.
    const fn reach(self) -> usize {
        match self {
            Self::Gaussian => 6,
            Self::Triangle => 1,
        }
    }

    /// The function at `t` spacings from its centre.
    pub fn at(self, t: f32) -> f32 {
        match self {
            Self::Gaussian => (-0.5 * t * t).exp(),
            Self::Triangle => (1.0 - t.abs()).max(0.0),
        }
    }
}

/// Basis functions at evenly spaced centres, symmetric about zero.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Basis {
    /// The shape of each.
    pub bump: Bump,
    /// The distance between centres.
    pub spacing: f32,
}

impl Basis {
    /// φ of `[batch, channels, height, width]`, with weights `[channels, centres]`.
    pub fn influence(self, input: Tensor<4>, weights: Tensor<2>) -> Tensor<4> {
        match Target::of(&input.device()) {
            Target::Reference => self.reference(input, weights),
            _ => apply(Influence(self), [input, weights.unsqueeze()]),
        }
    }

    /// The same with tensor operations. It needs memory for every value at every centre.
    pub fn reference(self, input: Tensor<4>, weights: Tensor<2>) -> Tensor<4> {
        let dims @ [batch, channels, height, width] = input.dims();
        let [_, count] = weights.dims();
        let centres: Vec<f32> = (0..count)
            .map(|centre| centre as f32 - middle(count))
            .collect();
        let centres =
            Tensor::<4>::from_data(TensorData::new(centres, [1, 1, 1, count]), &input.device());
        let t = input.reshape([batch, channels, height * width, 1]) / self.spacing - centres;
        let bumps = match self.bump {
            Bump::Gaussian => (t.square() * -0.5).exp(),
            Bump::Triangle => (t.abs().neg() + 1.0).clamp_min(0.0),
        };
        (bumps * weights.reshape([1, channels, 1, count]))
            .sum_dim(3)
            .reshape(dims)
    }
}

/// The place of zero among `count` centres.
fn middle(count: usize) -> f32 {
    (count - 1) as f32 / 2.0
}

/// Operands: input, weights.
#[derive(Debug, Serialize, Deserialize)]
struct Influence(Basis);

#[typetag::serde]
impl Op for Influence {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        assert_eq!(
            inputs[0][1], inputs[1][2],
            "each channel needs a row of weights"
        );
        inputs[0]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let tables = Sampled::values(self.0).tables(inputs[1]);
        let area = inputs[0].dims[2] * inputs[0].dims[3];
        out.par_chunks_mut(area)
            .zip(inputs[0].values.par_chunks(area))
            .enumerate()
            .for_each(|(plane, (out, input))| {
                out.copy_from_slice(input);
                vectorised!(tables[plane % tables.len()].look_up(out));
            });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::evaluate(self.0, &inputs[0], &inputs[1], None, out);
    }

    fn backward(&self, tape: Tape) -> Vec<Option<Tensor<4>>> {
        let [input, weights, ..] = tape.inputs;
        let shares = if Target::of(&input.device()) == Target::Gpu {
            GPU_SHARES
        } else {
            1
        };
        let operands = [input, weights, tape.grad];
        vec![
            tape.wanted[0].then(|| apply(InputGradient(self.0), operands.clone())),
            tape.wanted[1].then(|| {
                apply(
                    WeightGradient {
                        basis: self.0,
                        shares,
                    },
                    operands,
                )
                .sum_dim(0)
            }),
        ]
    }
}

/// Operands: input, weights, output gradient.
#[derive(Debug, Serialize, Deserialize)]
struct InputGradient(Basis);

#[typetag::serde]
impl Op for InputGradient {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        inputs[0]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let tables = Sampled::slopes(self.0).tables(inputs[1]);
        let [_, channels, height, width] = inputs[0].dims;
        out.par_chunks_mut(height * width)
            .enumerate()
            .for_each(|(plane, out)| {
                let item = plane / channels;
                let channel = plane % channels;
                out.copy_from_slice(inputs[0].plane(item, channel));
                vectorised!({
                    tables[channel].look_up(out);
                    out.iter_mut()
                        .zip(inputs[2].plane(item, channel))
                        .for_each(|(out, grad)| *out *= grad);
                });
            });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::evaluate(self.0, &inputs[0], &inputs[1], Some(&inputs[2]), out);
    }
}

/// Operands: input, weights, output gradient. The output is `shares` partial sums.
#[derive(Debug, Serialize, Deserialize)]
struct WeightGradient {
    basis: Basis,
    shares: usize,
}

#[typetag::serde]
impl Op for WeightGradient {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [self.shares, 1, inputs[1][2], inputs[1][3]]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let sampled = Sampled::values(self.basis);
        out.par_chunks_mut(inputs[1].dims[3])
            .enumerate()
            .for_each(|(channel, out)| {
                let planes = (0..inputs[0].dims[0]).map(|item| {
                    (
                        inputs[0].plane(item, channel),
                        inputs[2].plane(item, channel),
                    )
                });
                vectorised!(sampled.weight_gradient(planes, out));
            });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::weight_gradient(self.basis, &inputs[0], &inputs[2], out);
    }
}
