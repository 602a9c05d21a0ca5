//! The disparities that are worth trying at each pixel.

use burn::tensor::Tensor;
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use crate::gpu::{arg, grid};
use crate::lanes::{Lanes, Padded, one_at_a_time};
use crate::op::{Dims, Host, Op, Target, apply, fill_bands, on_host};
use crate::simd::{LANES, vectorised};

/// How to choose candidates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Neighbourhoods {
    /// Of the 5×5 pixels of each neighbourhood.
    pub spacings: [usize; 2],
    /// The channels of the proposals that are candidates too.
    pub proposals: usize,
}

/// The pixel's own disparity, and two for each neighbourhood.
const SURFACES: usize = 5;

impl Neighbourhoods {
    /// The channels of [`candidates`](Self::candidates).
    pub const fn count(self) -> usize {
        SURFACES + self.proposals
    }

    /// The first two channels of `estimate` are a disparity and the logarithm of its error. The
    /// result is that disparity; for each neighbourhood, the farthest and the nearest trustworthy one,
    /// whose `disparity + error` is lowest and whose `disparity - error` is highest; and the first
    /// channels of `proposals`. Edges repeat. It has no gradient.
    pub fn candidates(self, estimate: Tensor<4>, proposals: Tensor<4>) -> Tensor<4> {
        let operands = [estimate, proposals].map(Tensor::without_autodiff);
        if Target::of(&operands[0].device()) != Target::Reference {
            return apply(self, operands);
        }
        let dims @ [_, count, height, width] = self.shape(&[operands[0].dims()]);
        on_host(operands, dims, |[estimate, proposals], out| {
            for (index, out) in out.iter_mut().enumerate() {
                let plane = index / (height * width);
                let pixel = index % (height * width);
                let item = plane / count;
                let channel = plane % count;
                let [disparity, log_error] = [0, 1].map(|channel| estimate.plane(item, channel));
                *out = match channel {
                    0 => disparity[pixel],
                    1..SURFACES => {
                        let spacing = self.spacings[(channel - 1) / 2];
                        let sign = [-1.0, 1.0][channel % 2];
                        let along = |at: usize, tap: usize, len: usize| {
                            (at + tap * spacing)
                                .saturating_sub(2 * spacing)
                                .min(len - 1)
                        };
                        let places = (0..25).map(|tap| {
                            along(pixel / width, tap / 5, height) * width
                                + along(pixel % width, tap % 5, width)
                        });
                        let score = |at: &usize| sign * disparity[*at] + log_error[*at].exp();
                        disparity[places
                            .min_by(|a, b| score(a).total_cmp(&score(b)))
                            .expect("there are places")]
                    }
                    _ => proposals.plane(item, channel - SURFACES)[pixel],
                };
            }
        })
    }
}

/// Operands: estimate, proposals.
#[typetag::serde]
impl Op for Neighbourhoods {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [inputs[0][0], self.count(), inputs[0][2], inputs[0][3]]
    }

    fn cpu_output(&self, inputs: &[Host], dims: Dims) -> Vec<f32> {
        let [items, _, height, width] = dims;
        let pad = |item| {
            let [disparity, mut error] = [0, 1].map(|channel| {
                let plane = inputs[0].plane(item, channel);
                Padded::new(
                    [height, width],
                    2 * self.spacings[0].max(self.spacings[1]),
                    |y, x| plane[y * width + x],
                )
            });
            vectorised!(for run in error.values.chunks_mut(LANES) {
                Lanes::load_some(run).exp().store_some(run);
            });
            [disparity, error]
        };
        let planes: Vec<_> = (0..items).into_par_iter().map(pad).collect();
        fill_bands(dims, 1, |item, y, mut rows| {
            let [disparity, error] = &planes[item];
            rows[0].copy_from_slice(inputs[0].row(item, 0, y));
            for (channel, row) in rows[SURFACES..].iter_mut().enumerate() {
                row.copy_from_slice(inputs[1].row(item, channel, y));
            }
            vectorised!(
                for (rows, spacing) in rows[1..].chunks_mut(2).zip(self.spacings) {
                    for x in (0..width).step_by(LANES) {
                        let mut lowest = Lanes::from(f32::MAX);
                        let mut highest = Lanes::from(f32::MIN);
                        let (mut far, mut near) = (Lanes::ZERO, Lanes::ZERO);
                        for tap in 0..25 {
                            one_at_a_time();
                            let at = disparity.index(
                                y as isize + (tap / 5 - 2) * spacing as isize,
                                x as isize + (tap % 5 - 2) * spacing as isize,
                            );
                            let value = Lanes::load(&disparity.values, at);
                            let error = Lanes::load(&error.values, at);
                            far = (value + error).if_below(lowest, value, far);
                            near = highest.if_below(value - error, value, near);
                            (lowest, highest) =
                                (lowest.min(value + error), highest.max(value - error));
                        }
                        far.store_some(&mut rows[0][x..]);
                        near.store_some(&mut rows[1][x..]);
                    }
                }
            )
        })
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let (count, dim) = grid(out, out.meta.num_elements());
        let [close, wide] = self.spacings;
        kernel::candidates::launch(
            &out.client,
            count,
            dim,
            arg(&inputs[0]),
            arg(&inputs[1]),
            arg(out),
            close,
            wide,
        );
    }
}

#[cfg(feature = "gpu")]
mod kernel {
    use cubecl::prelude::*;

    use super::SURFACES;
    use crate::gpu::tap_within;

    #[cube(launch)]
    pub(super) fn candidates(
        estimate: &Tensor<f32>,
        proposals: &Tensor<f32>,
        out: &mut Tensor<f32>,
        close: usize,
        wide: usize,
    ) {
        let height = out.shape(2);
        let width = out.shape(3);
        let area = height * width;
        let item = ABSOLUTE_POS / area / out.shape(1);
        if item >= out.shape(0) {
            terminate!();
        }
        let channel = ABSOLUTE_POS / area % out.shape(1);
        let first = item * estimate.shape(1) * area;
        let mut best = estimate[first + ABSOLUTE_POS % area];
        if channel >= SURFACES {
            best = proposals
                [(item * proposals.shape(1) + channel - SURFACES) * area + ABSOLUTE_POS % area];
        } else if channel > 0 {
            let spacing = select(channel < 3, close, wide);
            let sign = 2.0f32 * f32::cast_from(channel % 2) - 1.0f32;
            let mut lowest = 1e30f32;
            for tap in 0..25usize {
                let y = tap_within(ABSOLUTE_POS / width % height, tap / 5, height, spacing);
                let at =
                    first + y * width + tap_within(ABSOLUTE_POS % width, tap % 5, width, spacing);
                let score = sign * estimate[at] + estimate[at + area].exp();
                if score < lowest {
                    lowest = score;
                    best = estimate[at];
                }
            }
        }
        out[ABSOLUTE_POS] = best;
    }
}
