//! The cost of one pixel at one disparity.

#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{OUTSIDE_COST, PENALTIES, Place, WEIGHT_UNIT, WORDS, side_weights};
use crate::op::{Dims, Host, Op};
use crate::simd::vectorised;

/// One item's descriptors, each as one number.
pub(super) struct Descriptors {
    /// For the reference view, and then for each of `places`.
    views: Vec<Vec<u64>>,
    places: Vec<Place>,
    weights: [u32; 2],
    size: [usize; 2],
}

impl Descriptors {
    pub(super) fn new(words: Host, places: Host, item: usize) -> Self {
        let places = Place::all(places, item);
        let join = |slot: usize| {
            let [low, middle, high] =
                std::array::from_fn(|word| words.plane(item, PENALTIES + WORDS * slot + word));
            let triples = low.iter().zip(middle).zip(high);
            let whole = |word: &f32| u64::from(*word as u16);
            triples
                .map(|((low, middle), high)| whole(low) | whole(middle) << 16 | whole(high) << 32)
                .collect()
        };
        let slots = std::iter::once(0).chain(places.iter().map(|place| 1 + place.view));
        Self {
            views: slots.map(join).collect(),
            weights: side_weights(&places),
            places,
            size: [words.dims[2], words.dims[3]],
        }
    }

    #[inline(always)]
    pub(super) fn cost(&self, [y, x]: [usize; 2], disparity: f32) -> u32 {
        let [height, width] = self.size;
        let own = self.views[0][y * width + x];
        let mut sums = [0; 2];
        for (place, view) in self.places.iter().zip(&self.views[1..]) {
            let [down, right] = place.shift(disparity);
            let (row, column) = (y.wrapping_add_signed(down), x.wrapping_add_signed(right));
            sums[place.side()] += if row < height && column < width {
                (own ^ view[row * width + column]).count_ones()
            } else {
                OUTSIDE_COST
            };
        }
        let mean = |side: usize| sums[side] * self.weights[side] / WEIGHT_UNIT;
        match self.weights {
            [0, _] => mean(1),
            [_, 0] => mean(0),
            _ => mean(0).min(mean(1)),
        }
    }
}

/// Operands: words, places, candidates.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Costs {
    pub origin: [usize; 2],
}

#[typetag::serde(name = "CensusCosts")]
impl Op for Costs {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        inputs[2]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let [_, count, height, width] = inputs[2].dims;
        let [top, left] = self.origin;
        let items = out.par_chunks_mut(count * height * width).enumerate();
        items.for_each(|(item, out)| {
            let descriptors = Descriptors::new(inputs[0], inputs[1], item);
            out.par_chunks_mut(width)
                .enumerate()
                .for_each(|(index, out)| {
                    let candidate = index / height;
                    let y = index % height;
                    let disparities = inputs[2].row(item, candidate, y);
                    vectorised!(for (x, (out, disparity)) in
                        out.iter_mut().zip(disparities).enumerate()
                    {
                        *out = descriptors.cost([top + y, left + x], *disparity) as f32;
                    });
                });
        });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        super::gpu::costs(self.origin, inputs, out);
    }
}
