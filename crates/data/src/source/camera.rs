//! The camera of a scene, from its `parameters.cfg` and from what the user says.

use std::path::PathBuf;

use super::Source;
use crate::formats::parameters::{self, Parameters};
use crate::{Camera, Error, Geometry, Result};

/// What overrules a scene's own camera. Start from the default, which changes nothing.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CameraOptions {
    /// A `parameters.cfg` to take in place of the scene's.
    pub file: Option<PathBuf>,
    /// See [`Camera::focal_length_mm`].
    pub focal_length_mm: Option<f64>,
    /// The length of the longer side of the part of the sensor that the views show.
    pub sensor_size_mm: Option<f64>,
    /// See [`Camera::baseline_mm`].
    pub baseline_mm: Option<f64>,
    /// See [`Camera::focus_distance_m`]. Zero stands for infinity.
    pub focus_distance_m: Option<f64>,
}

impl Source {
    /// What turns the disparity into lengths: a calibration, or else the [camera](Self::camera_with), or else a guess.
    pub fn geometry(&self, options: &CameraOptions) -> Result<Geometry> {
        if let Some(posed) = self
            .posed
            .as_ref()
            .filter(|_| *options == CameraOptions::default())
        {
            return Ok(posed.geometry());
        }
        if self.photo().is_some() {
            let cause =
                "its views were resampled by their calibration, so no other camera applies to them";
            return Err(Error::unusable(
                &self.path,
                cause,
                "Leave out the camera's lengths",
            ));
        }
        if self.info.rectification_error.is_some() {
            return Ok(Geometry::unknown(
                "the views were rectified without a calibration, which leaves their disparity uncertain by a plane and a factor",
            ));
        }
        self.camera_with(options).map(Geometry::from)
    }

    /// The camera in `parameters.cfg`, if the scene has one.
    ///
    /// If the views are smaller than that file says and have another shape, they are taken for a
    /// crop. With the same shape they may as well have been shrunk, which is an error.
    pub fn camera(&self) -> Result<Option<Camera>> {
        self.camera_with(&CameraOptions::default())
    }

    /// As [`camera`](Self::camera), with `options` over it.
    pub fn camera_with(&self, options: &CameraOptions) -> Result<Option<Camera>> {
        // No camera describes views that were rectified by their own features.
        if self.info.rectification_error.is_some() {
            return Ok(None);
        }
        let given = [
            options.focal_length_mm,
            options.sensor_size_mm,
            options.baseline_mm,
            options.focus_distance_m,
        ];
        let parameters = match options.file.as_ref().or(self.parameters.as_ref()) {
            _ if given.iter().all(Option::is_some) => None,
            Some(file) => Some(Parameters::open(file)?),
            None => self
                .companion(parameters::FILE_NAME)
                .map(|file| Parameters::open(file))
                .transpose()?
                .filter(Parameters::has_camera),
        };
        let stored = match parameters {
            Some(parameters) if options.sensor_size_mm.is_some() => Some(parameters.camera()?),
            Some(parameters) => Some(parameters.camera_for(self.info.width, self.info.height)?),
            None => None,
        };
        let stored = stored.map(|camera| {
            [
                camera.focal_length_mm,
                camera.sensor_size_mm,
                camera.baseline_mm,
                camera.focus_distance_m,
            ]
        });
        match [0, 1, 2, 3].map(|index| given[index].or(stored.map(|stored| stored[index]))) {
            [
                Some(focal_length_mm),
                Some(sensor_size_mm),
                Some(baseline_mm),
                Some(focus),
            ] => {
                let camera = Camera {
                    focal_length_mm,
                    sensor_size_mm,
                    baseline_mm,
                    focus_distance_m: parameters::focus_distance(focus),
                };
                camera.validate().map(|()| Some(camera))
            }
            [None, None, None, None] => Ok(None),
            _ => Err(Error::unusable(
                &self.path,
                "it has no parameters.cfg",
                "Give all of --focal-length-mm, --sensor-size-mm, --baseline-mm and --focus-distance-m",
            )),
        }
    }
}
