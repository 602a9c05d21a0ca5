//! A whole disparity map: which views and which range it is made from.

use ndarray::{Array2, ArrayView2};
use parallux_data::LightField;

use super::enlarge::enlarged;
use super::pyramid::{OUTLIERS, Pyramid, Start};
use super::resident::Resident;
use super::spikes::without_spikes;
use super::{CascadeNet, Effort, Matching, Planes, REACH, Views, can_halve, ensemble};
use crate::Estimate;
use crate::common::estimate::confident_range;
use crate::{Result, Search, tensors};

/// A first look at a long row or a large grid stops at the level whose longer side is under this.
const PROBE_SIDE: usize = 256;
/// The farthest view is the one in which the near and the far part by this share of the picture's
/// side. More would hide too much, and less would lose precision.
const PARALLAX: f32 = 0.07;
/// Steps on each side that a row uses however far apart its views are.
const SHORTEST_REACH: f32 = 2.0;

impl CascadeNet {
    /// The disparity of the view at `centre`.
    pub fn estimate(
        &self,
        field: &LightField,
        centre: (usize, usize),
        mut search: Search,
    ) -> Result<Estimate> {
        let around = |reach: usize| Views::around(field, centre, reach, search.effort);
        let outer = around(usize::MAX)?;
        let inner = around(REACH as usize)?;
        let views = if inner.unit() < outer.unit() {
            let range @ [low, high] = self.probe(inner, search)?;
            // With far views the usual range would be swept too coarsely.
            let margin = travel(range) + 0.5;
            search.range = search.range.or(Some((low - margin, high + margin)));
            around(reach(field, range))?
        } else {
            outer
        };
        let views = self.prepared(views);
        let pixels = |views: &Views| views.size().iter().product::<usize>();
        let most = self.matching().most_pixels(pixels(&views), search.effort);
        let reference = views.reference().clone();
        let unit = views.unit();
        let (views, search, factor) = reduced(views, search, |views| pixels(views) > most);
        let small = views.reference().clone();
        let estimate = match search.effort {
            Effort::Best => {
                let descend = |views| self.descend(views, search);
                ensemble::consensus(&views, self.corrections.keeps_broad_surfaces, descend)
            }
            _ => self.descend(views, search),
        }?;
        let estimate = without_spikes(estimate, self.corrections.least_support, unit);
        Ok(match factor {
            1 => estimate,
            _ => enlarged(&estimate, [&small, &reference], factor, unit),
        })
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
        let views = Views::around(field, centre, reach(field, range), search.effort)?;
        let mut views = self.prepared(views);
        let unit = views.unit();
        let guess = &guess * views.unit();
        views.match_brightness(tensors::from_plane(guess.view(), search.device));
        let planes = Planes {
            low: f32::MIN,
            high: f32::MAX,
        }
        .around(range.map(|bound| bound * unit));
        let estimate = self
            .passes()
            .refine(&views, Start::Guess(&guess), planes, true, search)?
            .estimate(unit);
        Ok(without_spikes(
            estimate,
            self.corrections.least_support,
            unit,
        ))
    }

    fn prepared(&self, views: Views) -> Views {
        match self.corrections.hides_dark_border {
            true => views.without_dark_border(),
            false => views,
        }
    }

    /// The range of the disparities, from small pictures.
    fn probe(&self, views: Views, search: Search) -> Result<[f32; 2]> {
        let too_large = |views: &Views| views.size().iter().any(|len| *len >= PROBE_SIDE);
        let (views, mut search, factor) = reduced(views, search, too_large);
        search.effort = Effort::Fast;
        let small = self.descend(views, search)?;
        let range = confident_range(small.disparity.view(), small.confidence.view(), 0.01);
        Ok(range.map(|bound| bound * factor as f32))
    }

    fn descend(&self, views: Views, search: Search) -> Result<Estimate> {
        // Census matching is sized by the range that each level finds, so the host must see that.
        let resident = (self.matching() == Matching::Colour)
            .then(|| Resident::upload(&views, search.device, search.budget));
        match resident.flatten() {
            Some((resident, budget)) => {
                self.passes().descend(resident, Search { budget, ..search })
            }
            None => self.passes().descend(views, search),
        }
    }
}

/// The views halved for as long as they are `too_large`, the search for those, and how many times smaller they are.
fn reduced(
    mut views: Views,
    mut search: Search,
    too_large: impl Fn(&Views) -> bool,
) -> (Views, Search, usize) {
    let mut factor = 1;
    while too_large(&views) && can_halve(views.size()) {
        views = views.halved();
        search.range = search.range.map(|(low, high)| (low / 2.0, high / 2.0));
        factor *= 2;
    }
    (views, search, factor)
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
