//! One level of the pyramid on the device, with the plane sweep's proposals for it.

use burn::tensor::{Device, Tensor};
use parallux_kernels::{LineMap, Separable, Star, SweepCost, ViewStack, winning_plane};

use super::{Effort, Views, Window};
use crate::features::{slopes, squash};
use crate::tensors;

/// Up to this many views cannot tell one pixel's disparity without its neighbours.
const FEW_VIEWS: usize = 3;

/// The disparities of a plane sweep.
#[derive(Clone, Copy, Debug)]
pub struct Planes {
    pub low: f32,
    pub high: f32,
}

impl Planes {
    /// At this spacing the farthest view moves by half a pixel from one plane to the next.
    const SPACING: f32 = 0.125;
    /// The share of a picture's side that a point may move from one view to the next.
    const WIDEST: f32 = 0.3;

    /// Everything that the coarsest level looks at, if nothing is known.
    pub fn widest(views: &Views) -> Self {
        let [height, width] = views.size();
        let high = Self::WIDEST * height.max(width) as f32 * views.unit();
        Self { low: -high, high }
    }

    /// The most planes for a level. Wider ranges are swept more coarsely.
    pub fn most(views: &Views, coarsest: bool, effort: Effort) -> usize {
        let cheap = coarsest || views.offsets().len() <= FEW_VIEWS;
        effort.schedule().planes * if cheap { 3 } else { 1 }
    }

    pub(super) fn count(self, most: usize) -> usize {
        (((self.high - self.low) / Self::SPACING).ceil() as usize + 1).clamp(3, most)
    }

    fn values(self, count: usize) -> impl Iterator<Item = f32> {
        let spacing = (self.high - self.low) / (count - 1) as f32;
        (0..count).map(move |plane| self.low + plane as f32 * spacing)
    }
}

/// A batch of windows of one size.
#[derive(Clone)]
pub struct Level {
    pub(super) views: ViewStack,
    pub(super) window: Window,
    /// The disparities that win the sweep for each pixel alone, and for two sizes of neighbourhood.
    /// They bring back what coarser levels lose: thin things, gaps and faint texture.
    pub(super) proposals: Tensor<4>,
    /// What the reference view looks like, how many views there are, and how clearly each proposal won.
    pub(super) guide: Tensor<4>,
    /// Averages over 5×5 pixels.
    pub(super) blur: Separable,
}

impl Level {
    pub(super) const PROPOSALS: usize = 3;
    pub(super) const GUIDE: usize = 7 + Self::PROPOSALS;

    /// Results will be for `window`, and its matches are looked for within `frame`, at up to `most` of each item's `planes`.
    pub fn new(
        batch: &[Views],
        frame: &Window,
        window: &Window,
        (planes, most): (&[Planes], usize),
        device: &Device,
    ) -> Self {
        let offsets: Vec<_> = batch.iter().map(Views::offsets).collect();
        let others = offsets.iter().map(Vec::len).max().unwrap_or(1);
        let [rows, columns] = frame.each_ref().map(|range| range.len() + 2 * Star::APRON);
        let dims = [batch.len(), 1 + others, rows, 4 * columns];
        let mut pixels = vec![0.0; dims.iter().product()];
        for (views, out) in batch
            .iter()
            .zip(pixels.chunks_mut(dims[1..].iter().product()))
        {
            views.pack(frame, dims[2] * dims[3], out);
        }
        let views = ViewStack {
            pixels: tensors::from_vec(pixels, dims, device),
            places: ViewStack::places(&offsets, device),
            origin: [0, 1].map(|axis| window[axis].start - frame[axis].start),
            size: window.each_ref().map(ExactSizeIterator::len),
        };

        let count = planes
            .iter()
            .map(|planes| planes.count(most))
            .max()
            .unwrap_or(most);
        let values = planes
            .iter()
            .flat_map(|planes| planes.values(count))
            .collect();
        let planes = tensors::from_vec(values, [batch.len(), count, 1, 1], device);
        let blur = tent(views.size, 1);
        let winners = winners(&views, planes, &blur, others <= FEW_VIEWS);
        let part = |channel| {
            Tensor::cat(
                winners
                    .iter()
                    .map(|winner| winner.clone().narrow(1, channel, 1))
                    .collect(),
                1,
            )
        };

        let crowding = offsets
            .iter()
            .map(|offsets| (offsets.len() as f32).ln() * 0.6 - 1.3)
            .collect();
        let crowding = tensors::from_vec(crowding, [batch.len(), 1, 1, 1], device);
        let guide = vec![
            appearance(&views),
            crowding.expand([batch.len(), 1, views.size[0], views.size[1]]),
            (part(1) + 0.02).log() * 0.8 + 0.8,
        ];
        Self {
            proposals: part(0),
            guide: Tensor::cat(guide, 1),
            window: window.clone(),
            views,
            blur,
        }
    }
}

/// A blur of five taps that lie `spacing` apart.
fn tent([height, width]: [usize; 2], spacing: isize) -> Separable {
    let line = |len: usize| {
        LineMap::new(len, len, |at| {
            (-2..=2isize)
                .map(move |tap| (at as isize + tap * spacing, (3 - tap.abs()) as f32 / 9.0))
        })
    };
    Separable::new(line(height), line(width))
}

fn winners(
    views: &ViewStack,
    planes: Tensor<4>,
    blur: &Separable,
    few_views: bool,
) -> [Tensor<4>; Level::PROPOSALS] {
    let sweep = |channels, all_views| {
        views.sweep(
            planes.clone(),
            SweepCost {
                channels,
                all_views: if few_views { 100 } else { all_views },
            },
        )
    };
    let winner = |costs: Tensor<4>| winning_plane(costs, planes.clone());
    let sharp = sweep(if few_views { 0..3 } else { 0..1 }, 10);
    let colour = blur.apply(sharp.clone());
    let alone = winner(if few_views { colour.clone() } else { sharp });
    // High-passed luma is blind to a sheen or a colour cast, which move with another disparity.
    let detail = blur.apply(sweep(Star::DETAIL..Star::DETAIL + 1, 50));
    let near = winner(colour * 0.5 + detail.clone());
    [alone, near, winner(tent(views.size, 3).apply(detail))]
}

/// The reference view's luma, chromas and detail, and how much its colour changes downwards and rightwards.
fn appearance(views: &ViewStack) -> Tensor<4> {
    let ([items, ..], [height, width]) = (views.pixels.dims(), views.size);
    let [top, left] = views.origin.map(|start| start + Star::APRON);
    let pixels = views.pixels.clone().slice([
        0..items,
        0..1,
        top..top + height,
        4 * left..4 * (left + width),
    ]);
    let planes = pixels
        .reshape([items, height, width, 4])
        .permute([0, 3, 1, 2]);
    let channels = |first: usize, count: usize| planes.clone().narrow(1, first, count);
    let changes = slopes(channels(0, 3))
        .abs()
        .reshape([2 * items, 3, height, width])
        .sum_dim(1);
    let parts = vec![
        channels(0, 1) * 3.0 - 1.2,
        channels(1, 2) * 8.0,
        squash(channels(Star::DETAIL, 1), 0.02) * 2.0,
        (changes.reshape([items, 2, height, width]) + 0.002).log() * 0.7 + 3.0,
    ];
    Tensor::cat(parts, 1)
}
