//! A disparity map.

use ndarray::{Array2, Array3};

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

    /// An RGB-D picture, as Looking Glass takes it: `view` in eight bits, and to its right the map,
    /// in which `near` is white and `far` is black.
    pub fn beside(&self, view: &Image, (far, near): (f32, f32)) -> Result<Image> {
        self.check_fits(view)?;
        let colours = view.in_srgb().planes();
        let (channels, height, width) = colours.dim();
        let span = (near - far).max(f32::EPSILON);
        let planes = Array3::from_shape_fn((3, height, 2 * width), |(channel, y, x)| {
            match x.checked_sub(width) {
                None => colours[(channel % channels, y, x)],
                Some(x) => (self.0[(y, x)] - far) / span,
            }
        });
        Ok(Image::from_planes(planes.view(), BitDepth::Eight))
    }

    /// Fails unless the map has the size of `view`.
    #[doc(hidden)]
    pub fn check_fits(&self, view: &Image) -> Result<()> {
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
