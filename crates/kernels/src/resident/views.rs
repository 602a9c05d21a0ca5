//! Views as planes `[views, channels, height, width]` on a GPU, the reference view first.

use std::ops::Range;

use burn::tensor::{Device, Tensor};
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use serde::{Deserialize, Serialize};

use super::apply;
#[cfg(feature = "gpu")]
use crate::gpu::{arg, grid};
use crate::op::{Dims, Op};
use crate::{Star, upload};

/// Planes of the size `dims` from `bytes` `[view, y, x, channel]`, which take a quarter of the way over the bus.
pub fn upload_bytes(bytes: &[u8], dims: [usize; 4], device: &Device) -> Tensor<4> {
    Unpack { dims, bits: 8 }.upload(bytes, device)
}

/// The same from 16-bit `samples`.
pub fn upload_shorts(samples: &[u16], dims: [usize; 4], device: &Device) -> Tensor<4> {
    Unpack { dims, bits: 16 }.upload(bytemuck::cast_slice(samples), device)
}

#[derive(Debug, Serialize, Deserialize)]
struct Unpack {
    dims: Dims,
    bits: usize,
}

impl Unpack {
    fn upload(self, bytes: &[u8], device: &Device) -> Tensor<4> {
        // The words only pass for floats. Nothing but the kernel below reads them.
        let mut words = vec![0.0f32; bytes.len().div_ceil(4)];
        bytemuck::cast_slice_mut(&mut words)[..bytes.len()].copy_from_slice(bytes);
        let shape = [1, 1, 1, words.len()];
        apply(self, [upload(words, shape, device)])
    }
}

#[typetag::serde]
impl Op for Unpack {
    fn shape(&self, _: &[Dims]) -> Dims {
        self.dims
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let (count, dim) = grid(out, out.meta.num_elements());
        kernel::unpack::launch(
            &out.client,
            count,
            dim,
            arg(&inputs[0]),
            arg(out),
            self.bits,
        );
    }
}

/// How to compare the brightness of views.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ratios {
    /// The pixels from one sample to the next.
    pub step: usize,
    /// Ratios outside this are [`ABSENT`](super::ABSENT), as are those from outside a view.
    pub plausible: Range<f32>,
}

impl Ratios {
    /// The reference view over each view, where they are aligned by the first channel of `disparity`.
    /// `offsets` are `[views, 2, 1, 1]`, down and right.
    pub fn sample(self, planes: Tensor<4>, offsets: Tensor<4>, disparity: Tensor<4>) -> Tensor<4> {
        apply(self, [planes, offsets, disparity])
    }
}

#[typetag::serde]
impl Op for Ratios {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [views, channels, height, width] = inputs[0];
        [
            views,
            channels,
            height.div_ceil(self.step),
            width.div_ceil(self.step),
        ]
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let (count, dim) = grid(out, out.meta.num_elements());
        let [planes, offsets, disparity] = [0, 1, 2].map(|slot| arg(&inputs[slot]));
        kernel::ratios::launch(
            &out.client,
            count,
            dim,
            planes,
            offsets,
            disparity,
            arg(out),
            self.step,
            self.plausible.start,
            self.plausible.end,
        );
    }
}

/// A `frame` of the views as [`Star::pixels`] holds it. Each plane is multiplied by the `exposure`, and
/// by its entry in `gains` `[views, channels, 1, 1]` unless that is [`ABSENT`](super::ABSENT).
pub fn pack_views(
    planes: Tensor<4>,
    gains: Tensor<4>,
    exposure: f32,
    frame: &[Range<usize>; 2],
) -> Tensor<4> {
    apply(
        Pack {
            frame: frame.clone(),
            exposure,
        },
        [planes, gains],
    )
}

#[derive(Debug, Serialize, Deserialize)]
struct Pack {
    frame: [Range<usize>; 2],
    exposure: f32,
}

#[typetag::serde]
impl Op for Pack {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [rows, columns] = self
            .frame
            .each_ref()
            .map(|range| range.len() + 2 * Star::APRON);
        [1, inputs[0][0], rows, 4 * columns]
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let (count, dim) = grid(out, out.meta.num_elements() / 4);
        let [rows, columns] = &self.frame;
        kernel::pack::launch(
            &out.client,
            count,
            dim,
            arg(&inputs[0]),
            arg(&inputs[1]),
            arg(out),
            rows.start,
            columns.start,
            self.exposure,
        );
    }
}

#[cfg(feature = "gpu")]
mod kernel {
    use cubecl::prelude::*;

    use crate::Star;
    use crate::resident::ABSENT;

    const APRON: usize = Star::APRON;
    const CHROMA_SCALE: f32 = Star::CHROMA_SCALES[0];
    const GREEN_SCALE: f32 = Star::CHROMA_SCALES[1];

    #[cube(launch)]
    pub(super) fn unpack(words: &Tensor<u32>, out: &mut Tensor<f32>, #[comptime] bits: usize) {
        let area = out.shape(2) * out.shape(3);
        let view = ABSOLUTE_POS / area / out.shape(1);
        if view >= out.shape(0) {
            terminate!();
        }
        let sample =
            (view * area + ABSOLUTE_POS % area) * out.shape(1) + ABSOLUTE_POS / area % out.shape(1);
        let in_word = comptime!(32 / bits);
        let white = comptime!((1u32 << bits) - 1);
        let value = (words[sample / in_word] >> u32::cast_from(sample % in_word * bits)) & white;
        out[ABSOLUTE_POS] = f32::cast_from(value) / comptime!(white as f32);
    }

    #[cube(launch)]
    pub(super) fn ratios(
        planes: &Tensor<f32>,
        offsets: &Tensor<f32>,
        disparity: &Tensor<f32>,
        out: &mut Tensor<f32>,
        step: usize,
        least: f32,
        most: f32,
    ) {
        let plane = ABSOLUTE_POS / (out.shape(2) * out.shape(3));
        let view = plane / out.shape(1);
        if view >= out.shape(0) {
            terminate!();
        }
        let height = planes.shape(2);
        let width = planes.shape(3);
        let y = ABSOLUTE_POS / out.shape(3) % out.shape(2) * step;
        let x = ABSOLUTE_POS % out.shape(3) * step;
        let row = f32::cast_from(y) - disparity[y * width + x] * offsets[2 * view];
        let column = f32::cast_from(x) - disparity[y * width + x] * offsets[2 * view + 1];
        let mut ratio = 0.0f32;
        if row >= 0.0f32
            && row <= f32::cast_from(height - 1)
            && column >= 0.0f32
            && column <= f32::cast_from(width - 1)
        {
            let top = usize::cast_from(row);
            let left = usize::cast_from(column);
            let corner = (plane * height + top) * width + left;
            let below = corner + select(top + 1 < height, width, 0usize);
            let right = select(left + 1 < width, 1usize, 0usize);
            let upper = planes[corner]
                + (planes[corner + right] - planes[corner]) * (column - column.floor());
            let lower =
                planes[below] + (planes[below + right] - planes[below]) * (column - column.floor());
            let seen = upper + (lower - upper) * (row - row.floor());
            if seen != 0.0f32 {
                ratio = planes[(plane % out.shape(1) * height + y) * width + x] / seen;
            }
        }
        out[ABSOLUTE_POS] = select(ratio >= least && ratio < most, ratio, ABSENT);
    }

    /// `place` less `margin`, within `0..len`.
    #[cube]
    fn within(place: usize, margin: usize, len: usize) -> usize {
        (place.max(margin) - margin).min(len - 1)
    }

    #[cube]
    fn binomial(tap: usize) -> f32 {
        select(tap == 2, 0.375f32, select(tap % 2 == 1, 0.25f32, 0.0625f32))
    }

    #[cube]
    fn colour(
        planes: &Tensor<f32>,
        gains: &Tensor<f32>,
        view: usize,
        pixel: usize,
        channel: usize,
    ) -> f32 {
        let plane = view * planes.shape(1) + channel % planes.shape(1);
        planes[plane * planes.shape(2) * planes.shape(3) + pixel]
            * select(gains[plane] < ABSENT, gains[plane], 1.0f32)
    }

    #[cube]
    fn luma(planes: &Tensor<f32>, gains: &Tensor<f32>, view: usize, pixel: usize) -> f32 {
        (colour(planes, gains, view, pixel, 0usize)
            + colour(planes, gains, view, pixel, 1usize)
            + colour(planes, gains, view, pixel, 2usize))
            / 3.0f32
    }

    #[cube(launch)]
    pub(super) fn pack(
        planes: &Tensor<f32>,
        gains: &Tensor<f32>,
        out: &mut Tensor<f32>,
        top: usize,
        left: usize,
        exposure: f32,
    ) {
        let pitch = out.shape(3) / 4;
        let view = ABSOLUTE_POS / pitch / out.shape(2);
        if view >= out.shape(1) {
            terminate!();
        }
        let height = out.shape(2) - 2 * APRON;
        let width = pitch - 2 * APRON;
        let y = within(ABSOLUTE_POS / pitch % out.shape(2), APRON, height);
        let x = within(ABSOLUTE_POS % pitch, APRON, width);
        let mut blur = 0.0f32;
        for tap in 0..25usize {
            let other = (top + within(y + tap / 5, 2usize, height)) * planes.shape(3)
                + left
                + within(x + tap % 5, 2usize, width);
            blur += binomial(tap / 5) * binomial(tap % 5) * luma(planes, gains, view, other);
        }
        let pixel = (top + y) * planes.shape(3) + left + x;
        let own = luma(planes, gains, view, pixel);
        let red = colour(planes, gains, view, pixel, 0usize);
        let green = colour(planes, gains, view, pixel, 1usize);
        let blue = colour(planes, gains, view, pixel, 2usize);
        out[4 * ABSOLUTE_POS] = own * exposure;
        out[4 * ABSOLUTE_POS + 1] = (red - blue) * CHROMA_SCALE * exposure;
        out[4 * ABSOLUTE_POS + 2] = (red - 2.0f32 * green + blue) * GREEN_SCALE * exposure;
        out[4 * ABSOLUTE_POS + 3] = (own - blur) * exposure;
    }
}
