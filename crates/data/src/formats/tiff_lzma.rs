//! The strips and tiles of a TIFF that is compressed with LZMA, which the `tiff` crate leaves out.

use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use lzma_rust2::XzReader;
use tiff::decoder::Decoder;
use tiff::tags::{ByteOrder, Tag};

use super::array::{Header, Number};
use super::files::{self, Input};
use super::read_bytes;
use super::tiff_error::explain;
use crate::samples::Samples;
use crate::{Error, Result, limits};

const LZMA: u16 = 34925;
const SIGNED: u16 = 2;
const FLOAT: u16 = 3;
const NO_PREDICTOR: u16 = 1;
/// Each sample is stored as its difference from the one to its left.
const DIFFERENCES: u16 = 2;
const WHITE_IS_ZERO: u16 = 0;

type TiffDecoder = Decoder<Box<dyn Input>>;

pub struct LzmaChunks<'a> {
    path: &'a Path,
    file: Box<dyn Input>,
    offsets: Vec<u64>,
    lengths: Vec<u64>,
    number: Number,
    has_differences: bool,
}

impl<'a> LzmaChunks<'a> {
    /// Those of the current page, whose samples have this many `bytes`. `None` for any other compression.
    pub fn of(path: &'a Path, decoder: &mut TiffDecoder, bytes: usize) -> Result<Option<Self>> {
        let mut tag = |tag| {
            decoder
                .find_tag_unsigned_vec::<u16>(tag)
                .ok()??
                .first()
                .copied()
        };
        if tag(Tag::Compression) != Some(LZMA) {
            return Ok(None);
        }
        let format = tag(Tag::SampleFormat);
        let predictor = tag(Tag::Predictor).unwrap_or(NO_PREDICTOR);
        let number = match format {
            Some(FLOAT) => Number::float(bytes),
            _ => Number::integer(bytes, format == Some(SIGNED)),
        };
        let is_plain =
            predictor <= DIFFERENCES && tag(Tag::PhotometricInterpretation) != Some(WHITE_IS_ZERO);
        let number = number.filter(|_| is_plain).ok_or_else(|| {
            Error::unusable(
                path,
                "it is a kind of TIFF with LZMA that cannot be read",
                "Save it with deflate or LZW",
            )
        })?;
        let mut list = |tiles, strips| {
            decoder
                .get_tag_u64_vec(tiles)
                .or_else(|_| decoder.get_tag_u64_vec(strips))
                .map_err(|cause| explain(path, cause))
        };
        Ok(Some(Self {
            path,
            offsets: list(Tag::TileOffsets, Tag::StripOffsets)?,
            lengths: list(Tag::TileByteCounts, Tag::StripByteCounts)?,
            file: files::open(path)?,
            number,
            has_differences: predictor == DIFFERENCES,
        }))
    }

    /// The first `rows` and `columns` of a chunk with `bands` samples in each pixel.
    pub fn chunk(
        &mut self,
        decoder: &TiffDecoder,
        index: usize,
        [rows, columns, bands]: [usize; 3],
    ) -> Result<Samples> {
        let path = self.path;
        let size = self.number.bytes();
        let (&offset, &length) = self
            .offsets
            .get(index)
            .zip(self.lengths.get(index))
            .ok_or_else(|| Error::truncated(path))?;
        self.file
            .seek(SeekFrom::Start(offset))
            .map_err(|cause| Error::read(path, cause))?;
        let width = decoder.chunk_dimensions().0 as usize;
        let pixel = bands * size;
        let stream = XzReader::new(self.file.by_ref().take(length), false);
        let stored = read_bytes(
            path,
            stream,
            limits::check_bytes(path, [rows, width, pixel])?,
        )?;
        let mut bytes = Vec::new();
        for line in stored.chunks(width * pixel) {
            let start = bytes.len();
            bytes.extend_from_slice(&line[..columns * pixel]);
            let line = &mut bytes[start..];
            if decoder.byte_order() == ByteOrder::BigEndian {
                line.chunks_mut(size).for_each(<[u8]>::reverse);
            }
            if self.has_differences {
                add_up(line, size, pixel);
            }
        }
        let header = Header {
            shape: vec![rows * columns * bands],
            number: self.number,
            big_endian: false,
            column_major: false,
        };
        Ok(header.read(path, bytes.as_slice())?.samples)
    }
}

/// Adds to each little-endian number of `size` bytes the one that lies `stride` bytes before it.
fn add_up(line: &mut [u8], size: usize, stride: usize) {
    let mut carry = 0;
    for at in stride..line.len() {
        let sum = u16::from(line[at])
            + u16::from(line[at - stride])
            + if at % size == 0 { 0 } else { carry };
        (line[at], carry) = (sum as u8, sum >> 8);
    }
}
