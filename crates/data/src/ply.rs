//! Point clouds in the Stanford PLY format.

use std::path::Path;

use crate::{Camera, Disparity, Image, Result, write_atomic};

/// Writes a binary PLY file with one vertex a pixel, in row-major order, coloured by `view`.
///
/// Coordinates are metres from the camera: x is right, y is up, and the scene lies along −z.
/// Without a camera they are those of [`Camera::plausible`], and the header says so.
pub fn write_point_cloud(
    path: impl AsRef<Path>,
    disparity: &Disparity,
    view: &Image,
    camera: Option<&Camera>,
) -> Result<()> {
    disparity.check_fits(view)?;
    let unit = camera.map_or("not metric: there was no camera", |_| "metres");
    let camera = camera
        .copied()
        .unwrap_or_else(|| Camera::plausible(disparity));
    camera.validate()?;
    let (width, height) = (view.width(), view.height());
    let focal_length = camera.focal_length_px(width, height) as f32;
    let depth = camera.depth(disparity);
    let colours = view.interleaved::<u8>(false);
    write_atomic(path, |writer| {
        writeln!(writer, "ply\nformat binary_little_endian 1.0")?;
        writeln!(
            writer,
            "comment {unit}; x right, y up, the camera looks along -z"
        )?;
        writeln!(writer, "element vertex {}", width * height)?;
        writeln!(
            writer,
            "property float x\nproperty float y\nproperty float z"
        )?;
        writeln!(
            writer,
            "property uchar red\nproperty uchar green\nproperty uchar blue"
        )?;
        writeln!(writer, "end_header")?;
        for (((y, x), &z), colour) in depth.indexed_iter().zip(colours.chunks(view.channels())) {
            let right = (x as f32 + 0.5 - width as f32 / 2.0) * z / focal_length;
            let up = (height as f32 / 2.0 - y as f32 - 0.5) * z / focal_length;
            writer.write_all([right, up, -z].map(f32::to_le_bytes).as_flattened())?;
            writer.write_all(&[0, 1, 2].map(|channel| colour[channel % colour.len()]))?;
        }
        Ok(())
    })
}
