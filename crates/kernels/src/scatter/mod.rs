//! Reading an image at scattered points through a cubic B-spline, and the adjoint.

mod cpu;
#[cfg(feature = "gpu")]
mod gpu;

use burn::tensor::{IndexingUpdateOp, Int, Tensor};
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use serde::{Deserialize, Serialize};

use crate::op::{Dims, Host, Op, Tape, Target, apply};

/// Points in an image. Points within a pixel of its edge move inwards, where the spline fits.
#[derive(Clone, Debug)]
pub struct Points {
    /// `[batch, groups, rows, columns]`: the row of each point. It gets no gradient.
    pub ys: Tensor<4>,
    /// The column of each point, likewise.
    pub xs: Tensor<4>,
    /// `[height, width]` of the image, each at least 4.
    pub size: [usize; 2],
}

impl Points {
    /// The spline whose coefficients are `image` `[batch, 1, height, width]`, at each point.
    pub fn sample(&self, image: Tensor<4>) -> Tensor<4> {
        if Target::of(&image.device()) != Target::Reference {
            return apply(Sample, [image, self.ys.clone(), self.xs.clone()]);
        }
        let image = image.flatten::<2>(1, 3);
        let terms = self
            .taps()
            .map(|(index, weight)| image.clone().gather(1, index) * weight);
        terms
            .reduce(Tensor::add)
            .expect("a spline has taps")
            .reshape(self.ys.dims())
    }

    /// The adjoint of [`sample`](Self::sample): spreads each point's value over the image.
    pub fn splat(&self, values: Tensor<4>) -> Tensor<4> {
        let [batch, ..] = values.dims();
        let [height, width] = self.size;
        if Target::of(&values.device()) != Target::Reference {
            return apply(Splat(self.size), [values, self.ys.clone(), self.xs.clone()]);
        }
        let empty = Tensor::<2>::zeros([batch, height * width], &values.device());
        let values = values.flatten::<2>(1, 3);
        let add = |image: Tensor<2>, (index, weight)| {
            image.scatter(1, index, values.clone() * weight, IndexingUpdateOp::Add)
        };
        self.taps()
            .fold(empty, add)
            .reshape([batch, 1, height, width])
    }

    /// The reference's sixteen pairs of pixel index and weight, each `[batch, points]`.
    fn taps(&self) -> impl Iterator<Item = (Tensor<2, Int>, Tensor<2>)> {
        let along = |positions: &Tensor<4>, len: usize, tap: usize| {
            let positions = positions
                .clone()
                .flatten::<2>(1, 3)
                .clamp(1.0, last_position(len));
            let index = positions.clone().floor() + (tap as f32 - 1.0);
            let distance = (positions - index.clone()).abs();
            let cubed = |reach: f32| {
                (distance.clone().neg() + reach)
                    .clamp_min(0.0)
                    .powi_scalar(3)
            };
            (index.int(), (cubed(2.0) - cubed(1.0) * 4.0) / 6.0)
        };
        (0..16).map(move |tap| {
            let (row, down) = along(&self.ys, self.size[0], tap / 4);
            let (column, right) = along(&self.xs, self.size[1], tap % 4);
            (row * self.size[1] as i32 + column, down * right)
        })
    }
}

/// The last position whose four taps are inside.
fn last_position(len: usize) -> f32 {
    len as f32 - 2.01
}

/// Operands: image, ys, xs.
#[derive(Debug, Serialize, Deserialize)]
struct Sample;

#[typetag::serde]
impl Op for Sample {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        inputs[1]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        cpu::sample(inputs, out);
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::sample(inputs, out);
    }

    fn backward(&self, tape: Tape) -> Vec<Option<Tensor<4>>> {
        let [image, ys, xs, ..] = tape.inputs;
        let [_, _, height, width] = image.dims();
        vec![Some(apply(Splat([height, width]), [tape.grad, ys, xs]))]
    }
}

/// Operands: values, ys, xs.
#[derive(Debug, Serialize, Deserialize)]
struct Splat([usize; 2]);

#[typetag::serde]
impl Op for Splat {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [inputs[0][0], 1, self.0[0], self.0[1]]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        cpu::splat(inputs, self.0, out);
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::splat(inputs, out);
    }

    fn backward(&self, tape: Tape) -> Vec<Option<Tensor<4>>> {
        let [_, ys, xs, ..] = tape.inputs;
        vec![Some(apply(Sample, [tape.grad, ys, xs]))]
    }
}
