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
    let points = camera.points(disparity);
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
        for (point, colour) in points
            .rows()
            .into_iter()
            .zip(colours.chunks(view.channels()))
        {
            writer.write_all(
                [0, 1, 2]
                    .map(|axis| point[axis].to_le_bytes())
                    .as_flattened(),
            )?;
            writer.write_all(&[0, 1, 2].map(|channel| colour[channel % colour.len()]))?;
        }
        Ok(())
    })
}
