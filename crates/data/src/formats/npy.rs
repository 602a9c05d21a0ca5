//! NumPy's `.npy`, versions 1 to 3.

use std::io::{self, Read, Write};
use std::path::Path;

use ndarray::{Array2, ArrayView2, ShapeBuilder};

use super::array::{Array, Header, Number};
use super::read_bytes;
use crate::samples::with_sample_type;
use crate::{BitDepth, Error, Image, Result, limits, write_atomic};

const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER: usize = 1 << 16;

/// Reads up to the first byte of the data.
pub fn read_header(path: &Path, mut reader: impl Read) -> Result<Header> {
    let start = read_bytes(path, &mut reader, 8)?;
    if !start.starts_with(MAGIC) {
        return Err(Error::damaged(
            path,
            "it does not start as a NumPy array does",
        ));
    }
    let length = read_bytes(path, &mut reader, if start[6] == 1 { 2 } else { 4 })?;
    let length = length
        .iter()
        .rev()
        .fold(0, |length, &byte| length << 8 | usize::from(byte));
    if length > MAX_HEADER {
        return Err(Error::damaged(
            path,
            format!("its header claims {length} bytes"),
        ));
    }
    let text = read_bytes(path, &mut reader, length)?;
    let text = String::from_utf8_lossy(&text)
        .replace('"', "'")
        .replace(char::is_whitespace, "");
    let after = |key: &str| text.split_once(&format!("'{key}':")).map(|(_, rest)| rest);
    let broken = |key| Error::damaged(path, format!("its header has no valid '{key}'"));

    let descr = after("descr").ok_or_else(|| broken("descr"))?;
    let descr = descr
        .strip_prefix('\'')
        .and_then(|rest| rest.split('\'').next())
        .unwrap_or("records");
    let number = match descr.trim_start_matches(['<', '>', '|', '=']) {
        "u1" => Number::U8,
        "i1" => Number::I8,
        "u2" => Number::U16,
        "i2" => Number::I16,
        "u4" => Number::U32,
        "i4" => Number::I32,
        "u8" => Number::U64,
        "i8" => Number::I64,
        "f2" => Number::F16,
        "f4" => Number::F32,
        "f8" => Number::F64,
        _ => {
            let cause = format!("its type is {descr:?}, not a plain number");
            return Err(Error::unusable(
                path,
                cause,
                "Save it as uint8, uint16 or float32",
            ));
        }
    };
    let column_major = match after("fortran_order") {
        Some(rest) if rest.starts_with("True") => true,
        Some(rest) if rest.starts_with("False") => false,
        _ => return Err(broken("fortran_order")),
    };
    let shape = after("shape")
        .and_then(parse_shape)
        .ok_or_else(|| broken("shape"))?;
    Ok(Header {
        shape,
        number,
        big_endian: descr.starts_with('>'),
        column_major,
    })
}

fn parse_shape(text: &str) -> Option<Vec<usize>> {
    let (sizes, _) = text.strip_prefix('(')?.split_once(')')?;
    // Python 2 wrote long integers with an L.
    sizes
        .split_terminator(',')
        .map(|size| size.trim_end_matches('L').parse().ok())
        .collect()
}

pub fn read(path: &Path) -> Result<Array> {
    let mut reader = super::files::open(path)?;
    let header = read_header(path, &mut reader)?;
    limits::check_claim(
        path,
        header.bytes(path)? as u64,
        super::files::size(path),
        1,
    )?;
    header.read(path, reader)
}

/// Reads a 2D array. Further axes of length 1 are allowed.
pub fn read_map(path: &Path) -> Result<Array2<f32>> {
    let mut reader = super::files::open(path)?;
    let header = read_header(path, &mut reader)?;
    let mut shape = header.shape.clone();
    while let Some(axis) = shape
        .iter()
        .rposition(|&len| len == 1)
        .filter(|_| shape.len() > 2)
    {
        shape.remove(axis);
    }
    let [height, width] = shape[..] else {
        let cause = format!(
            "its shape is {:?}, which is not a disparity map's",
            header.shape
        );
        return Err(Error::unusable(
            path,
            cause,
            "Save an array of (height, width)",
        ));
    };
    let values = header.read_floats(path, reader)?;
    let map = Array2::from_shape_vec((height, width).set_f(header.column_major), values)
        .map_err(|cause| Error::damaged(path, cause))?;
    Ok(map.as_standard_layout().into_owned())
}

pub fn write_map(path: &Path, map: ArrayView2<f32>) -> Result<()> {
    let values: Vec<f32> = map.iter().copied().collect();
    write_atomic(path, |writer| {
        write_header(writer, BitDepth::Float, map.shape())?;
        writer.write_all(bytemuck::cast_slice(&values))
    })
}

/// Starts a row-major array in this machine's byte order.
pub fn write_header(writer: &mut dyn Write, depth: BitDepth, shape: &[usize]) -> io::Result<()> {
    let order = if cfg!(target_endian = "big") {
        '>'
    } else {
        '<'
    };
    let descr = match depth {
        BitDepth::Eight => "|u1".to_owned(),
        BitDepth::Sixteen => format!("{order}u2"),
        BitDepth::Float => format!("{order}f4"),
    };
    let sizes: String = shape.iter().map(|size| format!("{size}, ")).collect();
    let text = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({sizes}), }}");
    // The data starts at a multiple of 64 bytes.
    let length = (10 + text.len() + 1).next_multiple_of(64) - 10;
    writer.write_all(MAGIC)?;
    writer.write_all(&[1, 0])?;
    writer.write_all(&(length as u16).to_le_bytes())?;
    writeln!(writer, "{text:0$}", length - 1)
}

/// Appends an image as (height, width, channels).
pub fn write_pixels(writer: &mut dyn Write, image: &Image, with_alpha: bool) -> io::Result<()> {
    with_sample_type!(image.bit_depth(), T => {
        writer.write_all(bytemuck::cast_slice(&image.interleaved::<T>(with_alpha)))
    })
}
