//! The two inner loops of [`micro`](super::micro) in bfloat16, on the matrix units.

use super::amx::{BLOCK, Operand, TILE, Tiles, has_matrix_units};
use crate::Precision;
use crate::scratch::Scratch;
use crate::simd::vectorised;

/// With fewer channels on either side, most of a tile would be padding.
const FEWEST_CHANNELS: usize = 8;

/// Whether a convolution between so many channels takes these loops.
pub(super) fn serves(precision: Precision, channels: [usize; 2]) -> bool {
    precision == Precision::Bf16
        && channels.iter().all(|count| *count >= FEWEST_CHANNELS)
        && has_matrix_units()
}

#[inline(always)]
fn rounded(value: f32) -> u32 {
    value.to_bits().wrapping_add(0x8000) >> 16
}

/// Planes whose channels are interleaved in pairs, and padded to whole blocks.
pub(super) struct Pairs {
    words: Scratch,
    /// The positions of one channel.
    stride: usize,
}

impl Pairs {
    pub(super) fn new(planes: &[f32], stride: usize) -> Self {
        let channels = planes.len() / stride;
        let mut words = Scratch::zeros(channels.next_multiple_of(BLOCK) / 2 * stride);
        let outs = bytemuck::cast_slice_mut::<f32, u32>(&mut words).chunks_mut(stride);
        vectorised!(for (out, pair) in outs.zip(planes.chunks(2 * stride)) {
            match pair.split_at(stride) {
                (even, []) => {
                    for (out, even) in out.iter_mut().zip(even) {
                        *out = rounded(*even);
                    }
                }
                (even, odd) => {
                    for ((out, even), odd) in out.iter_mut().zip(even).zip(odd) {
                        *out = rounded(*even) | rounded(*odd) << 16;
                    }
                }
            }
        });
        Self { words, stride }
    }
}

/// A bank of filters as `[block of filters, block of channels, tap, filter, channel]`.
pub(super) struct Filters {
    weights: Scratch,
    /// Where each tap lies within a channel.
    offsets: Vec<usize>,
    /// The blocks of filters, and of channels.
    blocks: [usize; 2],
}

impl Filters {
    /// `weight` takes a filter, a channel and a tap.
    pub(super) fn new(
        [count, channels]: [usize; 2],
        offsets: Vec<usize>,
        weight: impl Fn(usize, usize, usize) -> f32,
    ) -> Self {
        let blocks = [count, channels].map(|len| len.div_ceil(BLOCK));
        let taps = offsets.len();
        let mut weights = Scratch::zeros(blocks[0] * blocks[1] * taps * BLOCK * BLOCK / 2);
        let values: &mut [u16] = bytemuck::cast_slice_mut(&mut weights);
        for filter in 0..count {
            for channel in 0..channels {
                let block = filter / BLOCK * blocks[1] + channel / BLOCK;
                let first = (block * taps * BLOCK + filter % BLOCK) * BLOCK + channel % BLOCK;
                for tap in 0..taps {
                    values[first + tap * BLOCK * BLOCK] =
                        rounded(weight(filter, channel, tap)) as u16;
                }
            }
        }
        Self {
            weights,
            offsets,
            blocks,
        }
    }

    /// As [`super::micro::Filters::correlate`]. `len` and the filters that `out` has room for are multiples of `BLOCK`.
    pub(super) fn correlate(&self, input: &Pairs, len: usize, out: &mut [f32]) {
        let weights = Operand {
            values: bytemuck::cast_slice(&self.weights),
            pitch: BLOCK,
            second: TILE * BLOCK,
        };
        let pixels = Operand {
            values: bytemuck::cast_slice(&input.words),
            pitch: 2 * input.stride,
            second: 2 * TILE,
        };
        let chunks = (0..self.blocks[1]).map(|chunk| chunk * TILE * input.stride);
        let starts: Vec<usize> = chunks
            .flat_map(|first| self.offsets.iter().map(move |offset| first + offset))
            .collect();
        let mut tiles = Tiles::new();
        for block in 0..self.blocks[0] {
            for position in (0..len).step_by(BLOCK) {
                let terms = (block * starts.len()..)
                    .zip(&starts)
                    .map(|(term, start)| [term * BLOCK * BLOCK, 2 * (start + position)]);
                let out = &mut out[block * BLOCK * len + position..];
                tiles.multiply([weights, pixels], terms, out, len);
            }
        }
    }
}

/// As [`super::micro::Products`], for operands that are planes of channels.
pub(super) struct Products<'a> {
    /// Its planes hold zeros outside the runs, so they can be taken whole up to `len`.
    pub left: &'a [f32],
    pub left_stride: usize,
    pub right: &'a [f32],
    pub right_stride: usize,
    /// Where each tap lies within a channel of `right`.
    pub taps: &'a [usize],
    pub len: usize,
    /// `[left channel, right channel, tap]`, added to.
    pub out: &'a mut [f32],
}

impl Products<'_> {
    pub(super) fn accumulate(self) {
        let lefts = self.left.len() / self.left_stride;
        let rights = self.right.len() / self.right_stride;
        let steps = self.len.div_ceil(BLOCK);
        // The last step may read past the last plane, where `left` has zeros.
        let mut rows = vec![0u16; rights.next_multiple_of(BLOCK) * self.right_stride + BLOCK];
        vectorised!(for (out, value) in rows.iter_mut().zip(self.right) {
            *out = rounded(*value) as u16;
        });
        let rows = Operand {
            values: &rows,
            pitch: self.right_stride,
            second: TILE * self.right_stride,
        };
        let mut tiles = Tiles::new();
        let mut sums = Scratch::zeros(self.taps.len() * BLOCK * BLOCK);
        for first_left in (0..lefts).step_by(BLOCK) {
            let columns = self.columns(first_left, steps);
            let columns = Operand {
                values: bytemuck::cast_slice(&columns),
                pitch: 2 * BLOCK,
                second: 2 * TILE,
            };
            for first_right in (0..rights).step_by(BLOCK) {
                for (tap, sums) in self.taps.iter().zip(sums.chunks_mut(BLOCK * BLOCK)) {
                    let start = first_right * self.right_stride + tap;
                    let terms = (0..steps).map(|step| [start + step * BLOCK, step * BLOCK * BLOCK]);
                    tiles.multiply([rows, columns], terms, sums, BLOCK);
                }
                for left in 0..BLOCK.min(lefts - first_left) {
                    let first = ((first_left + left) * rights + first_right) * self.taps.len();
                    let outs = self.out[first..].chunks_mut(self.taps.len());
                    for (right, out) in outs.take(BLOCK.min(rights - first_right)).enumerate() {
                        for (tap, out) in out.iter_mut().enumerate() {
                            *out += sums[(tap * BLOCK + right) * BLOCK + left];
                        }
                    }
                }
            }
        }
    }

    /// One block of `left`'s channels as `[pair of positions, channel]`.
    fn columns(&self, first: usize, steps: usize) -> Scratch {
        let mut columns = Scratch::zeros(steps * TILE * BLOCK);
        let words: &mut [u32] = bytemuck::cast_slice_mut(&mut columns);
        let planes = self.left.chunks(self.left_stride).skip(first).take(BLOCK);
        let mut pairs = vec![0u32; BLOCK * steps * TILE];
        vectorised!(
            for (pairs, plane) in pairs.chunks_mut(steps * TILE).zip(planes) {
                for (pair, [even, odd]) in pairs.iter_mut().zip(plane[..self.len].as_chunks().0) {
                    *pair = rounded(*even) | rounded(*odd) << 16;
                }
            }
        );
        for (step, words) in words.chunks_mut(TILE * BLOCK).enumerate() {
            for channel in 0..BLOCK {
                let pairs = &pairs[(channel * steps + step) * TILE..][..TILE];
                for (row, pair) in words.as_chunks_mut::<BLOCK>().0.iter_mut().zip(pairs) {
                    row[channel] = *pair;
                }
            }
        }
        columns
    }
}
