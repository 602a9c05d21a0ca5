//! The fit of candidate disparities on the CPU, sixteen pixels at a time.

#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use super::gpu;
use super::sample::{Sample, Sampler};
use super::sectors::{Sectors, log_cost, mean, visibility};
use super::{
    CANDIDATE_DAMPING, COST_FLOOR, LOG_OFFSET, LUMA_SCALE, NOISE_COMPENSATION, OCCLUDED_WEIGHT,
    OFFSET_SCALES, Place, STEP_LIMIT, UNSEEN_COST, UNSEEN_VIEWS, ViewStack,
};
use crate::lanes::Lanes;
use crate::op::{Dims, Host, Op, bands};
use crate::packed::PackedViews;
use crate::shear::sweep::inside;
use crate::simd::{LANES, prefetch, vectorised};

/// Rows in a job. It goes down them sixteen columns at a time, so each step needs one new row of each view.
pub(super) const BAND: usize = 32;

/// Operands: pixels, places, candidates, occluders.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Compare {
    pub origin: [usize; 2],
}

#[typetag::serde]
impl Op for Compare {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [items, candidates, height, width] = inputs[2];
        [items, candidates * ViewStack::FEATURES, height, width]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let &[pixels, places, candidates, occluders, ..] = inputs else {
            unreachable!()
        };
        let dims = self.shape(&[pixels.dims, places.dims, candidates.dims]);
        let [_, count, _, width] = candidates.dims;
        bands(out, dims, BAND)
            .into_par_iter()
            .for_each(|(item, top, mut out)| {
                let sampler = Sampler::new(pixels, places, occluders, item);
                let views = &sampler.views;
                let mut samples = vec![Sample::ZERO; sampler.places.len()];
                vectorised!(for x in (0..width).step_by(LANES) {
                    for row in 0..out[0].len() / width {
                        let [y, column] = [self.origin[0] + top + row, self.origin[1] + x];
                        let pixel_run = PixelRun {
                            views,
                            places: &sampler.places,
                            at: [y, column],
                            colour: views.reference(y, column, [0, 0]),
                            gradient: views.gradient(y, column),
                            first: Lanes::load_some(&candidates.row(item, 0, top + row)[x..]),
                        };
                        for candidate in 0..count {
                            let disparity =
                                Lanes::load_some(&candidates.row(item, candidate, top + row)[x..]);
                            sampler.sample(pixel_run.at, &disparity, candidate == 0, &mut samples);
                            for (feature, values) in
                                pixel_run.features(disparity, &samples).iter().enumerate()
                            {
                                let out = &mut out[feature * count + candidate]
                                    [row * width + x..(row + 1) * width];
                                // These are far more streams than the hardware follows, and each write would wait for its line.
                                prefetch(out.as_ptr().wrapping_add(width + LANES - 1));
                                prefetch(out.as_ptr().wrapping_add(width));
                                values.store_some(out);
                            }
                        }
                    }
                });
            });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::compare(self.origin, inputs, out);
    }
}

/// Sixteen pixels of the reference view.
struct PixelRun<'a> {
    views: &'a PackedViews<'a>,
    places: &'a [Place],
    at: [usize; 2],
    colour: [Lanes; 4],
    gradient: [[Lanes; 4]; 2],
    /// The first candidate.
    first: Lanes,
}

/// Weighted sums over the views.
#[derive(Default)]
struct Sums {
    framed_views: Lanes,
    inverses: Lanes,
    inner: Lanes,
    inner_views: Lanes,
    seen_views: Lanes,
    visible: Lanes,
    detail: Lanes,
    bias: Lanes,
    squares: Lanes,
    pull: Lanes,
    stiffness: Lanes,
}

impl PixelRun<'_> {
    #[inline(always)]
    fn features(&self, disparity: Lanes, samples: &[Sample]) -> [Lanes; ViewStack::FEATURES] {
        let Self {
            views,
            colour,
            gradient,
            ..
        } = self;
        let row = Lanes::from(self.at[0] as f32);
        let columns = Lanes::counting(self.at[1]);
        let mut sectors = Sectors::EMPTY;
        let mut sums = Sums::default();
        for (place, sample) in self.places.iter().zip(samples) {
            // Held in memory, each sum stays one vector. In registers the compiler cuts some into pieces.
            std::hint::black_box(&mut sums);
            let ys = row - disparity * place.down;
            let xs = columns - disparity * place.right;
            let Sample {
                colour: sample,
                occluder,
                parts: [down, right],
            } = *sample;
            let kept = ((down * down - down) * 2.0 + 1.0) * ((right * right - right) * 2.0 + 1.0);
            let gain = kept * -NOISE_COMPENSATION + (1.0 + NOISE_COMPENSATION);
            let luma = sample[0] - colour[0];
            let fine = sample[3] - colour[3];
            let cost =
                (luma.abs() + (sample[1] - colour[1]).abs() + (sample[2] - colour[2]).abs()) * gain;

            let framed = inside(ys, views.height) * inside(xs, views.width);
            sectors.add(place.sector, cost, framed);
            sums.framed_views += framed;
            sums.inverses += framed / (cost + COST_FLOOR);
            let nearness = framed * (1.0 / (place.distance * place.distance));
            sums.inner += cost * nearness;
            sums.inner_views += nearness;

            let seen = framed * (visibility(disparity, occluder, place.distance) + OCCLUDED_WEIGHT);
            sums.seen_views += seen;
            sums.visible += cost * seen;
            sums.detail += fine.abs() * gain * seen;
            sums.bias += luma * seen;
            sums.squares += luma * seen * luma;
            let slope = gradient[0][0] * place.down + gradient[1][0] * place.right;
            let fine_slope = gradient[0][3] * place.down + gradient[1][3] * place.right;
            sums.pull += (luma * slope + fine * fine_slope) * seen;
            sums.stiffness += (slope * slope + fine_slope * fine_slope) * seen;
        }

        let Sums {
            framed_views,
            inverses,
            inner,
            inner_views,
            seen_views,
            visible,
            detail,
            bias,
            squares,
            pull,
            stiffness,
        } = sums;
        let all = sectors.all();
        let harmonic = (framed_views + UNSEEN_VIEWS) / (inverses + UNSEEN_VIEWS / UNSEEN_COST);
        // The reference view is one more sample, with an error of zero.
        let bias = bias / (seen_views + 1.0);
        let squares = squares / (seen_views + 1.0);
        let variance = (squares - bias * bias).max(0.0);
        let offset = disparity - self.first;
        [
            log_cost(all),
            log_cost(sectors.best_side(all)),
            log_cost(sectors.best_line(all)),
            harmonic.ln() + LOG_OFFSET,
            log_cost(mean(inner, inner_views)),
            log_cost(mean(visible, seen_views)),
            log_cost(mean(detail, seen_views)),
            (variance + COST_FLOOR * COST_FLOOR).ln() * 0.5 + LOG_OFFSET,
            seen_views * (2.0 / self.places.len() as f32) - 1.0,
            bias.squash(LUMA_SCALE),
            (pull / (stiffness + CANDIDATE_DAMPING)).clamp(-STEP_LIMIT, STEP_LIMIT)
                * ViewStack::STEP_GAIN,
            offset.squash(OFFSET_SCALES[0]),
            offset.squash(OFFSET_SCALES[1]),
        ]
    }
}
