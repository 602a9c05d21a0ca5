//! One view as the matching kernels take it: with its brightness matched, and four floats a pixel.

use std::ops::Range;
use std::sync::Arc;

use burn::tensor::{Device, Tensor};
use ndarray::{Array2, Array3, ArrayView2, Axis, Zip};
use parallux_data::{BitDepth, Image, resample};
use parallux_kernels::{Star, upload_bytes, upload_shorts};

use crate::photometry::{gain, quantile};
use crate::tensors;

#[derive(Clone)]
pub(crate) struct View {
    pub image: Image,
    /// What each colour channel is multiplied by, to look like the reference view's.
    pub gain: [f32; 3],
    /// As [`Image::valid_pixels`]. It is here so that it outlasts changes to the image.
    pub valid: Option<Arc<Array2<bool>>>,
}

/// What brings a dim or overbright picture to the usual exposure.
pub(crate) fn exposure(planes: &Array3<f32>) -> f32 {
    let bright = quantile(planes.iter().copied().collect(), 0.99).unwrap_or(1.0);
    if (0.4..=1.2).contains(&bright) {
        1.0
    } else {
        (0.6 / bright.max(1e-6)).min(16.0)
    }
}

/// Images of one size and number of channels as `[images, channels, height, width]` on a GPU. They travel in their own bit depth.
pub(crate) fn upload_planes(images: &[&Image], device: &Device) -> Tensor<4> {
    fn joined<T: Clone>(images: &[&Image], samples: impl Fn(Image) -> Array3<T>) -> Vec<T> {
        let opaque = images.iter().map(|image| (*image).clone().with_alpha(None));
        let parts = opaque.map(|image| samples(image).into_raw_vec_and_offset().0);
        parts.collect::<Vec<_>>().concat()
    }
    let first = images[0];
    let dims = [
        images.len(),
        first.channels(),
        first.height(),
        first.width(),
    ];
    let all_are = |depth: BitDepth| images.iter().all(|image| image.bit_depth() == depth);
    if all_are(BitDepth::Eight) {
        upload_bytes(
            &joined(images, |image| image.to_array::<u8>()),
            dims,
            device,
        )
    } else if all_are(BitDepth::Sixteen) {
        upload_shorts(
            &joined(images, |image| image.to_array::<u16>()),
            dims,
            device,
        )
    } else {
        tensors::from_vec(joined(images, |image| image.planes()), dims, device)
    }
}

impl View {
    pub(crate) fn new(image: Image) -> Self {
        Self {
            valid: image.valid_pixels().cloned(),
            image,
            gain: [1.0; 3],
        }
    }

    /// The next level of a pyramid. An odd last row or column is dropped.
    pub(crate) fn halved(&self) -> Self {
        let [height, width] = [self.image.height() / 2, self.image.width() / 2];
        let planes = self.image.window(0..2 * height, 0..2 * width);
        let mut small = Array3::zeros((planes.len_of(Axis(0)), height, width));
        for (mut small, plane) in small.outer_iter_mut().zip(planes.outer_iter()) {
            small.assign(&resample::shrink(plane, 2));
        }
        let depth = if self.image.bit_depth() == BitDepth::Float {
            BitDepth::Float
        } else {
            BitDepth::Sixteen
        };
        let halve = |valid: &Array2<bool>| {
            Zip::from(valid.exact_chunks((2, 2)))
                .map_collect(|block| block.iter().all(|valid| *valid))
        };
        Self {
            image: Image::from_planes(small.view(), depth),
            gain: self.gain,
            valid: self.valid.as_deref().map(|valid| Arc::new(halve(valid))),
        }
    }

    /// In a mirror along each of `axes`, of which 0 is the vertical one.
    pub(crate) fn mirrored(&self, axes: &[usize]) -> Self {
        let mut planes = self.image.planes();
        let mut valid = self.valid.as_deref().cloned();
        for axis in axes {
            planes.invert_axis(Axis(1 + axis));
            valid
                .iter_mut()
                .for_each(|valid| valid.invert_axis(Axis(*axis)));
        }
        Self {
            valid: valid.map(Arc::new),
            ..Self::new(Image::from_planes(planes.view(), self.image.bit_depth()))
        }
    }

    /// A window with its apron, row by row: 1 where the view has no picture, and else 0.
    pub(crate) fn invalid(&self, window: &[Range<usize>; 2]) -> impl Iterator<Item = f32> {
        let [ys, xs] = window.each_ref().map(|range| {
            (range.start..range.end + 2 * Star::APRON).map(|at| {
                at.saturating_sub(Star::APRON)
                    .clamp(range.start, range.end - 1)
            })
        });
        ys.flat_map(move |y| xs.clone().map(move |x| (y, x)))
            .map(|at| f32::from(self.valid.as_ref().is_some_and(|valid| !valid[at])))
    }

    /// Sets the gain to `exposure` times the median ratio between `reference` and this view, which
    /// lies at `offset` from it, once they are aligned by `disparity`.
    pub(crate) fn match_brightness(
        &mut self,
        reference: &Array3<f32>,
        exposure: f32,
        disparity: ArrayView2<f32>,
        offset: [f32; 2],
    ) {
        for (channel, plane) in self.image.planes().outer_iter().enumerate() {
            self.gain[channel] = exposure
                * gain(
                    reference.index_axis(Axis(0), channel),
                    plane,
                    disparity,
                    offset,
                );
        }
    }

    /// Writes a window as [`Star::pixels`] holds it.
    pub(crate) fn pack(&self, [ys, xs]: &[Range<usize>; 2], out: &mut [[f32; 4]]) {
        let planes = self.image.window(ys.clone(), xs.clone());
        let (channels, height, width) = planes.dim();
        let planes = planes.as_standard_layout();
        let values = planes.as_slice().expect("the layout is standard");
        let [red, green, blue] = [0, 1, 2]
            .map(|channel| &values[channel % channels * height * width..][..height * width]);
        let gain = [0, 1, 2].map(|channel| self.gain[channel % channels]);
        let luma: Vec<f32> = red
            .iter()
            .zip(green)
            .zip(blue)
            .map(|((r, g), b)| (r * gain[0] + g * gain[1] + b * gain[2]) * (1.0 / 3.0))
            .collect();

        const APRON: usize = Star::APRON;
        let pitch = width + 2 * APRON;
        let mut column_blur = vec![0.0; width + 4];
        let binomial = |taps: [f32; 5]| {
            (taps[0] + taps[4] + 4.0 * (taps[1] + taps[3]) + 6.0 * taps[2]) * (1.0 / 16.0)
        };
        for (y, out) in out.chunks_mut(pitch).skip(APRON).take(height).enumerate() {
            let rows = [0, 1, 2, 3, 4]
                .map(|tap| &luma[(y + tap).saturating_sub(2).min(height - 1) * width..][..width]);
            for (x, blur) in column_blur[2..][..width].iter_mut().enumerate() {
                *blur = binomial([rows[0][x], rows[1][x], rows[2][x], rows[3][x], rows[4][x]]);
            }
            repeat_ends(&mut column_blur, 2);
            let [red, green, blue] = [red, green, blue].map(|plane| &plane[y * width..][..width]);
            let blurs = [0, 1, 2, 3, 4].map(|tap| &column_blur[tap..][..width]);
            for (x, out) in out[APRON..][..width].iter_mut().enumerate() {
                let r = red[x] * gain[0];
                let g = green[x] * gain[1];
                let b = blue[x] * gain[2];
                let blur = binomial([
                    blurs[0][x],
                    blurs[1][x],
                    blurs[2][x],
                    blurs[3][x],
                    blurs[4][x],
                ]);
                *out = [
                    rows[2][x],
                    (r - b) * Star::CHROMA_SCALES[0],
                    (r - 2.0 * g + b) * Star::CHROMA_SCALES[1],
                    rows[2][x] - blur,
                ];
            }
            repeat_ends(out, APRON);
        }
        for row in 0..APRON {
            out.copy_within(APRON * pitch..(APRON + 1) * pitch, row * pitch);
            out.copy_within(
                (APRON + height - 1) * pitch..(APRON + height) * pitch,
                (APRON + height + row) * pitch,
            );
        }
    }
}

fn repeat_ends<T: Copy>(row: &mut [T], margin: usize) {
    let end = row.len() - margin;
    let (first, last) = (row[margin], row[end - 1]);
    row[..margin].fill(first);
    row[end..].fill(last);
}
