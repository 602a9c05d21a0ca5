//! The star of views around one view, in main memory.

use std::ops::Range;

use ndarray::{Array2, Array3, ArrayView2, Axis};
use parallux_data::{BitDepth, Image, LightField, resample};
use parallux_kernels::{ARMS, Star};
use rayon::prelude::*;

use super::RINGS;
use crate::photometry::{gain, quantile};
use crate::{Error, Result};

#[derive(Clone)]
struct View {
    image: Image,
    /// What each colour channel is multiplied by, to look like the reference view's.
    gain: [f32; 3],
}

#[derive(Clone)]
pub struct Views {
    /// The reference view, then `RINGS` for each arm.
    slots: Vec<Option<View>>,
    /// Rings up to the farthest view there is.
    pub(super) rings: usize,
}

impl Views {
    /// The views on the row, the column and the diagonals through `centre`.
    pub fn around(field: &LightField, centre: (usize, usize)) -> Result<Self> {
        let view = |down: isize, right: isize| {
            let image = field.view(
                centre.0.checked_add_signed(down)?,
                centre.1.checked_add_signed(right)?,
            )?;
            Some(View {
                image: image.clone(),
                gain: [1.0; 3],
            })
        };
        let arms = ARMS.into_iter().flat_map(|[down, right]| {
            (1..=RINGS as isize).map(move |ring| view(down * ring, right * ring))
        });
        let slots: Vec<_> = std::iter::once(view(0, 0)).chain(arms).collect();
        let farthest = slots[1..]
            .iter()
            .enumerate()
            .filter(|(_, view)| view.is_some())
            .map(|(slot, _)| slot % RINGS + 1)
            .max();
        match farthest.filter(|_| slots[0].is_some()) {
            Some(rings) => Ok(Self { slots, rings }),
            None => Err(Error::Unsuitable(
                "disparity needs a light field, and this has no second view in the row, column or diagonals of its reference view. \
                 If it is a mosaic or an interleaved image, give --layout and --grid"
                    .into(),
            )),
        }
    }

    /// The network's disparity for one pixel of disparity between neighbouring views.
    pub fn unit(&self) -> f32 {
        self.rings as f32 / RINGS as f32
    }

    pub fn reference(&self) -> &Image {
        &self.slots[0]
            .as_ref()
            .expect("`around` checks for it")
            .image
    }

    pub fn size(&self) -> [usize; 2] {
        [self.reference().height(), self.reference().width()]
    }

    /// The next level of the pyramid. An odd last row or column is dropped.
    pub fn halved(&self) -> Self {
        let [height, width] = self.size().map(|len| len / 2);
        let halve = |view: &View| {
            let planes = view.image.window(0..2 * height, 0..2 * width);
            let mut small = Array3::zeros((planes.len_of(Axis(0)), height, width));
            for (mut small, plane) in small.outer_iter_mut().zip(planes.outer_iter()) {
                small.assign(&resample::shrink(plane, 2));
            }
            let depth = if view.image.depth() == BitDepth::Float {
                BitDepth::Float
            } else {
                BitDepth::Sixteen
            };
            View {
                image: Image::from_planes(small.view(), depth),
                gain: view.gain,
            }
        };
        Self {
            slots: self
                .slots
                .par_iter()
                .map(|view| view.as_ref().map(halve))
                .collect(),
            rings: self.rings,
        }
    }

    /// Sets each view's gain to the median ratio between the reference view and it, once aligned
    /// by `disparity`. A dim or overbright scene is also brought to the usual exposure.
    pub(super) fn match_brightness(&mut self, disparity: ArrayView2<f32>) {
        let reference = self.reference().planes();
        let bright = quantile(reference.iter().copied().collect(), 0.99).unwrap_or(1.0);
        let exposure = if (0.4..=1.2).contains(&bright) {
            1.0
        } else {
            (0.6 / bright.max(1e-6)).min(16.0)
        };
        let unit = self.unit();
        self.slots
            .par_iter_mut()
            .enumerate()
            .for_each(|(slot, view)| {
                let Some(view) = view else { return };
                let [down, right] = slot.checked_sub(1).map_or([0.0; 2], |view| {
                    ARMS[view / RINGS]
                        .map(|step| (step * (view % RINGS + 1) as isize) as f32 / unit)
                });
                for (channel, plane) in view.image.planes().outer_iter().enumerate() {
                    view.gain[channel] = exposure
                        * gain(
                            reference.index_axis(Axis(0), channel),
                            plane,
                            disparity,
                            [down, right],
                        );
                }
            });
    }

    pub(super) fn copy_gains(&mut self, from: &Self) {
        for (view, from) in self
            .slots
            .iter_mut()
            .flatten()
            .zip(from.slots.iter().flatten())
        {
            view.gain = from.gain;
        }
    }

    /// The distance of each view as [`Star`] wants it, for a star of `rings` rings.
    pub(super) fn distances(&self, rings: usize) -> impl Iterator<Item = f32> {
        (0..8 * rings).map(move |view| {
            self.slot(view + 1, rings)
                .map_or(0.0, |_| (view % rings + 1) as f32 / self.unit())
        })
    }

    fn slot(&self, slot: usize, rings: usize) -> Option<&View> {
        self.slots[slot
            .checked_sub(1)
            .map_or(0, |view| 1 + view / rings * RINGS + view % rings)]
        .as_ref()
    }

    /// Writes a window of every view as [`Star`] wants it, for a star of `rings` rings.
    pub(super) fn pack(&self, window: &[Range<usize>; 2], rings: usize, out: &mut [f32]) {
        out.par_chunks_mut(out.len() / (1 + 8 * rings))
            .enumerate()
            .for_each(|(slot, out)| {
                if let Some(view) = self.slot(slot, rings) {
                    view.pack(window, out.as_chunks_mut().0);
                }
            });
    }
}

impl View {
    fn pack(&self, [ys, xs]: &[Range<usize>; 2], out: &mut [[f32; 4]]) {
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
                let (r, g, b) = (red[x] * gain[0], green[x] * gain[1], blue[x] * gain[2]);
                let blur = binomial([
                    blurs[0][x],
                    blurs[1][x],
                    blurs[2][x],
                    blurs[3][x],
                    blurs[4][x],
                ]);
                // The chromas are scaled so that white noise is equally strong in all three channels.
                *out = [
                    rows[2][x],
                    (r - b) * 0.408_248_3,
                    (r - 2.0 * g + b) * 0.235_702_26,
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

/// The reference view's luma, its detail, and how much its colour changes downwards and rightwards.
pub(super) fn guide(pixels: &[[f32; 4]], [height, width]: [usize; 2]) -> [Array2<f32>; 4] {
    let at = |y: usize, x: usize| {
        pixels[(y + Star::APRON) * (width + 2 * Star::APRON) + x + Star::APRON]
    };
    let change = |a: [f32; 4], b: [f32; 4]| {
        ((a[0] - b[0]).abs() + (a[1] - b[1]).abs() + (a[2] - b[2]).abs() + 0.002).ln() * 0.7 + 3.0
    };
    [
        Array2::from_shape_fn((height, width), |(y, x)| at(y, x)[0] * 3.0 - 1.2),
        Array2::from_shape_fn((height, width), |(y, x)| {
            2.0 * at(y, x)[3] / (at(y, x)[3].abs() + 0.02)
        }),
        Array2::from_shape_fn((height, width), |(y, x)| change(at(y, x), at(y + 1, x))),
        Array2::from_shape_fn((height, width), |(y, x)| change(at(y, x), at(y, x + 1))),
    ]
}
