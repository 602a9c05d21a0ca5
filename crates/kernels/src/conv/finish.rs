//! From a convolution's sums to its output: the bias, the ReLU and an addend.

use super::Addition;
use crate::op::Host;
use crate::simd::vectorised;

#[derive(Clone, Copy, Default)]
pub(super) struct Finish<'a> {
    pub bias: Option<&'a [f32]>,
    pub relu: bool,
    pub addend: Option<(Host<'a>, Addition)>,
}

/// Not `max`, which would hide a NaN from the trainer.
#[inline(always)]
fn at_least(floor: f32, value: f32) -> f32 {
    if value < floor { floor } else { value }
}

impl Finish<'_> {
    /// The least value before the addend is added, and after.
    #[inline(always)]
    fn floors(&self) -> [f32; 2] {
        const NONE: f32 = f32::NEG_INFINITY;
        match (self.relu, self.addend) {
            (false, _) => [NONE, NONE],
            (true, Some((_, Addition::BeforeRelu))) => [NONE, 0.0],
            (true, _) => [0.0, NONE],
        }
    }

    /// Writes a row of one channel's `sums` to every `step`th place of `out`.
    #[inline(always)]
    pub(super) fn store(&self, sums: &[f32], channel: usize, step: usize, out: &mut [f32]) {
        let bias = self.bias.map_or(0.0, |bias| bias[channel]);
        let [floor, _] = self.floors();
        if step == 1 {
            for (out, sum) in out.iter_mut().zip(sums) {
                *out = at_least(floor, sum + bias);
            }
        } else {
            for (out, sum) in out.chunks_mut(step).zip(sums) {
                out[0] = at_least(floor, sum + bias);
            }
        }
    }

    /// Completes a stored band, which begins at the row `top`.
    pub(super) fn add(&self, item: usize, top: usize, channels: &mut [&mut [f32]]) {
        let Some((addend, _)) = self.addend else {
            return;
        };
        let [_, floor] = self.floors();
        vectorised!(for (channel, out) in channels.iter_mut().enumerate() {
            let terms = &addend.plane(item, channel)[top * addend.dims[3]..];
            for (out, term) in out.iter_mut().zip(terms) {
                *out = at_least(floor, *out + term);
            }
        });
    }
}
