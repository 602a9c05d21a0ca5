//! The farthest and the nearest trustworthy surface around each pixel.

use burn::tensor::Tensor;
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;

use crate::gpu::{arg, grid};
use crate::lanes::{Lanes, Padded, one_at_a_time};
use crate::op::{Dims, Host, Op, Target, apply, bands, each_pixel, on_host};
use crate::simd::{LANES, vectorised};

/// Among 5×5 pixels that are `spacing` apart, the disparity of the one whose `disparity + error` is
/// lowest and of the one whose `disparity - error` is highest, as two channels. Both operands are
/// `[batch, 1, height, width]`, and their edges repeat. It has no gradient.
pub fn surfaces_around(disparity: Tensor<4>, error: Tensor<4>, spacing: usize) -> Tensor<4> {
    let (op, operands) = (Surfaces { spacing }, [disparity.detach(), error.detach()]);
    if Target::of(&operands[0].device()) != Target::Reference {
        return apply(op, operands);
    }
    let dims @ [_, _, height, width] = op.shape(&[operands[0].dims()]);
    on_host(operands, dims, |[disparity, error], out| {
        each_pixel(disparity.dims, out, |[item, _, y, x]| {
            let along = |at: usize, tap: usize, len: usize| {
                (at + tap * spacing)
                    .saturating_sub(2 * spacing)
                    .min(len - 1)
            };
            [1.0, -1.0].map(|sign| {
                let places =
                    (0..25).map(|tap| along(y, tap / 5, height) * width + along(x, tap % 5, width));
                let score =
                    |at: &usize| sign * disparity.plane(item, 0)[*at] + error.plane(item, 0)[*at];
                let best = places.min_by(|a, b| score(a).total_cmp(&score(b)));
                disparity.plane(item, 0)[best.expect("there are places")]
            })
        })
    })
}

/// Operands: disparity, error.
#[derive(Debug)]
struct Surfaces {
    spacing: usize,
}

impl Op for Surfaces {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [inputs[0][0], 2, inputs[0][2], inputs[0][3]]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let dims @ [items, _, height, width] = self.shape(&[inputs[0].dims]);
        let pad = |item| {
            [0, 1].map(|operand| {
                let plane = inputs[operand].plane(item, 0);
                Padded::new([height, width], 2 * self.spacing, |y, x| {
                    plane[y * width + x]
                })
            })
        };
        let (planes, spacing): (Vec<_>, _) = ((0..items).map(pad).collect(), self.spacing as isize);
        bands(out, dims, 1)
            .into_par_iter()
            .for_each(|(item, y, mut rows)| {
                let [disparity, error] = &planes[item];
                vectorised!(for x in (0..width).step_by(LANES) {
                    let (mut lowest, mut highest) = (Lanes::from(f32::MAX), Lanes::from(f32::MIN));
                    let (mut far, mut near) = (Lanes::ZERO, Lanes::ZERO);
                    for tap in 0..25 {
                        one_at_a_time();
                        let at = disparity.index(
                            y as isize + (tap / 5 - 2) * spacing,
                            x as isize + (tap % 5 - 2) * spacing,
                        );
                        let (value, error) = (
                            Lanes::load(&disparity.values, at),
                            Lanes::load(&error.values, at),
                        );
                        far = (value + error).if_below(lowest, value, far);
                        near = highest.if_below(value - error, value, near);
                        (lowest, highest) = (lowest.min(value + error), highest.max(value - error));
                    }
                    far.store_some(&mut rows[0][x..]);
                    near.store_some(&mut rows[1][x..]);
                })
            });
    }

    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let (count, dim) = grid(out, out.meta.num_elements());
        kernel::surfaces::launch(
            &out.client,
            count,
            dim,
            arg(&inputs[0]),
            arg(&inputs[1]),
            arg(out),
            self.spacing,
        );
    }
}

mod kernel {
    use cubecl::prelude::*;

    #[cube]
    fn along(at: usize, tap: usize, len: usize, #[comptime] spacing: usize) -> usize {
        ((at + tap * spacing).max(2 * spacing) - 2 * spacing).min(len - 1)
    }

    #[cube(launch)]
    pub(super) fn surfaces(
        disparity: &Tensor<f32>,
        error: &Tensor<f32>,
        out: &mut Tensor<f32>,
        #[comptime] spacing: usize,
    ) {
        let height = out.shape(2);
        let width = out.shape(3);
        let plane = ABSOLUTE_POS / (height * width);
        if plane / 2 >= out.shape(0) {
            terminate!();
        }
        let sign = 1.0f32 - 2.0f32 * f32::cast_from(plane % 2);
        let mut lowest = 1e30f32;
        let mut best = 0.0f32;
        for tap in 0..25usize {
            let y = along(ABSOLUTE_POS / width % height, tap / 5, height, spacing);
            let at = (plane / 2 * height + y) * width
                + along(ABSOLUTE_POS % width, tap % 5, width, spacing);
            let score = sign * disparity[at] + error[at];
            if score < lowest {
                lowest = score;
                best = disparity[at];
            }
        }
        out[ABSOLUTE_POS] = best;
    }
}
