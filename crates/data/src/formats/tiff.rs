//! TIFF and BigTIFF of any number type, in strips or tiles, with one page or many.

use std::path::Path;

use image::metadata::Orientation;
use tiff::ColorType;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;

use super::array::Array;
use super::files::{self, Input};
use super::tiff_error::explain;
use super::tiff_lzma::LzmaChunks;
use crate::samples::{Samples, Stored, with_sample_type};
use crate::{BitDepth, Error, Result, limits};

/// LZW packs tighter than deflate does.
const BEST_RATIO: u64 = 4096;
const UNSIGNED: u16 = 1;
const PLANAR: u16 = 2;

pub fn has_signature(start: &[u8]) -> bool {
    [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"]
        .iter()
        .any(|signature| start.starts_with(*signature))
}

#[derive(Clone, Copy, PartialEq)]
pub struct Page {
    pub height: usize,
    pub width: usize,
    pub bands: usize,
    pub depth: BitDepth,
    /// Of one sample in the file.
    bytes: usize,
}

pub struct Tiff<'a> {
    path: &'a Path,
    decoder: Decoder<Box<dyn Input>>,
    pub first: Page,
}

/// `None` for colour models and packings that are left to the `image` crate.
fn page(decoder: &mut Decoder<Box<dyn Input>>) -> tiff::TiffResult<Option<Page>> {
    let (bits, bands) = match decoder.colortype()? {
        ColorType::Gray(bits) => (bits, 1),
        ColorType::RGB(bits) => (bits, 3),
        ColorType::RGBA(bits) => (bits, 4),
        ColorType::Multiband {
            bit_depth,
            num_samples,
        } => (bit_depth, num_samples.into()),
        _ => return Ok(None),
    };
    let format = decoder
        .find_tag_unsigned_vec(Tag::SampleFormat)?
        .and_then(|formats| formats.first().copied());
    let depth = match (bits, format.unwrap_or(UNSIGNED)) {
        (8, UNSIGNED) => BitDepth::Eight,
        (16, UNSIGNED) => BitDepth::Sixteen,
        (8 | 16 | 32 | 64, _) => BitDepth::Float,
        _ => return Ok(None),
    };
    let (width, height) = decoder.dimensions()?;
    Ok(Some(Page {
        height: height as usize,
        width: width as usize,
        bands,
        depth,
        bytes: usize::from(bits / 8),
    }))
}

fn samples(chunk: DecodingResult) -> Samples {
    macro_rules! floats {
        ($($variant:ident),*) => {
            match chunk {
                DecodingResult::U8(values) => Samples::Eight(values),
                DecodingResult::U16(values) => Samples::Sixteen(values),
                DecodingResult::F32(values) => Samples::Float(values),
                DecodingResult::F16(values) => Samples::Float(values.into_iter().map(f32::from).collect()),
                $(DecodingResult::$variant(values) => Samples::Float(values.into_iter().map(|value| value as f32).collect()),)*
            }
        };
    }
    floats!(U32, U64, F64, I8, I16, I32, I64)
}

impl<'a> Tiff<'a> {
    pub fn open(path: &'a Path) -> Result<Option<Self>> {
        let mut allowed = Limits::default();
        let most =
            usize::try_from(files::size(path).saturating_mul(BEST_RATIO)).unwrap_or(usize::MAX);
        (
            allowed.decoding_buffer_size,
            allowed.intermediate_buffer_size,
        ) = (most, most);
        let mut decoder = Decoder::new(files::open(path)?)
            .map_err(|cause| explain(path, cause))?
            .with_limits(allowed);
        let Some(first) = page(&mut decoder).map_err(|cause| explain(path, cause))? else {
            return Ok(None);
        };
        limits::check_pixels(path, first.width, first.height)?;
        Ok(Some(Self {
            path,
            decoder,
            first,
        }))
    }

    pub fn orientation(&mut self) -> Option<Orientation> {
        Orientation::from_exif(self.decoder.find_tag_unsigned(Tag::Orientation).ok()??)
    }

    pub fn icc_profile(&mut self) -> Option<Vec<u8>> {
        self.decoder
            .find_tag(Tag::IccProfile)
            .ok()??
            .into_u8_vec()
            .ok()
    }

    /// Whether it may hold several views: as pages, or as more bands than a picture has.
    pub fn is_stack(&self) -> bool {
        self.decoder.more_images() || self.first.bands > 4
    }

    /// The first page, as (band, y, x).
    pub fn first_page(&mut self) -> Result<Array> {
        let Page {
            height,
            width,
            bands,
            bytes,
            depth,
        } = self.first;
        let claimed = limits::check_bytes(self.path, [height, width, bands, bytes])?;
        limits::check_claim(
            self.path,
            claimed as u64,
            files::size(self.path),
            BEST_RATIO,
        )?;
        let samples = with_sample_type!(depth, T => T::wrap(self.planes()?));
        Ok(Array {
            pixel_axes: Some([1, 2]),
            channel_axis: (bands <= 4).then_some(0),
            ..Array::new(vec![bands, height, width], false, samples)
        })
    }

    /// All pages that are like the first. Others are its thumbnails.
    pub fn pages(mut self) -> Result<Array> {
        let description = self
            .decoder
            .get_tag_ascii_string(Tag::ImageDescription)
            .unwrap_or_default();
        let Page {
            height,
            width,
            bands,
            bytes,
            ..
        } = self.first;
        let mut pages = vec![Some(self.first_page()?)];
        let path = self.path;
        for count in 2.. {
            if !self.decoder.more_images() {
                break;
            }
            limits::check_members(path, count)?;
            self.decoder
                .next_image()
                .map_err(|cause| explain(path, cause))?;
            if page(&mut self.decoder).is_ok_and(|page| page == Some(self.first)) {
                // Pages may share their data, so a small file can claim any number of them.
                let claimed =
                    limits::check_bytes(path, [pages.len() + 1, height, width, bands, bytes])?;
                limits::check_claim(path, claimed as u64, files::size(path), BEST_RATIO)?;
                pages.push(Some(self.first_page()?));
            }
        }
        let table = described_axes(&description, pages.len()).unwrap_or(vec![pages.len()]);
        Array::stacked(path, pages, &table)
    }

    /// Puts the current page together from its strips or tiles. The crate's own way fails on planar tiles.
    fn planes<T: Stored>(&mut self) -> Result<Vec<T>> {
        let Page {
            height,
            width,
            bands,
            ..
        } = self.first;
        let path = self.path;
        let mut planes = limits::reserve(path, bands * height * width)?;
        let planar = self
            .decoder
            .find_tag_unsigned(Tag::PlanarConfiguration)
            .ok()
            .flatten()
            == Some(PLANAR);
        let (chunk_width, chunk_height) = self.decoder.chunk_dimensions();
        let chunk_width = chunk_width.max(1) as usize;
        let chunk_height = chunk_height.max(1) as usize;
        let across = width.div_ceil(chunk_width);
        let down = height.div_ceil(chunk_height);
        let together = if planar { 1 } else { bands };
        drop(limits::reserve::<f64>(
            path,
            chunk_width
                .min(width)
                .saturating_mul(chunk_height.min(height) * together),
        )?);
        let mut lzma = LzmaChunks::of(path, &mut self.decoder, self.first.bytes)?;
        for index in 0..bands / together * down * across {
            let top = index / across % down * chunk_height;
            let left = index % across * chunk_width;
            let rows = chunk_height.min(height - top);
            let columns = chunk_width.min(width - left);
            let chunk = match &mut lzma {
                Some(lzma) => lzma.chunk(&self.decoder, index, [rows, columns, together])?,
                None => samples(
                    self.decoder
                        .read_chunk(index as u32)
                        .map_err(|cause| explain(path, cause))?,
                ),
            };
            // Only now that a first chunk has proved sound is the memory touched.
            planes.resize(bands * height * width, T::default());
            let values =
                T::unwrap(&chunk).filter(|values| values.len() >= rows * columns * together);
            let values = values
                .ok_or_else(|| Error::damaged(path, "a strip or tile is not as its header says"))?;
            for (y, line) in values.chunks(columns * together).take(rows).enumerate() {
                for band in 0..together {
                    let start =
                        ((index / (down * across) + band) * height + top + y) * width + left;
                    planes[start..]
                        .iter_mut()
                        .zip(line[band..].iter().step_by(together))
                        .for_each(|(out, value)| *out = *value);
                }
            }
        }
        Ok(planes)
    }
}

/// The axes that `count` pages stand for, as tifffile or ImageJ describe them.
fn described_axes(description: &str, count: usize) -> Option<Vec<usize>> {
    let mut axes: Vec<usize> = match description.split_once("\"shape\": [") {
        Some((_, rest)) => rest
            .split(']')
            .next()?
            .split(',')
            .map_while(|len| len.trim().parse().ok())
            .collect(),
        None => {
            let value = |key: &str| {
                description
                    .lines()
                    .find_map(|line| line.strip_prefix(key)?.trim().parse().ok())
            };
            ["frames=", "slices=", "channels="]
                .into_iter()
                .filter_map(value)
                .collect()
        }
    };
    while axes
        .iter()
        .try_fold(1usize, |product, len| product.checked_mul(*len))
        != Some(count)
    {
        axes.pop()?;
    }
    Some(axes)
}
