//! CIPA's Multi-Picture format: JPEG files one after another, with an index in the first.

use std::path::Path;

use super::{files, picture};
use crate::{Error, Image, Result};

/// The tags of the index, and of a picture's number. Stereo cameras count from the left.
const ENTRIES: usize = 0xb002;
const INDIVIDUAL_NUMBER: usize = 0xb101;
/// The kind of picture that is one of several viewpoints. Phones store previews and gain maps under others.
const DISPARITY_IMAGE: usize = 0x02_0002;

/// A JPEG's multi-picture segment, which is laid out as a TIFF is.
struct Segment<'a> {
    bytes: &'a [u8],
    /// Where in the JPEG those start, and what its offsets count from.
    start: usize,
}

impl<'a> Segment<'a> {
    fn find(jpeg: &'a [u8]) -> Option<Self> {
        let mut at = 2;
        while let [0xff, marker @ (0xc0..=0xd9 | 0xdb..=0xfe), high, low, ..] = *jpeg.get(at..)? {
            let end = at + 2 + usize::from(u16::from_be_bytes([high, low]));
            if let Some(bytes) = jpeg
                .get(at + 4..end)?
                .strip_prefix(b"MPF\0")
                .filter(|_| marker == 0xe2)
            {
                return Some(Self {
                    bytes,
                    start: at + 8,
                });
            }
            at = end;
        }
        None
    }

    fn number(&self, at: usize, len: usize) -> Option<usize> {
        let bytes = self.bytes.get(at..at.checked_add(len)?)?.iter();
        let append = |value: usize, byte: &u8| value << 8 | usize::from(*byte);
        Some(if self.bytes.starts_with(b"II") {
            bytes.rev().fold(0, append)
        } else {
            bytes.fold(0, append)
        })
    }

    /// A tag's count, and its value or offset. There are two directories at most.
    fn tag(&self, tag: usize) -> Option<[usize; 2]> {
        let mut directory = self.number(4, 4)?;
        for _ in 0..2 {
            let count = self.number(directory, 2)?;
            let mut entries = (0..count).map(|index| directory + 2 + 12 * index);
            if let Some(entry) = entries.find(|entry| self.number(*entry, 2) == Some(tag)) {
                return Some([self.number(entry + 4, 4)?, self.number(entry + 8, 4)?]);
            }
            directory = self.number(directory + 2 + 12 * count, 4)?;
        }
        None
    }

    /// Where each viewpoint's JPEG lies in the file.
    fn viewpoints(&self) -> Option<Vec<std::ops::Range<usize>>> {
        let [len, first] = self.tag(ENTRIES)?;
        let mut found = Vec::new();
        for entry in (first..first.checked_add(len)?).step_by(16) {
            let [kind, size, offset] = [
                self.number(entry, 4)?,
                self.number(entry + 4, 4)?,
                self.number(entry + 8, 4)?,
            ];
            let start = if offset == 0 { 0 } else { self.start + offset };
            found.extend((kind & 0xff_ffff == DISPARITY_IMAGE).then_some(start..start + size));
        }
        Some(found)
    }
}

/// The views from left to right, if the file has several.
pub fn views(path: &Path) -> Result<Option<Vec<Image>>> {
    let bytes = files::read(path)?;
    let ranges = Segment::find(&bytes).and_then(|segment| segment.viewpoints());
    let Some(ranges) = ranges.filter(|ranges| ranges.len() > 1) else {
        return Ok(None);
    };
    // An editor that saves the first picture alone may keep the index.
    if super::extension(path) != "mpo" && ranges.iter().any(|range| range.start >= bytes.len()) {
        return Ok(None);
    }
    let mut jpegs = ranges
        .into_iter()
        .map(|range| bytes.get(range).ok_or_else(|| Error::truncated(path)))
        .collect::<Result<Vec<_>>>()?;
    let number = |jpeg: &[u8]| Some(Segment::find(jpeg)?.tag(INDIVIDUAL_NUMBER)?[1]);
    if jpegs.iter().all(|jpeg| number(jpeg).is_some()) {
        jpegs.sort_by_key(|jpeg| number(jpeg));
    }
    jpegs
        .into_iter()
        .map(|jpeg| picture::decode(path, jpeg))
        .collect::<Result<_>>()
        .map(Some)
}
