//! From a disparity map to depth and points, by whatever is known of the cameras.

use std::path::Path;
use std::sync::Arc;

use ndarray::{Array2, Array3, Axis, Zip};
use parallux_capture::calibration::Rectifier;

use crate::formats::exr;
use crate::{Camera, Disparity, Error, Image, Result, ply};

/// What turns the disparity of a light field's reference photo into lengths. [`Source::geometry`](crate::Source::geometry) gives it.
#[derive(Clone, Debug)]
pub struct Geometry(Cameras);

#[derive(Clone, Debug)]
enum Cameras {
    /// The reason why nothing is known.
    Unknown(&'static str),
    Grid(Camera),
    Calibrated {
        rectifier: Arc<Rectifier>,
        /// The photo's (height, width).
        size: (usize, usize),
        is_metric: bool,
    },
}

impl From<Option<Camera>> for Geometry {
    fn from(camera: Option<Camera>) -> Self {
        camera.map_or(Self::unknown("there is no camera"), |camera| {
            Self(Cameras::Grid(camera))
        })
    }
}

impl Geometry {
    pub(crate) fn unknown(reason: &'static str) -> Self {
        Self(Cameras::Unknown(reason))
    }

    pub(crate) fn calibrated(
        rectifier: Arc<Rectifier>,
        size: (usize, usize),
        is_metric: bool,
    ) -> Self {
        Self(Cameras::Calibrated {
            rectifier,
            size,
            is_metric,
        })
    }

    /// Whether lengths are metres. Otherwise they are in the calibration's own unit, or in none.
    pub fn is_metric(&self) -> bool {
        matches!(
            self.0,
            Cameras::Grid(_)
                | Cameras::Calibrated {
                    is_metric: true,
                    ..
                }
        )
    }

    /// What to tell the user if nothing is known of the cameras.
    pub fn warning(&self) -> Option<String> {
        let Cameras::Unknown(reason) = self.0 else {
            return None;
        };
        Some(format!(
            "{reason}, so the result is not metric: its shape is plausible and its unit arbitrary. Give a calibration with --camera"
        ))
    }

    /// The place of each pixel as `[y, x, axis]`, from the camera: x is right, y is up, and the scene lies along −z.
    pub fn points(&self, disparity: &Disparity) -> Result<Array3<f32>> {
        let (rectifier, size) = match &self.0 {
            Cameras::Unknown(_) => return Ok(Camera::plausible(disparity).points(disparity)),
            Cameras::Grid(camera) => return camera.validate().map(|()| camera.points(disparity)),
            Cameras::Calibrated {
                rectifier, size, ..
            } => (rectifier, *size),
        };
        let (height, width) = disparity.values().dim();
        if (height, width) != size {
            return Err(Error::Invalid(format!(
                "the disparity map is {width}x{height}, but the calibrated photo is {}x{}",
                size.1, size.0
            )));
        }
        let mut points = Array3::zeros((height, width, 3));
        Zip::indexed(points.lanes_mut(Axis(2)))
            .and(disparity.values())
            .par_for_each(|(y, x), mut point, disparity| {
                let [right, down, forward] = rectifier.point([y, x], f64::from(*disparity));
                [point[0], point[1], point[2]] =
                    [right, -down, -forward].map(|length| length as f32);
            });
        Ok(points)
    }

    /// The distance of each pixel along the optical axis, as `[y, x]`. It is always finite.
    pub fn depth(&self, disparity: &Disparity) -> Result<Array2<f32>> {
        Ok(self.points(disparity)?.index_axis(Axis(2), 2).mapv(|z| -z))
    }

    /// Writes a binary PLY file of the [`points`](Self::points), in row-major order, coloured by `view`.
    pub fn write_point_cloud(
        &self,
        path: impl AsRef<Path>,
        disparity: &Disparity,
        view: &Image,
    ) -> Result<()> {
        let all = Array2::from_elem(disparity.values().dim(), true);
        self.write_points(path, disparity, view, &all)
    }

    /// The same for the pixels that are `kept`.
    pub fn write_points(
        &self,
        path: impl AsRef<Path>,
        disparity: &Disparity,
        view: &Image,
        kept: &Array2<bool>,
    ) -> Result<()> {
        disparity.check_fits(view)?;
        if kept.dim() != disparity.values().dim() {
            return Err(Error::Invalid(
                "the mask and the disparity map differ in size".into(),
            ));
        }
        ply::write(
            path.as_ref(),
            &self.points(disparity)?,
            kept,
            view,
            self.unit(),
        )
    }

    /// Writes an OpenEXR file for compositing: `view` in linear light as R, G, B and any A, and the [`depth`](Self::depth) as Z.
    pub fn write_exr(
        &self,
        path: impl AsRef<Path>,
        disparity: &Disparity,
        view: &Image,
    ) -> Result<()> {
        disparity.check_fits(view)?;
        exr::write(path.as_ref(), view, self.depth(disparity)?)
    }

    /// What the lengths are in, for a file's header.
    #[doc(hidden)]
    pub fn unit(&self) -> &'static str {
        match self.0 {
            Cameras::Unknown(_) => "not metric: there was no camera",
            _ if self.is_metric() => "metres",
            _ => "the calibration's unit",
        }
    }
}

/// Writes a binary PLY file with one vertex a pixel, in row-major order, coloured by `view`.
///
/// Coordinates are metres from the camera: x is right, y is up, and the scene lies along −z.
/// Without a camera they are those of [`Camera::plausible`], and the header says so.
pub fn write_point_cloud(
    path: impl AsRef<Path>,
    disparity: &Disparity,
    view: &Image,
    camera: Option<&Camera>,
) -> Result<()> {
    Geometry::from(camera.copied()).write_point_cloud(path, disparity, view)
}
