//! Text files, as editors on any system save them.

use std::path::Path;

use encoding_rs::UTF_8;

use super::files;
use crate::{Error, Result};

const MAX_SETTINGS_BYTES: u64 = 1 << 20;

/// Decodes UTF-8, or UTF-16 that has a byte-order mark, with `\n` for every kind of line end.
/// A legacy code page comes out right in its ASCII part.
pub fn read(path: &Path) -> Result<String> {
    let bytes = files::read(path)?;
    let (text, ..) = UTF_8.decode(&bytes);
    if text.contains('\0') {
        return Err(Error::unusable(
            path,
            "it is not UTF-8 text",
            "Save it as UTF-8",
        ));
    }
    Ok(text
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace(['\u{feff}', '\u{200b}', '\u{1a}'], ""))
}

/// The same for a file that must be short.
pub fn read_settings(path: &Path) -> Result<String> {
    if files::size(path) > MAX_SETTINGS_BYTES {
        return Err(Error::damaged(
            path,
            "it is over 1 MiB, far too long for settings",
        ));
    }
    read(path)
}
