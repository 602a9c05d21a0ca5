//! The camera of the 4D Light Field Benchmark, which turns disparity into metres.

use ndarray::{Array2, Array3};
use serde::Serialize;

use crate::{Disparity, Error, Result};

/// A grid of parallel pinhole cameras whose sensors are shifted to agree on one plane.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Camera {
    /// The focal length.
    pub focal_length_mm: f64,
    /// The length of the sensor's longer side.
    pub sensor_size_mm: f64,
    /// The distance between neighbouring views.
    pub baseline_mm: f64,
    /// The depth at which disparity is zero. It is infinite for unshifted sensors.
    pub focus_distance_m: f64,
}

impl Camera {
    /// A made-up camera for a scene without one. It shows the shape, with the farthest surface
    /// twice as far away as the nearest, in no real unit.
    pub fn plausible(disparity: &Disparity) -> Self {
        let (far, near) = disparity.robust_range();
        let (height, width) = disparity.values().dim();
        let parallax = f64::from(((near - far).max(0.01) - far).max(0.01));
        Self {
            focal_length_mm: 35.0,
            sensor_size_mm: 35.0,
            baseline_mm: 1000.0 * parallax / width.max(height) as f64,
            focus_distance_m: 1.0,
        }
    }

    /// Fails unless every length is positive, and all but the focus distance are finite.
    pub fn validate(&self) -> Result<()> {
        let lengths = [
            ("focal_length_mm", self.focal_length_mm),
            ("sensor_size_mm", self.sensor_size_mm),
            ("baseline_mm", self.baseline_mm),
            (
                "focus_distance_m",
                self.focus_distance_m.clamp(f64::MIN, f64::MAX),
            ),
        ];
        match lengths
            .into_iter()
            .find(|(_, length)| !(length.is_finite() && *length > 0.0))
        {
            Some((name, length)) => Err(Error::Invalid(format!(
                "{name} is {length}, not a positive length"
            ))),
            None => Ok(()),
        }
    }

    /// The focal length in pixels, for views of this size.
    pub fn focal_length_px(&self, width: usize, height: usize) -> f64 {
        self.focal_length_mm / self.sensor_size_mm * width.max(height) as f64
    }

    /// The place of each pixel as `[y, x, axis]`, in metres from the camera: x is right, y is up,
    /// and the scene lies along −z.
    pub fn points(&self, disparity: &Disparity) -> Array3<f32> {
        let depth = self.depth(disparity);
        let (height, width) = disparity.values().dim();
        let focal_length = self.focal_length_px(width, height) as f32;
        Array3::from_shape_fn((height, width, 3), |(y, x, axis)| match axis {
            0 => (x as f32 + 0.5 - width as f32 / 2.0) * depth[(y, x)] / focal_length,
            1 => (height as f32 / 2.0 - y as f32 - 0.5) * depth[(y, x)] / focal_length,
            _ => -depth[(y, x)],
        })
    }

    /// The distance along the optical axis at `[y, x]`, in metres.
    ///
    /// It is always finite. A disparity at or beyond that of infinity is given the depth at which
    /// a thousandth of a pixel of parallax is left.
    pub fn depth(&self, disparity: &Disparity) -> Array2<f32> {
        let (height, width) = disparity.values().dim();
        let pixel_metres = self.focal_length_px(width, height) * self.baseline_mm / 1000.0;
        let at_focus = pixel_metres / self.focus_distance_m;
        disparity
            .values()
            .mapv(|d| (pixel_metres / (f64::from(d) + at_focus).max(1e-3)) as f32)
    }
}
