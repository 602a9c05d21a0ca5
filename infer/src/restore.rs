//! Inpainting and denoising of single images.

use std::path::Path;

use ndarray::{Array3, Axis, Zip};
use parallux_model::Task;
use parallux_model::diffusion::DiffusionNet;

use crate::error::finite;
use crate::loaded::LoadedModel;
use crate::{Device, Error, Image, Result, memory};

/// An inpainting model, loaded on a device.
#[derive(Clone, Debug)]
pub struct Inpainter {
    model: LoadedModel,
}

impl Inpainter {
    /// The name of the shipped model.
    pub const DEFAULT: &str = "inpaint";

    /// Loads `inpaint`, or a file that `parallux-train inpaint` wrote.
    pub fn load(model: impl AsRef<Path>, device: &Device) -> Result<Self> {
        Ok(Self {
            model: device.load(model.as_ref(), Task::Inpaint, 1)?,
        })
    }

    /// Fills the pixels where `mask` is not zero. All others stay exactly as they are.
    pub fn inpaint(&self, image: &Image, mask: &Image) -> Result<Image> {
        let size = |image: &Image| format!("{}x{}", image.width(), image.height());
        if size(image) != size(mask) {
            return Err(Error::invalid(format!(
                "the mask is {} and the image {}. Export the mask at the image's size",
                size(mask),
                size(image)
            )));
        }
        memory::check(image, 2 * image.channels() + 8)?;
        let missing = mask
            .planes()
            .map_axis(Axis(0), |pixel| pixel.iter().any(|value| *value != 0.0));
        if missing.iter().all(|missing| *missing) {
            return Err(Error::invalid(
                "the mask covers the whole image. The pixels to keep must be zero in it",
            ));
        }
        let mut planes = image.planes();
        for mut plane in planes.outer_iter_mut() {
            let filled = self.model.run(plane.len(), |attempt| {
                attempt.network.downcast::<DiffusionNet>().inpaint(
                    plane.view(),
                    missing.view(),
                    attempt.device,
                    attempt.budget,
                )
            })?;
            plane.assign(&finite(filled)?);
        }
        Ok(like(image, &planes))
    }
}

/// A denoising model, loaded on a device.
#[derive(Clone, Debug)]
pub struct Denoiser {
    model: LoadedModel,
}

impl Denoiser {
    /// The name of the shipped model.
    pub const DEFAULT: &str = "denoise";

    /// Loads `denoise`, or a file that `parallux-train denoise` wrote.
    pub fn load(model: impl AsRef<Path>, device: &Device) -> Result<Self> {
        Ok(Self {
            model: device.load(model.as_ref(), Task::Denoise, 1)?,
        })
    }

    /// Removes white Gaussian noise whose deviation is `sigma` on the 0..255 scale.
    /// The shipped model is trained for 5 to 60.
    pub fn denoise(&self, image: &Image, sigma: f32) -> Result<Image> {
        if !(0.1..=255.0).contains(&sigma) {
            return Err(Error::invalid(format!(
                "sigma is {sigma}, but must be from 0.1 to 255"
            )));
        }
        memory::check(image, 2 * image.channels() + 3)?;
        let mut planes = image.planes();
        rotate_colours(&mut planes);
        for mut plane in planes.outer_iter_mut() {
            let clean = self.model.run(plane.len(), |attempt| {
                attempt.network.downcast::<DiffusionNet>().denoise(
                    &plane.to_owned(),
                    sigma / 255.0,
                    attempt.device,
                    attempt.budget,
                )
            })?;
            plane.assign(&finite(clean)?);
        }
        rotate_colours(&mut planes);
        Ok(like(image, &planes))
    }
}

/// Gathers a colour picture's structure in the first channel, and leaves the noise as it was.
/// This is the reflection that swaps red and grey, so it is its own inverse.
fn rotate_colours(planes: &mut Array3<f32>) {
    if planes.len_of(Axis(0)) == 3 {
        let grey = 3f32.sqrt().recip();
        let normal = ndarray::arr1(&[1.0 - grey, -grey, -grey]);
        let scale = -2.0 / normal.dot(&normal);
        Zip::from(planes.lanes_mut(Axis(0))).for_each(|mut pixel| {
            let along = pixel.dot(&normal);
            pixel.scaled_add(scale * along, &normal);
        });
    }
}

fn like(image: &Image, planes: &Array3<f32>) -> Image {
    image.like(planes.view()).with_alpha(image.alpha().cloned())
}
