//! A disparity map and its files.

use std::path::Path;

use ndarray::{Array2, Array3, Axis};

use crate::formats::{self, npy, pfm, scaled_png};
use crate::{BitDepth, Error, Image, Result};

/// Disparity at `[y, x]`, in pixels per view step: larger is nearer, zero is the focus plane.
#[derive(Clone, Debug, PartialEq)]
pub struct Disparity(Array2<f32>);

impl Disparity {
    /// Wraps `[y, x]` values.
    pub fn new(values: Array2<f32>) -> Self {
        Self(values)
    }

    /// The values, as `[y, x]`.
    pub fn values(&self) -> &Array2<f32> {
        &self.0
    }

    /// Unwraps the values.
    pub fn into_values(self) -> Array2<f32> {
        self.0
    }

    /// Reads `.pfm`, `.npy`, or a 16-bit `.png` that [`save`](Self::save) wrote.
    ///
    /// Holes (NaN, infinity) are kept, since measured truths have them.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let values = match formats::extension(path).as_str() {
            "pfm" => {
                let planes = pfm::read(path)?;
                if planes.dim().0 != 1 {
                    let cause = "it is a colour image, not a disparity map";
                    return Err(Error::unusable(
                        path,
                        cause,
                        "Give a PFM file of one channel",
                    ));
                }
                planes.remove_axis(Axis(0))
            }
            "npy" => npy::read_map(path)?,
            "png" => scaled_png::read(path)?,
            _ => return Err(unknown_format(path)),
        };
        Ok(Self(values))
    }

    /// Writes `.pfm`, `.npy`, or a 16-bit `.png` with its range in a text chunk, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        match formats::extension(path).as_str() {
            "pfm" => pfm::write(path, self.0.view().insert_axis(Axis(0))),
            "npy" => npy::write_map(path, self.0.view()),
            "png" => scaled_png::write(path, self.0.view()),
            _ => Err(unknown_format(path)),
        }
    }

    /// Fails if [`save`](Self::save) does not know the extension of `path`, and writes nothing.
    pub fn check_format(path: impl AsRef<Path>) -> Result<()> {
        match formats::extension(path.as_ref()).as_str() {
            "pfm" | "npy" | "png" => Ok(()),
            _ => Err(unknown_format(path.as_ref())),
        }
    }

    /// The values that are left after dropping the lowest and highest 0.5%, as (least, greatest).
    pub fn robust_range(&self) -> (f32, f32) {
        let mut values: Vec<f32> = self.0.iter().copied().filter(|v| v.is_finite()).collect();
        let Some(last) = values.len().checked_sub(1) else {
            return (0.0, 0.0);
        };
        let mut at = |rank| *values.select_nth_unstable_by(rank, f32::total_cmp).1;
        (at(last / 200), at(last - last / 200))
    }

    /// A picture in the viridis colour map over [`robust_range`](Self::robust_range): near is yellow.
    pub fn preview(&self) -> Image {
        let (far, near) = self.robust_range();
        self.preview_between(far, near)
    }

    /// As [`preview`](Self::preview), over a given range. Holes are black.
    pub fn preview_between(&self, far: f32, near: f32) -> Image {
        let palette: Vec<_> = (0..256)
            .map(|level| colorous::VIRIDIS.eval_rational(level, 256).into_array())
            .collect();
        let colours = self.0.mapv(|value| {
            let share = if near > far {
                (value - far) / (near - far)
            } else {
                0.5
            };
            if value.is_finite() {
                palette[usize::from((share * 255.0 + 0.5) as u8)]
            } else {
                [0; 3]
            }
        });
        let (height, width) = self.0.dim();
        let planes = Array3::from_shape_fn((3, height, width), |(c, y, x)| {
            f32::from(colours[[y, x]][c]) / 255.0
        });
        Image::from_planes(planes.view(), BitDepth::Eight)
    }

    /// Fails unless the map has the size of `view`.
    pub(crate) fn check_fits(&self, view: &Image) -> Result<()> {
        let (height, width) = self.0.dim();
        if (width, height) == (view.width(), view.height()) {
            return Ok(());
        }
        Err(Error::Invalid(format!(
            "the disparity map is {width}x{height}, but the view is {}x{}",
            view.width(),
            view.height()
        )))
    }
}

fn unknown_format(path: &Path) -> Error {
    Error::unusable(
        path,
        "this is no format for a disparity map",
        "Use .pfm, .npy or .png",
    )
}
