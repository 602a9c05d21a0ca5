//! Point clouds in the Stanford PLY format.

use std::path::Path;

use ndarray::Array3;

use crate::{Image, Result, write_atomic};

/// `points` are `[y, x, axis]`, one for each pixel of `view`.
pub fn write(path: &Path, points: &Array3<f32>, view: &Image, unit: &str) -> Result<()> {
    let (width, height) = (view.width(), view.height());
    let colours = view.in_srgb().interleaved::<u8>(false);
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
