//! The fit of candidate disparities on the CPU, sixteen pixels at a time.

#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use pulp::{Simd, WithSimd};
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use super::gpu;
use super::sample::{Sample, Sampler};
use super::sectors::{Sectors, inside, mean, visibility};
use super::{
    CANDIDATE_DAMPING, COST_FLOOR, LOG_OFFSET, LUMA_SCALE, NOISE_COMPENSATION, OCCLUDED_WEIGHT,
    OFFSET_SCALES, Place, STEP_LIMIT, UNSEEN_COST, UNSEEN_VIEWS, ViewStack,
};
use crate::lanes::{Lanes, one_at_a_time};
use crate::op::{Dims, Host, Op, fill_bands};
use crate::packed::PackedViews;
use crate::simd::{LANES, arch, prefetch};
use crate::vector::Vector;

/// Rows in a job. It goes down them sixteen columns at a time, so each step needs one new row of each view.
pub(super) const BAND: usize = 32;

/// The first features are logarithms of these powers: of seven costs, and of a variance.
const LOG_POWERS: [f32; 8] = [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.5];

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

    fn cpu_output(&self, inputs: &[Host], dims: Dims) -> Vec<f32> {
        let &[pixels, places, candidates, occluders, ..] = inputs else {
            unreachable!()
        };
        fill_bands(dims, BAND, |item, top, out| {
            arch().dispatch(Band {
                sampler: Sampler::new(pixels, places, occluders, item),
                origin: self.origin,
                candidates,
                top,
                out,
            })
        })
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::compare(self.origin, inputs, out);
    }
}

/// The rows that one thread computes.
struct Band<'a> {
    sampler: Sampler<'a>,
    origin: [usize; 2],
    candidates: Host<'a>,
    top: usize,
    out: Vec<&'a mut [f32]>,
}

impl WithSimd for Band<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let Sampler { views, places, .. } = &self.sampler;
        let [_, count, _, width] = self.candidates.dims;
        let mut samples = vec![Sample::ZERO; places.len()];
        for x in (0..width).step_by(LANES) {
            for row in 0..self.out[0].len() / width {
                let [y, column] = [self.origin[0] + self.top + row, self.origin[1] + x];
                let disparities =
                    |candidate| &self.candidates.row(views.item, candidate, self.top + row)[x..];
                let pixels = PixelRun {
                    views,
                    places,
                    at: [y, column],
                    colour: views.reference(y, column, [0, 0]),
                    gradient: views.gradient(y, column),
                    first: Lanes::load_some(disparities(0)),
                };
                for candidate in 0..count {
                    let disparity = Lanes::load_some(disparities(candidate));
                    self.sampler
                        .sample(pixels.at, &disparity, candidate == 0, &mut samples);
                    let features = pixels.features(simd, disparity, &samples);
                    for (feature, values) in features.iter().enumerate() {
                        let out = &mut self.out[feature * count + candidate]
                            [row * width + x..(row + 1) * width];
                        // These are far more streams than the hardware follows, and each write would wait for its line.
                        prefetch(out.as_ptr().wrapping_add(width + LANES - 1));
                        prefetch(out.as_ptr().wrapping_add(width));
                        values.store_some(out);
                    }
                }
            }
        }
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

/// The share of the noise's variance that interpolating at this `part` of a pixel keeps.
#[inline(always)]
fn kept_noise<S: Simd>(part: Vector<S>) -> Vector<S> {
    part.mul_add(2.0, -2.0).mul_add(part, 1.0)
}

impl PixelRun<'_> {
    /// The features of the vector of pixels that begins at `lane`, before any logarithm is taken.
    #[inline(always)]
    fn linear_features<S: Simd>(
        &self,
        simd: S,
        lane: usize,
        disparity: &Lanes,
        samples: &[Sample],
    ) -> [Vector<S>; ViewStack::FEATURES] {
        // A closure would be compiled for the baseline.
        macro_rules! load {
            ($lanes:expr) => {
                Vector::load(simd, &$lanes.0, lane)
            };
        }
        let disparity = load!(disparity);
        let row = self.at[0] as f32;
        let columns = load!(Lanes::counting(self.at[1]));
        let [height, width] = [self.views.height as f32, self.views.width as f32];
        let [down, right] = &self.gradient;
        let mut sectors = Sectors::new(simd);
        let zero = Vector::splat(simd, 0.0);
        let [mut framed_views, mut inverses, mut inner, mut inner_views] = [zero; 4];
        let [mut seen_views, mut visible, mut detail] = [zero; 3];
        let [mut bias, mut squares, mut pull, mut stiffness] = [zero; 4];
        for (place, sample) in self.places.iter().zip(samples) {
            let kept = kept_noise(load!(sample.parts[0])) * kept_noise(load!(sample.parts[1]));
            let gain = kept.mul_add(-NOISE_COMPENSATION, 1.0 + NOISE_COMPENSATION);
            let luma = load!(sample.colour[0]) - load!(self.colour[0]);
            let chroma = (load!(sample.colour[1]) - load!(self.colour[1])).abs()
                + (load!(sample.colour[2]) - load!(self.colour[2])).abs();
            let fine = load!(sample.colour[3]) - load!(self.colour[3]);
            let cost = (luma.abs() + chroma) * gain;

            let framed = inside(disparity.mul_add(-place.down, row), height)
                * inside(disparity.mul_add(-place.right, columns), width);
            sectors.add(place.sector, cost * framed, framed);
            framed_views += framed;
            inverses += framed / (cost + COST_FLOOR);
            let nearness = framed * place.inverse_square;
            inner = cost.mul_add(nearness, inner);
            inner_views += nearness;

            let visibility = visibility(disparity, load!(sample.occluder), place.distance);
            let seen = framed * (visibility + OCCLUDED_WEIGHT);
            seen_views += seen;
            visible = cost.mul_add(seen, visible);
            detail = (fine.abs() * gain).mul_add(seen, detail);
            bias += luma * seen;
            squares = (luma * seen).mul_add(luma, squares);
            let slope = load!(down[0]).mul_add(place.down, load!(right[0]) * place.right);
            let fine_slope = load!(down[3]).mul_add(place.down, load!(right[3]) * place.right);
            pull = luma.mul_add(slope, fine * fine_slope).mul_add(seen, pull);
            stiffness = slope
                .mul_add(slope, fine_slope * fine_slope)
                .mul_add(seen, stiffness);
        }

        let all = sectors.all();
        // The reference view is one more sample, with an error of zero.
        let bias = bias / (seen_views + 1.0);
        let variance = (squares / (seen_views + 1.0) - bias * bias).max(0.0);
        let offset = disparity - load!(self.first);
        [
            all + COST_FLOOR,
            sectors.best_side(all) + COST_FLOOR,
            sectors.best_line(all) + COST_FLOOR,
            (framed_views + UNSEEN_VIEWS) / (inverses + UNSEEN_VIEWS / UNSEEN_COST),
            mean(inner, inner_views) + COST_FLOOR,
            mean(visible, seen_views) + COST_FLOOR,
            mean(detail, seen_views) + COST_FLOOR,
            variance + COST_FLOOR * COST_FLOOR,
            seen_views.mul_add(2.0 / self.places.len() as f32, -1.0),
            bias.squash(LUMA_SCALE),
            (pull / (stiffness + CANDIDATE_DAMPING)).clamp(-STEP_LIMIT, STEP_LIMIT)
                * ViewStack::STEP_GAIN,
            offset.squash(OFFSET_SCALES[0]),
            offset.squash(OFFSET_SCALES[1]),
        ]
    }

    #[inline(always)]
    fn features<S: Simd>(
        &self,
        simd: S,
        disparity: Lanes,
        samples: &[Sample],
    ) -> [Lanes; ViewStack::FEATURES] {
        let mut features = [Lanes::ZERO; ViewStack::FEATURES];
        for lane in (0..LANES).step_by(S::F32_LANES) {
            let vectors = self.linear_features(simd, lane, &disparity, samples);
            for (vector, feature) in vectors.into_iter().zip(&mut features) {
                vector.store(&mut feature.0, lane);
            }
        }
        for (feature, power) in std::hint::black_box(&mut features)
            .iter_mut()
            .zip(LOG_POWERS)
        {
            one_at_a_time();
            *feature = feature.ln() * power + LOG_OFFSET;
        }
        features
    }
}
