//! Running a diffusion model over a whole plane, tile by tile.

use burn::tensor::{Device, Tensor};
use ndarray::{Array2, ArrayView2, Zip};
use rayon::prelude::*;

use super::{
    Aligned, AlignedViews, DiffusionNet, Evidence, GRID_REACH, NOISE_LEVEL, fill_smoothly,
};
use crate::Estimate;
use crate::common::tiles::{Needs, Tile};
use crate::parallax::widen;
use crate::{Budget, Result, tensors};

/// What the other views add to the one being enlarged.
#[derive(Clone, Copy)]
pub enum Guidance<'a> {
    None,
    /// The views at [`row_offsets`](super::row_offsets).
    Row(&'a [Array2<f32>]),
    /// Views with their `[down, right]` offsets, the reference view among them, and its disparity.
    Grid(&'a [([isize; 2], Array2<f32>)], &'a Estimate),
}

/// The offsets of the views that `rdm4d` aligns: the 25 nearest that are `present`.
pub fn neighbours(present: impl Fn(isize, isize) -> bool) -> Vec<[isize; 2]> {
    let steps = || -GRID_REACH..=GRID_REACH;
    let mut offsets: Vec<_> = steps()
        .flat_map(|down| steps().map(move |right| [down, right]))
        .filter(|[down, right]| present(*down, *right))
        .collect();
    offsets.sort_by_key(|[down, right]| down * down + right * right);
    offsets.truncate(25);
    offsets
}

impl DiffusionNet {
    pub fn enlarge(
        &self,
        small: &Array2<f32>,
        guidance: Guidance,
        device: &Device,
        budget: Budget,
    ) -> Result<Array2<f32>> {
        let config = self.config();
        let (extra_floats, extra_halo) = match guidance {
            Guidance::None => (0, 0),
            Guidance::Row(views) => (4 * views.len() * config.scale.pow(2), 0),
            Guidance::Grid(views, estimate) => {
                let widest = estimate
                    .disparity
                    .fold(0.0f32, |widest, value| widest.max(value.abs()));
                (
                    14 * views.len() + 12 * config.scale.pow(2),
                    12 + (widest * GRID_REACH as f32).ceil() as usize,
                )
            }
        };
        self.by_tiles(
            small.dim().into(),
            extra_floats,
            extra_halo,
            budget,
            |tile| {
                let evidence = Evidence::shrunk(
                    tensors::from_plane(tile.cut(small), device),
                    config.scale,
                    config.size,
                );
                self.solve(&match guidance {
                    Guidance::None => evidence,
                    Guidance::Row(views) => evidence.with_row(tensors::from_planes(
                        views.iter().map(|view| tile.cut(view)),
                        1,
                        device,
                    )),
                    Guidance::Grid(views, estimate) => {
                        let disparity = widen(tile.cut(&estimate.disparity));
                        let confidence = tile.cut(&estimate.confidence);
                        let align = |(offset, view): &(_, _)| {
                            Aligned::new(
                                tile.cut(view).to_owned(),
                                *offset,
                                disparity.view(),
                                confidence,
                            )
                        };
                        let aligned: Vec<Aligned> = views.par_iter().map(align).collect();
                        evidence.with_aligned(AlignedViews::new(&aligned, 1, config.scale, device))
                    }
                })
            },
        )
    }

    /// Removes white Gaussian noise of deviation `sigma`, on the 0..1 scale.
    pub fn denoise(
        &self,
        noisy: &Array2<f32>,
        sigma: f32,
        device: &Device,
        budget: Budget,
    ) -> Result<Array2<f32>> {
        let gain = NOISE_LEVEL / sigma;
        self.by_tiles(noisy.dim().into(), 0, 0, budget, |tile| {
            self.solve(&Evidence::noisy(
                tensors::from_plane(tile.cut(noisy), device) * gain,
                self.config().size,
            )) / gain
        })
    }

    pub fn inpaint(
        &self,
        image: ArrayView2<f32>,
        missing: ArrayView2<bool>,
        device: &Device,
        budget: Budget,
    ) -> Result<Array2<f32>> {
        let filled = fill_smoothly(image, missing);
        let mask = missing.mapv(f32::from);
        let mut result = self.by_tiles(image.dim().into(), 2, 0, budget, |tile| {
            let [filled, mask] =
                [&filled, &mask].map(|plane| tensors::from_plane(tile.cut(plane), device));
            self.solve(&Evidence::masked(filled, mask, self.config().size))
        })?;
        // A GPU may flush or round even what it multiplies by zero.
        Zip::from(&mut result)
            .and(image)
            .and(missing)
            .for_each(|out, known, missing| *out = if *missing { *out } else { *known });
        Ok(result)
    }

    /// Sizes, floats and halo count pixels of the input.
    fn by_tiles(
        &self,
        size: [usize; 2],
        extra_floats: usize,
        extra_halo: usize,
        budget: Budget,
        solve: impl Fn(&Tile) -> Tensor<4>,
    ) -> Result<Array2<f32>> {
        let config = self.config();
        let area = config.scale.pow(2);
        // Only the CPU's fused stage does without all the filters' responses.
        let responses = if budget.max_buffer.is_some() {
            config.filters * area
        } else {
            0
        };
        let reach = (config.size - 1)
            .div_ceil(config.scale)
            .max(if config.scale > 1 { 4 } else { 0 });
        let needs = Needs {
            floats: 10 * area + 4 * responses + extra_floats,
            largest: (responses * config.size).max(1),
            halo: config.stages * reach + extra_halo,
            align: 1,
        };
        let mut result = Array2::zeros(size.map(|len| len * config.scale));
        for tile in budget.tiles(size, needs)? {
            tile.paste(&tensors::to_plane(solve(&tile)), config.scale, &mut result);
        }
        Ok(result)
    }
}
