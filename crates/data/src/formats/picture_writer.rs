//! Writing ordinary image files without losing channels or bits.

use std::io::{self, Cursor, Write};
use std::path::Path;

use image::codecs::bmp::BmpEncoder;
use image::codecs::jpeg::JpegEncoder;
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::codecs::tiff::TiffEncoder;
use image::{ExtendedColorType as Colour, ImageEncoder, ImageError, ImageResult};

use super::{npy, pfm};
use crate::samples::with_sample_type;
use crate::{BitDepth, Error, Image, Result, write_atomic};

const JPEG_QUALITY: u8 = 95;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Png,
    Jpeg,
    Bmp,
    Tiff,
    Pnm,
    Pfm,
    Npy,
}

/// The format that `path` names, if it can hold `image`.
pub fn format_for(path: &Path, image: &Image) -> Result<Format> {
    let format = match super::extension(path).as_str() {
        "png" => Format::Png,
        "jpg" | "jpeg" => Format::Jpeg,
        "bmp" => Format::Bmp,
        "tif" | "tiff" => Format::Tiff,
        "ppm" | "pgm" | "pnm" => Format::Pnm,
        "pfm" => Format::Pfm,
        "npy" => Format::Npy,
        _ => {
            let remedy = "Use .png, .tif, .jpg, .bmp, .ppm, .pgm, .pfm or .npy";
            return Err(Error::unusable(
                path,
                "this is no format for an image",
                remedy,
            ));
        }
    };
    let holds_alpha = match format {
        Format::Png | Format::Npy => true,
        Format::Tiff | Format::Bmp => image.channels() == 3,
        Format::Jpeg | Format::Pnm | Format::Pfm => false,
    };
    let lost =
        if matches!(format, Format::Jpeg | Format::Bmp) && image.bit_depth() != BitDepth::Eight {
            format!("{} samples", image.bit_depth())
        } else if image.alpha().is_some() && !holds_alpha {
            "the alpha channel".into()
        } else {
            return Ok(format);
        };
    Err(Error::unusable(
        path,
        format!("this format would lose {lost}"),
        "Use .png",
    ))
}

pub fn write(path: &Path, image: &Image) -> Result<()> {
    match format_for(path, image)? {
        Format::Pfm => pfm::write(path, image.to_array().view().permuted_axes([2, 0, 1])),
        Format::Pnm => write_atomic(path, |writer| write_pnm(writer, image)),
        Format::Npy => write_atomic(path, |writer| {
            let shape = [image.height(), image.width(), all_channels(image)];
            npy::write_header(
                writer,
                image.bit_depth(),
                &shape[..if shape[2] == 1 { 2 } else { 3 }],
            )?;
            npy::write_pixels(writer, image, true)
        }),
        format => {
            let shown = (format == Format::Bmp).then(|| image.in_srgb());
            let bytes = encode(shown.as_ref().unwrap_or(image), format)
                .map_err(|cause| Error::unusable(path, cause, "Use .png"))?;
            write_atomic(path, |writer| writer.write_all(&bytes))
        }
    }
}

fn all_channels(image: &Image) -> usize {
    image.channels() + usize::from(image.alpha().is_some())
}

fn with_profile<E: ImageEncoder>(mut encoder: E, image: &Image) -> ImageResult<E> {
    if let Some(profile) = image.profile() {
        encoder
            .set_icc_profile(profile.0.to_vec())
            .map_err(ImageError::Unsupported)?;
    }
    Ok(encoder)
}

fn encode(image: &Image, format: Format) -> ImageResult<Vec<u8>> {
    let holds_floats = format == Format::Tiff && image.channels() == 3;
    let depth = if holds_floats {
        image.bit_depth()
    } else {
        image.bit_depth().min(BitDepth::Sixteen)
    };
    let colour = match depth {
        BitDepth::Eight => [Colour::L8, Colour::La8, Colour::Rgb8, Colour::Rgba8],
        BitDepth::Sixteen => [Colour::L16, Colour::La16, Colour::Rgb16, Colour::Rgba16],
        BitDepth::Float => [
            Colour::Rgb32F,
            Colour::Rgba32F,
            Colour::Rgb32F,
            Colour::Rgba32F,
        ],
    }[all_channels(image) - 1];
    let (width, height) = (image.width() as u32, image.height() as u32);
    let mut file = Cursor::new(Vec::new());
    let mut encode = |pixels: &[u8]| match format {
        Format::Jpeg => with_profile(
            JpegEncoder::new_with_quality(&mut file, JPEG_QUALITY),
            image,
        )?
        .write_image(pixels, width, height, colour),
        Format::Bmp => BmpEncoder::new(&mut file).write_image(pixels, width, height, colour),
        Format::Tiff => with_profile(TiffEncoder::new(&mut file), image)?
            .write_image(pixels, width, height, colour),
        _ => with_profile(
            PngEncoder::new_with_quality(&mut file, CompressionType::Fast, FilterType::Adaptive),
            image,
        )?
        .write_image(pixels, width, height, colour),
    };
    with_sample_type!(depth, T => encode(bytemuck::cast_slice(&image.interleaved::<T>(true))))?;
    Ok(file.into_inner())
}

/// The `image` crate writes 16-bit colour only as PAM, which few programs read.
fn write_pnm(writer: &mut dyn Write, image: &Image) -> io::Result<()> {
    let magic = if image.channels() == 1 { "P5" } else { "P6" };
    writeln!(writer, "{magic}\n{} {}", image.width(), image.height())?;
    if image.bit_depth() == BitDepth::Eight {
        writeln!(writer, "255")?;
        return writer.write_all(&image.interleaved::<u8>(false));
    }
    writeln!(writer, "65535")?;
    let samples: Vec<_> = image
        .interleaved(false)
        .into_iter()
        .map(u16::to_be_bytes)
        .collect();
    writer.write_all(samples.as_flattened())
}
