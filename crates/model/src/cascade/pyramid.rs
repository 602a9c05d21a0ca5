//! Going down the pyramid, a level at a time and tile by tile.

use burn::tensor::{Device, Tensor};
use ndarray::Array2;

use super::network::Passes;
use super::state::Belief;
use super::{Effort, Level, Matching, Planes, Search, State, Window};
use crate::Estimate;
use crate::common::tiles::{Needs, Tile};
use crate::{Budget, Result, tensors};

/// Pixels around a tile that have a noticeable say in it.
const CONTEXT: usize = 48;
/// The pyramid stops before a side is shorter than this.
const SHORTEST_SIDE: usize = 24;
/// The share of a level's disparities, at each end, that the next level's sweep leaves out.
pub(super) const OUTLIERS: f32 = 0.001;

/// Whether the pyramid has a level above one of this size.
pub fn can_halve(size: [usize; 2]) -> bool {
    size.iter().all(|len| len / 2 >= SHORTEST_SIDE)
}

/// The lowest and highest disparity of a level.
#[allow(clippy::large_enum_variant, reason = "there is one at a time")]
pub(super) enum Found {
    Known([f32; 2]),
    /// `[1, 2, 1, 1]`. Reading it would make the host wait.
    OnDevice(Tensor<4>),
}

/// The views of one level, wherever they are held.
pub(super) trait Pyramid: Sized {
    fn size(&self) -> [usize; 2];
    /// The network's disparity for one pixel of disparity between neighbouring views.
    fn unit(&self) -> f32;
    /// The places of the other views, in the network's unit.
    fn offsets(&self) -> Vec<[f32; 2]>;
    /// The next level. An odd last row or column is dropped.
    fn halved(&self) -> Self;
    /// A part of every view, as the matching kernels take it.
    fn pixels(&self, frame: &Window, device: &Device) -> Tensor<4>;
    /// The pixels of that part at which the other views have no picture, if any are known.
    fn invalid(&self, _frame: &Window, _device: &Device) -> Option<Tensor<4>> {
        None
    }
    /// Makes each view as bright as the reference view, once they are aligned by the first channel of `disparity`.
    fn match_brightness(&mut self, disparity: Tensor<4>);
    fn copy_gains(&mut self, from: &Self);
    /// That of the confident pixels.
    fn range(state: &State) -> Found;
}

/// What a level begins with.
#[derive(Clone, Copy)]
pub(super) enum Start<'a> {
    Proposals,
    Coarser(&'a State, &'a Found),
    Guess(&'a Array2<f32>),
}

impl State {
    /// `unit` is the network's disparity for one pixel per view step.
    pub(super) fn estimate(self, unit: f32) -> Estimate {
        let [height, width] = tensors::size(&self.channels);
        let values = tensors::to_vec(self.channels);
        let plane = |channel: usize| {
            Array2::from_shape_vec(
                (height, width),
                values[channel * height * width..][..height * width].to_vec(),
            )
            .expect("it is one plane")
        };
        Estimate::from_planes(plane(0), plane(Belief::CERTAINTY), unit)
    }
}

impl Passes<'_> {
    pub(super) fn descend<P: Pyramid>(&self, views: P, search: Search) -> Result<Estimate> {
        let unit = views.unit();
        let mut pyramid = vec![views];
        while let Some(views) = pyramid.last().filter(|views| can_halve(views.size())) {
            pyramid.push(views.halved());
        }
        let mut coarser: Option<(State, Found)> = None;
        loop {
            let mut views = pyramid.pop().expect("the finest level ends the loop");
            let factor = unit / (1 << pyramid.len()) as f32;
            let limits = search
                .range
                .map_or(Planes::widest(views.size(), unit), |(low, high)| Planes {
                    low: low * factor,
                    high: high * factor,
                });
            let start = coarser.as_ref().map_or(Start::Proposals, |(state, found)| {
                Start::Coarser(state, found)
            });
            if coarser.is_none() {
                match_unaligned(&mut views, limits, search.device);
            }
            let state = self.refine(&views, start, limits, pyramid.is_empty(), search)?;
            let Some(finer) = pyramid.last_mut() else {
                return Ok(state.estimate(unit));
            };
            views.match_brightness(state.channels.clone());
            finer.copy_gains(&views);
            let found = P::range(&state);
            coarser = Some((state, found));
        }
    }

    /// Makes the passes of one level. It sweeps the `limits`, or their part around what a coarser level found.
    pub(super) fn refine(
        &self,
        views: &impl Pyramid,
        start: Start,
        limits: Planes,
        finest: bool,
        search: Search,
    ) -> Result<State> {
        let size = views.size();
        let offsets = views.offsets();
        let device = search.device;
        let coarsest = matches!(start, Start::Proposals);
        let matching = self.matching();
        let most = matching.most_planes(offsets.len(), coarsest, search.effort);
        let passes = match start {
            Start::Guess(_) if search.effort != Effort::Best => 1,
            _ => self.count(search.effort, finest, coarsest),
        };
        let run = |planes: Tensor<4>, frame: &Window, window: &Window| {
            let mut level = Level::of(
                matching,
                views.pixels(frame, device),
                std::slice::from_ref(&offsets),
                [frame, window],
                planes,
            );
            // Released files of `cascade` must go on computing what they did.
            if matching == Matching::Census {
                level.invalid = views.invalid(frame, device);
            }
            let first = match start {
                Start::Proposals => State::start(&level),
                Start::Coarser(state, _) => state.enlarged(&level),
                Start::Guess(guess) => State::guessed(
                    &level,
                    &tensors::from_plane(
                        guess.slice(ndarray::s![window[0].clone(), window[1].clone()]),
                        device,
                    ),
                    0,
                ),
            };
            let last = (0..passes).fold(first, |state, _| self.forward(&level, state).state);
            // Nothing reads the memory after the finest level.
            if finest { last.without_memory() } else { last }
        };
        let tiles = |planes: usize, margins: [usize; 2]| {
            search.budget.tiles(
                size,
                self.needs(size, offsets.len(), planes, margins, search.budget),
            )
        };
        let whole = size.map(|len| 0..len);
        let planes = match start {
            // A whole level needs no margins, and so nothing that is not on the device.
            Start::Coarser(_, Found::OnDevice(found))
                if tiles(most, [0; 2]).is_ok_and(|tiles| tiles.len() == 1) =>
            {
                return Ok(run(limits.around_double(found, most), &whole, &whole));
            }
            Start::Coarser(_, Found::OnDevice(found)) => {
                let found = tensors::to_vec(found.clone());
                limits.around([2.0 * found[0], 2.0 * found[1]])
            }
            Start::Coarser(_, Found::Known(found)) => limits.around(found.map(|bound| 2.0 * bound)),
            _ => limits,
        };
        let count = matching.plane_count(planes, most);
        let planes = matching.spread(planes, count);
        let margins = [0, 1].map(|axis| {
            let farthest = offsets
                .iter()
                .fold(0.0f32, |farthest, offset| farthest.max(offset[axis].abs()));
            (farthest * planes.low.abs().max(planes.high.abs())).ceil() as usize + 4
        });
        let values = Level::planes(&[planes], count, device);
        let run = |tile: &Tile| {
            let frame = [0, 1].map(|axis| {
                tile.outer[axis].start.saturating_sub(margins[axis])
                    ..size[axis].min(tile.outer[axis].end + margins[axis])
            });
            run(values.clone(), &frame, &tile.outer)
        };
        Ok(match &tiles(count, margins)?[..] {
            [tile] => run(tile),
            tiles => {
                let paste = |all: Option<Tensor<4>>, tile: &Tile| {
                    let part = run(tile).channels;
                    Some(tile.paste_tensor(
                        all.unwrap_or_else(|| {
                            Tensor::zeros([1, part.dims()[1], size[0], size[1]], device)
                        }),
                        part,
                    ))
                };
                State {
                    channels: tiles.iter().fold(None, paste).expect("there are tiles"),
                    window: whole,
                    refined: true,
                }
            }
        })
    }

    fn needs(
        &self,
        size: [usize; 2],
        others: usize,
        planes: usize,
        margins: [usize; 2],
        budget: Budget,
    ) -> Needs {
        let views = 5 * (1 + others);
        let work = self.floats().max(self.matching().floats(planes, others));
        // A tile's views reach past it by the margins.
        let side = budget.pixels(views + work, views).isqrt().max(1);
        let framed = |axis: usize| {
            size[axis].min(side + 2 * margins[axis]) as f32 / size[axis].min(side) as f32
        };
        let views = (views as f32 * framed(0) * framed(1)) as usize;
        Needs {
            floats: views + work,
            largest: views.max(planes).max(self.widest()),
            halo: CONTEXT,
            align: 8,
        }
    }
}

/// Matches brightness before anything is known. Views that are far apart show different things at
/// the same pixel, so a first rough match serves only to sweep their detail, which then aligns them.
fn match_unaligned(views: &mut impl Pyramid, planes: Planes, device: &Device) {
    let offsets = views.offsets();
    let size @ [height, width] = views.size();
    views.match_brightness(Tensor::zeros([1, 1, height, width], device));
    let whole = size.map(|len| 0..len);
    let count = planes.count(Planes::most(offsets.len(), true, Effort::Fast));
    let level = Level::of(
        Matching::Colour,
        views.pixels(&whole, device),
        &[offsets],
        [&whole; 2],
        Level::planes(&[planes], count, device),
    );
    views.match_brightness(level.guide.narrow(1, Level::PROPOSALS - 1, 1));
}
