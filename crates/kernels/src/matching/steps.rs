//! From the moments of the aligned views to Gauss-Newton steps, on the CPU.

#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use super::gpu;
use super::{Alignment, COST_FLOOR, DAMPING, LUMA_SCALE, STEP_LIMIT, ViewStack};
use crate::lanes::{Lanes, Padded, one_at_a_time};
use crate::op::{Dims, Host, Op, fill_bands};
use crate::packed::{DERIVATIVE, PackedViews};
use crate::simd::{LANES, vectorised};

/// The kind of step that each channel of a pixel counts towards.
pub(super) const KIND: [usize; 4] = [0, 1, 1, 2];

/// Operands: pixels, moments.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Steps {
    pub origin: [usize; 2],
}

#[typetag::serde]
impl Op for Steps {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [items, _, height, width] = inputs[1];
        [items, Alignment::CHANNELS, height, width]
    }

    fn cpu_output(&self, inputs: &[Host], dims: Dims) -> Vec<f32> {
        let pixels = inputs[0];
        let moments = inputs[1];
        let [items, _, height, width] = dims;
        let pad = |index: usize| {
            let plane = moments.plane(index / 4, index % 4);
            Padded::new([height, width], 2, |y, x| plane[y * width + x])
        };
        let means: Vec<Padded> = (0..4 * items).into_par_iter().map(pad).collect();
        fill_bands(dims, 1, |item, y, mut rows| {
            let views = PackedViews::new(pixels, item);
            vectorised!(for x in (0..width).step_by(LANES) {
                let luma = views.reference(self.origin[0] + y, self.origin[1] + x, [0, 0])[0];
                let features = features(&means[4 * item..][..4], moments, [item, y, x], luma);
                for (row, values) in rows.iter_mut().zip(&features) {
                    values.store_some(&mut row[x..]);
                }
            })
        })
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::steps(self.origin, inputs, out);
    }
}

#[inline(always)]
fn features(
    means: &[Padded],
    moments: Host,
    [item, y, x]: [usize; 3],
    luma: Lanes,
) -> [Lanes; Alignment::CHANNELS] {
    macro_rules! moment {
        ($channel:expr) => {
            Lanes::load_some(&moments.row(item, $channel, y)[x..])
        };
    }
    let (row, column) = (y as isize, x as isize);
    let mut out = [Lanes::ZERO; Alignment::CHANNELS];
    for (channel, mean) in means.iter().enumerate() {
        one_at_a_time();
        let (mut down, mut right) = (Lanes::ZERO, Lanes::ZERO);
        for (step, weight) in DERIVATIVE {
            down += mean.load(row + step, column) * (weight / 12.0);
            right += mean.load(row, column + step) * (weight / 12.0);
        }
        out[KIND[channel]] += down * moment!(4 + channel) + right * moment!(8 + channel);
        out[3 + KIND[channel]] += down * down * moment!(12)
            + down * right * moment!(13) * 2.0
            + right * right * moment!(14);
        if channel < 3 {
            let own = mean.load(row, column);
            out[8] += (mean.load(row + 1, column) - own).abs();
            out[9] += (mean.load(row, column + 1) - own).abs();
        }
    }
    for kind in 0..Alignment::KINDS {
        one_at_a_time();
        let stiffness = out[3 + kind].max(0.0) + DAMPING;
        out[kind] = (out[kind] / stiffness).clamp(-STEP_LIMIT, STEP_LIMIT) * ViewStack::STEP_GAIN;
        out[3 + kind] = stiffness.ln() * 0.25 + 1.0;
    }
    (out[6], out[7]) = (moment!(15), moment!(16));
    out[8] = (out[8] + COST_FLOOR).ln() * 0.7 + 3.0;
    out[9] = (out[9] + COST_FLOOR).ln() * 0.7 + 3.0;
    out[10] = moment!(3).squash(LUMA_SCALE);
    out[11] = (luma - moment!(0)).squash(LUMA_SCALE);
    out
}
