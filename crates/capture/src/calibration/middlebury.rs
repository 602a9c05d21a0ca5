//! The `calib.txt` of Middlebury's and ETH3D's stereo pairs.

use glam::DVec3;

use super::camera::{Calibration, Camera, lacks, line};
use super::lens::{Distortion, Lens};
use crate::Result;

impl Calibration {
    /// `None` if the text is of another form.
    pub fn from_middlebury(text: &str) -> Result<Option<Self>> {
        let Some(left) = line(text, "cam0", '=')? else {
            return Ok(None);
        };
        let right = line(text, "cam1", '=')?.ok_or_else(|| lacks("cam1"))?;
        let [millimetres] = line(text, "baseline", '=')?.ok_or_else(|| lacks("baseline"))?;
        let size = line(text, "height", '=')?.zip(line(text, "width", '=')?);
        let size = size.map(|([height], [width])| [height as usize, width as usize]);
        let camera = |matrix, x: f64| {
            Camera::upright(
                Lens::of_matrix(matrix, Distortion::NONE),
                DVec3::X * x,
                size,
            )
        };
        Self::new(
            vec![camera(left, 0.0), camera(right, millimetres / 1000.0)],
            true,
        )
        .map(Some)
    }
}
