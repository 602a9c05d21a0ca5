//! Filters of three rows with half the multiplications: Winograd's F(4, 3) down the columns.
//!
//! Six mixes of the input's rows are each correlated with one mix of the filter's rows, and four
//! rows of output are mixed from the results. Along the rows it is a plain correlation.

use std::ops::Range;

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::finish::Finish;
use super::layout::{Gated, Layout, Tap};
use super::micro::{Filters, RUN};
use super::weights::Weights;
use crate::op::{Dims, fill_bands};
use crate::scratch::Scratch;
use crate::simd::{LANES, arch, prefetch};
use crate::vector::Vector;

/// The rows of output in a group, and the rows of input that it reads.
const ROWS: usize = 4;
const MIXES: usize = ROWS + 2;
/// The filter is evaluated at 0, ±A, ±B and infinity. These round less than 1 and 2 would.
const A: f32 = 0.625;
const B: f32 = 1.5;
/// With fewer channels or pixels, the mixing costs what it saves.
const FEWEST_CHANNELS: usize = 12;
const FEWEST_PIXELS: usize = 500;
/// The longest row of a block, whose buffers stay in a core's L2 cache.
const PITCH: usize = 4 * RUN;

pub(super) struct Winograd<'a> {
    layout: &'a Layout,
    /// One bank for each mix.
    filters: Vec<Filters>,
    offsets: Vec<usize>,
    /// The groups that a block holds end to end, and the floats from one to the next.
    groups: usize,
    pitch: usize,
    /// The floats from one channel's mix to the next one's.
    plane_len: usize,
}

/// What each mix takes of the filter's rows.
fn filter_mixes() -> [[f32; 3]; MIXES] {
    let at = |point: f32, scale: f32| [1.0, point, point * point].map(|power| power / scale);
    let inner = 2.0 * A * A * (A * A - B * B);
    let outer = 2.0 * B * B * (B * B - A * A);
    [
        at(0.0, A * A * B * B),
        at(A, inner),
        at(-A, inner),
        at(B, outer),
        at(-B, outer),
        [0.0, 0.0, 1.0],
    ]
}

#[inline(always)]
fn mix_inputs<S: Simd>(rows: [Vector<S>; MIXES]) -> [Vector<S>; MIXES] {
    let (product, sum) = (A * A * B * B, A * A + B * B);
    let inner_even = rows[2].mul_add(-B * B, rows[4]);
    let inner_odd = rows[1].mul_add(-B * B, rows[3]);
    let outer_even = rows[2].mul_add(-A * A, rows[4]);
    let outer_odd = rows[1].mul_add(-A * A, rows[3]);
    [
        rows[0].mul_add(product, rows[2].mul_add(-sum, rows[4])),
        inner_odd.mul_add(A, inner_even),
        inner_odd.mul_add(-A, inner_even),
        outer_odd.mul_add(B, outer_even),
        outer_odd.mul_add(-B, outer_even),
        rows[1].mul_add(product, rows[3].mul_add(-sum, rows[5])),
    ]
}

#[inline(always)]
fn mix_outputs<S: Simd>(sums: [Vector<S>; MIXES]) -> [Vector<S>; ROWS] {
    let inner_even = sums[1] + sums[2];
    let inner_odd = sums[1] - sums[2];
    let outer_even = sums[3] + sums[4];
    let outer_odd = sums[3] - sums[4];
    [
        sums[0] + inner_even + outer_even,
        inner_odd.mul_add(A, outer_odd * B),
        inner_even.mul_add(A * A, outer_even * (B * B)),
        inner_odd.mul_add(A * A * A, outer_odd.mul_add(B * B * B, sums[5])),
    ]
}

/// The vector at `start` in each of six equal parts of `values`.
#[inline(always)]
fn load_six<S: Simd>(simd: S, values: &[f32], start: usize) -> [Vector<S>; MIXES] {
    let mut vectors = [Vector::splat(simd, 0.0); MIXES];
    for (part, vector) in vectors.iter_mut().enumerate() {
        *vector = Vector::load(simd, values, part * (values.len() / MIXES) + start);
    }
    vectors
}

impl<'a> Winograd<'a> {
    /// `None` for a convolution that it does not suit.
    pub(super) fn new(layout: &'a Layout, weights: Weights) -> Option<Self> {
        let Layout { y, x, .. } = layout;
        let ([rows], [columns]) = (&y.outputs[..], &x.outputs[..]) else {
            return None;
        };
        let suits = layout.phases() == 1
            && rows.len() == 3
            && x.halo < RUN
            && weights.inputs.min(weights.outputs) >= FEWEST_CHANNELS
            && y.grid >= 2 * ROWS
            && y.grid * x.grid >= FEWEST_PIXELS;
        if !suits {
            return None;
        }
        let pitch = PITCH.min(x.grid + x.halo);
        let positions = |groups: usize| (groups * pitch - x.halo).next_multiple_of(RUN);
        let groups = (1..=PITCH / pitch)
            .min_by_key(|groups| y.grid.div_ceil(ROWS * groups) * positions(*groups))?;
        // An odd number of cache lines spreads the planes over the cache's sets.
        let plane_len = (((positions(groups) + x.halo).div_ceil(LANES) + 1) | 1) * LANES;
        let taps: Vec<_> = (0..weights.inputs)
            .flat_map(|channel| columns.iter().map(move |column| (channel, column)))
            .collect();
        let columns_of = |output| -> Vec<[f32; 3]> {
            let column = |&(channel, column): &(usize, &Tap)| {
                let mut values = [0.0; 3];
                for row in rows {
                    values[row.shift] =
                        weights.values[weights.index(output, channel, row.index, column.index)];
                }
                values
            };
            taps.iter().map(column).collect()
        };
        let by_output: Vec<_> = (0..weights.outputs).map(columns_of).collect();
        let bank = |[top, middle, bottom]: [f32; 3]| {
            Filters::new(weights.outputs, taps.len(), |output, tap| {
                let column = by_output[output][tap];
                top * column[0] + middle * column[1] + bottom * column[2]
            })
        };
        Some(Self {
            filters: filter_mixes().into_par_iter().map(bank).collect(),
            offsets: taps
                .iter()
                .map(|(channel, column)| channel * plane_len + column.shift)
                .collect(),
            layout,
            groups,
            pitch,
            plane_len,
        })
    }

    pub(super) fn convolve(&self, input: Gated, finish: Finish, dims: Dims) -> Vec<f32> {
        fill_bands(dims, ROWS * self.groups, |item, top, mut channels| {
            arch().dispatch(Band {
                winograd: self,
                input,
                finish,
                item,
                top,
                channels: &mut channels,
                rows: [[0.0; PITCH]; MIXES],
            });
            finish.add(item, top, &mut channels);
        })
    }
}

/// The rows of output that one thread computes, a block of columns at a time.
struct Band<'a, 'out> {
    winograd: &'a Winograd<'a>,
    input: Gated<'a>,
    finish: Finish<'a>,
    item: usize,
    top: usize,
    channels: &'a mut [&'out mut [f32]],
    /// One group's input or output, of one channel.
    rows: [[f32; PITCH]; MIXES],
}

impl WithSimd for Band<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let Winograd {
            layout,
            filters,
            offsets,
            pitch,
            plane_len,
            ..
        } = self.winograd;
        let width = layout.x.grid;
        let groups = (self.channels[0].len() / width).div_ceil(ROWS);
        let inputs = self.input.values.dims[1] * plane_len;
        let outputs = self.channels.len() * plane_len;
        let mut mixes = Scratch::stale(MIXES * inputs);
        let mut sums = Scratch::stale(MIXES * outputs);
        let block = pitch - layout.x.halo;
        for left in (0..width).step_by(block) {
            let columns = left..width.min(left + block);
            let len = ((groups - 1) * pitch + columns.len()).next_multiple_of(RUN);
            self.read(simd, groups, &columns, &mut mixes);
            for (mix, filters) in filters.iter().enumerate() {
                filters.correlate(
                    &mixes[mix * inputs..],
                    offsets,
                    len,
                    &mut sums[mix * outputs..],
                );
            }
            self.write(simd, &sums, len, &columns);
        }
    }
}

impl Band<'_, '_> {
    /// Fills `mixes`, which is `[mix, channel, group, column]`.
    #[inline(always)]
    fn read<S: Simd>(&mut self, simd: S, groups: usize, columns: &Range<usize>, mixes: &mut [f32]) {
        let Winograd {
            layout,
            pitch,
            plane_len,
            ..
        } = *self.winograd;
        let [_, channels, height, width] = self.input.values.dims;
        let len = columns.len() + layout.x.halo;
        let (xs, left) = layout.x.inside(0, columns.start, columns.start + len);
        let xs = xs.start - columns.start..xs.end - columns.start;
        for group in 0..groups {
            let first = self.top + ROWS * group;
            let (ys, top) = layout.y.inside(0, first, first + MIXES);
            // The padding is the same for every channel.
            self.rows = [[0.0; PITCH]; MIXES];
            for channel in 0..channels {
                for y in ys.clone().filter(|_| !xs.is_empty()) {
                    let start = (top + y - ys.start) * width + left;
                    let plane = self.input.values.plane(self.item, channel);
                    // These pieces are too short for the processor's own prefetcher.
                    for line in (0..xs.len()).step_by(LANES) {
                        prefetch(
                            plane
                                .as_ptr()
                                .wrapping_add(2 * height * width + start + line),
                        );
                    }
                    let row = &mut self.rows[y - first][xs.clone()];
                    self.input.copy(self.item, channel, start, 1, row);
                }
                for x in (0..len).step_by(S::F32_LANES) {
                    let mixed = mix_inputs(load_six(simd, self.rows.as_flattened(), x));
                    for (mix, values) in mixed.into_iter().enumerate() {
                        let plane = (mix * channels + channel) * plane_len;
                        values.store(mixes, plane + group * pitch + x);
                    }
                }
            }
        }
    }

    /// Stores the output from `sums`, in which each mix has `len` floats for each channel.
    #[inline(always)]
    fn write<S: Simd>(&mut self, simd: S, sums: &[f32], len: usize, columns: &Range<usize>) {
        let Winograd { layout, pitch, .. } = *self.winograd;
        let width = layout.x.grid;
        for (channel, out) in self.channels.iter_mut().enumerate() {
            for (group, out) in out.chunks_mut(ROWS * width).enumerate() {
                for x in (0..columns.len()).step_by(S::F32_LANES) {
                    let mixed =
                        mix_outputs(load_six(simd, sums, channel * len + group * pitch + x));
                    for (values, row) in mixed.into_iter().zip(&mut self.rows) {
                        values.store(row, x);
                    }
                }
                for (out, row) in out.chunks_mut(width).zip(&self.rows) {
                    self.finish
                        .store(row, channel, 1, &mut out[columns.clone()]);
                }
            }
        }
    }
}
