//! Gathering the views that the reaction-diffusion models read.

use ndarray::Array2;
use parallux_model::Estimate;
use parallux_model::diffusion::{DiffusionNet, Guidance, ROW_REACH, neighbours, row_offsets};
use parallux_model::{Architecture, Zipper, photometry};
use rayon::prelude::*;

use super::Place;
use crate::loaded::LoadedModel;
use crate::{Image, LightField, Result};

/// Views that are not aligned differ in brightness by up to this much through parallax alone.
const UNALIGNED_TOLERANCE: f32 = 0.02;

/// One view's luma, and its way to the others'.
pub(super) struct Neighbourhood<'a> {
    field: &'a LightField,
    place: Place,
    zipper: Option<Zipper>,
    own: Array2<f32>,
}

fn luma(view: &Image, zipper: Option<Zipper>) -> Array2<f32> {
    zipper
        .into_iter()
        .fold(view.luma(), |luma, zipper| zipper.remove(luma))
}

impl<'a> Neighbourhood<'a> {
    pub(super) fn new(field: &'a LightField, place: Place, zipper: Option<Zipper>) -> Result<Self> {
        Ok(Self {
            own: luma(crate::input::present(field, place.0, place.1)?, zipper),
            field,
            place,
            zipper,
        })
    }

    fn view(&self, offset: [isize; 2]) -> Option<&Image> {
        Some(self.field.neighbour(self.place, offset)?.1)
    }

    /// Another view's luma and the gain that it needs. Vignetting and exposure would otherwise pass for detail.
    fn other(&self, offset: [isize; 2], disparity: &Array2<f32>) -> (Array2<f32>, f32) {
        let luma = self
            .view(offset)
            .map_or_else(|| self.own.clone(), |view| luma(view, self.zipper));
        let gain = photometry::gain(
            self.own.view(),
            luma.view(),
            disparity.view(),
            offset.map(|step| step as f32),
        );
        (luma, gain)
    }

    /// The large luma. `estimate` is called if the model aligns views and there are some.
    pub(super) fn enlarge(
        &self,
        model: &LoadedModel,
        estimate: impl FnOnce() -> Result<Estimate>,
    ) -> Result<Array2<f32>> {
        let enlarge = |small: &Array2<f32>, guidance: Guidance| {
            model.run(small.len() * model.architecture.scale().pow(2), |attempt| {
                attempt.network.downcast::<DiffusionNet>().enlarge(
                    small,
                    guidance,
                    attempt.device,
                    attempt.budget,
                )
            })
        };
        match model.architecture {
            Architecture::Rdm3d(_) => self.along_row(enlarge),
            Architecture::Rdm4d(_) => {
                let offsets = neighbours(|down, right| self.view([down, right]).is_some());
                let estimate = match offsets.len() {
                    1 => Estimate {
                        disparity: Array2::zeros(self.own.dim()),
                        confidence: Array2::ones(self.own.dim()),
                    },
                    _ => estimate()?,
                };
                let matched = |offset: [isize; 2]| {
                    let (luma, gain) = self.other(offset, &estimate.disparity);
                    (offset, luma * photometry::needed(gain))
                };
                let views: Vec<_> = offsets.into_par_iter().map(matched).collect();
                enlarge(&self.own, Guidance::Grid(&views, &estimate))
            }
            _ => enlarge(&self.own, Guidance::None),
        }
    }

    fn along_row(
        &self,
        enlarge: impl Fn(&Array2<f32>, Guidance) -> Result<Array2<f32>>,
    ) -> Result<Array2<f32>> {
        let count = |along: [isize; 2]| {
            (-ROW_REACH..=ROW_REACH)
                .filter_map(|step| self.view(along.map(|axis| axis * step)))
                .count()
        };
        // The model knows rows. A column of views is the row of the transposed light field.
        let transposed = count([1, 0]) > count([0, 1]);
        let offset = |step: isize| if transposed { [step, 0] } else { [0, step] };
        let turn = |plane: Array2<f32>| {
            if transposed {
                plane.t().as_standard_layout().into_owned()
            } else {
                plane
            }
        };
        let flat = Array2::zeros(self.own.dim());
        let matched = |step: isize| {
            let (luma, gain) = self.other(offset(step), &flat);
            turn(if (gain - 1.0).abs() > UNALIGNED_TOLERANCE {
                luma * gain
            } else {
                luma
            })
        };
        let others: Vec<_> = row_offsets(|step| self.view(offset(step)).is_some())
            .into_par_iter()
            .map(matched)
            .collect();
        enlarge(&turn(self.own.clone()), Guidance::Row(&others)).map(turn)
    }
}
