//! The moments of the views once they are aligned by one disparity map, on the CPU.

#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::compare::BAND;
#[cfg(feature = "gpu")]
use super::gpu;
use super::sample::Sampler;
use super::sectors::{Sectors, log_cost, mean, visibility};
use super::{COST_FLOOR, MOMENTS, OCCLUDED_WEIGHT, Place};
use crate::lanes::{Lanes, one_at_a_time};
use crate::op::{Dims, Host, Op, bands};
use crate::shear::sweep::inside;
use crate::simd::{LANES, vectorised};

/// Operands: pixels, places, disparity, occluders.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Align {
    pub origin: [usize; 2],
}

/// One view's difference from the reference view, and how far it is seen.
#[derive(Clone, Copy)]
struct Residual {
    error: [Lanes; 4],
    seen: Lanes,
}

#[typetag::serde]
impl Op for Align {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [items, _, height, width] = inputs[2];
        [items, MOMENTS, height, width]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let &[pixels, places, disparity, occluders, ..] = inputs else {
            unreachable!()
        };
        let dims @ [.., width] = self.shape(&[pixels.dims, places.dims, disparity.dims]);
        bands(out, dims, BAND)
            .into_par_iter()
            .for_each(|(item, top, mut out)| {
                let sampler = Sampler::new(pixels, places, occluders, item);
                let Sampler { views, places, .. } = &sampler;
                let mut residuals = vec![
                    Residual {
                        error: [Lanes::ZERO; 4],
                        seen: Lanes::ZERO
                    };
                    places.len()
                ];
                vectorised!(for x in (0..width).step_by(LANES) {
                    for row in 0..out[0].len() / width {
                        let at = [self.origin[0] + top + row, self.origin[1] + x];
                        let disparity = Lanes::load_some(&disparity.row(item, 0, top + row)[x..]);
                        let colour = views.reference(at[0], at[1], [0, 0]);
                        let mut sectors = Sectors::EMPTY;
                        for (place, residual) in places.iter().zip(&mut residuals) {
                            *residual = Residual::new(&sampler, place, at, disparity, &colour);
                            sectors.add(place.sector, residual.cost(), residual.seen);
                        }
                        for (out, values) in out
                            .iter_mut()
                            .zip(&moments(places, &residuals, &sectors, &colour))
                        {
                            values.store_some(&mut out[row * width + x..(row + 1) * width]);
                        }
                    }
                });
            });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::align(self.origin, inputs, out);
    }
}

impl Residual {
    #[inline(always)]
    fn new(
        sampler: &Sampler,
        place: &Place,
        [y, x]: [usize; 2],
        disparity: Lanes,
        colour: &[Lanes; 4],
    ) -> Self {
        let views = &sampler.views;
        let ys = Lanes::from(y as f32) - disparity * place.down;
        let xs = Lanes::counting(x) - disparity * place.right;
        let [down, right] = place.moves();
        let mut error = views.bicubic(1 + place.view, [down.into(), right.into()], ys, xs);
        for (error, colour) in error.iter_mut().zip(colour) {
            one_at_a_time();
            *error = *error - *colour;
        }
        let occluder = sampler.occluder(place, [y, x], disparity);
        let framed = inside(ys, views.height) * inside(xs, views.width);
        Self {
            error,
            seen: framed * (visibility(disparity, occluder, place.distance) + OCCLUDED_WEIGHT),
        }
    }

    #[inline(always)]
    fn cost(&self) -> Lanes {
        self.error[0].abs() + self.error[1].abs() + self.error[2].abs()
    }
}

#[inline(always)]
fn moments(
    places: &[Place],
    residuals: &[Residual],
    sectors: &Sectors,
    colour: &[Lanes; 4],
) -> [Lanes; MOMENTS] {
    let all = sectors.all();
    let side = sectors.best_side(all);
    let mut trust = [Lanes::ZERO; 8];
    for (sector, trust) in trust.iter_mut().enumerate() {
        one_at_a_time();
        // A sector that fits much worse than the best side has an occluder that the map lacks.
        let ratio = ((side + COST_FLOOR) * 2.0 / (sectors.of([sector], all) + COST_FLOOR)).min(1.0);
        *trust = ratio * ratio;
    }
    let mut sums = [Lanes::ZERO; MOMENTS];
    let [mut total, mut downs, mut rights] = [Lanes::ZERO; 3];
    for (place, residual) in places.iter().zip(residuals) {
        one_at_a_time();
        let weight = trust[place.sector] * residual.seen;
        let (down, right) = (weight * place.down, weight * place.right);
        (total, downs, rights) = (total + weight, downs + down, rights + right);
        for (channel, error) in residual.error.iter().enumerate() {
            one_at_a_time();
            sums[channel] += *error * weight;
            sums[4 + channel] += *error * down;
            sums[8 + channel] += *error * right;
        }
        sums[12] += down * place.down;
        sums[13] += down * place.right;
        sums[14] += right * place.right;
        sums[15] += residual.cost() * weight;
        sums[16] += residual.error[3].abs() * weight;
    }
    // Moments are taken about the mean of all views with the reference view, whose noise is no truer than theirs.
    let share = Lanes::from(1.0) / (total + 1.0);
    for channel in 0..4 {
        one_at_a_time();
        let bias = sums[channel] * share;
        sums[channel] = colour[channel] + bias;
        sums[4 + channel] = sums[4 + channel] - bias * downs;
        sums[8 + channel] = sums[8 + channel] - bias * rights;
    }
    sums[12] = sums[12] - downs * downs * share;
    sums[13] = sums[13] - downs * rights * share;
    sums[14] = sums[14] - rights * rights * share;
    sums[15] = log_cost(mean(sums[15], total));
    sums[16] = log_cost(mean(sums[16], total));
    sums
}
