//! 2D convolution with its bias and ReLU fused.

mod apply;
mod gpu;
mod layout;
pub(crate) mod micro;
mod row_major;
mod weight_grad;

use std::sync::LazyLock;

use burn::tensor::module::{conv_transpose2d, conv2d};
use burn::tensor::ops::{ConvOptions, ConvTransposeOptions};
use burn::tensor::{Device, DeviceKind, Tensor, activation};
use burn_cubecl::tensor::CubeTensor;

use crate::op::{Dims, Host, Op, Tape, Target, apply};
use layout::Gated;
use row_major::row_major;

/// The geometry of a convolution. Pairs are `[y, x]`. Grouped and dilated convolutions have no
/// kernel here: burn's own functions take those on every device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
        let device = input.device().inner();
        match Target::of(&device) {
            Target::Reference => return self.reference(input, weight, bias),
            Target::Gpu if weight.is_autodiff() && trains_with_tuned_kernels(&device) => {
                return row_major(self.reference(row_major(input), row_major(weight), bias));
            }
            Target::Cpu | Target::Gpu => {}
        }
        let op = Forward {
            conv: self,
            biased: bias.is_some(),
        };
        match bias {
            Some(bias) => apply(op, [input, weight, bias.unsqueeze()]),
            None => apply(op, [input, weight]),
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
            let (len, size, stride, padding) = (
                input[2 + axis],
                weight[2 + axis],
                self.stride[axis],
                self.padding[axis],
            );
            if self.transposed {
                len * stride + size - 1 - 2 * padding
            } else {
                (len + 2 * padding - size) / stride + 1
            }
        };
        [input[0], outputs, along(0), along(1)]
    }
}

/// burn's kernels are tuned for every new size, which only a long run on hardware repays.
/// `PARALLUX_CONVOLUTION=tuned` or `direct` makes the choice for any adapter.
fn trains_with_tuned_kernels(device: &Device) -> bool {
    static CHOICE: LazyLock<Option<String>> =
        LazyLock::new(|| std::env::var("PARALLUX_CONVOLUTION").ok());
    match CHOICE.as_deref() {
        Some("tuned") => true,
        Some("direct") => false,
        _ => *device != Device::wgpu(DeviceKind::Cpu),
    }
}

/// Operands: input, weight, bias.
#[derive(Debug)]
struct Forward {
    conv: Conv,
    biased: bool,
}

impl Op for Forward {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        self.conv.output_dims(inputs[0], inputs[1])
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let dims = self.conv.output_dims(inputs[0].dims, inputs[1].dims);
        let bias = self.biased.then_some(inputs[2].values);
        apply::convolve(
            self.conv,
            Gated {
                values: inputs[0],
                gate: None,
            },
            inputs[1],
            bias,
            dims,
            out,
        );
    }

    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::convolve(
            self.conv,
            &inputs[0],
            &inputs[1],
            self.biased.then_some(&inputs[2]),
            out,
        );
    }

    fn backward(&self, tape: Tape) -> Vec<Option<Tensor<4>>> {
        let [input, weight, ..] = tape.inputs;
        let on_gpu = Target::of(&input.device()) == Target::Gpu;
        // The CPU applies the ReLU's gate while it copies the gradient into place.
        let grad = if on_gpu && self.conv.relu {
            tape.grad
                .mask_fill(tape.output.clone().lower_equal_elem(0.0), 0.0)
        } else {
            tape.grad
        };
        let operands = [grad, tape.output, input, weight];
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
                },
                operands.clone(),
            )
        };
        [Operand::Input, Operand::Weight, Operand::Bias]
            .into_iter()
            .zip(wanted)
            .map(|(of, wanted)| wanted.then(|| gradient(of)))
            .collect()
    }
}

#[derive(Clone, Copy, Debug)]
enum Operand {
    Input,
    Weight,
    Bias,
}

/// Operands: output gradient, output, input, weight.
#[derive(Debug)]
struct Gradient {
    conv: Conv,
    of: Operand,
}

impl Op for Gradient {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        match self.of {
            Operand::Input => inputs[2],
            Operand::Weight => inputs[3],
            Operand::Bias => [1, 1, 1, inputs[0][1]],
        }
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let Self { conv, of } = *self;
        let grad = Gated {
            values: inputs[0],
            gate: conv.relu.then_some(inputs[1]),
        };
        let (input, weight) = (
            Gated {
                values: inputs[2],
                gate: None,
            },
            inputs[3],
        );
        match of {
            Operand::Input => {
                apply::convolve(conv.adjoint(), grad, weight, None, input.values.dims, out);
            }
            Operand::Weight if conv.transposed => {
                weight_grad::weight_grad(conv, grad, input, weight.dims, out)
            }
            Operand::Weight => weight_grad::weight_grad(conv, input, grad, weight.dims, out),
            Operand::Bias => weight_grad::bias_grad(grad.values, grad.gate, out),
        }
    }

    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let (conv, [grad, _, input, weight]) = (self.conv, [0, 1, 2, 3].map(|slot| &inputs[slot]));
        match self.of {
            Operand::Input => gpu::convolve(conv.adjoint(), grad, weight, None, out),
            Operand::Weight if conv.transposed => gpu::weight_grad(conv, grad, input, out),
            Operand::Weight => gpu::weight_grad(conv, input, grad, out),
            Operand::Bias => gpu::bias_grad(grad, out),
        }
    }
}
