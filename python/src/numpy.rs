//! NumPy arrays, copied in and out through their bytes.
//!
//! A job copies its input anyway, so that Python may change the array meanwhile. The `numpy` crate
//! would switch on features of crates that burn is built from, and so have burn built a second time.

use bytemuck::Pod;
use ndarray::{Array, ArrayD, Dimension};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};

pub trait Element: Pod {
    const DTYPE: &str;
}

impl Element for u8 {
    const DTYPE: &str = "uint8";
}

impl Element for u16 {
    const DTYPE: &str = "uint16";
}

impl Element for f32 {
    const DTYPE: &str = "float32";
}

/// An array in this machine's byte order.
pub struct Numpy<T, D>(pub Array<T, D>);

impl<'py, T: Element, D: Dimension> FromPyObject<'_, 'py> for Numpy<T, D> {
    type Error = PyErr;

    fn extract(array: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if !array.getattr("dtype")?.eq(T::DTYPE)? {
            return Err(PyTypeError::new_err(format!(
                "the dtype must be {}",
                T::DTYPE
            )));
        }
        let (shape, bytes): (Vec<usize>, _) = (
            array.getattr("shape")?.extract()?,
            array.call_method0("tobytes")?,
        );
        let bytes = bytes.cast::<PyBytes>()?.as_bytes();
        let mut values = vec![T::zeroed(); bytes.len() / size_of::<T>()];
        bytemuck::cast_slice_mut(&mut values).copy_from_slice(bytes);
        let array = ArrayD::from_shape_vec(shape, values).and_then(ArrayD::into_dimensionality);
        array
            .map(Self)
            .map_err(|cause| PyTypeError::new_err(cause.to_string()))
    }
}

impl<'py, T: Element, D: Dimension> IntoPyObject<'py> for Numpy<T, D> {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        let values = self.0.as_standard_layout();
        let bytes = PyByteArray::new(
            py,
            bytemuck::cast_slice(values.as_slice().expect("the layout is standard")),
        );
        py.import("numpy")?
            .call_method1("frombuffer", (bytes, T::DTYPE))?
            .call_method1("reshape", (self.0.shape(),))
    }
}
