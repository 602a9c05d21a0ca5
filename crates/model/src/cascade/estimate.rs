//! A whole disparity map, from the coarsest level of the pyramid to the finest.

use burn::tensor::{Device, Tensor};
use ndarray::{Array2, ArrayView2};
use parallux_data::LightField;

use super::{CascadeNet, Effort, Level, Planes, REACH, State, Views, Window, ensemble};
use crate::certainty::confident_range;
use crate::sweep::Estimate;
use crate::tiles::{Needs, Tile};
use crate::{Budget, Result, tensors};

/// Pixels around a tile that have a noticeable say in it.
const CONTEXT: usize = 48;
/// A first look at a long row or a large grid stops at the level whose longer side is under this.
const PROBE_SIDE: usize = 256;
/// The farthest view is the one in which the near and the far part by this share of the picture's
/// side. More would hide too much, and less would lose precision.
const PARALLAX: f32 = 0.07;

/// What to look for, and with what.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    /// The lowest and highest disparity in pixels per view step, if they are known.
    pub range: Option<(f32, f32)>,
    pub effort: Effort,
    pub device: &'a Device,
    pub budget: Budget,
}

/// What a level begins with.
#[derive(Clone, Copy)]
enum Start<'a> {
    Proposals,
    Coarser(&'a State),
    Guess(&'a Array2<f32>),
}

impl CascadeNet {
    /// The disparity of the view at `centre`.
    pub fn estimate(
        &self,
        field: &LightField,
        centre: (usize, usize),
        mut search: Search,
    ) -> Result<Estimate> {
        let around = |reach: usize| Views::around(field, centre, reach, search.effort);
        let (outer, inner) = (around(usize::MAX)?, around(REACH as usize));
        let views = match inner {
            Ok(inner) if inner.unit() < outer.unit() => {
                let range @ [low, high] = self.probe(inner, search)?;
                // With far views the usual range would be swept too coarsely.
                let margin = travel(range) + 0.5;
                search.range = search.range.or(Some((low - margin, high + margin)));
                around(reach(field, range))?
            }
            _ => outer,
        };
        match search.effort {
            Effort::Best => ensemble::consensus(&views, |views| self.descend(views, search)),
            _ => self.descend(views, search),
        }
    }

    /// The disparity of the view at `centre`, starting from a good `guess` instead of the pyramid.
    pub fn improve(
        &self,
        field: &LightField,
        centre: (usize, usize),
        guess: ArrayView2<f32>,
        search: Search,
    ) -> Result<Estimate> {
        let range = confident_range(guess, Array2::zeros(guess.dim()).view(), 0.001);
        let mut views = Views::around(field, centre, reach(field, range), search.effort)?;
        let (unit, guess) = (views.unit(), &guess * views.unit());
        views.match_brightness(guess.view());
        let planes = planes_around(
            range.map(|bound| bound * unit),
            Planes {
                low: f32::MIN,
                high: f32::MAX,
            },
        );
        let state = self.refine(&views, Start::Guess(&guess), planes, true, search)?;
        Ok(Estimate::from_network(
            state.disparity,
            state.certainty,
            unit,
        ))
    }

    /// The range of the disparities, from small pictures.
    fn probe(&self, mut views: Views, search: Search) -> Result<[f32; 2]> {
        let mut factor = 1.0;
        while views.size().iter().any(|len| *len >= PROBE_SIDE) && views.can_halve() {
            (views, factor) = (views.halved(), 2.0 * factor);
        }
        let range = search
            .range
            .map(|(low, high)| (low / factor, high / factor));
        let small = self.descend(
            views,
            Search {
                range,
                effort: Effort::Fast,
                ..search
            },
        )?;
        let [low, high] = confident_range(small.disparity.view(), small.confidence.view(), 0.01);
        Ok([low * factor, high * factor])
    }

    fn descend(&self, views: Views, search: Search) -> Result<Estimate> {
        let unit = views.unit();
        let mut pyramid = vec![views];
        while let Some(views) = pyramid.last().filter(|views| views.can_halve()) {
            pyramid.push(views.halved());
        }
        let mut coarser: Option<(State, [f32; 2])> = None;
        loop {
            let mut views = pyramid.pop().expect("the finest level ends the loop");
            let factor = unit / (1 << pyramid.len()) as f32;
            let limits = search
                .range
                .map_or(Planes::widest(&views), |(low, high)| Planes {
                    low: low * factor,
                    high: high * factor,
                });
            let planes = match &coarser {
                Some((_, found)) => planes_around(found.map(|bound| 2.0 * bound), limits),
                None => {
                    match_unaligned(&mut views, limits, search);
                    limits
                }
            };
            let start = coarser
                .as_ref()
                .map_or(Start::Proposals, |(state, _)| Start::Coarser(state));
            let state = self.refine(&views, start, planes, pyramid.is_empty(), search)?;
            let Some(finer) = pyramid.last_mut() else {
                return Ok(Estimate::from_network(
                    state.disparity,
                    state.certainty,
                    unit,
                ));
            };
            let [disparity, certainty] =
                [&state.disparity, &state.certainty].map(|map| tensors::to_plane(map.clone()));
            views.match_brightness(disparity.view());
            finer.copy_gains(&views);
            coarser = Some((
                state,
                confident_range(disparity.view(), certainty.view(), 0.001),
            ));
        }
    }

    /// Makes the passes of one level.
    fn refine(
        &self,
        views: &Views,
        start: Start,
        planes: Planes,
        finest: bool,
        search: Search,
    ) -> Result<State> {
        let coarsest = matches!(start, Start::Proposals);
        let most = Planes::most(views, coarsest, search.effort);
        let passes = match start {
            Start::Guess(_) if search.effort != Effort::Best => 1,
            _ => search.effort.passes(finest, coarsest),
        };
        let (size, offsets) = (views.size(), views.offsets());
        let margins = [0, 1].map(|axis| {
            let farthest = offsets
                .iter()
                .fold(0.0f32, |farthest, offset| farthest.max(offset[axis].abs()));
            (farthest * planes.low.abs().max(planes.high.abs())).ceil() as usize + 4
        });
        let run = |tile: &Tile| {
            let frame: Window = [0, 1].map(|axis| {
                tile.outer[axis].start.saturating_sub(margins[axis])
                    ..size[axis].min(tile.outer[axis].end + margins[axis])
            });
            let level = Level::new(
                std::slice::from_ref(views),
                &frame,
                &tile.outer,
                (&[planes], most),
                search.device,
            );
            let start = match start {
                Start::Proposals => State::start(&level),
                Start::Coarser(state) => state.enlarged(&level),
                Start::Guess(guess) => {
                    State::guessed(&level, tensors::from_plane(tile.cut(guess), search.device))
                }
            };
            (0..passes).fold(start, |state, _| self.forward(&level, state).state)
        };
        let needs = self.needs(
            size,
            offsets.len(),
            planes.count(most),
            margins,
            search.budget,
        );
        match &search.budget.tiles(size, needs)?[..] {
            [whole] => Ok(run(whole)),
            tiles => Ok(stitch(
                size,
                tiles.iter().map(|tile| (tile, run(tile))),
                finest,
                search.device,
            )),
        }
    }

    fn needs(
        &self,
        size: [usize; 2],
        others: usize,
        planes: usize,
        margins: [usize; 2],
        budget: Budget,
    ) -> Needs {
        let (views, work) = (5 * (1 + others), self.floats().max(4 * planes + others));
        // A tile's views reach past it by the margins.
        let side = budget.pixels(views + work, 1).isqrt().max(1);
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

/// What one view step costs in overlap, in pixels: the parallax, or a part of a shift that all points share.
fn travel([low, high]: [f32; 2]) -> f32 {
    (high - low).max(low.abs().max(high.abs()) / 3.0)
}

/// How many steps away the farthest view should be, for disparities in `range`.
fn reach(field: &LightField, range: [f32; 2]) -> usize {
    let side = field.width().max(field.height()) as f32;
    (PARALLAX * side / travel(range)).max(REACH) as usize
}

/// Matches brightness before anything is known. Views that are far apart show different things at
/// the same pixel, so a first rough match serves only to sweep their detail, which then aligns them.
fn match_unaligned(views: &mut Views, planes: Planes, search: Search) {
    views.match_brightness(Array2::zeros(views.size()).view());
    let (whole, most) = (
        views.size().map(|len| 0..len),
        Planes::most(views, true, Effort::Fast),
    );
    let level = Level::new(
        std::slice::from_ref(views),
        &whole,
        &whole,
        (&[planes], most),
        search.device,
    );
    views.match_brightness(
        tensors::to_plane(level.proposals.narrow(1, Level::PROPOSALS - 1, 1)).view(),
    );
}

/// Joins the tiles' states. Nothing reads the memory of the `finest` level, so it is cut to one channel.
fn stitch<'a>(
    size: [usize; 2],
    tiles: impl Iterator<Item = (&'a Tile, State)>,
    finest: bool,
    device: &Device,
) -> State {
    let mut planes = Vec::new();
    for (tile, state) in tiles {
        let memory = if finest {
            state.memory.clone().narrow(1, 0, 1)
        } else {
            state.memory.clone()
        };
        let all = Tensor::cat(state.maps().into_iter().chain([memory]).collect(), 1);
        let (count, shape) = (all.dims()[1], tensors::size(&all));
        planes.resize_with(count, || Array2::zeros(size));
        for (values, plane) in tensors::to_vec(all)
            .chunks(shape[0] * shape[1])
            .zip(&mut planes)
        {
            tile.paste(
                &Array2::from_shape_vec(shape, values.to_vec()).expect("it is one plane"),
                1,
                plane,
            );
        }
    }
    let [disparity, certainty, log_error, memory] =
        [0..1, 1..2, 2..3, 3..planes.len()].map(|channels| {
            tensors::from_planes(planes[channels].iter().map(|plane| plane.view()), 1, device)
        });
    State {
        disparity,
        certainty,
        log_error,
        memory,
        window: size.map(|len| 0..len),
        refined: true,
    }
}

/// What a coarser level found, with room for the thin things and the gaps that it could not see.
fn planes_around([low, high]: [f32; 2], limits: Planes) -> Planes {
    let margin = 2.0 + 0.15 * (high - low);
    let [low, high] =
        [low - margin, high + margin].map(|bound| bound.clamp(limits.low, limits.high));
    Planes { low, high }
}
