//! Portable float maps: a short text header, then `f32` rows from the bottom up.

use std::io::{BufRead, Read};
use std::path::Path;

use ndarray::{Array3, ArrayView3, s};

use super::array::{Header, Number};
use crate::{Error, Result, limits, write_atomic};

/// Reads up to the first sample. The shape is (height, width, channels).
pub fn read_header(path: &Path, mut reader: impl BufRead) -> Result<Header> {
    let mut words: Vec<String> = Vec::new();
    let mut limited = reader.by_ref().take(4096);
    while words.len() < 4 {
        let mut line = Vec::new();
        limited
            .read_until(b'\n', &mut line)
            .map_err(|cause| Error::read(path, cause))?;
        let text = String::from_utf8_lossy(&line);
        words.extend(
            text.split('#')
                .next()
                .unwrap_or_default()
                .split_whitespace()
                .map(String::from),
        );
        if words
            .first()
            .is_some_and(|magic| magic != "Pf" && magic != "PF")
        {
            return Err(Error::damaged(
                path,
                "it does not start with Pf or PF, as a PFM file does",
            ));
        }
        if !line.ends_with(b"\n") {
            return Err(Error::truncated(path));
        }
    }
    let scale = words[3]
        .parse::<f32>()
        .ok()
        .filter(|scale| scale.is_normal());
    let (Ok(width), Ok(height), Some(scale), 4) =
        (words[1].parse(), words[2].parse(), scale, words.len())
    else {
        return Err(Error::damaged(
            path,
            "its header is not a width, a height and a scale",
        ));
    };
    limits::check_pixels(path, width, height)?;
    let shape = vec![height, width, if words[0] == "PF" { 3 } else { 1 }];
    Ok(Header {
        shape,
        number: Number::F32,
        big_endian: scale > 0.0,
        column_major: false,
    })
}

/// Reads `[channel, y, x]`, top row first.
pub fn read(path: &Path) -> Result<Array3<f32>> {
    let mut reader = super::files::open(path)?;
    let header = read_header(path, &mut reader)?;
    let values = header.read_floats(path, &mut reader)?;
    // A wrong size, or line ends rewritten in transit, would otherwise be misread silently.
    if super::read_bytes(path, &mut reader, 3).is_ok() {
        return Err(Error::damaged(path, "it is longer than its header says"));
    }
    let pixels =
        Array3::from_shape_vec((header.shape[0], header.shape[1], header.shape[2]), values)
            .map_err(|cause| Error::damaged(path, cause))?;
    Ok(pixels
        .slice(s![..;-1, .., ..])
        .permuted_axes([2, 0, 1])
        .as_standard_layout()
        .into_owned())
}

/// Writes `[channel, y, x]` of 1 or 3 channels.
pub fn write(path: &Path, planes: ArrayView3<f32>) -> Result<()> {
    let (channels, height, width) = planes.dim();
    let pixels = planes.slice(s![.., ..;-1, ..]).permuted_axes([1, 2, 0]);
    let bytes: Vec<[u8; 4]> = pixels.iter().map(|value| value.to_le_bytes()).collect();
    write_atomic(path, |writer| {
        write!(
            writer,
            "{}\n{width} {height}\n-1\n",
            if channels == 1 { "Pf" } else { "PF" }
        )?;
        writer.write_all(bytes.as_flattened())
    })
}
