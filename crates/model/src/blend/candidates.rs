//! Each given view warped by each surface, and what is known of how well it sees that.

use std::ops::Range;

use burn::tensor::{Device, Tensor};
use glam::{Vec2, Vec4};
use ndarray::{Array2, Array4, ArrayViewMut2, Axis};
use parallux_kernels::{Expr, pointwise, with_vectors};
use rayon::prelude::*;

use super::sampler::Sampler;
use super::surfaces::{Pixel, surfaces};
use super::target::{Corner, Target};
use super::{CANDIDATES, CORNERS, SURFACES};
use crate::tensors;

/// Channels of a [`Sight`], and those of a pixel after all of its sights.
const SIGHT: usize = 3;
pub(super) const RELIEF: usize = 5;
/// Pixels that are gathered before they are stored.
const RUN: usize = 64;
/// The confidence that marks a sample from outside its view.
const OUTSIDE: f32 = -1.0;
/// The first share of the nearest and the farthest surface, beside the likeliest one's.
const RIVAL_SHARE: f32 = 0.03;

/// How a given view sees a surface. Gaps are in pixels of parallax, and positive if something is in the way.
#[derive(Clone, Copy)]
pub(super) struct Sight<'g> {
    pub gap: Expr<'g>,
    /// The same for the nearest surface within a pixel.
    pub outline_gap: Expr<'g>,
    pub confidence: Expr<'g>,
}

impl<'g> Sight<'g> {
    /// The sight of each candidate, and then the pixel's relief.
    pub(super) fn read<'a>(
        geometry: &'a [Expr<'g>],
    ) -> (impl Iterator<Item = Self>, &'a [Expr<'g>]) {
        let (sights, relief) = geometry.split_at(CANDIDATES * SIGHT);
        (
            sights.chunks(SIGHT).map(|sight| Self {
                gap: sight[0],
                outline_gap: sight[1],
                confidence: sight[2],
            }),
            relief,
        )
    }

    fn visibility(self) -> Expr<'g> {
        let clear = 1.0 / ((self.gap.clamp(0.0, 30.0) / 0.7).square().square() + 1.0) + 1e-3;
        let clean = 0.6 / (self.outline_gap.max(0.0).square() + 1.0) + 0.4;
        clear * clean * (1.0 - self.confidence.less(0.0) * 0.998)
    }
}

/// What every window of one new view is cut from.
pub(super) struct Warp<'a> {
    target: Target<'a>,
    surfaces: Array2<Pixel>,
    samplers: Vec<Option<Sampler>>,
}

impl<'a> Warp<'a> {
    pub(super) fn new(target: Target<'a>) -> Self {
        let samplers = target
            .corners
            .par_iter()
            .map(|corner| corner.map(|corner| Sampler::new(&corner.view.image, corner.gain)));
        Self {
            samplers: samplers.collect(),
            surfaces: surfaces(&target),
            target,
        }
    }

    /// Writes the row `y` from the column `left` on, as `[channel, x]`.
    #[inline(always)]
    fn row(
        &self,
        [y, left]: [usize; 2],
        mut colours: ArrayViewMut2<f32>,
        mut geometry: ArrayViewMut2<f32>,
    ) {
        let channels = colours.nrows() / CANDIDATES;
        let reach = self.target.reach();
        let shift = self.target.shift;
        let last = self.target.size().map(|len| len as f32 - 1.0);
        let corners = self.target.corners.iter().zip(&self.samplers).enumerate();
        let corners: Vec<_> = corners
            .filter_map(|(slot, (corner, sampler))| {
                Some((slot, corner.as_ref()?, sampler.as_ref()?))
            })
            .collect();
        // Whole planes lie so far apart that writing to all of them by turns would defeat the cache.
        let mut mixes = [[0.0; 4 * CANDIDATES]; RUN];
        let mut sights = [[0.0; CANDIDATES * SIGHT + RELIEF]; RUN];
        for x in 0..colours.ncols() {
            let mixed = &mut mixes[x % RUN];
            let seen = &mut sights[x % RUN];
            let Pixel { disparities, donor } = self.surfaces[(y, left + x)];
            let own = [y as f32 - shift[0], (left + x) as f32 - shift[1]];
            let mut softening = [0.0; 2];
            for &(slot, corner, sampler) in &corners {
                let viewer = Viewer {
                    corner,
                    sampler,
                    reach,
                    last,
                };
                let likeliest = viewer.look(own, disparities[0]);
                softening = [0, 1]
                    .map(|axis| softening[axis] + corner.weight * likeliest.fraction[axis].abs());
                for (surface, &disparity) in disparities.iter().enumerate() {
                    let Seen { colour, sight, .. } = match donor.filter(|_| surface == SURFACES - 1)
                    {
                        Some(way) => viewer.look(
                            [0, 1].map(|axis| own[axis] + f32::from(way[axis])),
                            disparity,
                        ),
                        None if disparity == disparities[0] => likeliest,
                        None => viewer.look(own, disparity),
                    };
                    let candidate = surface * CORNERS + slot;
                    colour.write_to_slice(&mut mixed[4 * candidate..]);
                    seen[candidate * SIGHT..][..SIGHT].copy_from_slice(&sight);
                }
            }
            let [likeliest, nearest, farthest] = disparities.map(|disparity| disparity * reach);
            let relief: [f32; RELIEF] = [
                nearest - likeliest,
                likeliest - farthest,
                f32::from(donor.is_some()),
                softening[0],
                softening[1],
            ];
            seen[CANDIDATES * SIGHT..].copy_from_slice(&relief);
            if x % RUN + 1 == RUN || x + 1 == colours.ncols() {
                let run = x / RUN * RUN..x + 1;
                store(&mut colours, &run, &mixes, |plane| {
                    4 * (plane / channels) + plane % channels
                });
                store(&mut geometry, &run, &sights, |plane| plane);
            }
        }
    }
}

/// One given view, as the new view looks into it.
struct Viewer<'a> {
    corner: &'a Corner<'a>,
    sampler: &'a Sampler,
    /// The pixels by which one unit of disparity moves the farthest view.
    reach: f32,
    /// The last row and column.
    last: [f32; 2],
}

#[derive(Clone, Copy)]
struct Seen {
    colour: Vec4,
    sight: [f32; SIGHT],
    /// How far the place lies from its nearest pixel.
    fraction: [f32; 2],
}

impl Viewer<'_> {
    /// What it shows of the point at `from` in the new view, if that has this `disparity`.
    #[inline(always)]
    fn look(&self, from: [f32; 2], disparity: f32) -> Seen {
        let Corner { view, offset, .. } = self.corner;
        let place = Vec2::from(from) - disparity * Vec2::from(*offset);
        let inside = place.max(Vec2::ZERO).min(self.last.into());
        let nearest = (inside + 0.5).as_uvec2();
        let pixel = (nearest[0] as usize, nearest[1] as usize);
        let is_framed = (place - inside).abs().max_element() < 0.5;
        Seen {
            colour: self.sampler.at(inside.into()),
            sight: [
                (view.disparity[pixel] - disparity) * self.reach,
                (view.widened[pixel] - disparity) * self.reach,
                if is_framed {
                    view.confidence[pixel]
                } else {
                    OUTSIDE
                },
            ],
            fraction: (inside - nearest.as_vec2()).into(),
        }
    }
}

/// Writes `pixels` into the columns `run` of `[plane, x]`. Each plane takes the float at its `index`.
#[inline(always)]
fn store<const N: usize>(
    out: &mut ArrayViewMut2<f32>,
    run: &Range<usize>,
    pixels: &[[f32; N]],
    index: impl Fn(usize) -> usize,
) {
    for (plane, row) in out.rows_mut().into_iter().enumerate() {
        let row = &mut row.into_slice().expect("a row is contiguous")[run.clone()];
        let index = index(plane);
        for (out, pixel) in row.iter_mut().zip(pixels) {
            *out = pixel[index];
        }
    }
}

/// A batch of windows on the device. Tensors are `[batch, channels, height, width]`.
#[derive(Clone)]
pub struct Candidates {
    /// The channels of each candidate in turn.
    pub(super) colours: Tensor<4>,
    pub(super) geometry: Tensor<4>,
    /// Each corner's weight, as one pixel. That of an absent corner is zero.
    pub(super) nearness: Tensor<4>,
    /// Each candidate's share by nearness and visibility, and then their mix.
    pub(super) plain: Tensor<4>,
    /// The channels that are not alpha.
    pub(super) colour_channels: usize,
}

impl Candidates {
    /// Floats for each pixel.
    pub(super) const FLOATS: usize = CANDIDATES * (4 + SIGHT + 1) + RELIEF + 4;

    /// The windows must have one size, and the targets the same channels.
    pub fn new(batch: &[(Target, [Range<usize>; 2])], device: &Device) -> Self {
        let warps: Vec<_> = batch
            .par_iter()
            .map(|(target, _)| Warp::new(*target))
            .collect();
        let windows: Vec<_> = warps
            .iter()
            .zip(batch)
            .map(|(warp, (_, window))| (warp, window))
            .collect();
        Self::cut(&windows, device)
    }

    pub(super) fn cut(batch: &[(&Warp, &[Range<usize>; 2])], device: &Device) -> Self {
        let first = &batch[0].0.target;
        let [rows, columns] = batch[0].1;
        let colour_channels = first.example().channels();
        let channels = colour_channels + usize::from(first.has_alpha());
        let [mut colours, mut geometry] = [CANDIDATES * channels, CANDIDATES * SIGHT + RELIEF]
            .map(|count| Array4::<f32>::zeros((batch.len(), count, rows.len(), columns.len())));
        for ((mut colours, mut geometry), (warp, [rows, columns])) in colours
            .outer_iter_mut()
            .zip(geometry.outer_iter_mut())
            .zip(batch)
        {
            let lines = colours
                .axis_iter_mut(Axis(1))
                .into_par_iter()
                .zip(geometry.axis_iter_mut(Axis(1)));
            lines.enumerate().for_each(|(y, (colours, geometry))| {
                with_vectors(
                    #[inline(always)]
                    || warp.row([rows.start + y, columns.start], colours, geometry),
                )
            });
        }
        let [colours, geometry] = [colours, geometry].map(|array| {
            let dims = array.dim().into();
            tensors::from_vec(array.into_raw_vec_and_offset().0, dims, device)
        });
        let weights = batch.iter().flat_map(|(warp, _)| {
            warp.target
                .corners
                .map(|corner| corner.map_or(0.0, |corner| corner.weight))
        });
        let nearness = tensors::from_vec(weights.collect(), [batch.len(), CORNERS, 1, 1], device);
        let plain = pointwise(
            [&colours, &geometry, &nearness],
            |[colours, geometry, nearness]| {
                let weights: Vec<_> = Sight::read(geometry)
                    .0
                    .enumerate()
                    .map(|(candidate, sight)| {
                        sight.visibility()
                            * nearness[candidate % CORNERS]
                            * if candidate < CORNERS {
                                1.0
                            } else {
                                RIVAL_SHARE
                            }
                    })
                    .collect();
                let shares = normalised(&weights);
                [shares.clone(), mixed(&shares, colours)].concat()
            },
        );
        Self {
            colours,
            geometry,
            nearness,
            plain,
            colour_channels,
        }
    }

    /// The new view with nothing learned: the candidates, weighted by nearness and visibility.
    pub fn plain(&self) -> Tensor<4> {
        self.plain
            .clone()
            .narrow(1, CANDIDATES, self.plain.dims()[1] - CANDIDATES)
    }
}

pub(super) fn normalised<'g>(weights: &[Expr<'g>]) -> Vec<Expr<'g>> {
    let scale = 1.0 / weights.iter().copied().sum::<Expr>();
    weights.iter().map(|weight| *weight * scale).collect()
}

/// The weighted sum of `colours`, which holds the channels of one colour after another.
pub(super) fn mixed<'g>(weights: &[Expr<'g>], colours: &[Expr<'g>]) -> Vec<Expr<'g>> {
    let channels = colours.len() / weights.len();
    let channel = |channel: usize| {
        weights
            .iter()
            .zip(colours.chunks(channels))
            .map(|(weight, colour)| *weight * colour[channel])
            .sum()
    };
    (0..channels).map(channel).collect()
}
