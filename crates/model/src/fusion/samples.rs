//! A batch of windows on the device, with all that no stage changes.

use burn::tensor::{Device, Tensor};
use ndarray::ArrayView2;
use parallux_data::resample::mirror;
use parallux_kernels::{
    Conv, Expr, LineMap, NearestSamples, Placement, Separable, pointwise, slopes,
};
use rayon::prelude::*;

use super::basis::{Kernels, OWN_MISFIT, TAPS};
use super::sharpener::MARGIN;
use super::{Registered, Sampling};
use crate::common::axes::permuted;
use crate::common::features::padding;
use crate::common::features::tent;
use crate::tensors;

/// The side of the cells in which a view's drift is fitted.
pub(super) const CELL: usize = 8;
/// Contrast below this, half a grey level, counts as this.
const LEAST_CONTRAST: f32 = 0.002;

/// A rectangle of small pixels. Where it reaches outside its picture, that is mirrored.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub corner: [isize; 2],
    pub size: [usize; 2],
}

impl Window {
    fn grown(self, margins: [usize; 2]) -> Self {
        Self {
            corner: [0, 1].map(|axis| self.corner[axis] - margins[axis] as isize),
            size: [0, 1].map(|axis| self.size[axis] + 2 * margins[axis]),
        }
    }

    /// The same rectangle in large pixels.
    pub fn scaled(self, scale: usize) -> Self {
        Self {
            corner: self.corner.map(|at| at * scale as isize),
            size: self.size.map(|len| len * scale),
        }
    }

    /// The pixels of a picture that the window's rows, or its columns, show.
    pub(super) fn sources(self, axis: usize, len: usize) -> impl Iterator<Item = usize> {
        (self.corner[axis]..)
            .take(self.size[axis])
            .map(move |at| mirror(at, len))
    }

    pub fn cut(self, plane: ArrayView2<f32>) -> ndarray::Array2<f32> {
        let mut out = ndarray::Array2::zeros(self.size);
        self.copy(plane, 1.0, out.as_slice_mut().expect("it is new"));
        out
    }

    fn copy(self, plane: ArrayView2<f32>, gain: f32, out: &mut [f32]) {
        let columns: Vec<usize> = self.sources(1, plane.ncols()).collect();
        for (out, y) in out
            .chunks_mut(self.size[1])
            .zip(self.sources(0, plane.nrows()))
        {
            let row = plane.row(y);
            out.iter_mut()
                .zip(&columns)
                .for_each(|(out, x)| *out = row[*x] * gain);
        }
    }
}

/// What the reference view looks like at a pixel.
#[derive(Clone, Copy)]
pub(super) struct Appearance<'g> {
    /// The local size of `high_pass`. The network sees and gives everything in this unit, so that
    /// faint texture counts as much as strong.
    pub contrast: Expr<'g>,
    pub luma: Expr<'g>,
    pub high_pass: Expr<'g>,
    pub confidence: Expr<'g>,
    /// The change of the disparity down and right.
    pub slopes: [Expr<'g>; 2],
}

impl<'g> Appearance<'g> {
    pub(super) fn read(channels: &[Expr<'g>]) -> Self {
        Self {
            contrast: channels[0],
            luma: channels[1],
            high_pass: channels[2],
            confidence: channels[3],
            slopes: [channels[4], channels[5]],
        }
    }
}

/// Tensors are `[batch, channels, height, width]` at the small size, or `[batch * views, ..]`.
#[derive(Clone)]
pub struct Samples {
    pub(super) scale: usize,
    pub(super) views: Tensor<4>,
    pub(super) appearance: Tensor<4>,
    /// The phases of the bicubic enlargement, and what that predicts.
    pub(super) bicubic: Tensor<4>,
    pub(super) bicubic_prediction: Tensor<4>,
    pub(super) kernels: Kernels,
    /// Averages over 5×5 pixels.
    pub(super) blur: Separable,
    /// To the means of overlapping cells, and back.
    pub(super) coarsen: Separable,
    pub(super) refine: Separable,
    /// Mirrors what sharpening reads onto the large picture.
    pub(super) pad: Separable,
}

impl Samples {
    /// The windows must have one size, and the views one sampling.
    pub fn new(batch: &[(&Registered, Window)], scale: usize, device: &Device) -> Self {
        Self::through(batch[0].0.sampling, batch, scale, device)
    }

    pub(super) fn through(
        sampling: Sampling,
        batch: &[(&Registered, Window)],
        scale: usize,
        device: &Device,
    ) -> Self {
        let size = batch[0].1.size;
        let margins = [0, 1].map(|axis| {
            batch
                .iter()
                .map(|(item, _)| item.margins()[axis])
                .fold(TAPS - 1, usize::max)
        });
        let stack = |plane: fn(&Registered) -> ArrayView2<f32>, margins: [usize; 2]| {
            let planes: Vec<_> = batch
                .iter()
                .map(|(item, window)| window.grown(margins).cut(plane(item)))
                .collect();
            tensors::from_planes(planes.iter().map(|plane| plane.view()), batch.len(), device)
        };
        let inner = |tensor: Tensor<4>, margins: [usize; 2]| {
            tensor
                .narrow(2, margins[0], size[0])
                .narrow(3, margins[1], size[1])
        };

        let disparity = stack(|item| item.disparity.view(), margins);
        let (views, placements) = frames(batch, margins, device);
        let views = NearestSamples {
            views,
            disparity: disparity.clone(),
            placements,
            origin: margins,
            size,
        }
        .gather();

        let kernels = Kernels::new(sampling, scale, device);
        let blur = tent(size, 2, 1);
        let luma = stack(|item| item.luma.view(), [TAPS - 1; 2]);
        let bicubic = Conv::VALID.apply(luma.clone(), kernels.enlarge.clone(), None);
        let nodes = Conv::VALID.apply(bicubic.clone(), kernels.predict.clone(), None);
        let luma = inner(luma, [TAPS - 1; 2]);
        let bicubic_prediction = pointwise([&nodes, &luma], |[nodes, luma]| {
            [&nodes[..OWN_MISFIT], &[nodes[OWN_MISFIT] + luma[0]]].concat()
        });

        let high_pass = luma.clone() - blur.apply(luma.clone());
        let power = tent(size, 5, 1).apply(high_pass.clone().square());
        let confidence = stack(|item| item.confidence.view(), [0; 2]);
        let slopes = slopes(inner(disparity, margins), 1);
        let appearance = pointwise(
            [&power, &luma, &high_pass, &confidence, &slopes],
            |[power, luma, high_pass, confidence, slopes]| {
                [
                    &[(power[0] + LEAST_CONTRAST * LEAST_CONTRAST).sqrt()],
                    luma,
                    high_pass,
                    confidence,
                    slopes,
                ]
                .concat()
            },
        );
        let [coarse_y, fine_y] = cells(size[0]);
        let [coarse_x, fine_x] = cells(size[1]);
        Self {
            scale,
            views,
            appearance,
            bicubic: inner(bicubic, [TAPS / 2; 2]),
            bicubic_prediction,
            kernels,
            blur,
            coarsen: Separable::new(coarse_y, coarse_x),
            refine: Separable::new(fine_y, fine_x),
            pad: padding(size.map(|len| len * scale), MARGIN),
        }
    }

    /// The bicubic enlargement, `[batch, 1, height, width]` at the large size.
    pub fn enlarged(&self) -> Tensor<4> {
        shuffle(self.bicubic.clone())
    }
}

/// The other views within `margins` of the windows, and their table. Items with fewer views leave slots empty.
fn frames(
    batch: &[(&Registered, Window)],
    margins: [usize; 2],
    device: &Device,
) -> (Tensor<4>, Tensor<4>) {
    let count = batch
        .iter()
        .map(|(item, _)| item.others.len())
        .fold(1, usize::max);
    let [height, width] = batch[0].1.grown(margins).size;
    let mut pixels = vec![0.0; batch.len() * count * height * width];
    let fill = |(slot, out): (usize, &mut [f32])| {
        let (item, window) = batch[slot / count];
        let frame = window.grown(margins);
        item.others
            .get(slot % count)
            .map_or_else(Placement::default, |view| {
                frame.copy(view.luma.view(), view.gain, out);
                let bounds = [0, 1].map(|axis| {
                    -frame.corner[axis]..item.size()[axis] as isize - frame.corner[axis]
                });
                Placement {
                    offset: view.link.offset,
                    shift: view.link.shift,
                    bounds,
                }
            })
    };
    let placements: Vec<_> = pixels
        .par_chunks_mut(height * width)
        .enumerate()
        .map(fill)
        .collect();
    (
        tensors::from_vec(pixels, [batch.len(), count, height, width], device),
        NearestSamples::table(&placements, batch.len(), device),
    )
}

/// Along one axis: the means under tents that stand `CELL` apart, and interpolation between them.
fn cells(len: usize) -> [LineMap; 2] {
    let count = (len - 1).div_ceil(CELL) + 1;
    let cell = CELL as isize;
    let coarsen = LineMap::new(len, count, |at| {
        (1 - cell..cell).map(move |tap| {
            (
                at as isize * cell + tap,
                (cell - tap.abs()) as f32 / (cell * cell) as f32,
            )
        })
    });
    let refine = LineMap::new(count, len, |at| {
        let before = (at / CELL) as isize;
        let way = (at % CELL) as f32 / CELL as f32;
        [(before, 1.0 - way), (before + 1, way)]
    });
    [coarsen, refine]
}

/// From phases to the large picture `[batch, 1, height, width]`.
pub(super) fn shuffle(phases: Tensor<4>) -> Tensor<4> {
    let [items, count, height, width] = phases.dims();
    let scale = count.isqrt();
    let split = phases.reshape([items, scale, scale, height, width]);
    permuted(split, [0, 3, 1, 4, 2]).reshape([items, 1, height * scale, width * scale])
}

/// From a large picture to its phases.
pub(super) fn unshuffle(picture: Tensor<4>, scale: usize) -> Tensor<4> {
    let [items, _, height, width] = picture.dims();
    let (height, width) = (height / scale, width / scale);
    let split = picture.reshape([items, height, scale, width, scale]);
    permuted(split, [0, 2, 4, 1, 3]).reshape([items, scale * scale, height, width])
}
