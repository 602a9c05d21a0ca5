//! A whole disparity map: which views and which range it is made from.

use burn::tensor::Device;
use ndarray::{Array2, ArrayView2};
use parallux_data::LightField;

use super::pyramid::{OUTLIERS, Pyramid, Start};
use super::resident::Resident;
use super::{CascadeNet, Effort, Planes, REACH, Views, can_halve, ensemble};
use crate::certainty::confident_range;
use crate::sweep::Estimate;
use crate::{Budget, Result, tensors};

/// A first look at a long row or a large grid stops at the level whose longer side is under this.
const PROBE_SIDE: usize = 256;
/// The farthest view is the one in which the near and the far part by this share of the picture's
/// side. More would hide too much, and less would lose precision.
const PARALLAX: f32 = 0.07;
/// Steps on each side that a row uses however far apart its views are.
const SHORTEST_REACH: f32 = 2.0;

/// What to look for, and with what.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    /// The lowest and highest disparity in pixels per view step, if they are known.
    pub range: Option<(f32, f32)>,
    pub effort: Effort,
    pub device: &'a Device,
    pub budget: Budget,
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
        let (outer, inner) = (around(usize::MAX)?, around(REACH as usize)?);
        let views = if inner.unit() < outer.unit() {
            let range @ [low, high] = self.probe(inner, search)?;
            // With far views the usual range would be swept too coarsely.
            let margin = travel(range) + 0.5;
            search.range = search.range.or(Some((low - margin, high + margin)));
            around(reach(field, range))?
        } else {
            outer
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
        let range = confident_range(guess, Array2::zeros(guess.dim()).view(), OUTLIERS);
        let mut views = Views::around(field, centre, reach(field, range), search.effort)?;
        let (unit, guess) = (views.unit(), &guess * views.unit());
        views.match_brightness(tensors::from_plane(guess.view(), search.device));
        let planes = Planes {
            low: f32::MIN,
            high: f32::MAX,
        }
        .around(range.map(|bound| bound * unit));
        Ok(self
            .passes()
            .refine(&views, Start::Guess(&guess), planes, true, search)?
            .estimate(unit))
    }

    /// The range of the disparities, from small pictures.
    fn probe(&self, mut views: Views, search: Search) -> Result<[f32; 2]> {
        let mut factor = 1.0;
        while views.size().iter().any(|len| *len >= PROBE_SIDE) && can_halve(views.size()) {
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
        match Resident::upload(&views, search.device, search.budget) {
            Some((resident, budget)) => {
                self.passes().descend(resident, Search { budget, ..search })
            }
            None => self.passes().descend(views, search),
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
    let steps = PARALLAX * side / travel(range);
    // A grid has other directions in which to see what one hides, and keeps its usual reach.
    steps.max(if field.rows().min(field.cols()) == 1 {
        SHORTEST_REACH
    } else {
        REACH
    }) as usize
}
