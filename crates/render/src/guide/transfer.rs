//! Lending the photo's detail to one view.
//!
//! The small views' disparity is too coarse to warp by. So each pixel tries several disparities, and
//! weighs them by how well the photo then matches what the enlarged view already shows.

use glam::Vec2;
use ndarray::{Array2, ArrayView2, Zip};
use parallux_data::resample::resize;
use rayon::prelude::*;

use super::{Guide, blurred, enlarged};
use crate::extreme;
use crate::sample::{bicubic, is_within, lanczos, place_of};

// Deviations in small pixels, chosen on generated scenes at ×4.
/// Differences that are broader than this are of shading, and say nothing of the alignment.
const SHADING: f32 = 1.0;
const COST_WINDOW: f32 = 0.4;
const REFINING_WINDOW: f32 = 1.0;
const DETAIL_WINDOW: f32 = 0.65;
/// Costs under this, a tenth of a grey level squared, are all alike.
const LEAST_COST: f32 = 2e-7;
/// The cost of a point that lies outside the photo.
const UNSEEN: f32 = 1.0;

/// The blur under which a view that was enlarged by `scale` is as good as the photo.
pub fn reliable_blur(scale: usize) -> f32 {
    (0.32 * scale as f32).max(0.8)
}

/// The map moved by `distance` pixels in each of four directions, so that each pixel tries its neighbours' values.
fn shifted(map: &Array2<f32>, distance: isize) -> Vec<Array2<f32>> {
    let moved =
        |at: usize, step: isize, len: usize| at.saturating_add_signed(step * distance).min(len - 1);
    let towards = |[down, right]: [isize; 2]| {
        Array2::from_shape_fn(map.dim(), |(y, x)| {
            map[(moved(y, down, map.nrows()), moved(x, right, map.ncols()))]
        })
    };
    [[0, 1], [0, -1], [1, 0], [-1, 0]].map(towards).into()
}

/// The photo and one view.
struct Pairing<'a> {
    guide: &'a Guide,
    offset: Vec2,
    soft_view: Array2<f32>,
}

impl Pairing<'_> {
    fn blurred(&self, plane: &Array2<f32>, small_pixels: f32) -> Array2<f32> {
        blurred(plane, (small_pixels * self.guide.scale as f32).max(1.0))
    }

    fn place(&self, at: (usize, usize), disparity: f32) -> Vec2 {
        self.guide
            .placement
            .place(place_of(at) + disparity * self.offset, disparity)
    }

    /// The pixels by which a unit of disparity parts the two.
    fn baseline(&self) -> f32 {
        self.offset.distance(self.guide.placement.offset())
    }

    fn misfit(&self, disparity: &Array2<f32>) -> Array2<f32> {
        let difference = Zip::indexed(disparity)
            .and(&self.soft_view)
            .par_map_collect(|at, disparity, own| {
                bicubic(&self.guide.soft, self.place(at, *disparity)) - own
            });
        &difference - &self.blurred(&difference, SHADING)
    }

    fn cost(&self, disparity: &Array2<f32>) -> Array2<f32> {
        let mut cost = self.blurred(&self.misfit(disparity).pow2(), COST_WINDOW) + LEAST_COST;
        Zip::indexed(&mut cost)
            .and(disparity)
            .for_each(|at, cost, disparity| {
                if !is_within(&self.guide.luma, self.place(at, *disparity)) {
                    *cost = UNSEEN;
                }
            });
        cost
    }

    /// One robust Gauss-Newton step, of a pixel at most.
    fn refined(&self, disparity: Array2<f32>) -> Array2<f32> {
        let pixel = self.baseline().recip();
        let misfit = self.misfit(&disparity);
        let slope = (self.misfit(&(&disparity + 0.1 * pixel)) - &misfit) * 10.0;
        let weighted = &slope / (blurred(&misfit.pow2(), 1.0) + 1e-6);
        let pull = self.blurred(&(&weighted * &misfit), REFINING_WINDOW);
        let stiffness = self.blurred(&(weighted * slope), REFINING_WINDOW) + 1.0;
        disparity - (pull / stiffness).clamp(-1.0, 1.0) * pixel
    }

    fn cheapest(&self, candidates: &[Array2<f32>]) -> Array2<f32> {
        let costs: Vec<_> = candidates
            .par_iter()
            .map(|candidate| self.cost(candidate))
            .collect();
        Array2::from_shape_fn(self.soft_view.dim(), |at| {
            let best = (0..costs.len()).min_by(|a, b| costs[*a][at].total_cmp(&costs[*b][at]));
            candidates[best.expect("there are candidates")][at]
        })
    }

    /// From the small view's own disparity, and the reference view's.
    fn candidates(&self, [own, reference]: [ArrayView2<f32>; 2]) -> Vec<Array2<f32>> {
        let scale = self.guide.scale;
        // From the photo's own place, any disparity will do.
        if self.baseline() < 0.02 {
            return vec![enlarged(own, scale)];
        }
        let small = [
            own.to_owned(),
            reference.to_owned(),
            extreme(own, 1, f32::min),
            extreme(own, 2, f32::min),
            extreme(own, 1, f32::max),
        ];
        let refine = |map: &Array2<f32>| self.refined(enlarged(map.view(), scale));
        let mut candidates: Vec<_> = small.par_iter().map(refine).collect();
        let best = self.cheapest(&candidates);
        let best =
            self.refined(self.cheapest(&[shifted(&best, scale as isize), vec![best]].concat()));
        candidates.extend(shifted(&best, scale as isize - 1));
        candidates.push(best);
        candidates
    }
}

impl Guide {
    /// What to add to the `large` luma of the view at `offset` from the reference view. It is zero where the photo does not
    /// see a surface or does not match. `disparities` are that view's and the reference view's, at the small size.
    pub fn detail(
        &self,
        large: &Array2<f32>,
        [down, right]: [f32; 2],
        disparities: [ArrayView2<f32>; 2],
    ) -> Array2<f32> {
        // A small photo says nothing of the detail that is finer than its own pixels.
        let size = <[usize; 2]>::from(large.dim());
        let photo_size =
            size.map(|len| ((len as f32 * self.density.min(1.0)).round() as usize).max(1));
        let view = resize(resize(large.view(), photo_size).view(), size);
        let pairing = Pairing {
            guide: self,
            offset: Vec2::new(right, down),
            soft_view: blurred(&view, reliable_blur(self.scale)),
        };
        let candidates = pairing.candidates(disparities);
        let costs: Vec<_> = candidates
            .par_iter()
            .map(|candidate| pairing.cost(candidate))
            .collect();
        let mut cost = Array2::<f32>::zeros(size);
        let warped = Zip::indexed(&mut cost).par_map_collect(|at, mean_cost| {
            let least = costs.iter().map(|cost| cost[at]).fold(f32::MAX, f32::min);
            let [mut luma, mut total] = [0.0; 2];
            for (candidate, cost) in candidates.iter().zip(&costs) {
                let weight = (least / cost[at]).powi(2);
                if weight > 0.01 {
                    luma += weight * lanczos(&self.luma, pairing.place(at, candidate[at]));
                    *mean_cost += weight * (cost[at] - LEAST_COST);
                    total += weight;
                }
            }
            *mean_cost /= total;
            luma / total
        });
        let fine_power = |plane: &Array2<f32>| {
            let fine = plane - &blurred(plane, reliable_blur(self.scale));
            pairing.blurred(&fine.pow2(), DETAIL_WINDOW) + 1e-7
        };
        let difference = &warped - &view;
        // A photo that is out of focus would take detail away.
        let sharpness =
            (fine_power(&warped) / fine_power(&view)).mapv_into(|ratio| ratio.min(1.0).powi(2));
        let trust = sharpness / (1.0 + cost / fine_power(&difference));
        difference * trust
    }
}
