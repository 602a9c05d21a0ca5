//! Larger, sharper views.

mod chroma;
mod cleaner;
mod diffusion;
mod edges;
mod lens_blur;
mod upscaled;

use std::cell::{Cell, RefCell};
use std::path::Path;

use ndarray::{Array2, Axis};
use parallux_data::{colour, resample};
use parallux_model::Estimate;
use parallux_model::fusion::{self, FusionNet, Registered, Sampling, Settings};
use parallux_model::{Architecture, Network, Task, Zipper};

use crate::error::finite;
use crate::input::present;
use crate::loaded::LoadedModel;
use crate::{Depth, DepthModel, Device, Effort, Error, Image, LightField, Result, memory};
use cleaner::Cleaner;
use diffusion::Neighbourhood;
use lens_blur::LensBlur;
use upscaled::Sharing;
pub use upscaled::Upscaled;

/// The row and column of a view.
type Place = (usize, usize);

/// A view's large luma, before deblurring and colour, and what was found on the way to it.
struct Enlarged {
    luma: Array2<f32>,
    blur: Option<LensBlur>,
    /// The whole result, at the scale 1.
    cleaned: Option<Image>,
    mismatched: bool,
    disparity: Option<Array2<f32>>,
    sharing: Sharing,
}

/// A super-resolution model, loaded on a device.
#[derive(Clone, Debug)]
pub struct Upscaler {
    model: LoadedModel,
    scale: usize,
    /// For the models that align views.
    depth: Option<DepthModel>,
    /// It takes the model's place at the scale 1.
    cleaner: Option<Cleaner>,
    effort: Effort,
    zipper_filter: bool,
    deblurring: bool,
}

impl Upscaler {
    /// The name of the best shipped model for light fields.
    pub const DEFAULT: &str = "fusion";
    /// The name of the best shipped model for single images.
    pub const SINGLE_IMAGE: &str = "rdm2d";

    /// Loads `fusion`, `rdm4d`, `rdm3d`, `rdm2d` or a file that `parallux-train upscale` wrote, for a `scale` of 2, 3 or 4.
    /// At the scale 1 no such model works: each view is cleaned of noise by the others, and keeps its size.
    pub fn load(model: impl AsRef<Path>, scale: usize, device: &Device) -> Result<Self> {
        if scale != 1 && !fusion::SCALES.contains(&scale) {
            return Err(Error::invalid(format!(
                "the scale is {scale}, but must be 1, 2, 3 or 4"
            )));
        }
        let model = device.load(model.as_ref(), Task::Upscale, scale.max(fusion::SCALES[0]))?;
        Ok(Self {
            depth: model
                .architecture
                .aligner()
                .map(|name| DepthModel::load(name, device))
                .transpose()?,
            cleaner: (scale == 1).then(|| Cleaner::load(device)).transpose()?,
            model,
            scale,
            effort: Effort::default(),
            zipper_filter: true,
            deblurring: true,
        })
    }

    /// Trades time for accuracy. It has an effect on `fusion` only.
    #[must_use]
    pub fn with_effort(self, effort: Effort) -> Self {
        Self {
            depth: self.depth.map(|depth| depth.with_effort(effort)),
            cleaner: self.cleaner.map(|cleaner| cleaner.with_effort(effort)),
            effort,
            ..self
        }
    }

    /// Whether the zipper that some Lytro decoders leave is filtered out first, as it is unless this turns it off.
    #[must_use]
    pub fn with_zipper_filter(self, zipper_filter: bool) -> Self {
        Self {
            zipper_filter,
            ..self
        }
    }

    /// Whether `fusion` undoes the blur of a soft lens where it finds one, as it does unless this turns it off.
    #[must_use]
    pub fn with_deblurring(self, deblurring: bool) -> Self {
        Self { deblurring, ..self }
    }

    /// The factor by which it enlarges.
    pub fn scale(&self) -> usize {
        self.scale
    }

    /// Whether the model reads the view this many rows and columns from the one that it works on.
    /// The others need not be decoded.
    pub fn uses_view(&self, down: isize, right: isize) -> bool {
        match self.cleaner {
            Some(_) => Cleaner::uses_view(down, right),
            None => self.model.architecture.uses_view(down, right),
        }
    }

    /// The reference view, enlarged. It keeps its channels, bit depth and alpha.
    /// A single image is `LightField::from(image)`.
    pub fn upscale(&self, field: &LightField) -> Result<Image> {
        Ok(self.run(field, None)?.image)
    }

    /// Any view that is present, enlarged on its own. For many views, [`Upscaled::view`] is quicker.
    pub fn upscale_view(&self, field: &LightField, row: usize, col: usize) -> Result<Image> {
        self.check_memory(field)?;
        let zipper = self.find_zipper(present(field, row, col)?);
        Ok(self.run_at(field, (row, col), zipper, None)?.image)
    }

    /// As [`upscale`](Self::upscale), with the warnings and a way to the other views. The views are
    /// aligned by the reference view's `depth`, which is estimated if it is not given.
    pub fn run(&self, field: &LightField, depth: Option<&Depth>) -> Result<Upscaled> {
        depth.map_or(Ok(()), |depth| depth.check_fits(field))?;
        self.check_memory(field)?;
        let zipper = self.find_zipper(field.reference_view());
        self.run_at(field, field.reference(), zipper, depth)
    }

    fn check_memory(&self, field: &LightField) -> Result<()> {
        let deblurring_planes = usize::from(self.undoes_blur()) * LensBlur::FLOATS;
        let large_planes = deblurring_planes.max(2 + 2 * field.channels());
        let small_planes = field.views().count().min(25);
        memory::check(
            field.reference_view(),
            large_planes * self.scale.pow(2) + small_planes,
        )
    }

    fn find_zipper(&self, view: &Image) -> Option<Zipper> {
        self.zipper_filter
            .then(|| Zipper::find(view.luma().view()))
            .flatten()
    }

    fn undoes_blur(&self) -> bool {
        self.deblurring
            && self.cleaner.is_none()
            && matches!(self.model.network(), Network::Fusion(network) if network.undoes_blur())
    }

    /// For light fields only: a single photo has been sharpened as much as its maker wanted.
    fn find_blur(&self, luma: &Array2<f32>) -> Option<LensBlur> {
        let blur = self
            .undoes_blur()
            .then(|| LensBlur::find(luma.view(), self.scale))??;
        tracing::debug!(
            "the lens's blur of {:.2} pixels is undone",
            blur.in_small_pixels()
        );
        Some(blur)
    }

    fn run_at(
        &self,
        field: &LightField,
        place: Place,
        zipper: Option<Zipper>,
        given: Option<&Depth>,
    ) -> Result<Upscaled> {
        let view = present(field, place.0, place.1)?;
        let Enlarged {
            luma,
            blur,
            cleaned,
            mismatched,
            disparity,
            sharing,
        } = self.enlarge(field, place, zipper, given)?;
        let warnings = [
            (
                zipper.is_some(),
                "the views have the zipper of a Lytro decoder, which was filtered out first. --keep-zipper leaves it in",
            ),
            (
                mismatched,
                "the views do not match or have no texture, so they add little to one view. `parallux info` shows how they were read",
            ),
            (
                matches!(sharing, Sharing::Copies),
                "the views are one picture moved by interpolation, as after refocusing a flat scene, so each was enlarged alone",
            ),
        ];
        let coloured = || self.coloured(deblurred(luma.clone(), blur), view, sharing.sampling());
        Ok(Upscaled {
            image: cleaned.map_or_else(coloured, Ok)?,
            warnings: warnings
                .into_iter()
                .filter(|(due, _)| *due)
                .map(|(_, text)| text.to_owned())
                .collect(),
            upscaler: self.clone(),
            field: field.clone(),
            zipper,
            blur,
            luma,
            disparity,
            sharing,
            guide: None,
        })
    }

    /// What the model makes of the view at `place`, which must be present.
    fn enlarge(
        &self,
        field: &LightField,
        place: Place,
        zipper: Option<Zipper>,
        given: Option<&Depth>,
    ) -> Result<Enlarged> {
        let mismatched = Cell::new(false);
        let disparity = RefCell::new(None);
        let estimate = |field: &LightField| {
            let aligner = self
                .cleaner
                .as_ref()
                .map(|cleaner| &cleaner.depth)
                .or(self.depth.as_ref())
                .expect("a model that aligns views has one");
            let depth = given
                .cloned()
                .map_or_else(|| aligner.estimate_alone(field, place), Ok)?;
            mismatched.set(!depth.warnings.is_empty());
            disparity.replace(Some(depth.disparity.values().clone()));
            Ok(Estimate {
                disparity: depth.disparity.into_values(),
                confidence: depth.confidence,
            })
        };
        let mut cleaned = None;
        let mut blur = None;
        let (luma, sharing) = match (&self.cleaner, self.model.architecture) {
            (Some(cleaner), _) => {
                Cleaner::check(field)?;
                let found = estimate(&self.within_reach(field, place)?)?;
                let image =
                    cleaned.insert(cleaner.clean(field, place, zipper, &found.disparity)?);
                (image.luma(), Sharing::Nothing)
            }
            (None, Architecture::Fusion(_)) => {
                let near = self.within_reach(field, place)?;
                let registered = Registered::new(&near, place, zipper, estimate)?;
                if !registered.has_others() && near.views().count() > 1 {
                    mismatched.set(true);
                }
                let copies = !mismatched.get() && registered.views_are_copies();
                // Such views could only add errors.
                let registered = if mismatched.get() || copies {
                    registered.alone()
                } else {
                    registered
                };
                let sampling = self.fuse(field, |network, settings| {
                    Ok(network.find_sampling(&registered, settings))
                })?;
                tracing::debug!("the views were sampled {sampling}");
                let registered = registered.with_sampling(sampling);
                let luma = self.fuse(field, |network, settings| {
                    network.enlarge(&registered, settings)
                })?;
                if registered.has_others() || copies {
                    blur = self.find_blur(&luma);
                }
                let sharing = if mismatched.get() {
                    Sharing::Nothing
                } else if copies {
                    Sharing::Copies
                } else {
                    Sharing::Result(Box::new(registered))
                };
                (luma, sharing)
            }
            _ => {
                let views = Neighbourhood::new(field, place, zipper)?;
                (
                    views.enlarge(&self.model, || estimate(field))?,
                    Sharing::Nothing,
                )
            }
        };
        Ok(Enlarged {
            luma,
            blur,
            cleaned,
            mismatched: mismatched.get(),
            disparity: disparity.into_inner(),
            sharing,
        })
    }

    /// Only the views that it uses, so that the result is the same whatever else was loaded.
    fn within_reach(&self, field: &LightField, (row, col): Place) -> Result<LightField> {
        Ok(field.map_views(|place, view| {
            let used = self.uses_view(
                place.0 as isize - row as isize,
                place.1 as isize - col as isize,
            );
            (used || place == field.reference()).then(|| view.clone())
        })?)
    }

    fn fuse<T>(
        &self,
        field: &LightField,
        work: impl Fn(&FusionNet, Settings) -> parallux_model::Result<T>,
    ) -> Result<T> {
        let pixels = field.width() * field.height() * self.scale.pow(2);
        self.model.run(pixels, |attempt| {
            work(
                attempt.network.downcast(),
                Settings {
                    scale: self.scale,
                    effort: self.effort,
                    device: attempt.device,
                    budget: attempt.budget,
                },
            )
        })
    }

    /// The large `luma`, from views of this `sampling`, with the colour and alpha of the `small` view.
    fn coloured(&self, luma: Array2<f32>, small: &Image, sampling: Sampling) -> Result<Image> {
        let mut planes = finite(luma)?.insert_axis(Axis(0));
        if small.channels() == 3 {
            let ycbcr = colour::to_ycbcr(small.planes().view());
            let chromas = ycbcr.slice(ndarray::s![1.., .., ..]);
            let chromas = match self.model.network() {
                Network::Fusion(network) if network.sharpens_colour() => {
                    chroma::guided(chromas, planes.index_axis(Axis(0), 0), self.scale, sampling)
                }
                _ => resample::enlarge_planes(chromas, self.scale),
            };
            planes
                .append(Axis(0), chromas.view())
                .expect("they have one size");
            planes = colour::from_ycbcr(planes.view());
        }
        let alpha = small.alpha().map(|alpha| {
            alpha.like(resample::enlarge_planes(alpha.planes().view(), self.scale).view())
        });
        Ok(small.like(planes.view()).with_alpha(alpha))
    }
}

fn deblurred(luma: Array2<f32>, blur: Option<LensBlur>) -> Array2<f32> {
    match blur {
        Some(blur) => blur.undo(luma.view()),
        None => luma,
    }
}
