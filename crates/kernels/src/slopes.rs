//! The change from each pixel to the next.

use burn::tensor::Tensor;
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use crate::gpu::{arg, grid};
use crate::op::{Dims, Host, Op, apply_plain};

/// For the first `channels` of `maps`: the change of each to the next pixel down, and then of each
/// to the next one right. It is zero at the far edges, and has no gradient.
pub fn slopes(maps: Tensor<4>, channels: usize) -> Tensor<4> {
    apply_plain(Slopes { channels }, [maps.without_autodiff()])
}

#[derive(Debug, Serialize, Deserialize)]
struct Slopes {
    channels: usize,
}

#[typetag::serde]
impl Op for Slopes {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [inputs[0][0], 2 * self.channels, inputs[0][2], inputs[0][3]]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let channels = self.channels;
        let [_, _, height, width] = inputs[0].dims;
        out.par_chunks_mut(height * width)
            .enumerate()
            .for_each(|(index, out)| {
                let plane = inputs[0].plane(index / (2 * channels), index % channels);
                let (run, step) = if index % (2 * channels) < channels {
                    (height * width, width)
                } else {
                    (width, 1)
                };
                for (out, values) in out.chunks_mut(run).zip(plane.chunks(run)) {
                    out.iter_mut()
                        .zip(values)
                        .zip(&values[step..])
                        .for_each(|((out, own), next)| *out = next - own);
                }
            });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let (count, dim) = grid(out, out.meta.num_elements());
        kernel::slopes::launch(&out.client, count, dim, arg(&inputs[0]), arg(out));
    }
}

#[cfg(feature = "gpu")]
mod kernel {
    use cubecl::prelude::*;

    #[cube(launch)]
    pub(super) fn slopes(maps: &Tensor<f32>, out: &mut Tensor<f32>) {
        let width = out.shape(3);
        let area = out.shape(2) * width;
        let item = ABSOLUTE_POS / area / out.shape(1);
        if item >= out.shape(0) {
            terminate!();
        }
        let channels = out.shape(1) / 2;
        let channel = ABSOLUTE_POS / area % out.shape(1);
        let pixel = ABSOLUTE_POS % area;
        let down = select(pixel + width < area, width, 0usize);
        let right = select(pixel % width + 1 < width, 1usize, 0usize);
        let own = (item * maps.shape(1) + channel % channels) * area + pixel;
        out[ABSOLUTE_POS] = maps[own + select(channel < channels, down, right)] - maps[own];
    }
}
