//! A view at its own size, with the noise taken out by all the views.

use ndarray::Array2;
use parallux_data::resample::each_plane;
use parallux_model::{Zipper, fusion};
use parallux_render::aligned_mean;

use super::Place;
use crate::input::present;
use crate::{
    BitDepth, Denoiser, DepthModel, Device, Effort, Error, Image, LightField, Result, memory,
};

/// Noise under this many grey levels is not worth the denoiser's time.
const FAINTEST_NOISE: f32 = 0.5;

#[derive(Clone, Debug)]
pub(super) struct Cleaner {
    pub depth: DepthModel,
    denoiser: Denoiser,
}

impl Cleaner {
    pub fn load(device: &Device) -> Result<Self> {
        Ok(Self {
            depth: DepthModel::load_default(device)?,
            denoiser: Denoiser::load(Denoiser::DEFAULT, device)?,
        })
    }

    pub fn with_effort(self, effort: Effort) -> Self {
        Self {
            depth: self.depth.with_effort(effort),
            ..self
        }
    }

    pub fn uses_view(down: isize, right: isize) -> bool {
        down.abs().max(right.abs()) <= fusion::REACH
    }

    pub fn check(field: &LightField) -> Result<()> {
        if field.views().count() < 2 {
            return Err(Error::unsuitable(
                "--scale 1 cleans a view with the help of the others, and this is one picture. Use `denoise` for it",
            ));
        }
        memory::check(field.reference_view(), 32)
    }

    /// The view at `place`, whose `disparity` is given.
    pub fn clean(
        &self,
        field: &LightField,
        place: Place,
        zipper: Option<Zipper>,
        disparity: &Array2<f32>,
    ) -> Result<Image> {
        let own = present(field, place.0, place.1)?;
        let near = field.map_views(|other, view| {
            let is_near = Self::uses_view(
                other.0 as isize - place.0 as isize,
                other.1 as isize - place.1 as isize,
            );
            let filtered = |zipper: Zipper| {
                view.like(
                    each_plane(view.planes().view(), |plane| {
                        zipper.remove(plane.to_owned())
                    })
                    .view(),
                )
            };
            (is_near || other == field.reference())
                .then(|| zipper.map_or_else(|| view.clone(), filtered))
        })?;
        let near = near
            .with_reference(crate::Reference::At(place.0, place.1))?
            .with_matched_brightness();
        let (mut planes, noise) = aligned_mean(&near, place, disparity.view());
        if 255.0 * noise >= FAINTEST_NOISE {
            let mean = Image::from_planes(planes.view(), BitDepth::Float);
            planes = self
                .denoiser
                .denoise(&mean, (255.0 * noise).min(255.0))?
                .planes();
        }
        Ok(own.like(planes.view()).with_alpha(own.alpha().cloned()))
    }
}
