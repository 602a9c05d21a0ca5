//! A whole disparity map, from the coarsest level of the pyramid to the finest.

use burn::tensor::{Device, Tensor};
use ndarray::{Array2, ArrayView2};
use parallux_data::{Image, LightField};

use super::{Level, Planes, State, SweepNet, Views, backdrop};
use crate::common::estimate::confident_range;
use crate::common::tiles::{Needs, Tile};
use crate::{Budget, Estimate, Result, tensors};

/// The largest disparity looked for, in pixels per view step.
const WIDEST: f32 = 32.0;
/// The pyramid stops before a side is shorter than this.
const SHORTEST_SIDE: usize = 48;
/// Passes at the finest level, and at each other.
const PASSES: [usize; 2] = [3, 2];
/// Pixels that a pass looks around, beside the parallax.
const CONTEXT: usize = 56;

impl SweepNet {
    /// The disparity of the view at `centre`, looked for within `range` if one is given.
    pub fn estimate(
        &self,
        field: &LightField,
        centre: (usize, usize),
        range: Option<(f32, f32)>,
        device: &Device,
        budget: Budget,
    ) -> Result<Estimate> {
        let mut pyramid = vec![Views::around(field, centre)?];
        while let Some(views) = pyramid
            .last()
            .filter(|views| views.size().iter().all(|len| len / 2 >= SHORTEST_SIDE))
        {
            pyramid.push(views.halved());
        }
        let unit = pyramid[0].unit();
        let own = pyramid[0].reference().clone();
        // A neighbouring view that has moved by more than a quarter of the picture is of little use.
        let widest = WIDEST.min(field.width().max(field.height()) as f32 / 4.0);
        let (low, high) = range.unwrap_or((-widest, widest));

        let mut state: Option<State> = None;
        while let Some(mut views) = pyramid.pop() {
            let factor = unit / (1 << pyramid.len()) as f32;
            let limits = Planes {
                low: low * factor,
                high: high * factor,
            };
            let start = state.map(|state| state.doubled(views.size()));
            let (planes, most) = match &start {
                Some(start) => (planes_around(start, limits), Planes::MOST),
                None => {
                    views.match_brightness(Array2::zeros(views.size()).view());
                    (limits, 4 * Planes::MOST)
                }
            };
            let passes = PASSES[pyramid.len().min(1)] + usize::from(start.is_none());
            let refined = self.refine(&views, start, (planes, most), passes, device, budget)?;
            if let Some(finer) = pyramid.last_mut() {
                views.match_brightness(tensors::to_plane(refined.disparity.clone()).view());
                finer.copy_gains(&views);
            }
            state = Some(refined);
        }
        Ok(self.finished(state.expect("a pyramid has a level"), unit, &own))
    }

    /// The disparity of the view at `centre`, starting from a good `guess` instead of the pyramid.
    pub fn improve(
        &self,
        field: &LightField,
        centre: (usize, usize),
        guess: ArrayView2<f32>,
        device: &Device,
        budget: Budget,
    ) -> Result<Estimate> {
        let mut views = Views::around(field, centre)?;
        let guess = &guess * views.unit();
        views.match_brightness(guess.view());
        let disparity = tensors::from_plane(guess.view(), device);
        let start = State {
            certainty: disparity.zeros_like(),
            disparity,
        };
        let planes = planes_around(
            &start,
            Planes {
                low: f32::MIN,
                high: f32::MAX,
            },
        );
        let state = self.refine(
            &views,
            Some(start),
            (planes, Planes::MOST),
            1,
            device,
            budget,
        )?;
        Ok(self.finished(state, views.unit(), views.reference()))
    }

    /// Makes the passes of one level. Tiles meet after each, which keeps their overlap to one pass's reach.
    fn refine(
        &self,
        views: &Views,
        mut state: Option<State>,
        (planes, most): (Planes, usize),
        passes: usize,
        device: &Device,
        budget: Budget,
    ) -> Result<State> {
        let view_floats = 4 * (1 + 8 * views.rings);
        let parallax =
            (planes.low.abs().max(planes.high.abs()) * super::RINGS as f32).ceil() as usize;
        let needs = Needs {
            floats: view_floats + self.floats().max(view_floats / 4 + 2 * most),
            largest: view_floats.max(most).max(self.floats() / 2) * 9 / 8,
            halo: CONTEXT.max(CONTEXT / 2 + parallax),
            align: 8,
        };
        let tiles = budget.tiles(views.size(), needs)?;
        let level_of = |tile: &Tile| Level::new(std::slice::from_ref(views), &tile.outer, device);
        if let [whole] = &tiles[..] {
            let level = level_of(whole);
            let proposals = level.propose(&[planes], most);
            let start = state.unwrap_or_else(|| State::from_proposals(&proposals));
            return Ok((0..passes).fold(start, |state, _| self.advance(&level, &proposals, state)));
        }

        let mut proposals: Vec<Option<Tensor<4>>> = vec![None; tiles.len()];
        for _ in 0..passes {
            let before =
                state.map(|state| [state.disparity, state.certainty].map(tensors::to_plane));
            let mut after = [(); 2].map(|()| Array2::zeros(views.size()));
            for (tile, proposals) in tiles.iter().zip(&mut proposals) {
                let level = level_of(tile);
                let proposals = proposals.get_or_insert_with(|| level.propose(&[planes], most));
                let start = match &before {
                    Some(planes) => state_of(
                        planes
                            .each_ref()
                            .map(|plane| tensors::from_plane(tile.cut(plane), device)),
                    ),
                    None => State::from_proposals(proposals),
                };
                let State {
                    disparity,
                    certainty,
                } = self.advance(&level, proposals, start);
                for (result, into) in [disparity, certainty].into_iter().zip(&mut after) {
                    tile.paste(&tensors::to_plane(result), 1, into);
                }
            }
            state = Some(state_of(
                after
                    .each_ref()
                    .map(|plane| tensors::from_plane(plane.view(), device)),
            ));
        }
        Ok(state.expect("there is a pass"))
    }

    fn finished(&self, state: State, unit: f32, view: &Image) -> Estimate {
        let mut estimate = Estimate::from_network(state.disparity, state.certainty, unit);
        if self.corrections.far_backdrop {
            backdrop::push_back(view, &mut estimate);
        }
        estimate
    }
}

fn state_of([disparity, certainty]: [Tensor<4>; 2]) -> State {
    State {
        disparity,
        certainty,
    }
}

/// The range of the more certain pixels of a coarser estimate, with room for what it missed.
fn planes_around(state: &State, limits: Planes) -> Planes {
    let [disparity, certainty] =
        [&state.disparity, &state.certainty].map(|map| tensors::to_plane(map.clone()));
    let [low, high] = confident_range(disparity.view(), certainty.view(), 0.001);
    let margin = 0.5 + 0.12 * (high - low);
    Planes {
        low: (low - margin).clamp(limits.low, limits.high),
        high: (high + margin).clamp(limits.low, limits.high),
    }
}
