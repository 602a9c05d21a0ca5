//! An enlarged reference view, and the other views that follow it.

use std::fmt;
use std::sync::Arc;

use ndarray::Array2;
use parallux_data::resample;
use parallux_model::Zipper;
use parallux_model::fusion::{Registered, Sampling};
use parallux_model::parallax::reproject;
use parallux_render::Guide;

use super::{LensBlur, Place, Upscaler, deblurred};
use crate::input::present;
use crate::{Error, Image, LightField, Result, memory};

/// The enlarged reference view of a light field, and what its other views can share with that.
#[derive(Clone)]
pub struct Upscaled {
    /// It keeps the view's channels, bit depth and alpha.
    pub image: Image,
    /// What was done to the input, and reasons to expect less of the result.
    pub warnings: Vec<String>,
    pub(super) upscaler: Upscaler,
    pub(super) field: LightField,
    /// The warnings speak for all views, so all are filtered alike.
    pub(super) zipper: Option<Zipper>,
    /// All views are taken to have the reference view's.
    pub(super) blur: Option<LensBlur>,
    /// That of `image` before any deblurring or guide, unrounded.
    pub(super) luma: Array2<f32>,
    /// That of the small view, if the model aligns views.
    pub(super) disparity: Option<Array2<f32>>,
    pub(super) sharing: Sharing,
    pub(super) guide: Option<Arc<Guide>>,
}

/// What the other views take over from the first one that is enlarged.
#[derive(Clone)]
pub(super) enum Sharing {
    Nothing,
    /// Its registered views and its large luma.
    Result(Box<Registered>),
    /// The finding that the views are copies of one picture, so that each is enlarged alone.
    Copies,
}

impl Sharing {
    pub fn sampling(&self) -> Sampling {
        match self {
            Self::Result(view) => view.sampling(),
            _ => Sampling::default(),
        }
    }
}

impl Upscaled {
    /// Any view that is present, enlarged. `fusion` starts from the reference view's disparity and
    /// picture, and so takes a fraction of the time that those took.
    pub fn view(&self, row: usize, col: usize) -> Result<Image> {
        let Self {
            upscaler, field, ..
        } = self;
        let place = (row, col);
        let small = present(field, row, col)?;
        if place == field.reference() {
            return Ok(self.image.clone());
        }
        if let Some(cleaner) = &upscaler.cleaner {
            return cleaner.clean(field, place, self.zipper, &self.disparity_of(place));
        }
        let anew = |field: &LightField, place: Place| {
            let large = upscaler.enlarge(field, place, self.zipper, None)?;
            Ok::<_, Error>((
                deblurred(large.luma, large.blur.or(self.blur)),
                large.sharing.sampling(),
            ))
        };
        let (luma, sampling) = match &self.sharing {
            Sharing::Result(leader) => {
                let view = leader.follow(field, place, upscaler.effort);
                let luma = upscaler.fuse(field, |network, settings| {
                    network.enlarge_after(&view, &self.luma, settings)
                })?;
                (deblurred(luma, self.blur), view.sampling())
            }
            Sharing::Copies => anew(&small.clone().into(), (0, 0))?,
            Sharing::Nothing => anew(field, place)?,
        };
        upscaler.coloured(self.with_detail(luma, place, sampling), small, sampling)
    }

    /// With detail in every view from a sharp `photo`, taken from at or near a view's place. It may have another size, exposure and
    /// colour, and be slightly turned or shifted. Where it does not see a surface or does not match, the result stays as it was.
    pub fn guided(mut self, photo: &Image) -> Result<Self> {
        let scale = self.upscaler.scale;
        if scale == 1 {
            return Err(Error::invalid(
                "a guide lends detail to larger views. Give a --scale of 2, 3 or 4",
            ));
        }
        memory::check(&self.image, Guide::FLOATS)?;
        let reference = self.field.reference();
        let small = self.field.reference_view();
        if photo.width() * photo.height() <= small.width() * small.height() {
            self.warnings.push("the guide is no larger than the views, so it has no detail to lend and was left out".into());
            return Ok(self);
        }
        let luma = deblurred(self.luma.clone(), self.blur);
        self.guide =
            Guide::new(photo, &luma, self.disparity_of(reference).view(), scale).map(Arc::new);
        if self.guide.is_none() {
            self.warnings.push(
                "the guide does not match the views, and was left out. It must show the same scene from near a view's place, framed about alike".into(),
            );
        }
        let sampling = self.sharing.sampling();
        let luma = self.with_detail(luma, reference, sampling);
        self.image = self.upscaler.coloured(luma, small, sampling)?;
        Ok(self)
    }

    fn disparity_of(&self, place: Place) -> Array2<f32> {
        match &self.disparity {
            Some(own) if place == self.field.reference() => own.clone(),
            Some(other) => reproject(
                other.view(),
                self.field.offset(self.field.reference(), place),
            ),
            None => Array2::zeros((self.field.height(), self.field.width())),
        }
    }

    /// The `large` luma of the view at `place`, with the guide's detail if there is one.
    fn with_detail(&self, large: Array2<f32>, place: Place, sampling: Sampling) -> Array2<f32> {
        let Some(guide) = &self.guide else {
            return large;
        };
        crate::interruption_point();
        let scale = self.upscaler.scale;
        let reference = self.field.reference();
        let disparities = [place, reference].map(|place| self.disparity_of(place));
        let detail = guide.detail(
            &large,
            self.field.offset(reference, place),
            disparities.each_ref().map(|map| map.view()),
        );
        // What the view's own pixels measured stays as it is.
        let measured = resample::enlarge(sampling.shrink(detail.view(), scale).view(), scale);
        large + detail - measured
    }
}

impl fmt::Debug for Upscaled {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Upscaled")
            .field("image", &self.image)
            .field("warnings", &self.warnings)
            .finish_non_exhaustive()
    }
}
