//! The best plane of a cost volume.

use burn::tensor::Tensor;
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use super::gpu;
use super::{LEVEL, LOWEST_EXPONENT, TIE, reference};
use crate::lanes::{Lanes, one_at_a_time};
use crate::op::{Dims, Host, Op, Target, apply, bands, on_host};
use crate::scratch::Scratch;
use crate::simd::{LANES, vectorised};

/// For log `costs` `[batch, planes, height, width]` at evenly spaced `planes` `[batch, planes, 1, 1]`,
/// two channels: the disparity of the lowest, refined by a parabola, and how far below the mean it is.
pub fn winning_plane(costs: Tensor<4>, planes: Tensor<4>) -> Tensor<4> {
    assert!(costs.dims()[1] >= 2, "one plane has no spacing");
    if Target::of(&costs.device()) != Target::Reference {
        return apply(Winner, [costs, planes]);
    }
    let dims = Winner.shape(&[costs.dims()]);
    on_host([costs, planes], dims, reference::winner)
}

/// Operands: costs, planes.
#[derive(Debug, Serialize, Deserialize)]
struct Winner;

#[typetag::serde]
impl Op for Winner {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [inputs[0][0], 2, inputs[0][2], inputs[0][3]]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let [items, count, height, width] = inputs[0].dims;
        // Rows are taken as one long run, in pieces whose planes fit the first-level cache.
        const PIECE: usize = 8 * LANES;
        let jobs = bands(out, [items, 2, height * width, 1], 16 * PIECE);
        jobs.into_par_iter().for_each(|(item, start, mut out)| {
            let planes = &inputs[1].values[item * count..][..count];
            let mut scratch = Scratch::stale(count * PIECE);
            let piece: &mut [Lanes] = bytemuck::cast_slice_mut(&mut scratch);
            vectorised!(for first in (0..out[0].len()).step_by(PIECE) {
                for plane in 0..count {
                    let costs = &inputs[0].plane(item, plane)[start + first..];
                    for (run, costs) in costs.chunks(LANES).take(PIECE / LANES).enumerate() {
                        piece[run * count + plane] = Lanes::load_some(costs);
                    }
                }
                for (at, costs) in (first..out[0].len())
                    .step_by(LANES)
                    .zip(piece.chunks(count))
                {
                    let [disparity, lead] = winner(costs, planes);
                    disparity.store_some(&mut out[0][at..]);
                    lead.store_some(&mut out[1][at..]);
                }
            });
        });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::winner(inputs, out);
    }
}

#[inline(always)]
fn winner(costs: &[Lanes], planes: &[f32]) -> [Lanes; 2] {
    let last = costs.len() - 1;
    let spacing = planes[1] - planes[0];
    let mut lowest = Lanes::from(f32::MAX);
    let mut sum = Lanes::ZERO;
    for cost in costs {
        one_at_a_time();
        (lowest, sum) = (lowest.min(*cost), sum + *cost);
    }
    let mut total = Lanes::ZERO;
    let mut disparity = Lanes::ZERO;
    for (plane, cost) in costs.iter().enumerate() {
        one_at_a_time();
        let exponent = (lowest - *cost) * (1.0 / TIE);
        // Most planes are far behind at all sixteen pixels, and their weight would be lost in rounding.
        if exponent.all_below(LOWEST_EXPONENT) {
            continue;
        }
        let (before, after) = (costs[plane.saturating_sub(1)], costs[(plane + 1).min(last)]);
        let curvature = (before + after - *cost * 2.0).max(0.0) + LEVEL;
        let vertex = ((before - after) * 0.5 / curvature).clamp(-0.5, 0.5);
        let weight = exponent.max(LOWEST_EXPONENT).exp();
        (total, disparity) = (
            total + weight,
            disparity + weight * (vertex * spacing + planes[plane]),
        );
    }
    [disparity / total, sum * (1.0 / costs.len() as f32) - lowest]
}
