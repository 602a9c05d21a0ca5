//! The CPU kernel for a convolution and for its transpose, which is also its input gradient.

use std::cell::LazyCell;

use super::finish::Finish;
use super::layout::{Axis, Gated, Layout, Tap, even_band};
use super::micro::{Filters, RUN};
use super::weights::Weights;
use super::winograd::Winograd;
use super::{Conv, amx, bf16};
use crate::Precision;
use crate::op::{Dims, Host, fill_bands};
use crate::scratch::Scratch;
use crate::simd::{add_scaled, vectorised};

/// Floats of input and output in one job: with the weights they stay in a core's L2 cache.
const JOB_FLOATS: usize = 96 * 1024;

/// The filters of the outputs that share one place within a grid step.
struct Pass {
    phase: [usize; 2],
    bank: Bank,
}

enum Bank {
    /// With the offset of each tap.
    Plain(Filters, Vec<usize>),
    /// A lone filter would load a vector for every multiplication. So each of its columns runs as
    /// a filter of its own, and the results are added at these shifts.
    ByColumn(Filters, Vec<usize>, Vec<usize>),
    Rounded(bf16::Filters),
}

pub(super) fn convolve(
    (conv, precision): (Conv, Precision),
    input: Gated,
    weight: Host,
    finish: Finish,
    dims: Dims,
) -> Vec<f32> {
    let axis = |axis: usize| {
        let along = if conv.transposed {
            Axis::transposed
        } else {
            Axis::forward
        };
        along(
            input.values.dims[2 + axis],
            dims[2 + axis],
            weight.dims[2 + axis],
            conv.stride[axis],
            conv.padding[axis],
        )
    };
    let layout = Layout::new(axis(0), axis(1));
    let [_, outputs, _, width] = dims;
    let weights = Weights::new(weight, conv.transposed);
    let is_rounded = bf16::serves(precision, [weights.inputs, outputs]);
    if !is_rounded && let Some(winograd) = Winograd::new(&layout, weights) {
        return winograd.convolve(input, finish, dims);
    }
    let planes = input.values.dims[1] * layout.phases();
    let band = even_band(
        layout.y.grid,
        (JOB_FLOATS / ((planes + outputs) * layout.pitch)).clamp(2, 64),
    );
    let (run, sum_planes) = match is_rounded {
        true => (amx::BLOCK, outputs.next_multiple_of(amx::BLOCK)),
        false => (RUN, outputs.max(weight.dims[3] + 1)),
    };
    let run_len = |rows: usize| {
        ((rows - 1) * layout.pitch + layout.x.grid + layout.x.halo).next_multiple_of(run)
    };
    let plane_len = layout.plane_len(run_len(band));
    let passes = passes(&layout, weights, plane_len, is_rounded);
    let [step_y, step_x] = [layout.y.outputs.len(), layout.x.outputs.len()];
    let reads_padding =
        weight.dims[2..] != [1, 1] || conv.padding != [0, 0] || conv.stride != [1, 1] || is_rounded;

    fill_bands(dims, band * step_y, |item, top, mut channels| {
        let height = channels[0].len() / width;
        let rows = top / step_y..(top + height).div_ceil(step_y);
        let len = run_len(rows.len());
        let mut packed = Scratch::stale(planes * plane_len);
        if reads_padding {
            packed.fill(0.0);
        }
        let mut sums = Scratch::stale(sum_planes * len);
        vectorised!(layout.pack(input, item, rows.clone(), plane_len, &mut packed));
        let pairs = LazyCell::new(|| bf16::Pairs::new(&packed, layout.phases() * plane_len));
        for pass in &passes {
            match &pass.bank {
                Bank::Plain(filters, offsets) => {
                    filters.correlate(&packed, offsets, len, &mut sums)
                }
                Bank::Rounded(filters) => filters.correlate(&pairs, len, &mut sums),
                Bank::ByColumn(filters, offsets, shifts) => {
                    let (total, columns) = sums.split_at_mut(len);
                    filters.correlate(&packed, offsets, len, columns);
                    total.fill(0.0);
                    vectorised!(for (column, shift) in columns.chunks(len).zip(shifts) {
                        add_scaled(total, 1.0, &column[*shift..]);
                    });
                }
            }
            vectorised!(for (channel, out) in channels.iter_mut().enumerate() {
                for (row, y) in (pass.phase[0]..height).step_by(step_y).enumerate() {
                    let out = &mut out[y * width..][pass.phase[1].min(width)..width];
                    let sums = &sums[channel * len + row * layout.pitch..];
                    finish.store(sums, channel, step_x, out);
                }
            });
        }
        finish.add(item, top, &mut channels);
    })
}

fn passes(layout: &Layout, weights: Weights, plane_len: usize, is_rounded: bool) -> Vec<Pass> {
    let Weights {
        inputs, outputs, ..
    } = weights;
    let mut passes = Vec::new();
    for (phase_y, ys) in layout.y.outputs.iter().enumerate() {
        for (phase_x, xs) in layout.x.outputs.iter().enumerate() {
            let by_column = outputs == 1 && layout.x.step == 1;
            let unshifted = [Tap {
                index: 0,
                phase: 0,
                shift: 0,
            }];
            let mut offsets = Vec::new();
            let mut indices = Vec::new();
            for channel in 0..inputs {
                for y in ys {
                    for x in if by_column { &unshifted[..] } else { xs } {
                        offsets.push(layout.offset(plane_len, channel, *y, *x));
                        indices.push(weights.index(0, channel, y.index, x.index));
                    }
                }
            }
            let starts: Vec<usize> = if by_column {
                xs.iter().map(|x| x.index).collect()
            } else {
                (0..outputs)
                    .map(|output| weights.index(output, 0, 0, 0))
                    .collect()
            };
            let value = |filter: usize, tap: usize| weights.values[starts[filter] + indices[tap]];
            let filters = || Filters::new(starts.len(), indices.len(), value);
            let bank = if is_rounded {
                let taps = offsets.len() / inputs;
                offsets.truncate(taps);
                let value =
                    |filter, channel: usize, tap: usize| value(filter, channel * taps + tap);
                Bank::Rounded(bf16::Filters::new([outputs, inputs], offsets, value))
            } else if by_column {
                Bank::ByColumn(filters(), offsets, xs.iter().map(|x| x.shift).collect())
            } else {
                Bank::Plain(filters(), offsets)
            };
            passes.push(Pass {
                phase: [phase_y, phase_x],
                bank,
            });
        }
    }
    passes
}
