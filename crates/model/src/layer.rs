//! The convolution layer that both u-shaped networks are built from.

use burn::module::{Module, Param, ParamId};
use burn::tensor::{Device, Tensor};
use parallux_kernels::Conv;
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

    /// What a run of the input channels, from `first` on, adds to the output before any ReLU. The first run brings the bias.
    pub(crate) fn part(&self, first: usize, input: Tensor<4>) -> Tensor<4> {
        let weight = self.weight.val().narrow(1, first, input.dims()[1]);
        Conv {
            relu: false,
            ..self.conv
        }
        .apply(input, weight, (first == 0).then(|| self.bias.val()))
    }

    pub(crate) fn chain(layers: &[Self], input: Tensor<4>) -> Tensor<4> {
        layers
            .iter()
            .fold(input, |features, layer| layer.forward(features))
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
