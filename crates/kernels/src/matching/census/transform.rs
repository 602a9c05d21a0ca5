//! From pixels to descriptors, and to the penalties of a jump.

#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{HALVING_CONTRAST, JUMP_PENALTY, PENALTIES, RADIUS, STEP_PENALTY, WORDS};
use crate::op::{Dims, Host, Op};
use crate::packed::PackedViews;
use crate::shear::{Star, view_size};
use crate::simd::vectorised;

const SIDE: usize = 2 * RADIUS + 1;

/// The operand is the pixels.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Transform;

#[typetag::serde(name = "CensusTransform")]
impl Op for Transform {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [height, width] = view_size(inputs[0]);
        [
            inputs[0][0],
            PENALTIES + WORDS * inputs[0][1],
            height,
            width,
        ]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let [_, channels, height, width] = self.shape(&[inputs[0].dims]);
        let area = height * width;
        let items = out.par_chunks_mut(channels * area).enumerate();
        items.for_each(|(item, out)| {
            let views = PackedViews::new(inputs[0], item);
            let (jumps, words) = out.split_at_mut(PENALTIES * area);
            let axes = jumps.par_chunks_mut(area).enumerate();
            axes.for_each(|(axis, out)| penalties(&views, axis, out));
            let slots = words.par_chunks_mut(WORDS * area).enumerate();
            slots.for_each(|(slot, out)| descriptors(&views, slot, out));
        });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        super::gpu::transform(&inputs[0], out);
    }
}

/// Depth mostly jumps where the picture does.
fn penalties(views: &PackedViews, axis: usize, out: &mut [f32]) {
    let pixels = views.view(0);
    let pitch = views.pitch();
    let step = [pitch, 1][axis];
    for (y, row) in out.chunks_mut(views.width).enumerate() {
        let first = (y + Star::APRON) * pitch + Star::APRON;
        let pairs = pixels[first..].iter().zip(&pixels[first - step..]);
        for (out, (own, before)) in row.iter_mut().zip(pairs) {
            let change = |channel: usize| (own[channel] - before[channel]).abs();
            let contrast = ((change(0) + change(1) + change(2)).min(1.0) * 255.0 + 0.25) as u32;
            *out = (STEP_PENALTY + JUMP_PENALTY * HALVING_CONTRAST / (HALVING_CONTRAST + contrast))
                as f32;
        }
    }
}

fn descriptors(views: &PackedViews, slot: usize, out: &mut [f32]) {
    let (height, width) = (views.height, views.width);
    let pitch = width + 2 * RADIUS;
    let mut luma = Vec::with_capacity((height + 2 * RADIUS) * pitch);
    for y in 0..height + 2 * RADIUS {
        let y = y.saturating_sub(RADIUS).min(height - 1) + Star::APRON;
        let row = &views.view(slot)[y * views.pitch() + Star::APRON..][..width];
        luma.extend([row[0][Star::LUMA]; RADIUS]);
        luma.extend(row.iter().map(|pixel| pixel[Star::LUMA]));
        luma.extend([row[width - 1][Star::LUMA]; RADIUS]);
    }
    out.par_chunks_mut(width)
        .enumerate()
        .for_each(|(index, out)| {
            let word = index / height;
            let y = index % height;
            let centres = &luma[(y + RADIUS) * pitch + RADIUS..][..width];
            vectorised!(for bit in 0..16 {
                let tap = 16 * word + bit;
                let tap = tap + usize::from(tap >= SIDE * SIDE / 2);
                let others = &luma[(y + tap / SIDE) * pitch + tap % SIDE..][..width];
                let value = (1u32 << bit) as f32;
                for ((out, other), centre) in out.iter_mut().zip(others).zip(centres) {
                    *out += if other < centre { value } else { 0.0 };
                }
            });
        });
}
