//! One level of the pyramid on the device, with the plane sweep's proposals for it.

use burn::tensor::{Device, Tensor};
use parallux_kernels::{
    Census, Expr, Separable, Star, SweepCost, ViewStack, pointwise, slopes, winning_plane,
};

use super::planes::FEW_VIEWS;
use super::{Matching, Planes, Views, Window};
use crate::common::features::tent;
use crate::tensors;

/// A batch of windows of one size.
#[derive(Clone)]
pub struct Level {
    pub(super) views: ViewStack,
    pub(super) census: Option<Census>,
    /// Where the other views have no picture. What falls there counts as occluded.
    pub(super) invalid: Option<Tensor<4>>,
    pub(super) window: Window,
    /// First the proposals: the disparities that win the sweep for each pixel alone and for two sizes of
    /// neighbourhood, or the winners of [`Census::semi_global`]. They bring back what coarser levels lose:
    /// thin things, gaps and faint texture.
    /// Then what the reference view looks like, how many views there are, and how clearly each proposal won.
    pub(super) guide: Tensor<4>,
    /// Averages over 5×5 pixels.
    pub(super) blur: Separable,
}

impl Level {
    pub(super) const PROPOSALS: usize = 3;
    /// The proposal that is most often right.
    pub(super) const LIKELIEST: usize = 1;
    pub(super) const GUIDE: usize = 7 + Self::PROPOSALS;

    /// Results will be for `window`, and its matches are looked for within `frame`, at the disparities of
    /// `planes` `[batch, planes, 1, 1]`. The fullest of all items, in this batch or not, has `most_others` views.
    pub fn new(
        batch: &[Views],
        most_others: usize,
        windows: [&Window; 2],
        planes: Tensor<4>,
    ) -> Self {
        Self::matched(Matching::Colour, batch, most_others, windows, planes)
    }

    /// The same, for any kind of matching.
    pub fn matched(
        matching: Matching,
        batch: &[Views],
        most_others: usize,
        windows: [&Window; 2],
        planes: Tensor<4>,
    ) -> Self {
        let offsets: Vec<_> = batch.iter().map(Views::offsets).collect();
        let pixels = Views::stack(batch, windows[0], &planes.device());
        Self::with_views(matching, pixels, &offsets, most_others, windows, planes)
    }

    /// `count` disparities for each item.
    pub fn planes(planes: &[Planes], count: usize, device: &Device) -> Tensor<4> {
        tensors::from_vec(
            planes
                .iter()
                .flat_map(|planes| planes.values(count))
                .collect(),
            [planes.len(), count, 1, 1],
            device,
        )
    }

    /// For one item, whose `pixels` in the frame are given.
    pub(super) fn of(
        matching: Matching,
        pixels: Tensor<4>,
        offsets: &[Vec<[f32; 2]>],
        windows: [&Window; 2],
        planes: Tensor<4>,
    ) -> Self {
        Self::with_views(matching, pixels, offsets, offsets[0].len(), windows, planes)
    }

    fn with_views(
        matching: Matching,
        pixels: Tensor<4>,
        offsets: &[Vec<[f32; 2]>],
        most_others: usize,
        [frame, window]: [&Window; 2],
        planes: Tensor<4>,
    ) -> Self {
        let device = &planes.device();
        let views = ViewStack {
            pixels,
            places: ViewStack::places(offsets, device),
            origin: [0, 1].map(|axis| window[axis].start - frame[axis].start),
            size: window.each_ref().map(ExactSizeIterator::len),
        };
        let blur = tent(views.size, 2, 1);
        let view_counts = offsets
            .iter()
            .map(|offsets| (offsets.len() as f32).ln() * 0.6 - 1.3)
            .collect();
        let view_counts = tensors::from_vec(view_counts, [offsets.len(), 1, 1, 1], device);
        let census = (matching == Matching::Census).then(|| Census::of(&views));
        let guide = if let Some(census) = &census {
            let operands = [
                &census.semi_global(planes),
                &appearance(&views),
                &view_counts,
            ];
            pointwise(operands, |[winners, appearance, view_count]| {
                let (proposals, leads) = winners.split_at(Self::PROPOSALS);
                let leads: Vec<_> = leads
                    .iter()
                    .map(|lead| (*lead + 0.5).ln() * 0.8 - 1.5)
                    .collect();
                [proposals, appearance, view_count, &leads].concat()
            })
        } else {
            let [alone, near, wide] = winners(&views, planes, &blur, most_others <= FEW_VIEWS);
            let operands = [&alone, &near, &wide, &appearance(&views), &view_counts];
            pointwise(operands, |[alone, near, wide, appearance, view_count]| {
                let proposals = [alone, near, wide].map(|winner| winner[0]);
                let leads = [alone, near, wide].map(|winner| (winner[1] + 0.02).ln() * 0.8 + 0.8);
                [&proposals[..], appearance, view_count, &leads].concat()
            })
        };
        Self {
            guide,
            window: window.clone(),
            views,
            census,
            invalid: None,
            blur,
        }
    }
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
    [alone, near, winner(tent(views.size, 2, 3).apply(detail))]
}

/// The reference view's luma, chromas and detail, and how much its colour changes downwards and rightwards.
fn appearance(views: &ViewStack) -> Tensor<4> {
    let planes = views.reference_window();
    pointwise([&planes, &slopes(planes.clone(), 3)], |[pixel, slopes]| {
        let change = |slopes: &[_]| {
            (slopes.iter().copied().map(Expr::abs).sum::<Expr>() + 0.002).ln() * 0.7 + 3.0
        };
        let colour = [
            pixel[0] * 3.0 - 1.2,
            pixel[1] * 8.0,
            pixel[2] * 8.0,
            pixel[Star::DETAIL].squash(0.02) * 2.0,
        ];
        colour
            .into_iter()
            .chain(slopes.chunks(3).map(change))
            .collect()
    })
}
