//! Reading ordinary image files. The content decides the format, whatever the extension says.

use std::io::{BufRead, Cursor, Read, Seek, SeekFrom};
use std::path::Path;

use image::metadata::Orientation as Exif;
use image::{ImageDecoder, ImageError, ImageReader, Limits};
use ndarray::{ArrayView3, Axis};

use super::pfm;
use crate::image::Kind;
use crate::samples::{Sample, Samples, with_sample_type};
use crate::{BitDepth, Error, Image, Result, limits};

/// Whether the extension is that of an image that could be a view.
pub fn has_extension(path: &Path) -> bool {
    let known = [
        "png", "jpg", "jpeg", "bmp", "tif", "tiff", "ppm", "pgm", "pnm",
    ];
    known.contains(&super::extension(path).as_str())
}

/// Reads the header alone.
pub fn probe(path: &Path) -> Result<Kind> {
    let (mut decoder, mut kind) = decoder(path, super::open(path)?)?;
    if turns(&mut decoder).0 {
        std::mem::swap(&mut kind.width, &mut kind.height);
    }
    Ok(kind)
}

/// Whether a file ends as it should, where others like it have `usual_length` bytes.
pub fn looks_whole(path: &Path, usual_length: u64) -> bool {
    let mut end = [0; 8];
    let length = std::fs::File::open(path).and_then(|mut file| {
        let start = file.seek(SeekFrom::End(-8))?;
        file.read_exact(&mut end).map(|()| start + 8)
    });

    length.is_ok_and(|length| match super::extension(path).as_str() {
        "png" => end.starts_with(b"IEND"),
        "jpg" | "jpeg" => end.ends_with(&[0xff, 0xd9]),
        "tif" | "tiff" => true,
        _ => length >= usual_length,
    })
}

pub fn read(path: &Path) -> Result<Image> {
    let image = if super::extension(path) == "pfm" {
        Image::from_planes(pfm::read(path)?.view(), BitDepth::Float)
    } else {
        let bytes = std::fs::read(path).map_err(|cause| Error::read(path, cause))?;
        if is_truncated_jpeg(&bytes) {
            return Err(Error::truncated(path));
        }
        let (decoder, kind) = decoder(path, Cursor::new(bytes))?;
        with_sample_type!(kind.depth, T => decode::<T>(path, decoder, kind)?)
    };
    if let Samples::Float(values) = image.samples() {
        check_finite(path, values)?;
    }
    Ok(image)
}

pub fn check_finite(path: &Path, values: &[f32]) -> Result<()> {
    match values.iter().filter(|value| !value.is_finite()).count() {
        0 => Ok(()),
        count => Err(Error::unusable(
            path,
            format!("{count} of its samples are NaN or infinite"),
            "Replace them, with numpy.nan_to_num for example",
        )),
    }
}

fn decoder<'a>(
    path: &Path,
    mut bytes: impl BufRead + Seek + 'a,
) -> Result<(impl ImageDecoder + 'a, Kind)> {
    let is_grey = bytes
        .fill_buf()
        .is_ok_and(|start| is_grey_bmp(start) == Some(true));
    let mut reader = ImageReader::new(bytes)
        .with_guessed_format()
        .map_err(|cause| Error::read(path, cause))?;
    if reader.format().is_none() && has_extension(path) {
        return Err(Error::damaged(path, "it does not start as an image does"));
    }
    let mut allowed = Limits::no_limits();
    allowed.max_alloc = Some(limits::MAX_BYTES);
    reader.limits(allowed);
    let decoder = reader
        .into_decoder()
        .map_err(|cause| explain(path, cause))?;
    let kind = kind(path, &decoder)?;
    Ok((
        decoder,
        if is_grey {
            Kind {
                channels: 1,
                ..kind
            }
        } else {
            kind
        },
    ))
}

/// BMP has no grey type, only a palette of greys, which the decoder expands to colour.
fn is_grey_bmp(start: &[u8]) -> Option<bool> {
    let word = |at: usize| Some(u32::from_le_bytes(*start.get(at..)?.first_chunk()?) as usize);
    let (header, bits) = (word(14)?, word(28)? & 0xffff);
    let palette = start
        .strip_prefix(b"BM")?
        .get(header.checked_add(12)?..word(10)?.checked_sub(2)?)?;
    Some(
        header >= 40
            && bits <= 8
            && palette
                .chunks_exact(4)
                .all(|colour| colour[..2] == colour[1..3]),
    )
}

fn kind(path: &Path, decoder: &impl ImageDecoder) -> Result<Kind> {
    let (width, height) = decoder.dimensions();
    let (width, height, colour) = (width as usize, height as usize, decoder.color_type());
    limits::check_pixels(path, width, height)?;
    limits::check_bytes(path, [width, height, colour.bytes_per_pixel().into()])?;
    let depth = match colour.bytes_per_pixel() / colour.channel_count() {
        1 => BitDepth::Eight,
        2 => BitDepth::Sixteen,
        _ => BitDepth::Float,
    };
    Ok(Kind {
        width,
        height,
        channels: if colour.has_color() { 3 } else { 1 },
        depth,
    })
}

fn decode<T: Sample>(path: &Path, mut decoder: impl ImageDecoder, kind: Kind) -> Result<Image> {
    let (transpose, flip_y, flip_x) = turns(&mut decoder);
    let shape = (
        kind.height,
        kind.width,
        usize::from(decoder.color_type().channel_count()),
    );
    let len = shape.0 * shape.1 * shape.2;
    // Zeroed pages cost nothing until written, but failing to get them aborts: so ask first.
    drop(limits::reserve::<T>(path, len)?);
    let mut values = vec![T::default(); len];
    decoder
        .read_image(bytemuck::cast_slice_mut(&mut values))
        .map_err(|cause| explain(path, cause))?;
    let pixels = ArrayView3::from_shape(shape, &values).expect("the buffer has this shape");
    let mut planes = pixels.permuted_axes(if transpose { [2, 1, 0] } else { [2, 0, 1] });
    for (axis, _) in [(1, flip_y), (2, flip_x)]
        .into_iter()
        .filter(|(_, flip)| *flip)
    {
        planes.invert_axis(Axis(axis));
    }
    if kind.channels == 1 && shape.2 >= 3 {
        planes.collapse_axis(Axis(0), 0);
    }
    Ok(Image::gather(planes))
}

/// Whether the Exif data asks to transpose, and then to flip y and x.
fn turns(decoder: &mut impl ImageDecoder) -> (bool, bool, bool) {
    match decoder.orientation().unwrap_or(Exif::NoTransforms) {
        Exif::NoTransforms => (false, false, false),
        Exif::FlipHorizontal => (false, false, true),
        Exif::FlipVertical => (false, true, false),
        Exif::Rotate180 => (false, true, true),
        Exif::Rotate90FlipH => (true, false, false),
        Exif::Rotate90 => (true, false, true),
        Exif::Rotate270 => (true, true, false),
        Exif::Rotate270FlipH => (true, true, true),
    }
}

/// The decoder fills a cut-off JPEG with grey and reports nothing, so look for the end marker.
fn is_truncated_jpeg(bytes: &[u8]) -> bool {
    let Some(mut rest) = bytes.strip_prefix(&[0xff, 0xd8]) else {
        return false;
    };
    // Skip the segments before the scan: a thumbnail in them has an end marker of its own.
    while let [0xff, 0xc0..=0xd9 | 0xdb..=0xfe, high, low, ..] = *rest {
        rest = rest
            .get(2 + usize::from(u16::from_be_bytes([high, low]))..)
            .unwrap_or_default();
    }
    !rest.windows(2).rev().any(|pair| pair == [0xff, 0xd9])
}

fn explain(path: &Path, cause: ImageError) -> Error {
    match cause {
        ImageError::IoError(cause) => Error::read(path, cause),
        ImageError::Limits(cause) => Error::TooLarge {
            path: path.into(),
            cause: cause.to_string(),
        },
        ImageError::Unsupported(cause) => Error::unusable(
            path,
            format!("it is not an image that can be read ({cause})"),
            "Convert it to PNG, JPEG, BMP, TIFF or PPM",
        ),
        cause => Error::damaged(path, cause),
    }
}
