//! The lowest and highest value near each pixel.

use burn::tensor::Tensor;
use burn::tensor::ops::PadMode;
use rayon::prelude::*;

use crate::lanes::{Lanes, Padded};
use crate::op::{Dims, Host, Op, Target, apply, bands};
use crate::simd::{LANES, vectorised};

/// For `[batch, 1, height, width]`, the minimum and the maximum over 5×5 pixels that are `spacing`
/// apart, as two channels. The edge repeats. It has no gradient.
pub fn extremes(values: Tensor<4>, spacing: usize) -> Tensor<4> {
    let values = values.detach();
    if Target::of(&values.device()) == Target::Cpu {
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

#[derive(Debug)]
struct Extremes {
    spacing: usize,
}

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
}
