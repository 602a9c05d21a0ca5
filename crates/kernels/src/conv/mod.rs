//! 2D convolution with its bias and ReLU fused.

mod amx;
mod apply;
mod bf16;
mod finish;
#[cfg(feature = "gpu")]
mod gpu;
mod layout;
pub(crate) mod micro;
mod plain;
mod row_major;
mod weight_grad;
mod weights;
mod winograd;

use std::sync::LazyLock;

use burn::tensor::module::{conv_transpose2d, conv2d};
use burn::tensor::ops::{ConvOptions, ConvTransposeOptions};
use burn::tensor::{Tensor, activation};
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use serde::{Deserialize, Serialize};

use crate::Precision;
use crate::op::{Dims, Host, Op, Tape, Target, apply, on_host};
pub(crate) use amx::has_matrix_units;
use finish::Finish;
use layout::Gated;
use row_major::row_major;

/// The geometry of a convolution. Pairs are `[y, x]`. Grouped and dilated convolutions have no
/// kernel here: burn's own functions take those on every device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Conv {
    /// The step between outputs, or between inputs when transposed.
    pub stride: [usize; 2],
    /// Zeros on each side of the input, or samples cut from each side of the output when transposed.
    pub padding: [usize; 2],
    /// Whether this is the transpose. Its output is the largest that convolves to the input's size.
    pub transposed: bool,
    /// Whether negative outputs become zero.
    pub relu: bool,
}

/// When a tensor is added to a convolution's output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Addition {
    BeforeRelu,
    AfterRelu,
}

impl Conv {
    /// No stride, padding or activation.
    pub const VALID: Self = Self {
        stride: [1, 1],
        padding: [0, 0],
        transposed: false,
        relu: false,
    };

    /// Convolves `[batch, in, height, width]` with `[out, in, y, x]`, or `[in, out, y, x]` when transposed.
    pub fn apply(self, input: Tensor<4>, weight: Tensor<4>, bias: Option<Tensor<1>>) -> Tensor<4> {
        match Target::of(&input.device()) {
            Target::Reference if input.is_autodiff() || weight.is_autodiff() => {
                return self.reference(input, weight, bias);
            }
            Target::Reference => return self.plain(input, weight, bias),
            Target::Gpu if weight.is_autodiff() && trains_with_tuned_kernels() => {
                return row_major(self.reference(row_major(input), row_major(weight), bias));
            }
            Target::Cpu | Target::Gpu => {}
        }
        let op = Forward {
            conv: self,
            biased: bias.is_some(),
            addition: None,
            precision: match weight.is_autodiff() {
                true => Precision::chosen(),
                false => Precision::F32,
            },
        };
        match bias {
            Some(bias) => apply(op, [input, weight, bias.unsqueeze()]),
            None => apply(op, [input, weight]),
        }
    }

    /// The same, with the output cut to the size of `addend`, and that added. Unless a gradient is
    /// wanted, it is one operation.
    pub fn apply_adding(
        self,
        input: Tensor<4>,
        weight: Tensor<4>,
        bias: Option<Tensor<1>>,
        addend: Tensor<4>,
        addition: Addition,
    ) -> Tensor<4> {
        let is_tracked = [&input, &weight, &addend]
            .iter()
            .any(|operand| operand.is_autodiff())
            || bias.as_ref().is_some_and(Tensor::is_autodiff);
        if !is_tracked && Target::of(&input.device()) != Target::Reference {
            let op = Forward {
                conv: self,
                biased: bias.is_some(),
                addition: Some(addition),
                precision: Precision::F32,
            };
            let bias = bias.map_or_else(|| weight.clone(), Tensor::unsqueeze);
            return apply(op, [input, weight, bias, addend]);
        }
        let is_late = self.relu && addition == Addition::BeforeRelu;
        let output = Self {
            relu: self.relu && !is_late,
            ..self
        }
        .apply(input, weight, bias);
        let [_, _, height, width] = addend.dims();
        let output = if output.dims() == addend.dims() {
            output
        } else {
            output.slice(burn::tensor::s![.., .., ..height, ..width])
        };
        if is_late {
            activation::relu(output + addend)
        } else {
            output + addend
        }
    }

    fn plain(self, input: Tensor<4>, weight: Tensor<4>, bias: Option<Tensor<1>>) -> Tensor<4> {
        let dims = self.output_dims(input.dims(), weight.dims());
        let sums = on_host([input, weight], dims, |operands, out| {
            plain::convolve(self, operands, dims, out)
        });
        let output = match bias {
            Some(bias) => sums + bias.reshape([1, -1, 1, 1]),
            None => sums,
        };
        if self.relu {
            activation::relu(output)
        } else {
            output
        }
    }

    /// The same with burn's own convolutions.
    pub fn reference(
        self,
        input: Tensor<4>,
        weight: Tensor<4>,
        bias: Option<Tensor<1>>,
    ) -> Tensor<4> {
        let output = if self.transposed {
            let extra = self.stride.map(|stride| stride - 1);
            conv_transpose2d(
                input,
                weight,
                bias,
                ConvTransposeOptions::new(self.stride, self.padding, extra, [1, 1], 1),
            )
        } else {
            conv2d(
                input,
                weight,
                bias,
                ConvOptions::new(self.stride, self.padding, [1, 1], 1),
            )
        };
        if self.relu {
            activation::relu(output)
        } else {
            output
        }
    }

    fn adjoint(self) -> Self {
        Self {
            transposed: !self.transposed,
            relu: false,
            ..self
        }
    }

    fn output_dims(self, input: Dims, weight: Dims) -> Dims {
        let (inputs, outputs) = if self.transposed {
            (weight[0], weight[1])
        } else {
            (weight[1], weight[0])
        };
        assert_eq!(
            input[1], inputs,
            "the input and the weights differ in channels"
        );
        let along = |axis: usize| {
            let len = input[2 + axis];
            let size = weight[2 + axis];
            let stride = self.stride[axis];
            let padding = self.padding[axis];
            if self.transposed {
                len * stride + size - 1 - 2 * padding
            } else {
                (len + 2 * padding - size) / stride + 1
            }
        };
        [input[0], outputs, along(0), along(1)]
    }
}

/// `PARALLUX_CONVOLUTION=tuned` trains with burn's kernels. They may use tensor cores, but take several
/// launches each, and are tuned for every new size.
fn trains_with_tuned_kernels() -> bool {
    static TUNED: LazyLock<bool> = LazyLock::new(|| {
        std::env::var("PARALLUX_CONVOLUTION").is_ok_and(|choice| choice == "tuned")
    });
    *TUNED
}

/// Operands: input, weight, bias, addend.
#[derive(Debug, Serialize, Deserialize)]
struct Forward {
    conv: Conv,
    biased: bool,
    addition: Option<Addition>,
    precision: Precision,
}

#[typetag::serde]
impl Op for Forward {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let whole = self.conv.output_dims(inputs[0], inputs[1]);
        let dims = self.addition.map_or(whole, |_| inputs[3]);
        assert!(
            dims[..2] == whole[..2] && dims[2] <= whole[2] && dims[3] <= whole[3],
            "the addend does not fit the output"
        );
        dims
    }

    fn cpu_output(&self, inputs: &[Host], dims: Dims) -> Vec<f32> {
        let input = Gated {
            values: inputs[0],
            gate: None,
        };
        let finish = Finish {
            bias: self.biased.then_some(inputs[2].values),
            relu: self.conv.relu,
            addend: self.addition.map(|addition| (inputs[3], addition)),
        };
        apply::convolve((self.conv, self.precision), input, inputs[1], finish, dims)
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let finish = gpu::Finish {
            bias: self.biased.then_some(&inputs[2]),
            addend: self.addition.map(|addition| (&inputs[3], addition)),
        };
        gpu::convolve(
            self.conv,
            gpu::Gated {
                values: &inputs[0],
                gate: None,
            },
            &inputs[1],
            finish,
            out,
        );
    }

    fn backward(&self, tape: Tape) -> Vec<Option<Tensor<4>>> {
        let [input, weight, ..] = tape.inputs;
        let operands = [tape.grad, tape.output, input, weight];
        let wanted = [
            tape.wanted[0],
            tape.wanted[1],
            tape.wanted[2] && self.biased,
        ];
        let gradient = |of| {
            apply(
                Gradient {
                    conv: self.conv,
                    of,
                    precision: self.precision,
                },
                operands.clone(),
            )
        };
        if wanted[1]
            && wanted[2]
            && !self.conv.transposed
            && Target::of(&operands[0].device()) == Target::Gpu
        {
            let both = gradient(Operand::WeightAndBias);
            let dims = operands[3].dims();
            let len = dims.iter().product();
            return vec![
                wanted[0].then(|| gradient(Operand::Input)),
                Some(both.clone().narrow(0, 0, len).reshape(dims)),
                Some(both.narrow(0, len, dims[0]).reshape([1, 1, 1, -1])),
            ];
        }
        [Operand::Input, Operand::Weight, Operand::Bias]
            .into_iter()
            .zip(wanted)
            .map(|(of, wanted)| wanted.then(|| gradient(of)))
            .collect()
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Operand {
    Input,
    Weight,
    Bias,
    /// One after the other, which saves a GPU a launch.
    WeightAndBias,
}

/// Operands: output gradient, output, input, weight.
#[derive(Debug, Serialize, Deserialize)]
struct Gradient {
    conv: Conv,
    of: Operand,
    precision: Precision,
}

#[typetag::serde]
impl Op for Gradient {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        match self.of {
            Operand::Input => inputs[2],
            Operand::Weight => inputs[3],
            Operand::Bias => [1, 1, 1, inputs[0][1]],
            Operand::WeightAndBias => [inputs[3].iter().product::<usize>() + inputs[3][0], 1, 1, 1],
        }
    }

    fn cpu_output(&self, inputs: &[Host], dims: Dims) -> Vec<f32> {
        let Self {
            conv,
            of,
            precision,
        } = *self;
        let grad = Gated {
            values: inputs[0],
            gate: conv.relu.then_some(inputs[1]),
        };
        let input = Gated {
            values: inputs[2],
            gate: None,
        };
        match of {
            Operand::Input => {
                let adjoint = (conv.adjoint(), precision);
                apply::convolve(adjoint, grad, inputs[3], Finish::default(), dims)
            }
            Operand::Weight if conv.transposed => {
                weight_grad::weight_grad((conv, precision), grad, input, dims)
            }
            Operand::Weight => weight_grad::weight_grad((conv, precision), input, grad, dims),
            Operand::Bias => weight_grad::bias_grad(grad.values, grad.gate),
            Operand::WeightAndBias => unreachable!("only a GPU joins them"),
        }
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let conv = self.conv;
        let weight = &inputs[3];
        let grad = gpu::Gated {
            values: &inputs[0],
            gate: conv.relu.then_some(&inputs[1]),
        };
        let input = gpu::Gated {
            values: &inputs[2],
            gate: None,
        };
        match self.of {
            Operand::Input => {
                gpu::convolve(conv.adjoint(), grad, weight, gpu::Finish::default(), out)
            }
            Operand::Weight if conv.transposed => gpu::weight_grad(conv, grad, input, weight, out),
            Operand::Weight | Operand::WeightAndBias => {
                gpu::weight_grad(conv, input, grad, weight, out)
            }
            Operand::Bias => gpu::bias_grad(grad, out),
        }
    }
}
