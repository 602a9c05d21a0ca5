//! The CPU kernels for the gradients of a convolution's weights and bias.

use rayon::prelude::*;

use super::layout::{Axis, Gated, Layout, even_band};
use super::micro::Products;
use super::{Conv, bf16};
use crate::Precision;
use crate::op::{Dims, Host};
use crate::scratch::Scratch;
use crate::simd::{LANES, add_scaled, sum_by, vectorised};

/// Positions in one dot product: long enough to hide its final sum, short enough for L1.
const POSITIONS: usize = 1024;
/// Partial sums. A fixed number gives the same rounding with any number of threads.
const SHARES: usize = 8;

/// `out[c, f, y, x] = Σ coarse[n, c, i, j] * fine[n, f, i * stride + y - padding, ...]`
pub(super) fn weight_grad(
    (conv, precision): (Conv, Precision),
    fine: Gated,
    coarse: Gated,
    dims: Dims,
) -> Vec<f32> {
    let mut out = vec![0.0; dims.iter().product()];
    let [items, coarse_channels, height, width] = coarse.values.dims;
    let axis = |axis: usize| {
        let input = fine.values.dims[2 + axis];
        let output = coarse.values.dims[2 + axis];
        Axis::forward(
            input,
            output,
            dims[2 + axis],
            conv.stride[axis],
            conv.padding[axis],
        )
    };
    let layout = Layout::new(axis(0), axis(1));
    let band = even_band(height, (POSITIONS / layout.pitch).max(2));
    let len = ((band - 1) * layout.pitch + width).next_multiple_of(LANES);
    let run_len = layout.plane_len(len);
    let runs: Vec<usize> = (0..(POSITIONS / len).clamp(1, items * height.div_ceil(band)))
        .map(|run| run * run_len)
        .collect();
    let plane_len = ((runs.len() * run_len / LANES) | 1) * LANES;

    let coarse_offsets: Vec<usize> = (0..coarse_channels)
        .map(|channel| channel * plane_len)
        .collect();
    let mut fine_offsets = Vec::new();
    for channel in 0..dims[1] {
        for y in &layout.y.outputs[0] {
            fine_offsets.extend(
                layout.x.outputs[0]
                    .iter()
                    .map(|x| layout.offset(plane_len, channel, *y, *x)),
            );
        }
    }

    let jobs: Vec<_> = (0..items)
        .flat_map(|item| (0..height).step_by(band).map(move |top| (item, top)))
        .collect();
    let share = |jobs: &[(usize, usize)]| {
        let mut sums = vec![0.0; out.len()];
        for jobs in jobs.chunks(runs.len()) {
            let mut left = Scratch::zeros(coarse_channels * plane_len);
            let mut right = Scratch::zeros(dims[1] * layout.phases() * plane_len);
            vectorised!(for (&(item, top), run) in jobs.iter().zip(&runs) {
                let rows = top..height.min(top + band);
                layout.pack(fine, item, rows.clone(), plane_len, &mut right[*run..]);
                for (channel, offset) in coarse_offsets.iter().enumerate() {
                    for y in rows.clone() {
                        let row = &mut left[offset + run + (y - top) * layout.pitch..][..width];
                        coarse.copy(item, channel, y * width, 1, row);
                    }
                }
            });
            if bf16::serves(precision, [coarse_channels, dims[1]]) {
                bf16::Products {
                    left: &left,
                    left_stride: plane_len,
                    right: &right,
                    right_stride: layout.phases() * plane_len,
                    taps: &fine_offsets[..dims[2] * dims[3]],
                    len: runs[jobs.len() - 1] + len,
                    out: &mut sums,
                }
                .accumulate();
                continue;
            }
            Products {
                left: &left,
                left_offsets: &coarse_offsets,
                right: &right,
                right_offsets: &fine_offsets,
                runs: &runs[..jobs.len()],
                len,
                out: &mut sums,
            }
            .accumulate();
        }
        sums
    };
    // Every share ends each dot product with a sum across a vector, so small pictures get fewer.
    let shares: Vec<_> = jobs
        .par_chunks(jobs.len().div_ceil(SHARES).max(runs.len()))
        .map(share)
        .collect();
    vectorised!(for sums in &shares {
        add_scaled(&mut out, 1.0, sums);
    });
    out
}

pub(super) fn bias_grad(grad: Host, gate: Option<Host>) -> Vec<f32> {
    let mut out = vec![0.0; grad.dims[1]];
    out.par_iter_mut().enumerate().for_each(|(channel, out)| {
        vectorised!(for item in 0..grad.dims[0] {
            let values = grad.plane(item, channel);
            *out += match gate.map(|gate| gate.plane(item, channel)) {
                Some(gate) => sum_by(
                    values,
                    gate,
                    |value, gate| if gate > 0.0 { value } else { 0.0 },
                ),
                None => sum_by(values, values, |value, _| value),
            };
        })
    });
    out
}
