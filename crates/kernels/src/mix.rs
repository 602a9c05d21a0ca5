//! Sums of groups of channels, with weights that a network chooses for each pixel.

use burn::tensor::Tensor;
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;

use crate::gpu::{arg, grid};
use crate::op::{Dims, Host, Op, Tape, Target, apply, bands};
use crate::simd::vectorised;

/// `out[k] = Σ weights[g] * values[g * size + k]` at each pixel, for `weights`
/// `[batch, groups, height, width]` and `values` `[batch, groups * size, height, width]`.
/// Only the weights get a gradient.
pub fn mix(weights: Tensor<4>, values: Tensor<4>) -> Tensor<4> {
    let values = values.detach();
    if Target::of(&values.device()) != Target::Reference {
        return apply(Mix { transposed: false }, [weights, values]);
    }
    let [items, groups, height, width] = weights.dims();
    let size = values.dims()[1] / groups;
    let products = weights.reshape([items, groups, 1, height * width])
        * values.reshape([items, groups, size, height * width]);
    products.sum_dim(1).reshape([items, size, height, width])
}

/// Operands: weights, values. Transposed, the sum runs within each group.
#[derive(Debug)]
struct Mix {
    transposed: bool,
}

impl Mix {
    /// Channels of the values from one term of a sum to the next, and from one output to the next.
    fn strides(&self, terms: usize, outputs: usize) -> [usize; 2] {
        if self.transposed {
            [1, terms]
        } else {
            [outputs, 1]
        }
    }
}

impl Op for Mix {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [items, terms, height, width] = inputs[0];
        [items, inputs[1][1] / terms, height, width]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        const ROWS: usize = 8;
        let (weights, values) = (inputs[0], inputs[1]);
        let dims = self.shape(&[weights.dims, values.dims]);
        let [per_term, per_output] = self.strides(weights.dims[1], dims[1]);
        bands(out, dims, ROWS)
            .into_par_iter()
            .for_each(|(item, top, outputs)| {
                vectorised!(for (output, out) in outputs.into_iter().enumerate() {
                    for term in 0..weights.dims[1] {
                        let weights = &weights.plane(item, term)[top * dims[3]..];
                        let values = &values.plane(item, term * per_term + output * per_output)
                            [top * dims[3]..];
                        for ((out, weight), value) in out.iter_mut().zip(weights).zip(values) {
                            *out += weight * value;
                        }
                    }
                })
            });
    }

    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let (count, dim) = grid(out, out.meta.num_elements());
        let [per_term, per_output] = self.strides(inputs[0].meta.shape()[1], out.meta.shape()[1]);
        kernel::mix::launch(
            &out.client,
            count,
            dim,
            arg(&inputs[0]),
            arg(&inputs[1]),
            arg(out),
            per_term,
            per_output,
        );
    }

    fn backward(&self, tape: Tape) -> Vec<Option<Tensor<4>>> {
        let [_, values, ..] = tape.inputs;
        vec![Some(apply(
            Self {
                transposed: !self.transposed,
            },
            [tape.grad, values],
        ))]
    }
}

mod kernel {
    use cubecl::prelude::*;

    #[cube(launch)]
    pub(super) fn mix(
        weights: &Tensor<f32>,
        values: &Tensor<f32>,
        out: &mut Tensor<f32>,
        #[comptime] per_term: usize,
        #[comptime] per_output: usize,
    ) {
        let area = out.shape(2) * out.shape(3);
        let item = ABSOLUTE_POS / area / out.shape(1);
        if item >= out.shape(0) {
            terminate!();
        }
        let first = item * values.shape(1) + ABSOLUTE_POS / area % out.shape(1) * per_output;
        let mut sum = 0.0f32;
        for term in 0..weights.shape(1) {
            sum += weights[(item * weights.shape(1) + term) * area + ABSOLUTE_POS % area]
                * values[(first + term * per_term) * area + ABSOLUTE_POS % area];
        }
        out[ABSOLUTE_POS] = sum;
    }
}
