//! A depth buffer for each view, on the CPU.

#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use super::gpu;
use super::{BLOCKED, EMPTY, Place};
use crate::Star;
use crate::lanes::Lanes;
use crate::op::{Dims, Host, Op, fill_bands};
use crate::simd::{LANES, round, vectorised};

/// Operands: pixels, places, disparity. The output has the views' apron.
///
/// Each point lands on its nearest pixel. Each pixel then takes the nearest surface among those
/// that an interpolation from it would read, which also closes cracks.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Project {
    pub origin: [usize; 2],
}

#[typetag::serde]
impl Op for Project {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        let [items, slots, height, floats] = inputs[0];
        [items, slots - 1, height, floats / 4]
    }

    fn cpu_output(&self, inputs: &[Host], [items, views, rows, pitch]: Dims) -> Vec<f32> {
        let places: Vec<_> = (0..items).map(|item| Place::all(inputs[1], item)).collect();
        fill_bands(
            [items * views, 1, rows, pitch],
            rows,
            |plane, _, mut out| {
                let item = plane / views;
                out[0].fill(EMPTY);
                if let Some(place) = places[item]
                    .iter()
                    .find(|place| place.view == plane % views)
                {
                    vectorised!({
                        self.splat(inputs[2], item, place, pitch, out[0]);
                        widen(place.moves(), pitch, out[0]);
                    });
                }
            },
        )
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::project(self.origin, inputs, out);
    }
}

impl Project {
    /// Points that leave the view land on the rim of the apron, which is never read.
    #[inline(always)]
    fn splat(&self, disparity: Host, item: usize, place: &Place, pitch: usize, out: &mut [f32]) {
        let [top, left] = self.origin.map(|start| start + Star::APRON);
        let last = [out.len() / pitch - 1, pitch - 1].map(|last| last as f32);
        for y in 0..disparity.dims[2] {
            for (run, values) in disparity.row(item, 0, y).chunks(LANES).enumerate() {
                let lanes = Lanes::load_some(values);
                let ys = (Lanes::from((top + y) as f32) - lanes * place.down + 0.5)
                    .clamp(0.0, last[0])
                    .floor();
                let xs = (Lanes::counting(left + run * LANES) - lanes * place.right + 0.5)
                    .clamp(0.0, last[1])
                    .floor();
                let mut targets = [0; LANES];
                for (lane, target) in targets.iter_mut().enumerate() {
                    *target = round(ys.0[lane]).1 * pitch as i32 + round(xs.0[lane]).1;
                }
                let first = targets[0];
                let strays =
                    (0..LANES).fold(0, |any, lane| any | (targets[lane] - first - lane as i32));
                // On most of a smooth surface the points land side by side.
                if strays == 0 && values.len() == LANES {
                    let out = &mut out[first as usize..];
                    lanes.max(Lanes::load(out, 0)).store_some(out);
                    continue;
                }
                for (target, value) in targets.iter().zip(values) {
                    let nearest = &mut out[*target as usize];
                    *nearest = if *value > *nearest { *value } else { *nearest };
                }
            }
        }
    }
}

#[inline(always)]
fn widen(moves: [bool; 2], pitch: usize, out: &mut [f32]) {
    for (moves, step) in moves.into_iter().zip([pitch, 1]) {
        if moves {
            for start in (0..out.len() - step).step_by(LANES) {
                let end = (start + LANES).min(out.len() - step);
                let nearest =
                    Lanes::load_some(&out[start..]).max(Lanes::load_some(&out[start + step..]));
                nearest.store_some(&mut out[start..end]);
            }
        }
    }
}

/// Operands: depth buffers, invalid pixels.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Mask;

#[typetag::serde(name = "MaskOccluders")]
impl Op for Mask {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        inputs[0]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        for ((out, depth), invalid) in out.iter_mut().zip(inputs[0].values).zip(inputs[1].values) {
            *out = if *invalid > 0.0 { BLOCKED } else { *depth };
        }
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::mask(inputs, out);
    }
}
