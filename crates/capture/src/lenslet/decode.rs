//! From a sensor image and its lattice to views.

use glam::DVec2;
use ndarray::{Array2, Array3, Zip};

use super::aperture::Aperture;
use super::raster::Raster;
use super::{Lattice, Sensor};
use crate::plane::box_mean;
use crate::{Error, Result};

/// Without a white frame, a view's shading is matched to the central one's over this share of its side.
const SHADING_SHARE: usize = 10;
/// That radius in pixels at least, which leaves parallax alone.
const LEAST_SHADING_RADIUS: usize = 12;
/// Parts darker than this share of the mean follow the gain of the whole view.
const DARK_SHARE: f32 = 0.1;

/// The views of a lenslet image.
pub struct Views<T> {
    /// A square of an odd side, without those beyond the aperture.
    pub views: Array2<Option<T>>,
    /// The distance on the sensor from one view to the next, in a view's pixels.
    pub step: f32,
}

/// `store` takes each view as soon as it is made. The views are upright in the lattice, and so turned against the sensor as that is.
pub fn decode<T: Send>(
    sensor: &Sensor,
    lattice: &Lattice,
    store: impl Fn(Array3<f32>) -> T + Sync,
) -> Result<Views<T>> {
    let aperture = Aperture::of(sensor, lattice);
    let raster = Raster::new(lattice, sensor.size())
        .filter(|_| aperture.offsets.len() > 1)
        .ok_or_else(|| {
            Error::Unusable(
                format!("its lattice ({lattice}) leaves no views"),
                "Open the aperture further, or give --layout photo",
            )
        })?;
    let (height, width) = raster.blends.dim();
    let view = |offset: DVec2| {
        let samples: Vec<_> = raster
            .centres
            .iter()
            .map(|centre| sensor.sample(*centre + offset, aperture.width))
            .collect();
        Array3::from_shape_fn((sensor.channels(), height, width), |(channel, y, x)| {
            raster.blends[(y, x)]
                .iter()
                .map(|(number, weight)| samples[*number as usize][channel] * weight)
                .sum()
        })
    };
    let central = (!sensor.has_white()).then(|| shading(&view(DVec2::ZERO)));
    let views = Zip::from(&aperture.offsets).par_map_collect(|offset| {
        let mut planes = view((*offset)?);
        if let Some(central) = &central {
            planes *= &(central / shading(&planes));
        }
        Some(store(planes))
    });
    Ok(Views {
        views,
        step: (aperture.step / raster.spacing) as f32,
    })
}

/// The broad brightness of a view.
fn shading(planes: &Array3<f32>) -> Array2<f32> {
    let grey = crate::plane::grey(planes.view());
    let radius = (grey.nrows().max(grey.ncols()) / SHADING_SHARE).max(LEAST_SHADING_RADIUS);
    let floor = DARK_SHARE * grey.mean().unwrap_or(0.0).abs() + f32::MIN_POSITIVE;
    box_mean(box_mean(grey.view(), radius).view(), radius).mapv_into(|light| light.abs() + floor)
}
