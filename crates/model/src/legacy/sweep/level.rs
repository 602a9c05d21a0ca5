//! One level of the pyramid on the device, and the plane sweep's proposals for it.

use std::ops::Range;

use burn::tensor::{Device, Tensor};
use parallux_kernels::{LineMap, Separable, Star, best_plane};

use super::views::{Views, guide};
use crate::tensors;

/// The disparities of a plane sweep.
#[derive(Clone, Copy, Debug)]
pub struct Planes {
    pub low: f32,
    pub high: f32,
}

impl Planes {
    /// At this spacing the farthest view moves by half a pixel from one plane to the next.
    const SPACING: f32 = 0.125;
    /// Wider ranges are swept more coarsely.
    pub const MOST: usize = 64;

    /// Planes of the usual spacing lie at its multiples, so a slightly other range gives the same ones.
    fn values(self, most: usize) -> Vec<f32> {
        let spacing = Self::SPACING
            * ((self.high - self.low) / Self::SPACING / (most - 2) as f32)
                .max(1.0)
                .log2()
                .ceil()
                .exp2();
        ((self.low / spacing).floor() as i64..=(self.high / spacing).ceil() as i64)
            .map(|plane| plane as f32 * spacing)
            .collect()
    }
}

/// A batch of windows of one size.
#[derive(Clone)]
pub struct Level {
    pub(super) star: Star,
    /// `[batch, 4, height, width]`
    pub(super) guide: Tensor<4>,
}

impl Level {
    pub fn new(batch: &[Views], window: &[Range<usize>; 2], device: &Device) -> Self {
        let size = [window[0].len(), window[1].len()];
        let rings = batch.iter().map(|views| views.rings).max().unwrap_or(1);
        let dims = [
            batch.len(),
            1 + 8 * rings,
            size[0] + 2 * Star::APRON,
            (size[1] + 2 * Star::APRON) * 4,
        ];
        let mut pixels = vec![0.0; dims.iter().product()];
        let mut guides = Vec::new();
        for (views, out) in batch
            .iter()
            .zip(pixels.chunks_mut(dims[1..].iter().product()))
        {
            views.pack(window, rings, out);
            guides.extend(guide(out.as_chunks().0, size));
        }
        let distances = batch
            .iter()
            .flat_map(|views| views.distances(rings))
            .collect();
        Self {
            star: Star {
                pixels: tensors::from_vec(pixels, dims, device),
                distances: tensors::from_vec(distances, [batch.len(), 1, 8, rings], device),
            },
            guide: tensors::from_planes(
                guides.iter().map(|plane| plane.view()),
                batch.len(),
                device,
            ),
        }
    }

    /// The best of at most `most` planes for each pixel's luma and for its neighbourhood's detail,
    /// `[batch, 2, height, width]`. They bring back what coarser levels lose: thin things, and
    /// faint texture under a sheen that moves with another disparity.
    pub fn propose(&self, planes: &[Planes], most: usize) -> Tensor<4> {
        let [height, width] = self.star.size();
        let tent = |len: usize| {
            LineMap::new(len, len, |at| {
                (-3..=3isize).map(move |tap| (at as isize + tap, (4 - tap.abs()) as f32 / 16.0))
            })
        };
        let neighbourhood = Separable::new(tent(height), tent(width));
        let propose = |(item, planes): (usize, &Planes)| {
            let star = Star {
                pixels: self.star.pixels.clone().narrow(0, item, 1),
                distances: self.star.distances.clone().narrow(0, item, 1),
            };
            let values = planes.values(most);
            let dims = [1, values.len(), 1, 1];
            let planes = tensors::from_vec(values, dims, &self.guide.device());
            let alone = best_plane(star.plane_sweep(planes.clone(), Star::LUMA), planes.clone());
            let together = best_plane(
                neighbourhood.apply(star.plane_sweep(planes.clone(), Star::DETAIL)),
                planes,
            );
            Tensor::cat(vec![alone, together], 1)
        };
        Tensor::cat(planes.iter().enumerate().map(propose).collect(), 0)
    }
}
