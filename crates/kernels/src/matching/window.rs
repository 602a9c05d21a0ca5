//! The reference view's window, as planes.

#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::Star;
#[cfg(feature = "gpu")]
use crate::gpu::{arg, grid};
use crate::op::{Dims, Host, Op};

/// The operand is the pixels. burn would copy them twice, to cut the window and to reorder it.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct ReferenceWindow {
    pub origin: [usize; 2],
    pub size: [usize; 2],
}

impl ReferenceWindow {
    fn corner(&self) -> [usize; 2] {
        self.origin.map(|start| start + Star::APRON)
    }
}

#[typetag::serde]
impl Op for ReferenceWindow {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [inputs[0][0], 4, self.size[0], self.size[1]]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let [top, left] = self.corner();
        let [height, width] = self.size;
        out.par_chunks_mut(height * width)
            .enumerate()
            .for_each(|(plane, out)| {
                for (y, out) in out.chunks_mut(width).enumerate() {
                    let (pixels, _) = inputs[0].row(plane / 4, 0, top + y).as_chunks::<4>();
                    for (out, pixel) in out.iter_mut().zip(&pixels[left..]) {
                        *out = pixel[plane % 4];
                    }
                }
            });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        let (count, dim) = grid(out, out.meta.num_elements());
        let [top, left] = self.corner();
        kernel::reference_window::launch(
            &out.client,
            count,
            dim,
            arg(&inputs[0]),
            arg(out),
            top,
            left,
        );
    }
}

#[cfg(feature = "gpu")]
mod kernel {
    use cubecl::prelude::*;

    #[cube(launch)]
    pub(super) fn reference_window(
        pixels: &Tensor<f32>,
        out: &mut Tensor<f32>,
        top: usize,
        left: usize,
    ) {
        let width = out.shape(3);
        let area = out.shape(2) * width;
        let plane = ABSOLUTE_POS / area;
        if plane >= 4 * out.shape(0) {
            terminate!();
        }
        let row = plane / 4 * pixels.shape(1) * pixels.shape(2) + top + ABSOLUTE_POS % area / width;
        let column = left + ABSOLUTE_POS % width;
        out[ABSOLUTE_POS] = pixels[row * pixels.shape(3) + 4 * column + plane % 4];
    }
}
