//! Moving arrays to and from a device.

use burn::tensor::{Device, Tensor};
use ndarray::{Array2, ArrayView2};
pub use parallux_kernels::{download as to_vec, upload as from_vec};

/// Planes of one size as `[batch, planes / batch, height, width]`.
pub fn from_planes<'a>(
    planes: impl IntoIterator<Item = ArrayView2<'a, f32>>,
    batch: usize,
    device: &Device,
) -> Tensor<4> {
    let mut values = Vec::new();
    let mut count = 0;
    let mut size = (0, 0);
    for plane in planes {
        (count, size) = (count + 1, plane.dim());
        for row in plane.rows() {
            match row.as_slice() {
                Some(row) => values.extend_from_slice(row),
                None => values.extend(row),
            }
        }
    }
    from_vec(values, [batch, count / batch, size.0, size.1], device)
}

/// One plane as `[1, 1, height, width]`.
pub fn from_plane(plane: ArrayView2<f32>, device: &Device) -> Tensor<4> {
    from_planes([plane], 1, device)
}

/// The first plane of the first item.
pub fn to_plane(tensor: Tensor<4>) -> Array2<f32> {
    let [_, _, height, width] = tensor.dims();
    Array2::from_shape_vec(
        (height, width),
        to_vec(tensor.narrow(0, 0, 1).narrow(1, 0, 1)),
    )
    .expect("the shape is the tensor's")
}

pub fn size(tensor: &Tensor<4>) -> [usize; 2] {
    let [_, _, height, width] = tensor.dims();
    [height, width]
}
