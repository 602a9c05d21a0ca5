//! Pictures and maps as NumPy arrays, in both directions.

use ndarray::{Array3, Array5, Ix2, Ix5, s};
use parallux::{BitDepth, Disparity, Image, LightField, Sample};
use pyo3::prelude::*;

use crate::numpy::Numpy;
use crate::worker::run;

/// `(height, width)`
pub type Map = Numpy<f32, Ix2>;

impl From<Map> for Disparity {
    fn from(map: Map) -> Self {
        Self::new(map.0)
    }
}

/// `(rows, cols, height, width, channels)`
#[derive(FromPyObject, IntoPyObject)]
pub enum Pixels {
    Eight(Numpy<u8, Ix5>),
    Sixteen(Numpy<u16, Ix5>),
    Float(Numpy<f32, Ix5>),
}

impl Pixels {
    pub fn into_field(self, py: Python) -> PyResult<LightField> {
        run(py, 0, move || {
            Ok(match self {
                Self::Eight(array) => LightField::from_array(array.0.view()),
                Self::Sixteen(array) => LightField::from_array(array.0.view()),
                Self::Float(array) => LightField::from_array(array.0.view()),
            }?)
        })
    }

    pub fn into_image(self, py: Python) -> PyResult<Image> {
        Ok(self.into_field(py)?.reference_view().clone())
    }

    /// An absent view is black.
    pub fn of_field(field: &LightField) -> Self {
        fn stack<T: Sample>(field: &LightField) -> Array5<T> {
            let (height, width, channels) = field.reference_view().to_array::<T>().dim();
            let mut all = Array5::default((field.rows(), field.cols(), height, width, channels));
            for ((row, col), view) in field.views() {
                let pixels: Array3<T> = view.to_array();
                let shared = channels.min(pixels.dim().2);
                all.slice_mut(s![row, col, .., .., ..shared])
                    .assign(&pixels.slice(s![.., .., ..shared]));
            }
            all
        }
        match field.bit_depth() {
            BitDepth::Eight => Self::Eight(Numpy(stack(field))),
            BitDepth::Sixteen => Self::Sixteen(Numpy(stack(field))),
            BitDepth::Float => Self::Float(Numpy(stack(field))),
        }
    }

    pub fn of_image(image: Image) -> Self {
        Self::of_field(&image.into())
    }
}
