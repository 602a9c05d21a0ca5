//! The views of one level on a GPU, where the whole pyramid is built and stays.

use burn::tensor::{Device, Tensor};
use parallux_data::BitDepth;
use parallux_data::resample::{mirror, shrinking_taps};
use parallux_kernels::{
    ABSENT, LineMap, Ratios, Separable, is_gpu, pack_views, pointwise, quantiles,
};

use super::pyramid::{Found, OUTLIERS, Pyramid};
use super::state::Belief;
use super::{State, Views, Window};
use crate::common::estimate::DOUBTFUL;
use crate::common::view::{View, exposure, upload_planes};
use crate::{Budget, photometry, tensors};

/// The share of the budget that a pyramid may take.
const MOST_OF_BUDGET: f64 = 0.3;

pub(super) struct Resident {
    /// `[views, channels, height, width]`, the reference view first.
    planes: Tensor<4>,
    /// `[views, channels, 1, 1]`
    gains: Tensor<4>,
    exposure: f32,
    /// It is in main memory too, for its exposure.
    reference: View,
    offsets: Vec<[f32; 2]>,
    unit: f32,
}

impl Resident {
    /// With what it leaves of the budget. It is `None` on a CPU, and if the views are too large.
    pub(super) fn upload(views: &Views, device: &Device, budget: Budget) -> Option<(Self, Budget)> {
        let reference = views.reference();
        let [height, width] = views.size();
        let dims @ [count, channels, ..] =
            [views.images().len(), reference.channels(), height, width];
        let bytes = (dims.iter().product::<usize>() * size_of::<f32>()) as u64;
        let all_levels = bytes * 4 / 3;
        if !is_gpu(device)
            || all_levels as f64 > MOST_OF_BUDGET * budget.bytes as f64
            || budget.max_buffer.is_some_and(|most| bytes > most)
        {
            return None;
        }
        let planes = upload_planes(&views.images().collect::<Vec<_>>(), device);
        let gains = tensors::from_vec(vec![1.0; count * channels], [count, channels, 1, 1], device);
        let resident = Self {
            planes,
            gains,
            exposure: 1.0,
            reference: View::new(reference.clone()),
            offsets: views.offsets(),
            unit: views.unit(),
        };
        Some((
            resident,
            Budget {
                bytes: budget.bytes - all_levels,
                ..budget
            },
        ))
    }
}

impl Pyramid for Resident {
    fn size(&self) -> [usize; 2] {
        tensors::size(&self.planes)
    }

    fn unit(&self) -> f32 {
        self.unit
    }

    fn offsets(&self) -> Vec<[f32; 2]> {
        self.offsets.clone()
    }

    fn halved(&self) -> Self {
        let [down, across] = self.size().map(|len| {
            LineMap::new(len, len / 2, |at| {
                shrinking_taps(at, 2)
                    .map(|(tap, weight)| (mirror(tap, len / 2 * 2) as isize, weight))
            })
        });
        let planes = Separable::new(down, across).apply(self.planes.clone());
        Self {
            planes: if self.reference.image.bit_depth() == BitDepth::Float {
                planes
            } else {
                planes.clamp(0.0, 1.0)
            },
            gains: self.gains.clone(),
            reference: self.reference.halved(),
            offsets: self.offsets.clone(),
            ..*self
        }
    }

    fn pixels(&self, frame: &Window, _: &Device) -> Tensor<4> {
        pack_views(
            self.planes.clone(),
            self.gains.clone(),
            self.exposure,
            frame,
        )
    }

    fn match_brightness(&mut self, disparity: Tensor<4>) {
        let offsets: Vec<f32> = [0.0; 2].into_iter().chain(self.offsets.concat()).collect();
        let offsets = tensors::from_vec(
            offsets,
            [1 + self.offsets.len(), 2, 1, 1],
            &disparity.device(),
        );
        let ratios = Ratios {
            step: photometry::sampling_step(self.size()),
            plausible: photometry::PLAUSIBLE,
        };
        self.gains = quantiles(
            ratios.sample(self.planes.clone(), offsets, disparity),
            0.5,
            false,
        );
        self.exposure = exposure(&self.reference.image.planes());
    }

    fn copy_gains(&mut self, from: &Self) {
        (self.gains, self.exposure) = (from.gains.clone(), from.exposure);
    }

    fn range(state: &State) -> Found {
        let doubtful = quantiles(state.certainty(), DOUBTFUL, false);
        let kept = pointwise([&state.channels, &doubtful], |[state, doubtful]| {
            let Belief {
                disparity,
                certainty,
                ..
            } = Belief::read(state);
            vec![disparity + certainty.less(doubtful[0]) * (2.0 * ABSENT)]
        });
        Found::OnDevice(quantiles(kept, OUTLIERS, true))
    }
}
