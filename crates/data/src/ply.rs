//! Point clouds in the Stanford PLY format.

use std::path::Path;

use ndarray::{Array2, Array3};

use crate::{Image, Result, write_atomic};

/// `points` are `[y, x, axis]`, one for each pixel of `view`. Only those that are `kept` are written.
pub fn write(
    path: &Path,
    points: &Array3<f32>,
    kept: &Array2<bool>,
    view: &Image,
    unit: &str,
) -> Result<()> {
    let count = kept.iter().filter(|kept| **kept).count();
    let colours = view.in_srgb().interleaved::<u8>(false);
    write_atomic(path, |writer| {
        writeln!(writer, "ply\nformat binary_little_endian 1.0")?;
        writeln!(
            writer,
            "comment {unit}; x right, y up, the camera looks along -z"
        )?;
        writeln!(writer, "element vertex {count}")?;
        writeln!(
            writer,
            "property float x\nproperty float y\nproperty float z"
        )?;
        writeln!(
            writer,
            "property uchar red\nproperty uchar green\nproperty uchar blue"
        )?;
        writeln!(writer, "end_header")?;
        let vertices = points
            .rows()
            .into_iter()
            .zip(colours.chunks(view.channels()));
        for ((point, colour), _) in vertices.zip(kept).filter(|(_, kept)| **kept) {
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
