//! Pictures and light fields from the arrays and images that programs hold, and back.

use image::DynamicImage;
use ndarray::{Array3, ArrayView3, ArrayView5, Axis};
use rayon::prelude::*;

use crate::levels::Levels;
use crate::samples::{Samples, Stored};
use crate::{Error, Image, LightField, Result};

/// A type that samples are stored in: `u8`, `u16` or `f32`.
#[expect(private_bounds, reason = "no other type can be a sample")]
pub trait Sample: Stored {}
impl Sample for u8 {}
impl Sample for u16 {}
impl Sample for f32 {}

fn gather<T: Sample>(pixels: ArrayView3<T>) -> Result<Image> {
    let (height, width, channels) = pixels.dim();
    if height == 0 || width == 0 || !(1..=4).contains(&channels) {
        return Err(Error::Invalid(format!(
            "a picture of shape ({height}, {width}, {channels}) is not (height, width, channels) with 1 to 4 channels"
        )));
    }
    let image = Image::gather(pixels.permuted_axes([2, 0, 1]));
    match image.samples() {
        Samples::Float(values) if !values.iter().all(|value| value.is_finite()) => Err(
            Error::Invalid("some samples are NaN or infinite. Replace them".into()),
        ),
        _ => Ok(image),
    }
}

impl Image {
    /// From `[y, x, channel]` of any strides. A second or fourth channel is alpha.
    ///
    /// Samples that use only a part of their type's range, such as 12 bits of a `u16` or floats up
    /// to 255, are recognised: see [`white`](Self::white).
    pub fn from_array<T: Sample>(pixels: ArrayView3<T>) -> Result<Self> {
        let image = gather(pixels)?;
        Ok(image.clone().with_levels(Levels::of([image.samples()])))
    }

    /// As `[y, x, channel]`, with any alpha last. In the image's own type the samples are as they
    /// are stored, and in another they span that type's whole range.
    pub fn to_array<T: Sample>(&self) -> Array3<T> {
        let channels = self.channels() + usize::from(self.alpha().is_some());
        Array3::from_shape_vec(
            (self.height(), self.width(), channels),
            self.interleaved(true),
        )
        .expect("it has this shape")
    }
}

impl TryFrom<&DynamicImage> for Image {
    type Error = Error;

    fn try_from(image: &DynamicImage) -> Result<Self> {
        fn typed<T: Sample>(image: &DynamicImage) -> Result<Image> {
            let shape = (
                image.height() as usize,
                image.width() as usize,
                image.color().channel_count().into(),
            );
            gather::<T>(
                ArrayView3::from_shape(shape, bytemuck::cast_slice(image.as_bytes()))
                    .expect("it has this shape"),
            )
        }
        match image.color().bytes_per_pixel() / image.color().channel_count() {
            1 => typed::<u8>(image),
            2 => typed::<u16>(image),
            _ => typed::<f32>(image),
        }
    }
}

impl LightField {
    /// From `[row, column, y, x, channel]` of any strides, as [`Image::from_array`] reads each view.
    pub fn from_array<T: Sample>(views: ArrayView5<T>) -> Result<Self> {
        let (rows, cols, ..) = views.dim();
        let view = |index: usize| {
            gather(
                views
                    .index_axis(Axis(0), index / cols)
                    .index_axis_move(Axis(0), index % cols),
            )
        };
        Self::levelled(
            rows,
            cols,
            (0..rows * cols)
                .into_par_iter()
                .map(view)
                .collect::<Result<_>>()?,
        )
    }

    /// From the `image` crate's pictures, in row-major order.
    pub fn from_images(rows: usize, cols: usize, views: &[DynamicImage]) -> Result<Self> {
        Self::levelled(
            rows,
            cols,
            views
                .par_iter()
                .map(Image::try_from)
                .collect::<Result<_>>()?,
        )
    }

    fn levelled(rows: usize, cols: usize, views: Vec<Image>) -> Result<Self> {
        let levels = Levels::of(views.iter().map(Image::samples));
        Self::new(
            rows,
            cols,
            views
                .into_iter()
                .map(|view| Some(view.with_levels(levels)))
                .collect(),
        )
    }
}
