//! The lowest and highest value near each pixel.

use burn::tensor::Tensor;
use burn::tensor::ops::PadMode;
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use crate::gpu::{arg, grid};
use crate::lanes::{Lanes, Padded};
use crate::op::{Dims, Host, Op, Target, apply, bands};
use crate::simd::{LANES, vectorised};

/// For `[batch, 1, height, width]`, the minimum and the maximum over 5×5 pixels that are `spacing`
/// apart, as two channels. The edge repeats. It has no gradient.
pub fn extremes(values: Tensor<4>, spacing: usize) -> Tensor<4> {
    let values = values.detach();
    if Target::of(&values.device()) != Target::Reference {
        return apply(Extremes { spacing }, [values]);
    }
    let dims = values.dims();
    let padded = values.pad([(2 * spacing, 2 * spacing); 2], PadMode::Edge);
    let reduce = |pick: fn(Tensor<4>, Tensor<4>) -> Tensor<4>| {
        [2, 3].into_iter().fold(padded.clone(), |tensor, axis| {
            let shifted = |tap: usize| tensor.clone().narrow(axis, tap * spacing, dims[axis]);
            (1..5).map(shifted).fold(shifted(0), pick)
        })
    };
    Tensor::cat(vec![reduce(Tensor::min_pair), reduce(Tensor::max_pair)], 1)
}

#[derive(Debug, Serialize, Deserialize)]
struct Extremes {
    spacing: usize,
}

#[typetag::serde]
impl Op for Extremes {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [inputs[0][0], 2, inputs[0][2], inputs[0][3]]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let dims @ [items, _, height, width] = self.shape(&[inputs[0].dims]);
        let pad = |item| {
            let plane = inputs[0].plane(item, 0);
            Padded::new([height, width], 2 * self.spacing, |y, x| {
                plane[y * width + x]
            })
        };
        let planes: Vec<Padded> = (0..items).map(pad).collect();
        let spacing = self.spacing as isize;
        bands(out, dims, 1)
            .into_par_iter()
            .for_each(|(item, y, mut rows)| {
                vectorised!(for x in (0..width).step_by(LANES) {
                    let (mut lowest, mut highest) = (Lanes::from(f32::MAX), Lanes::from(f32::MIN));
                    for down in -2..=2 {
                        for right in [-2, -1, 0, 1, 2] {
                            let values = planes[item]
                                .load(y as isize + down * spacing, x as isize + right * spacing);
                            (lowest, highest) = (lowest.min(values), highest.max(values));
                        }
                    }
                    lowest.store_some(&mut rows[0][x..]);
                    highest.store_some(&mut rows[1][x..]);
                })
            });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let (count, dim) = grid(out, inputs[0].meta.num_elements());
        kernel::extremes::launch(
            &out.client,
            count,
            dim,
            arg(&inputs[0]),
            arg(out),
            self.spacing,
        );
    }
}

#[cfg(feature = "gpu")]
mod kernel {
    use cubecl::prelude::*;

    use crate::gpu::tap_within;

    #[cube(launch)]
    pub(super) fn extremes(values: &Tensor<f32>, out: &mut Tensor<f32>, spacing: usize) {
        let height = out.shape(2);
        let width = out.shape(3);
        let item = ABSOLUTE_POS / (height * width);
        if item >= out.shape(0) {
            terminate!();
        }
        let mut lowest = values[ABSOLUTE_POS];
        let mut highest = lowest;
        for tap in 0..25usize {
            let y = tap_within(ABSOLUTE_POS / width % height, tap / 5, height, spacing);
            let value = values[(item * height + y) * width
                + tap_within(ABSOLUTE_POS % width, tap % 5, width, spacing)];
            lowest = lowest.min(value);
            highest = highest.max(value);
        }
        out[ABSOLUTE_POS + item * height * width] = lowest;
        out[ABSOLUTE_POS + (item + 1) * height * width] = highest;
    }
}
