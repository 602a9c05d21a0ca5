//! The u-shaped trunk of the networks that match views.

use burn::module::Module;
use burn::tensor::Tensor;
use parallux_kernels::Conv;

use crate::common::layer::{Init, Layer};

/// One resolution of the trunk, with the way to the next coarser one and back.
#[derive(Module, Debug)]
pub(crate) struct UnetLevel {
    encode: Layer,
    down: Layer,
    up: Layer,
    decode: Layer,
}

impl UnetLevel {
    /// One level for each of `widths` but the last, which is that of the bottom.
    pub(crate) fn stack(widths: &[usize], init: &mut Init) -> Vec<Self> {
        let halve = Conv {
            stride: [2, 2],
            padding: [1, 1],
            relu: true,
            ..Conv::VALID
        };
        let double = Conv {
            stride: [2, 2],
            transposed: true,
            ..Conv::VALID
        };
        let level = |pair: &[usize]| Self {
            encode: init.level(pair[0], pair[0], [3, 3]),
            down: init.layer(halve, pair[0], vec![0.0; pair[1]], [3, 3], 1.0),
            up: init.layer(double, pair[1], vec![0.0; pair[0]], [2, 2], 0.3),
            decode: init.level(pair[0], pair[0], [3, 3]),
        };
        widths.windows(2).map(level).collect()
    }

    /// Goes down through `levels`, through `bottom`, and up again.
    pub(crate) fn descend(
        levels: &[Self],
        features: Tensor<4>,
        bottom: &impl Fn(Tensor<4>) -> Tensor<4>,
    ) -> Tensor<4> {
        let Some((level, coarser)) = levels.split_first() else {
            return bottom(features);
        };
        level
            .decode
            .forward(level.round_trip(coarser, features, bottom))
    }

    /// The same, added to the `features`. There must be a level.
    pub(crate) fn descend_adding(
        levels: &[Self],
        features: Tensor<4>,
        bottom: &impl Fn(Tensor<4>) -> Tensor<4>,
    ) -> Tensor<4> {
        levels[0].decode.forward_adding(
            levels[0].round_trip(&levels[1..], features.clone(), bottom),
            features,
        )
    }

    fn round_trip(
        &self,
        coarser: &[Self],
        features: Tensor<4>,
        bottom: &impl Fn(Tensor<4>) -> Tensor<4>,
    ) -> Tensor<4> {
        let skip = self.encode.forward(features);
        self.up.forward_adding(
            Self::descend(coarser, self.down.forward(skip.clone()), bottom),
            skip,
        )
    }
}
