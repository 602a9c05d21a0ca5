//! A disparity map as a textured mesh.

use std::path::Path;

use parallux_data::write_atomic;
use parallux_render::Layers;

use crate::{Disparity, Geometry, Input, LightField, Result, views};

/// How far the background reaches behind the deepest outline, as a share of the picture's longer side.
const BACKGROUND_SHARE: f32 = 0.1;

/// Writes a binary glTF file: a textured mesh that is cut at outlines, with the background behind them.
///
/// `disparity` is that of [`DepthModel::estimate_input`](crate::DepthModel::estimate_input). The lengths
/// are those of `geometry`, with the camera at the origin, x right, y up, and the scene along −z.
pub fn write_mesh(
    path: impl AsRef<Path>,
    input: &Input,
    disparity: &Disparity,
    geometry: &Geometry,
) -> Result<()> {
    // The other views are rectified, and so say nothing about the frame of a calibrated photo.
    let field = input
        .source
        .photo()
        .cloned()
        .map_or_else(|| input.field.clone(), LightField::from);
    let bytes = layers(&field, disparity, &[])?.to_glb(geometry)?;
    Ok(write_atomic(path, |out| out.write_all(&bytes))?)
}

/// With as much background as a mesh has.
pub(crate) fn layers(field: &LightField, disparity: &Disparity, focuses: &[f32]) -> Result<Layers> {
    let (far, near) = disparity.robust_range();
    let reach = BACKGROUND_SHARE * field.width().max(field.height()) as f32 / (near - far).max(0.1);
    views::layers(field, disparity, reach, focuses)
}
