//! KITTI's `calib.txt` and `calib_cam_to_cam.txt`: a projection matrix for each rectified camera.

use glam::{DVec2, DVec3};

use super::camera::{Calibration, Camera, lacks, line};
use super::lens::{Distortion, Lens};
use crate::Result;

impl Calibration {
    /// The colour cameras, 2 and 3, or else the grey ones. `None` if the text is of another form.
    pub fn from_kitti(text: &str, is_colour: bool) -> Result<Option<Self>> {
        let camera = |number: usize| -> Result<Option<Camera>> {
            let matrix = line::<12>(text, &format!("P{number}"), ':')?;
            let matrix = matrix.or(line(text, &format!("P_rect_0{number}"), ':')?);
            Ok(matrix.map(|[focal_x, _, x, shift, _, focal_y, y, ..]| {
                let lens = Lens::new(
                    DVec2::new(focal_x, focal_y),
                    DVec2::new(x, y),
                    Distortion::NONE,
                );
                // The last column's other terms are the common offset of a rectified frame, to within millimetres.
                Camera::upright(lens, DVec3::X * -shift / focal_x, None)
            }))
        };
        for first in if is_colour { [2, 0] } else { [0, 2] } {
            if let Some(left) = camera(first)? {
                let right = camera(first + 1)?.ok_or_else(|| lacks(&format!("P{}", first + 1)))?;
                return Self::new(vec![left, right], true).map(Some);
            }
        }
        Ok(None)
    }
}
