//! The diffusion term of a stage, `Σ K₀ᵀ φ(K * views)`.

use burn::tensor::Tensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::conv::micro::{Filters, RUN};
use crate::influence::table::Sampled;
use crate::op::{Dims, Host, Op, Target, apply, bands};
use crate::scratch::Scratch;
use crate::simd::{add_scaled, vectorised};
use crate::{Basis, Conv};

/// Positions whose responses are held at a time: 48 filters' worth stay in L1.
const POSITIONS: usize = 2 * RUN;
/// Rows in a job. Each job also computes the responses of `size - 1` rows that its neighbour has.
const BAND: usize = 128;

/// The learned parts of one diffusion term.
pub struct Diffusion {
    /// `[filters, views, size, size]`. The first view is the image that diffuses.
    pub filters: Tensor<4>,
    /// `[filters, centres]`
    pub weights: Tensor<2>,
    /// The basis that `weights` refer to.
    pub basis: Basis,
}

impl Diffusion {
    /// The term for `image` `[batch, 1, height, width]`, which the views `others` guide. It is
    /// smaller than they are by `size - 1` on every side.
    pub fn apply(self, image: Tensor<4>, others: Option<Tensor<4>>) -> Tensor<4> {
        let tracked =
            image.is_autodiff() || self.filters.is_autodiff() || self.weights.is_autodiff();
        if tracked || Target::of(&image.device()) != Target::Cpu {
            return self.unfused(image, others);
        }
        let others = others.unwrap_or_else(|| image.clone());
        apply(
            Fused(self.basis),
            [image, others, self.filters, self.weights.unsqueeze()],
        )
    }

    /// The same in three differentiable steps, which pass all the responses through memory.
    pub fn unfused(self, image: Tensor<4>, others: Option<Tensor<4>>) -> Tensor<4> {
        let [_, views, size, _] = self.filters.dims();
        let own = self.filters.clone().narrow(1, 0, 1);
        let mut responses = Conv::VALID.apply(image, own.clone(), None);
        if let Some(others) = others {
            responses =
                responses + Conv::VALID.apply(others, self.filters.narrow(1, 1, views - 1), None);
        }
        let transposed = Conv {
            transposed: true,
            padding: [size - 1; 2],
            ..Conv::VALID
        };
        transposed.apply(self.basis.influence(responses, self.weights), own, None)
    }
}

/// Operands: image, other views, filters, weights.
#[derive(Debug, Serialize, Deserialize)]
struct Fused(Basis);

#[typetag::serde]
impl Op for Fused {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [batch, _, height, width] = inputs[0];
        let margin = 2 * (inputs[2][2] - 1);
        [batch, 1, height - margin, width - margin]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let &[image, others, filters, weights, ..] = inputs else {
            unreachable!()
        };
        let [count, views, size, _] = filters.dims;
        let dims @ [_, _, height, width] = self.shape(&[image.dims, others.dims, filters.dims]);
        let area = size * size;
        let pitch = image.dims[3];
        let tables = Sampled::values(self.0).tables(weights);
        let analysis = Filters::new(count, views * area, |filter, tap| {
            filters.values[filter * views * area + tap]
        });
        let synthesis = Filters::new(area, count, |tap, filter| {
            filters.values[filter * views * area + tap]
        });
        let shifts: Vec<usize> = (0..area)
            .map(|tap| tap / size * pitch + tap % size)
            .collect();
        let response_offsets: Vec<usize> = (0..count).map(|filter| filter * POSITIONS).collect();
        let reach = shifts[area - 1];
        let jobs = height
            .div_ceil(BAND)
            .next_multiple_of(rayon::current_num_threads());

        bands(out, dims, height.div_ceil(jobs))
            .into_par_iter()
            .for_each(|(item, top, mut out)| {
                let rows = out[0].len() / width;
                // Rows are laid end to end. Positions that straddle two feed only the margins.
                // Runs start where they would in one band, so the sums do not depend on the threads.
                let lead = top * pitch % POSITIONS;
                let len = (lead + (rows + size - 1) * pitch).next_multiple_of(POSITIONS);
                let mut packed = vec![0.0; views * (len + reach)];
                for (view, packed) in packed.chunks_mut(len + reach).enumerate() {
                    let plane = if view == 0 {
                        image.plane(item, 0)
                    } else {
                        others.plane(item, view - 1)
                    };
                    let band = &plane[top * pitch..(top + rows + 2 * (size - 1)) * pitch];
                    packed[lead..][..band.len()].copy_from_slice(band);
                }
                let offsets: Vec<usize> = (0..views * area)
                    .map(|tap| tap / area * (len + reach) + shifts[tap % area])
                    .collect();
                let mut responses = Scratch::zeros(count * POSITIONS);
                let mut spread = Scratch::zeros(area * POSITIONS);
                let mut total = vec![0.0; len + reach];
                for start in (0..len).step_by(POSITIONS) {
                    analysis.correlate(&packed[start..], &offsets, POSITIONS, &mut responses);
                    vectorised!(for (table, responses) in
                        tables.iter().zip(responses.chunks_exact_mut(POSITIONS))
                    {
                        table.look_up(responses);
                    });
                    synthesis.correlate(&responses, &response_offsets, POSITIONS, &mut spread);
                    // Column by column, so that no load overlaps the store just before it.
                    vectorised!(
                        for tap in (0..area).map(|index| index % size * size + index / size) {
                            add_scaled(
                                &mut total[start + shifts[tap]..][..POSITIONS],
                                1.0,
                                &spread[tap * POSITIONS..][..POSITIONS],
                            );
                        }
                    );
                }
                for (y, out) in out[0].chunks_mut(width).enumerate() {
                    out.copy_from_slice(&total[lead + reach + y * pitch..][..width]);
                }
            });
    }
}
