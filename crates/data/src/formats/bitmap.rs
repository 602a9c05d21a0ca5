//! The formats that the `image` crate decodes: PNG, JPEG, WebP, BMP, PNM and unusual kinds of TIFF.

use std::io::{BufRead, Cursor, Seek};
use std::path::Path;

use image::metadata::Orientation;
use image::{ImageDecoder, ImageError, ImageFormat, ImageReader, Limits};

use super::array::Array;
use super::files;
use crate::image::Kind;
use crate::samples::{Stored, with_sample_type};
use crate::{BitDepth, Error, Result, limits};

/// A decoder may hold this many times the picture's size at once.
const WORKING_COPIES: usize = 3;

/// The size as it is stored, and how it is to be turned.
pub fn probe(path: &Path) -> Result<(Kind, Option<Orientation>)> {
    let (mut decoder, kind) = decoder(path, files::open(path)?)?;
    Ok((kind, decoder.orientation().ok()))
}

/// What a file says about showing its pixels.
#[derive(Default)]
pub struct Presentation {
    pub orientation: Option<Orientation>,
    pub icc_profile: Option<Vec<u8>>,
}

/// The `bytes` of the file at `path`, or of one picture in it, as (y, x, channel).
pub fn decode(path: &Path, bytes: &[u8]) -> Result<(Array, Presentation)> {
    if is_truncated_jpeg(bytes) {
        return Err(Error::truncated(path));
    }
    let (mut decoder, kind) = decoder(path, Cursor::new(bytes))?;
    limits::check_claim(
        path,
        (kind.width * kind.height) as u64,
        bytes.len() as u64,
        most_pixels_in_a_byte(bytes),
    )?;
    let presentation = Presentation {
        orientation: decoder.orientation().ok(),
        icc_profile: decoder.icc_profile().ok().flatten(),
    };
    let mut channels = usize::from(decoder.color_type().channel_count());
    let samples = with_sample_type!(kind.depth, T => {
        // Zeroed pages cost nothing until written, but failing to get them aborts: so ask first.
        drop(limits::reserve::<T>(path, WORKING_COPIES * kind.height * kind.width * channels)?);
        let mut values = vec![T::default(); kind.height * kind.width * channels];
        decoder.read_image(bytemuck::cast_slice_mut(&mut values)).map_err(|cause| explain(path, cause))?;
        if kind.channels == 1 && channels >= 3 {
            (values, channels) = (values.into_iter().step_by(channels).collect(), 1);
        }
        T::wrap(values)
    });
    Ok((
        Array::new(vec![kind.height, kind.width, channels], false, samples),
        presentation,
    ))
}

/// The best that a file's format can compress.
fn most_pixels_in_a_byte(file: &[u8]) -> u64 {
    match image::guess_format(file) {
        Ok(ImageFormat::Png) => {
            // Its header has the bits of a sample, and then the colour type.
            let samples = match file.get(25) {
                Some(2) => 3,
                Some(4) => 2,
                Some(6) => 4,
                _ => 1,
            };
            limits::DEFLATE_RATIO * 8
                / (u64::from(file.get(24).copied().unwrap_or(1)) * samples).max(1)
        }
        // A block of 64 pixels takes a bit.
        Ok(ImageFormat::Jpeg) => 64 * 8,
        Ok(ImageFormat::Pnm) => 8,
        Ok(ImageFormat::Bmp) => 1024,
        _ => u64::MAX,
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
    if reader.format().is_none() {
        return Err(match image::ImageFormat::from_path(path) {
            Ok(_) => Error::damaged(path, "it does not start as an image does"),
            Err(_) => Error::unusable(
                path,
                "it is not an image that can be read",
                "Convert it to PNG, JPEG or TIFF",
            ),
        });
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
    let header = word(14)?;
    let bits = word(28)? & 0xffff;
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
    let width = width as usize;
    let height = height as usize;
    let colour = decoder.color_type();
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
            "Convert it to PNG, JPEG or TIFF",
        ),
        cause => Error::damaged(path, cause),
    }
}
