//! Small text files, as editors on any system save them.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::{Error, Result};

const MAX_BYTES: u64 = 1 << 20;

/// Decodes UTF-8 or UTF-16, with `\n` for every kind of line end. A legacy code page comes out
/// right in its ASCII part.
pub fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    let mut reader = super::files::open(path)?.take(MAX_BYTES + 1);
    reader
        .read_to_end(&mut bytes)
        .map_err(|cause| Error::read(path, cause))?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(Error::damaged(
            path,
            "it is over 1 MiB, far too long for settings",
        ));
    }
    let unmarked: &Encoding = match bytes[..] {
        [0, 1..=255, ..] => UTF_16BE,
        [1..=255, 0, ..] => UTF_16LE,
        _ => UTF_8,
    };
    // A byte-order mark overrides the guess.
    let (text, ..) = unmarked.decode(&bytes);
    Ok(text
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace(['\u{feff}', '\u{200b}', '\u{1a}'], ""))
}
