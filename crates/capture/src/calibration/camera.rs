//! What every form of calibration comes down to.

use glam::{DMat3, DVec3};

use super::lens::Lens;
use crate::{Error, Result};

/// One camera's lens and pose.
#[derive(Clone, Debug)]
pub struct Camera {
    /// The name of its photo, if the calibration has that.
    pub name: Option<String>,
    /// The `[height, width]` of the pictures that it was calibrated on, if the calibration has that.
    pub(super) size: Option<[usize; 2]>,
    pub(super) lens: Lens,
    /// From the world's axes to the camera's.
    pub(super) rotation: DMat3,
    pub(super) centre: DVec3,
}

/// The cameras of a rig, or the poses of one that moved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Calibration {
    /// In the file's order.
    pub cameras: Vec<Camera>,
    /// Whether its lengths are metres.
    pub is_metric: bool,
    /// The same numbers read as fisheye lenses, if the file does not say which they are.
    pub as_fisheye: Option<Vec<Camera>>,
}

impl Calibration {
    pub(super) fn new(cameras: Vec<Camera>, is_metric: bool) -> Result<Self> {
        let is_sound = |camera: &Camera| {
            let product = camera.rotation * camera.rotation.transpose();
            camera.lens.is_sound()
                && camera.centre.is_finite()
                && product.abs_diff_eq(DMat3::IDENTITY, 1e-2)
                && camera.rotation.determinant() > 0.0
        };
        if let Some(index) = cameras.iter().position(|camera| !is_sound(camera)) {
            return Err(Error::Damaged(format!(
                "camera {index} has a focal length that is not positive, a rotation that is none, or a number that is not finite"
            )));
        }
        Ok(Self {
            cameras,
            is_metric,
            as_fisheye: None,
        })
    }
}

impl Camera {
    /// A camera that looks along the world's z.
    pub(super) fn upright(lens: Lens, centre: DVec3, size: Option<[usize; 2]>) -> Self {
        Self {
            name: None,
            size,
            lens,
            rotation: DMat3::IDENTITY,
            centre,
        }
    }

    /// The same camera for pictures of `[height, width]`, which may have been resized since it was calibrated.
    pub fn for_size(&self, size @ [height, width]: [usize; 2]) -> Result<Self> {
        let [own_height, own_width] = self.size.unwrap_or(size);
        let factors = [
            width as f64 / own_width as f64,
            height as f64 / own_height as f64,
        ];
        // Resizing rounds each side to a whole pixel.
        if (own_height as f64 * factors[0] - height as f64).abs() > 1.5 {
            return Err(Error::Unusable(
                format!(
                    "it is for pictures of {own_width}x{own_height}, and these are {width}x{height}"
                ),
                "Give the pictures uncropped, or a calibration of their own",
            ));
        }
        Ok(Self {
            size: Some(size),
            lens: self.lens.resized(factors.into()),
            ..self.clone()
        })
    }

    /// The pixel `[y, x]` that sees a point `[x, y, z]` of the world.
    pub fn project(&self, point: [f64; 3]) -> [f64; 2] {
        let ray = self.rotation * (DVec3::from(point) - self.centre);
        let pixel = self.lens.pixel(ray.truncate() / ray.z);
        [pixel.y, pixel.x]
    }
}

/// The numbers in a text, between spaces, commas, semicolons and brackets.
pub(super) fn numbers(text: &str, what: &str) -> Result<Vec<f64>> {
    text.split(|letter: char| letter.is_whitespace() || ",;[]".contains(letter))
        .filter(|word| !word.is_empty())
        .map(|word| {
            word.parse()
                .map_err(|_| Error::Damaged(format!("{what} holds {word:?}, which is no number")))
        })
        .collect()
}

/// Exactly `N` of them.
pub(super) fn exactly<const N: usize>(values: Vec<f64>, what: &str) -> Result<[f64; N]> {
    let count = values.len();
    values
        .try_into()
        .map_err(|_| Error::Damaged(format!("{what} has {count} numbers, where {N} belong")))
}

/// The numbers of the line `key<separator>numbers`, if there is one.
pub(super) fn line<const N: usize>(
    text: &str,
    key: &str,
    separator: char,
) -> Result<Option<[f64; N]>> {
    text.lines()
        .filter_map(|line| line.split_once(separator))
        .find(|(name, _)| name.trim() == key)
        .map(|(_, value)| exactly(numbers(value, key)?, key))
        .transpose()
}

pub(super) fn lacks(what: &str) -> Error {
    Error::Unusable(
        format!("the calibration has no {what}"),
        "Add it, or give the file that has it with another --camera",
    )
}
