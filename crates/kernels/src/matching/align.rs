//! The moments of the views once they are aligned by one disparity map, on the CPU.

#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use pulp::{Simd, WithSimd};
use serde::{Deserialize, Serialize};

use super::compare::BAND;
#[cfg(feature = "gpu")]
use super::gpu;
use super::sample::Sampler;
use super::sectors::{Sectors, inside, log_cost, mean, visibility};
use super::{COST_FLOOR, MOMENTS, OCCLUDED_WEIGHT, Place};
use crate::lanes::Lanes;
use crate::op::{Dims, Host, Op, fill_bands};
use crate::simd::{LANES, arch};
use crate::vector::Vector;

/// Operands: pixels, places, disparity, occluders.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Align {
    pub origin: [usize; 2],
}

/// The rows that one thread computes.
struct Band<'a> {
    sampler: Sampler<'a>,
    origin: [usize; 2],
    disparity: Host<'a>,
    top: usize,
    out: Vec<&'a mut [f32]>,
}

/// What one view shows of sixteen pixels.
#[derive(Clone, Copy, Default)]
struct Sample {
    /// Interpolated bicubically.
    colour: [Lanes; 4],
    occluder: Lanes,
}

/// One view's difference from the reference view, and how far it is seen.
#[derive(Clone, Copy)]
struct Residual<S: Simd> {
    error: [Vector<S>; 4],
    cost: Vector<S>,
    seen: Vector<S>,
}

#[typetag::serde]
impl Op for Align {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [items, _, height, width] = inputs[2];
        [items, MOMENTS, height, width]
    }

    fn cpu_output(&self, inputs: &[Host], dims: Dims) -> Vec<f32> {
        let &[pixels, places, disparity, occluders, ..] = inputs else {
            unreachable!()
        };
        fill_bands(dims, BAND, |item, top, out| {
            arch().dispatch(Band {
                sampler: Sampler::new(pixels, places, occluders, item),
                origin: self.origin,
                disparity,
                top,
                out,
            })
        })
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::align(self.origin, inputs, out);
    }
}

impl WithSimd for Band<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let Sampler { views, places, .. } = &self.sampler;
        let width = self.disparity.dims[3];
        let mut samples = vec![Sample::default(); places.len()];
        let mut residuals = Vec::with_capacity(places.len());
        for x in (0..width).step_by(LANES) {
            for row in 0..self.out[0].len() / width {
                let at = [self.origin[0] + self.top + row, self.origin[1] + x];
                let disparity =
                    Lanes::load_some(&self.disparity.row(views.item, 0, self.top + row)[x..]);
                for (place, sample) in places.iter().zip(&mut samples) {
                    *sample = Sample::new(&self.sampler, place, at, disparity);
                }
                let reference = views.reference(at[0], at[1], [0, 0]);
                let mut sums = [Lanes::ZERO; MOMENTS];
                for lane in (0..LANES).step_by(S::F32_LANES) {
                    let colour = load_colour(simd, &reference, lane);
                    let disparity = Vector::load(simd, &disparity.0, lane);
                    let columns = Vector::load(simd, &Lanes::counting(at[1]).0, lane);
                    residuals.clear();
                    for (place, sample) in places.iter().zip(&samples) {
                        let framed = inside(
                            disparity.mul_add(-place.down, at[0] as f32),
                            views.height as f32,
                        ) * inside(
                            disparity.mul_add(-place.right, columns),
                            views.width as f32,
                        );
                        let occluder = Vector::load(simd, &sample.occluder.0, lane);
                        let seen = framed
                            * (visibility(disparity, occluder, place.distance) + OCCLUDED_WEIGHT);
                        residuals.push(Residual::new(
                            load_colour(simd, &sample.colour, lane),
                            colour,
                            seen,
                        ));
                    }
                    for (moment, sum) in moments(simd, places, &residuals, colour)
                        .into_iter()
                        .zip(&mut sums)
                    {
                        moment.store(&mut sum.0, lane);
                    }
                }
                for cost in &mut std::hint::black_box(&mut sums)[MOMENTS - 2..] {
                    *cost = log_cost(*cost);
                }
                for (out, values) in self.out.iter_mut().zip(&sums) {
                    values.store_some(&mut out[row * width + x..(row + 1) * width]);
                }
            }
        }
    }
}

#[inline(always)]
fn load_colour<S: Simd>(simd: S, colour: &[Lanes; 4], lane: usize) -> [Vector<S>; 4] {
    let mut vectors = [Vector::splat(simd, 0.0); 4];
    for (vector, channel) in vectors.iter_mut().zip(colour) {
        *vector = Vector::load(simd, &channel.0, lane);
    }
    vectors
}

impl Sample {
    #[inline(always)]
    fn new(sampler: &Sampler, place: &Place, [y, x]: [usize; 2], disparity: Lanes) -> Self {
        let ys = Lanes::from(y as f32) - disparity * place.down;
        let xs = Lanes::counting(x) - disparity * place.right;
        let [down, right] = place.moves();
        Self {
            colour: sampler
                .views
                .bicubic(1 + place.view, [down.into(), right.into()], ys, xs),
            occluder: sampler.occluder(place, [y, x], disparity),
        }
    }
}

impl<S: Simd> Residual<S> {
    #[inline(always)]
    fn new(mut error: [Vector<S>; 4], reference: [Vector<S>; 4], seen: Vector<S>) -> Self {
        for (error, reference) in error.iter_mut().zip(reference) {
            *error = *error - reference;
        }
        let cost = error[0].abs() + error[1].abs() + error[2].abs();
        Self { error, cost, seen }
    }
}

/// The last two are costs, whose logarithms are yet to be taken.
#[inline(always)]
fn moments<S: Simd>(
    simd: S,
    places: &[Place],
    residuals: &[Residual<S>],
    colour: [Vector<S>; 4],
) -> [Vector<S>; MOMENTS] {
    let zero = Vector::splat(simd, 0.0);
    let mut sectors = Sectors::new(simd);
    for (place, residual) in places.iter().zip(residuals) {
        sectors.add(place.sector, residual.cost * residual.seen, residual.seen);
    }
    let all = sectors.all();
    let side = sectors.best_side(all);
    let mut trust = [zero; 8];
    for (sector, trust) in trust.iter_mut().enumerate() {
        // A sector that fits much worse than the best side has an occluder that the map lacks.
        let ratio = ((side + COST_FLOOR) * 2.0 / (sectors.of([sector], all) + COST_FLOOR)).min(1.0);
        *trust = ratio * ratio;
    }
    let mut sums = [zero; MOMENTS];
    let [mut total, mut downs, mut rights] = [zero; 3];
    for (place, residual) in places.iter().zip(residuals) {
        let weight = trust[place.sector] * residual.seen;
        let (down, right) = (weight * place.down, weight * place.right);
        total += weight;
        downs += down;
        rights += right;
        for (channel, error) in residual.error.into_iter().enumerate() {
            sums[channel] += error * weight;
            sums[4 + channel] += error * down;
            sums[8 + channel] += error * right;
        }
        sums[12] += down * place.down;
        sums[13] += down * place.right;
        sums[14] += right * place.right;
        sums[15] += residual.cost * weight;
        sums[16] += residual.error[3].abs() * weight;
    }
    // Moments are taken about the mean of all views with the reference view, whose noise is no truer than theirs.
    let share = Vector::splat(simd, 1.0) / (total + 1.0);
    for channel in 0..4 {
        let bias = sums[channel] * share;
        sums[channel] = colour[channel] + bias;
        sums[4 + channel] = sums[4 + channel] - bias * downs;
        sums[8 + channel] = sums[8 + channel] - bias * rights;
    }
    sums[12] = sums[12] - downs * downs * share;
    sums[13] = sums[13] - downs * rights * share;
    sums[14] = sums[14] - rights * rights * share;
    sums[15] = mean(sums[15], total);
    sums[16] = mean(sums[16], total);
    sums
}
