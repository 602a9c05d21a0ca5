//! Exact quantiles, found a byte at a time by counting.

use burn::tensor::Tensor;
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use serde::{Deserialize, Serialize};

use super::apply;
#[cfg(feature = "gpu")]
use crate::gpu::{arg, workgroups};
use crate::op::{Dims, Op};

/// For each plane, the value that `share` of its values are below, and if `both_ends` then that which
/// as many are above, as `[batch, channels * (1 or 2), 1, 1]`. [`ABSENT`](super::ABSENT) values do not count, and a plane of them gives one.
pub fn quantiles(planes: Tensor<4>, share: f32, both_ends: bool) -> Tensor<4> {
    apply(
        Quantiles {
            share,
            ends: 1 + usize::from(both_ends),
        },
        [planes],
    )
}

#[derive(Debug, Serialize, Deserialize)]
struct Quantiles {
    share: f32,
    ends: usize,
}

#[typetag::serde]
impl Op for Quantiles {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [inputs[0][0], inputs[0][1] * self.ends, 1, 1]
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let (count, dim) = workgroups(out, out.meta.num_elements(), kernel::THREADS);
        kernel::quantile::launch(
            &out.client,
            count,
            dim,
            arg(&inputs[0]),
            arg(out),
            self.share,
            self.ends,
        );
    }
}

#[cfg(feature = "gpu")]
mod kernel {
    use cubecl::prelude::*;

    use crate::ABSENT;
    #[cfg(feature = "gpu")]
    use crate::gpu::{key, unkey};

    /// One for each value of a byte.
    pub(super) const THREADS: usize = 256;

    #[cube(launch)]
    pub(super) fn quantile(planes: &Tensor<f32>, out: &mut Tensor<f32>, share: f32, ends: usize) {
        let result = CUBE_POS % (out.shape(0) * out.shape(1));
        let area = planes.shape(2) * planes.shape(3);
        let thread = UNIT_POS as usize;
        let counts = Shared::<[Atomic<u32>]>::new_slice(THREADS);
        // The leading bits of the answer's key, their mask, and its rank among the keys that have them.
        let mut found = 0u32;
        let mut mask = 0u32;
        let mut rank = 0u32;
        let mut total = 0u32;
        for byte in 0..4u32 {
            let shift = 24u32 - 8u32 * byte;
            counts[thread].store(0u32);
            sync_cube();
            for turn in 0..area.div_ceil(THREADS) {
                if turn * THREADS + thread < area {
                    let value = planes[result / ends * area + turn * THREADS + thread];
                    if value < ABSENT && (key(value) & mask) == found {
                        counts[((key(value) >> shift) & 255u32) as usize].fetch_add(1u32);
                    }
                }
            }
            sync_cube();
            if byte == 0u32 {
                for bin in 0..THREADS {
                    total += counts[bin].load();
                }
                let wanted = select(result % ends == 1, 1.0f32 - share, share);
                rank = u32::cast_from(f32::cast_from(total.max(1u32) - 1u32) * wanted);
            }
            let mut below = 0u32;
            let mut passed = 0u32;
            let mut digit = 0u32;
            for bin in 0..THREADS - 1 {
                below += counts[bin].load();
                if below <= rank {
                    passed = below;
                    digit += 1u32;
                }
            }
            rank -= passed;
            found |= digit << shift;
            mask |= 255u32 << shift;
            sync_cube();
        }
        if thread == 0 {
            out[result] = select(total == 0u32, ABSENT, unkey(found));
        }
    }
}
