//! Larger, sharper views.

use std::path::Path;

use ndarray::{Array2, Array3, Axis};
use parallux_data::{colour, resample};
use parallux_model::diffusion::{DiffusionNet, Guidance, neighbours, row_offsets};
use parallux_model::sweep::Estimate;
use parallux_model::{Architecture, Model, Network, Task, Zipper, photometry};
use rayon::prelude::*;

use crate::error::finite;
use crate::{DepthModel, Device, Error, Image, LightField, Result};

/// The depth model whose disparity and confidence every `rdm4d` was trained on.
const ALIGNER: &str = "sweep";
/// Gains nearer 1 than this are the noise of their own estimate.
const SAME_BRIGHTNESS: f32 = 0.003;

/// A super-resolution model, loaded on a device.
#[derive(Clone, Debug)]
pub struct Upscaler {
    model: Model,
    /// Aligns the views for `rdm4d`.
    depth: Option<DepthModel>,
    device: Device,
}

pub(crate) fn present(field: &LightField, row: usize, col: usize) -> Result<&Image> {
    field
        .view(row, col)
        .ok_or_else(|| Error::new(format!("there is no view at row {row} column {col}")))
}

pub(crate) fn diffusion(model: &Model) -> &DiffusionNet {
    let Network::Diffusion(network) = &model.network else {
        unreachable!("`load` checked the task")
    };
    network
}

impl Upscaler {
    /// The name of the best shipped model for light fields.
    pub const DEFAULT: &str = "rdm4d";
    /// The name of the best shipped model for single images.
    pub const SINGLE_IMAGE: &str = "rdm2d";

    /// Loads `rdm4d`, `rdm3d`, `rdm2d` or a file that `parallux-train upscale` wrote, for a `scale` of 2, 3 or 4.
    pub fn load(model: impl AsRef<Path>, scale: usize, device: &Device) -> Result<Self> {
        if !(2..=4).contains(&scale) {
            return Err(Error::new(format!(
                "the scale is {scale}, but must be 2, 3 or 4"
            )));
        }
        let model = device.load(model.as_ref(), Task::Upscale, scale)?;
        let aligns = matches!(model.architecture, Architecture::Rdm4d(_));
        Ok(Self {
            depth: aligns
                .then(|| DepthModel::load(ALIGNER, device))
                .transpose()?,
            model,
            device: device.clone(),
        })
    }

    /// Whether the model reads the view this many rows and columns from the one that it works on.
    /// The others need not be decoded.
    pub fn uses_view(&self, down: isize, right: isize) -> bool {
        self.model.architecture.uses_view(down, right)
    }

    /// The reference view, enlarged. It keeps its channels, bit depth and alpha.
    /// A single image is `LightField::from(image)`.
    pub fn upscale(&self, field: &LightField) -> Result<Image> {
        let (row, col) = field.reference();
        self.upscale_view(field, row, col)
    }

    /// Any view that is present, enlarged.
    pub fn upscale_view(&self, field: &LightField, row: usize, col: usize) -> Result<Image> {
        let (image, scale) = (present(field, row, col)?, self.model.architecture.scale());
        let luma = finite(self.enlarge_luma(field, row, col)?)?.insert_axis(Axis(0));
        // The eye sees little detail in colour, so the chromas are bicubic.
        let planes = if image.channels() == 1 {
            luma
        } else {
            let mut planes = bicubic(&colour::to_ycbcr(image.planes().view()), scale);
            planes.slice_mut(ndarray::s![..1, .., ..]).assign(&luma);
            colour::from_ycbcr(planes.view())
        };
        let alpha = image
            .alpha()
            .map(|alpha| Image::from_planes(bicubic(&alpha.planes(), scale).view(), alpha.depth()));
        Ok(Image::from_planes(planes.view(), image.depth()).with_alpha(alpha))
    }

    fn enlarge_luma(&self, field: &LightField, row: usize, col: usize) -> Result<Array2<f32>> {
        let view = |down: isize, right: isize| {
            field.view(
                row.checked_add_signed(down)?,
                col.checked_add_signed(right)?,
            )
        };
        let own = present(field, row, col)?.luma();
        let zipper = Zipper::find(own.view());
        let cleaned = |luma: Array2<f32>| {
            zipper
                .into_iter()
                .fold(luma, |luma, zipper| zipper.remove(luma))
        };
        let own = cleaned(own);
        let enlarge = |small: &Array2<f32>, guidance: Guidance| {
            diffusion(&self.model)
                .enlarge(
                    small,
                    guidance,
                    self.device.compute.device(),
                    self.device.budget,
                )
                .map_err(Error::new)
        };
        // Vignetting and exposure would otherwise pass for detail.
        let matched = |[down, right]: [isize; 2], disparity: &Array2<f32>, tolerance: f32| {
            let luma = view(down, right).map_or_else(|| own.clone(), |view| cleaned(view.luma()));
            let gain = photometry::gain(
                own.view(),
                luma.view(),
                disparity.view(),
                [down as f32, right as f32],
            );
            if (gain - 1.0).abs() > tolerance {
                luma * gain
            } else {
                luma
            }
        };

        if let Architecture::Rdm3d(_) = self.model.architecture {
            let count = |[down, right]: [isize; 2]| {
                (-3..=3)
                    .filter(|step| view(down * step, right * step).is_some())
                    .count()
            };
            // The model knows rows. A column of views is the row of the transposed light field.
            let along = if count([1, 0]) > count([0, 1]) {
                [1, 0]
            } else {
                [0, 1]
            };
            let turn = |plane: Array2<f32>| {
                if along == [0, 1] {
                    plane
                } else {
                    plane.reversed_axes().as_standard_layout().into_owned()
                }
            };
            let flat = Array2::zeros(own.dim());
            let offsets = row_offsets(|step| view(along[0] * step, along[1] * step).is_some());
            let others: Vec<_> = offsets
                .par_iter()
                .map(|step| turn(matched(along.map(|axis| axis * step), &flat, 0.02)))
                .collect();
            return enlarge(&turn(own.clone()), Guidance::Row(&others)).map(turn);
        }
        let Some(depth) = &self.depth else {
            return enlarge(&own, Guidance::None);
        };
        let offsets = neighbours(|down, right| view(down, right).is_some());
        let estimate = if offsets.len() > 1 {
            let depth = depth.estimate_at(field, (row, col), None)?;
            Estimate {
                disparity: depth.disparity.into_values(),
                confidence: depth.confidence,
            }
        } else {
            Estimate {
                disparity: Array2::zeros(own.dim()),
                confidence: Array2::ones(own.dim()),
            }
        };
        let views: Vec<_> = offsets
            .par_iter()
            .map(|offset| {
                (
                    *offset,
                    matched(*offset, &estimate.disparity, SAME_BRIGHTNESS),
                )
            })
            .collect();
        enlarge(&own, Guidance::Grid(&views, &estimate))
    }
}

fn bicubic(planes: &Array3<f32>, scale: usize) -> Array3<f32> {
    let (channels, height, width) = planes.dim();
    let mut large = Array3::zeros((channels, height * scale, width * scale));
    large
        .outer_iter_mut()
        .into_par_iter()
        .zip(planes.outer_iter())
        .for_each(|(mut large, plane)| large.assign(&resample::enlarge(plane, scale)));
    large
}
