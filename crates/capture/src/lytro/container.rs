//! The sections of a Lytro file. One is a table of contents, which names the others by their hashes.

use serde_json::Value;

use crate::{Error, Result};

pub const FILE_SIGNATURE: &[u8] = b"\x89LFP\r\n\x1a\n";
const CONTENTS: &[u8] = b"\x89LFM\r\n\x1a\n";
const CHUNK: &[u8] = b"\x89LFC\r\n\x1a\n";
/// A signature, a version and a big-endian length. Unless that is zero, a padded hash follows.
const HEADER: usize = 16;
const HASH: usize = 80;

pub struct Container<'a> {
    pub contents: Value,
    chunks: Vec<(&'a [u8], &'a [u8])>,
}

impl<'a> Container<'a> {
    pub fn parse(mut bytes: &'a [u8]) -> Result<Self> {
        let damaged = |cause: &str| Error::Damaged(cause.into());
        if !bytes.starts_with(FILE_SIGNATURE) {
            let remedy =
                "Copy it from the camera again, or decode it with LFToolbox or PlenoptiCam";
            return Err(Error::Unusable(
                "it does not start as the Lytro files that we know do".into(),
                remedy,
            ));
        }
        let mut contents = None;
        let mut chunks = Vec::new();
        while let Some(start) = bytes.iter().position(|byte| *byte != 0) {
            bytes = &bytes[start..];
            let mut take = |len: usize| {
                bytes
                    .split_off(..len)
                    .ok_or_else(|| damaged("it is truncated"))
            };
            let header = take(HEADER)?;
            let len = u32::from_be_bytes(*header.last_chunk().expect("it is longer")) as usize;
            let (hash, data) = if len == 0 {
                (&[][..], &[][..])
            } else {
                (take(HASH)?, take(len)?)
            };
            match &header[..FILE_SIGNATURE.len()] {
                CONTENTS => contents = Some(super::json(data)?),
                CHUNK => chunks.push((
                    hash.split(|byte| *byte == 0).next().unwrap_or_default(),
                    data,
                )),
                FILE_SIGNATURE => {}
                _ => return Err(damaged("a section does not start as one should")),
            }
        }
        Ok(Self {
            contents: contents
                .ok_or_else(|| damaged("it is truncated before its table of contents"))?,
            chunks,
        })
    }

    /// The entry of the first frame.
    pub fn frame(&self) -> Option<&Value> {
        ["/frames/0/frame", "/picture/frameArray/0/frame"]
            .into_iter()
            .find_map(|path| self.contents.pointer(path))
    }

    /// The section that the frame refers to by this name.
    pub fn part(&self, name: &str) -> Option<&'a [u8]> {
        let hash = self.frame()?.get(name)?.as_str()?;
        self.chunks
            .iter()
            .find(|(own, _)| *own == hash.as_bytes())
            .map(|(_, data)| *data)
    }
}
