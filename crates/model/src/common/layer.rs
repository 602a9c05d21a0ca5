//! The convolution layer that the u-shaped networks are built from.

use burn::module::{Module, Param, ParamId};
use burn::tensor::{Device, Tensor};
use parallux_kernels::{Addition, Conv};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::StandardNormal;

use crate::tensors;

/// Makes the first values of parameters.
pub(crate) struct Init<'a> {
    pub rng: Xoshiro256PlusPlus,
    pub device: &'a Device,
}

impl Init<'_> {
    pub(crate) fn param<const D: usize>(
        &self,
        values: Vec<f32>,
        dims: [usize; D],
    ) -> Param<Tensor<D>> {
        Param::initialized(ParamId::new(), tensors::from_vec(values, dims, self.device))
    }

    pub(crate) fn normal(&mut self, len: usize, deviation: f32) -> Vec<f32> {
        (0..len)
            .map(|_| deviation * self.rng.sample::<f32, _>(StandardNormal))
            .collect()
    }

    /// A layer with ReLU that keeps the size.
    pub(crate) fn level(&mut self, inputs: usize, outputs: usize, size: [usize; 2]) -> Layer {
        self.layer(
            Conv {
                padding: size.map(|len| len / 2),
                relu: true,
                ..Conv::VALID
            },
            inputs,
            vec![0.0; outputs],
            size,
            1.0,
        )
    }

    /// One of [`Layer::residuals`].
    pub(crate) fn residual(&mut self, width: usize) -> Layer {
        self.layer(
            Conv {
                padding: [1, 1],
                relu: true,
                ..Conv::VALID
            },
            width,
            vec![0.0; width],
            [3, 3],
            0.5,
        )
    }

    /// A linear layer that starts close to `bias`.
    pub(crate) fn head(&mut self, inputs: usize, bias: Vec<f32>, size: [usize; 2]) -> Layer {
        self.layer(
            Conv {
                padding: size.map(|len| len / 2),
                ..Conv::VALID
            },
            inputs,
            bias,
            size,
            0.03,
        )
    }

    /// He initialisation, times `gain`.
    pub(crate) fn layer(
        &mut self,
        conv: Conv,
        inputs: usize,
        bias: Vec<f32>,
        [height, width]: [usize; 2],
        gain: f32,
    ) -> Layer {
        let outputs = bias.len();
        let (dims, spread) = if conv.transposed {
            (
                [inputs, outputs, height, width],
                conv.stride[0] * conv.stride[1],
            )
        } else {
            ([outputs, inputs, height, width], 1)
        };
        let deviation = gain * (2.0 * spread as f32 / (inputs * height * width) as f32).sqrt();
        let weight = self.normal(dims.iter().product(), deviation);
        Layer {
            weight: self.param(weight, dims),
            bias: self.param(bias, [outputs]),
            conv,
        }
    }
}

#[derive(Module, Debug)]
pub(crate) struct Layer {
    weight: Param<Tensor<4>>,
    bias: Param<Tensor<1>>,
    #[module(skip)]
    conv: Conv,
}

impl Layer {
    pub(crate) fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        self.conv
            .apply(input, self.weight.val(), Some(self.bias.val()))
    }

    /// Its output, cut to the size of `addend`, and that.
    pub(crate) fn forward_adding(&self, input: Tensor<4>, addend: Tensor<4>) -> Tensor<4> {
        self.conv.apply_adding(
            input,
            self.weight.val(),
            Some(self.bias.val()),
            addend,
            Addition::AfterRelu,
        )
    }

    /// The ReLU of a linear layer's output plus `addend`.
    pub(crate) fn forward_adding_relu(&self, input: Tensor<4>, addend: Tensor<4>) -> Tensor<4> {
        let conv = Conv {
            relu: true,
            ..self.conv
        };
        let bias = Some(self.bias.val());
        conv.apply_adding(input, self.weight.val(), bias, addend, Addition::BeforeRelu)
    }

    /// The layer for an input that comes in two parts, the first with so many `channels`.
    pub(crate) fn split(&self, channels: usize) -> Split {
        let weight = self.weight.val();
        let [outputs, inputs, rows, columns] = weight.dims();
        // Flattening copies a part once, rather than at every use.
        let part = |first: usize, count: usize| {
            weight
                .clone()
                .narrow(1, first, count)
                .reshape([-1])
                .reshape([outputs, count, rows, columns])
        };
        Split {
            weights: [part(0, channels), part(channels, inputs - channels)],
            bias: self.bias.val(),
            conv: self.conv,
        }
    }

    /// One layer that gives the outputs of all, which have one input and geometry.
    pub(crate) fn joined(layers: &[&Self]) -> Self {
        Self {
            weight: Param::initialized(
                ParamId::new(),
                Tensor::cat(layers.iter().map(|layer| layer.weight.val()).collect(), 0),
            ),
            bias: Param::initialized(
                ParamId::new(),
                Tensor::cat(layers.iter().map(|layer| layer.bias.val()).collect(), 0),
            ),
            conv: layers[0].conv,
        }
    }

    /// The layer with `weights` for further channels, which `input` has after its own.
    pub(crate) fn with_more_inputs(&self, weights: Tensor<4>, input: Tensor<4>) -> Tensor<4> {
        self.conv.apply(
            input,
            Tensor::cat(vec![self.weight.val(), weights], 1),
            Some(self.bias.val()),
        )
    }

    /// Each layer adds to its input.
    pub(crate) fn residuals(layers: &[Self], input: Tensor<4>) -> Tensor<4> {
        layers
            .iter()
            .fold(input, |sum, layer| layer.forward_adding(sum.clone(), sum))
    }

    pub(crate) fn chain(layers: &[Self], input: Tensor<4>) -> Tensor<4> {
        layers
            .iter()
            .fold(input, |features, layer| layer.forward(features))
    }
}

/// From [`Layer::split`].
pub(crate) struct Split {
    weights: [Tensor<4>; 2],
    bias: Tensor<1>,
    conv: Conv,
}

impl Split {
    /// Adds `weights` for further channels, which the first part has after its own.
    pub(crate) fn widen_first(&mut self, weights: Tensor<4>) {
        self.weights[0] = Tensor::cat(vec![self.weights[0].clone(), weights], 1);
    }

    /// The `second` part is made once the first has been freed.
    pub(crate) fn forward(
        &self,
        first: Tensor<4>,
        second: impl FnOnce() -> Tensor<4>,
    ) -> Tensor<4> {
        let partial = Conv {
            relu: false,
            ..self.conv
        }
        .apply(first, self.weights[0].clone(), Some(self.bias.clone()));
        self.conv.apply_adding(
            second(),
            self.weights[1].clone(),
            None,
            partial,
            Addition::BeforeRelu,
        )
    }
}

/// Cuts `features` to `size`, which doubling overshoots when `size` is odd.
pub(crate) fn crop(features: Tensor<4>, size: [usize; 2]) -> Tensor<4> {
    if tensors::size(&features) == size {
        features
    } else {
        features.narrow(2, 0, size[0]).narrow(3, 0, size[1])
    }
}
